// Keeps the chosen time and span, and asks the server for the view of them.

import { DAY_S, HOUR_S } from "./canvas.js";
import { element, find, update } from "./dom.js";
import { showPanels } from "./panels.js";
import { fetchView } from "./server.js";

const SPANS_S = { "10 min": 600, "3 h": 3 * HOUR_S, "1 d": DAY_S, "7 d": 7 * DAY_S, "30 d": 30 * DAY_S };
const STATE_TONES = { live: "good", failed: "alarm", recording: "muted" };
const POLL_MS = 1000;
const FRAME_MS = 100;
const FRAMES_A_SPAN = 100;

const chosen = { atS: null, spanS: null, playing: false };
let view = null;
let wake = () => {};
let changed = false;

function choose(changes) {
  Object.assign(chosen, changes);
  changed = true;
  wake();
}

function notify(text) {
  Object.assign(find("#notice"), { hidden: !text, textContent: text ?? "" });
}

function showState(state) {
  Object.assign(find("#state"), { textContent: state, className: `badge ${STATE_TONES[state] ?? "warning"}` });
}

function showTime() {
  const slider = find("#slider");
  slider.max = view.recorded_s;
  slider.value = chosen.atS ?? view.recorded_s;
  find("#clock").textContent = `${view.utc} UTC`;
  find("#progress").textContent = view.progress;
  find("#latest").ariaPressed = chosen.atS === null;
  find("#play").ariaPressed = chosen.playing;
  const spans = [...Object.entries(SPANS_S).filter(([, spanS]) => spanS < view.length_s), ["All", view.length_s]];
  const button = ([label, spanS]) =>
    element("button", { ariaPressed: spanS === view.span_s, onclick: () => choose({ spanS }) }, label);
  update(find("#spans"), [spans, view.span_s], () => spans.map(button));
}

function show() {
  document.title = `${view.name} · Orbitwin`;
  find("#name").textContent = view.name;
  find("#description").textContent = view.description;
  showTime();
  showPanels(view);
}

async function refresh() {
  const query = { serious: Number(find("#serious").checked) };
  if (chosen.atS !== null) query.at_s = chosen.atS;
  if (chosen.spanS !== null) query.span_s = chosen.spanS;
  const answer = await fetchView(query);
  notify(answer.notice);
  showState(answer.state);
  if (!answer.panels) return;
  view = answer;
  show();
}

function advance() {
  const atS = view.at_s + view.span_s / FRAMES_A_SPAN;
  Object.assign(chosen, atS < view.recorded_s ? { atS } : { atS: null, playing: false });
}

find("#slider").oninput = ({ target }) => {
  const atEnd = target.valueAsNumber >= Number(target.max);
  choose({ atS: atEnd ? null : target.valueAsNumber, playing: false });
};
find("#latest").onclick = () => choose({ atS: null, playing: false });
find("#play").onclick = () => choose({ playing: !chosen.playing, atS: chosen.atS ?? 0 });
find("#serious").onchange = () => choose({});
addEventListener("resize", () => view && show());

// One request at a time: a dragged slider skips positions rather than queueing them.
for (;;) {
  changed = false;
  await refresh().catch((error) => {
    notify(error.message);
    showState("no data");
  });
  if (changed) continue;
  await new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, chosen.playing ? FRAME_MS : POLL_MS);
  });
  if (chosen.playing && view && !changed) advance();
}
