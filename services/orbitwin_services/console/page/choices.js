// What the reader has chosen. The address's fragment holds all of it, so a link restores the view.

const NUMBERS = { atS: "at_s", spanS: "span_s", fromS: "from_s", toS: "to_s" };
const FLAGS = ["difference", "serious"];
const SHORTEST_S = 1;
export const MOST_FIELDS = 8;

export const chosen = { playing: false };
let onChange = () => {};

function readLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  for (const [key, name] of Object.entries(NUMBERS)) {
    const value = Number.parseFloat(link.get(name));
    chosen[key] = Number.isFinite(value) ? value : null;
  }
  if (chosen.fromS === null || chosen.toS === null || chosen.toS <= chosen.fromS) {
    Object.assign(chosen, { fromS: null, toS: null });
  }
  for (const flag of FLAGS) chosen[flag] = link.get(flag) === "1";
  Object.assign(chosen, {
    fields: [...new Set(link.getAll("field"))].slice(0, MOST_FIELDS),
    against: link.get("against"),
    events: link.get("events") ?? "",
    run: link.get("run"),
    playing: false,
  });
}

/** The server takes the same words as the link. */
export function query() {
  const words = new URLSearchParams(chosen.fields.map((key) => ["field", key]));
  for (const [key, name] of Object.entries(NUMBERS)) if (chosen[key] !== null) words.set(name, chosen[key]);
  for (const flag of FLAGS) if (chosen[flag]) words.set(flag, 1);
  if (chosen.against !== null) words.set("against", chosen.against);
  if (chosen.events) words.set("events", chosen.events);
  if (chosen.run) words.set("run", chosen.run);
  return words;
}

/** Each remembered view is a step of the browser's history, so Back undoes a zoom. */
export function remember() {
  const fragment = `#${query()}`.replaceAll("%2F", "/");
  if (fragment !== (location.hash || "#")) history.pushState(null, "", fragment);
}

/** For a change that is still under way, as while the slider is dragged. */
export function adjust(changes) {
  Object.assign(chosen, changes);
  onChange();
}

export function choose(changes) {
  adjust(changes);
  remember();
}

export const isZoomed = () => chosen.fromS !== null;
export const UNZOOMED = { fromS: null, toS: null };
export const toMillisecond = (timeS) => Math.round(timeS * 1000) / 1000;

export function around(middleS, spanS) {
  const halfS = Math.max(spanS, SHORTEST_S) / 2;
  return { fromS: toMillisecond(middleS - halfS), toS: toMillisecond(middleS + halfS) };
}

/** The changes that put the cursor at a time, and keep it in a zoomed span. */
export function cursorAt(timeS) {
  const isOutside = isZoomed() && (timeS < chosen.fromS || timeS > chosen.toS);
  return { atS: timeS, ...(isOutside ? around(timeS, chosen.toS - chosen.fromS) : {}) };
}

const NEAR_S = 2 * 86400;

export function goTo(timeS, view, changes = {}) {
  choose({ atS: timeS, ...around(timeS, Math.min(view.span_s, NEAR_S)), playing: false, ...changes });
}

export function watchChoices(listener) {
  onChange = listener;
  readLink();
  addEventListener("popstate", () => {
    readLink();
    onChange();
  });
}
