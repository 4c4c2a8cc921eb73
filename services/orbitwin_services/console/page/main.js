// Asks the server for the view that is chosen, and keeps the controls of time.

import { DAY_S, HOUR_S } from "./canvas.js";
import { UNZOOMED, adjust, around, choose, chosen, cursorAt, isZoomed, query, remember, watchChoices } from "./choices.js";
import { element, find, update } from "./dom.js";
import { showFields } from "./fields.js";
import { showOverlay } from "./overlay.js";
import { showPanels } from "./panels.js";
import { fetchView } from "./server.js";

const SPANS_S = { "10 min": 600, "3 h": 3 * HOUR_S, "1 d": DAY_S, "7 d": 7 * DAY_S, "30 d": 30 * DAY_S };
const STATE_TONES = { live: "good", failed: "alarm", recording: "muted" };
const POLL_MS = 1000;
const FRAME_MS = 100;
const FRAMES_A_SPAN = 100;
const ZOOM_OUT = 4;

let view = null;
let wake = () => {};
let changed = false;

function notify(text) {
  Object.assign(find("#notice"), { hidden: !text, textContent: text ?? "" });
}

function showState(state) {
  Object.assign(find("#state"), { textContent: state, className: `badge ${STATE_TONES[state] ?? "warning"}` });
}

function showTime() {
  Object.assign(find("#slider"), { min: view.first_s, max: view.recorded_s, value: chosen.atS ?? view.recorded_s });
  find("#clock").textContent = `${view.utc} UTC`;
  find("#progress").textContent = view.progress;
  find("#latest").ariaPressed = chosen.atS === null && !isZoomed();
  find("#play").ariaPressed = chosen.playing;
  const spans = [...Object.entries(SPANS_S).filter(([, spanS]) => spanS < view.length_s), ["All", view.length_s]];
  const button = ([label, spanS]) => {
    const zoom = () => (label === "All" ? { fromS: view.first_s, toS: view.first_s + spanS } : around(view.at_s, spanS));
    const onclick = () => choose({ spanS, ...(isZoomed() ? zoom() : {}) });
    return element("button", { ariaPressed: Math.abs(spanS - view.span_s) < 0.01, onclick }, label);
  };
  update(find("#spans"), [spans, view.span_s], () => spans.map(button));
}

function show() {
  document.title = `${view.name} · Orbitwin`;
  find("#name").textContent = view.name;
  find("#description").textContent = view.description;
  find("#serious").checked = chosen.serious;
  if (document.activeElement !== find("#event-words")) find("#event-words").value = chosen.events;
  find("#investigate").hidden = false;
  showTime();
  showOverlay(view);
  showFields(view);
  showPanels(view);
}

/** A link that was made for other runs must not pass for the view that its sender saw. */
function doubtsAboutLink(answer) {
  if (!answer.run) return [];
  // The link of a view that this page has moved on from, with the bus's next run, is no doubt.
  if (!chosen.run || chosen.run === view?.run) chosen.run = answer.run;
  return [
    chosen.run !== answer.run && `This link was made for the run ${chosen.run}, and this is ${answer.run}.`,
    chosen.against && !answer.overlay && `This console was not started with --against ${chosen.against}.`,
  ];
}

async function refresh() {
  const answer = await fetchView(query());
  notify([answer.notice, ...doubtsAboutLink(answer)].filter(Boolean).join(" "));
  showState(answer.state);
  if (!answer.panels) return;
  view = answer;
  if (chosen.against === null && view.overlay) chosen.against = view.overlay.name;
  show();
}

function advance() {
  const atS = view.at_s + view.span_s / FRAMES_A_SPAN;
  Object.assign(chosen, atS < view.recorded_s ? cursorAt(atS) : { atS: null, playing: false, ...UNZOOMED });
  if (!chosen.playing) remember();
}

function zoomOut() {
  const spanS = ZOOM_OUT * view.span_s;
  const whole = { fromS: view.first_s, toS: view.first_s + view.length_s };
  const isWhole = spanS >= view.length_s && view.span_s < view.length_s;
  choose(isWhole ? whole : around((view.from_s + view.to_s) / 2, spanS));
}

async function copyLink({ target }) {
  choose({ atS: view.at_s, fromS: view.from_s, toS: view.to_s, run: view.run, playing: false });
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  target.textContent = copied ? "Copied" : "Copy the address";
  setTimeout(() => Object.assign(target, { textContent: "Link" }), 2 * POLL_MS);
}

find("#slider").oninput = ({ target }) => {
  const atEnd = target.valueAsNumber >= Number(target.max);
  adjust({ ...cursorAt(target.valueAsNumber), ...(atEnd ? { atS: null } : {}), playing: false });
};
find("#slider").onchange = remember;
find("#latest").onclick = () => choose({ atS: null, playing: false, ...UNZOOMED });
find("#play").onclick = () => choose({ playing: !chosen.playing, ...cursorAt(chosen.atS ?? view?.first_s ?? 0) });
find("#wider").onclick = () => view && zoomOut();
find("#link").onclick = (event) => view && copyLink(event);
find("#serious").onchange = ({ target }) => choose({ serious: target.checked });
find("#event-words").oninput = ({ target }) => adjust({ events: target.value });
find("#event-words").onchange = remember;
addEventListener("resize", () => view && show());
watchChoices(() => {
  changed = true;
  wake();
});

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
