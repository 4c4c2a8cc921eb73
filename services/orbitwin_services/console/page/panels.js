// One function for each panel. A panel that the view lacks stays hidden.

import { drawBox } from "./box.js";
import { goTo } from "./choices.js";
import { element, find, table, toned, update } from "./dom.js";
import { burnButtons, showOrders } from "./orders.js";
import { hasToken } from "./server.js";
import { drawStrips } from "./strips.js";
import { drawTimeline } from "./timeline.js";
import { drawTrack } from "./track.js";
import { drawTube } from "./tube.js";

const strips = ({ canvas }, data, view) => drawStrips(canvas, data, view);

function beside({ canvas, note }, data, view) {
  note.textContent = data.note;
  drawStrips(canvas, data.strips, view);
}

let latestView = null;

const timeButton = (text, timeS) =>
  element("button", { type: "button", className: "time", title: "Go to this time", onclick: () => goTo(timeS, latestView) }, text);

const PANELS = {
  tube: ({ canvas }, data) => drawTube(canvas, data),
  elements: strips,
  residuals: strips,
  attitude: strips,
  station: strips,
  prediction: beside,
  simulation: beside,

  box({ canvas, note }, data) {
    note.textContent = data.note;
    drawBox(canvas, data);
  },

  track({ canvas, note }, data) {
    note.textContent = data.position ?? "";
    drawTrack(canvas, data);
  },

  plan({ canvas, rows, note }, data, view) {
    const refusal = view.no_commands ?? (hasToken() ? null : "to command, open the address with the token");
    note.textContent = refusal ? `view only: ${refusal}` : "";
    drawTimeline(canvas, data, view);
    showOrders(data, view.run, !refusal);
    const header = ["Burn", "Mid-burn (UTC)", "Kind", "R, T, N (cm/s)", "Status", "Note", ""];
    const row = (burn) => [
      burn.id, timeButton(burn.utc, burn.time_s), burn.kind, burn.dv, toned(burn.status, burn.tone), toned(burn.note, "muted"),
      refusal ? "" : burnButtons(burn),
    ];
    update(rows, [data.burns, refusal], () => table(header, data.burns.map(row), 5, "No burn has been planned."));
  },

  conjunctions({ rows }, data) {
    const row = (item) => [item.name, timeButton(item.utc, item.time_s), item.miss, toned(item.pc, item.tone), item.worst_pc];
    const header = ["Object", "Closest (UTC)", "Miss", "Pc", "Highest Pc"];
    update(rows, data, () => table(header, data.map(row), 0, "None known."));
  },

  events({ rows }, data) {
    const row = (event) => [
      timeButton(event.utc, event.time_s),
      toned(event.text, event.is_ahead ? `${event.level} ahead` : event.level),
    ];
    if (!update(rows, data, () => table(["UTC", "Event"], data.map(row), 1, "None so far."))) return;
    // Scroll to where the events that are still to come meet those that have been.
    const lastAhead = [...rows.querySelectorAll(".ahead")].at(-1);
    if (lastAhead) rows.scrollTop += lastAhead.getBoundingClientRect().top - rows.getBoundingClientRect().top - 40;
  },

  health({ rows }, data) {
    const card = (role) =>
      element("div", {}, toned("● ", role.tone), role.name, toned([role.state, role.window].filter(Boolean).join(", "), "muted"));
    update(rows, data, () => data.map(card));
  },
};

export function showPanels(view) {
  latestView = view;
  update(find("#figures"), view.figures, () =>
    view.figures.map(({ label, value, tone }) =>
      element("div", {}, toned(label, "muted"), element("b", { className: tone }, value)),
    ),
  );
  // Every panel takes its place before any is drawn, since a canvas is drawn at the size that it gets.
  for (const name in PANELS) find(`#${name}`).hidden = !(name in view.panels);
  for (const [name, data] of Object.entries(view.panels)) {
    const parts = { canvas: find(`#${name} canvas`), rows: find(`#${name} .rows`), note: find(`#${name} small`) };
    PANELS[name](parts, data, view);
  }
}
