// Finds any field by its words, and plots the chosen ones.

import { utcText } from "./canvas.js";
import { MOST_FIELDS, choose, chosen } from "./choices.js";
import { element, find, toned, update } from "./dom.js";
import { searchFields } from "./server.js";
import { drawStrips, lineColour, reading } from "./strips.js";

const search = find("#search");
const results = find("#found");
const DIGITS = 10;
let searches = 0;
let searching = Promise.resolve();

const spaced = (key) => key.replaceAll("/", " ");

/** With a full page, the oldest plot makes room. */
export const withField = (key) => [...new Set([...chosen.fields, key])].slice(-MOST_FIELDS);

function closeResults() {
  searches += 1;
  results.hidden = true;
}

function pick(key) {
  search.value = "";
  search.blur();
  closeResults();
  choose({ fields: withField(key) });
}

function resultRows({ fields, count }) {
  const rows = fields.map(({ key, about }) =>
    element("button", { type: "button", onclick: () => pick(key) }, spaced(key), toned(about, "muted")),
  );
  if (!count) return [toned("No field has all of these words.", "muted")];
  return count > rows.length ? [...rows, toned(`${count - rows.length} more: add a word.`, "muted")] : rows;
}

async function showResults() {
  searches += 1;
  const mine = searches;
  const words = { q: search.value, ...(chosen.against === null ? {} : { against: chosen.against }) };
  const rows = await searchFields(words).then(resultRows, (error) => [toned(error.message, "alarm")]);
  if (mine !== searches) return;
  results.replaceChildren(...rows);
  results.hidden = false;
}

search.oninput = search.onfocus = () => {
  searching = showResults();
};
find("#finder").onkeydown = async (event) => {
  const stops = [search, ...results.querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  } else if (event.key === "Escape") {
    closeResults();
  } else if (event.key === "Enter" && event.target === search) {
    await searching;
    if (!results.hidden) results.querySelector("button")?.click();
  }
};
addEventListener("click", ({ target }) => find("#finder").contains(target) || closeResults());

function plotFrame(key) {
  const remove = () => choose({ fields: chosen.fields.filter((other) => other !== key) });
  return element(
    "figure",
    {},
    element(
      "figcaption",
      {},
      element("b", {}, spaced(key)),
      element("small", {}),
      element("button", { type: "button", className: "remove", ariaLabel: `Remove ${spaced(key)}`, onclick: remove }, "×"),
    ),
    element("div", { className: "readings" }),
    element("canvas", { role: "img", ariaLabel: spaced(key) }),
  );
}

function showReadings(parent, plot, view) {
  const hasComponents = new Set(plot.lines.map((line) => line.name)).size > 1;
  const samples = plot.lines.map(reading);
  const chip = (line, row) => {
    const [timeS, value] = samples[row] ?? [];
    const text = value === undefined ? "none" : (plot.texts[value] ?? Number(value.toPrecision(DIGITS)));
    const name = [line.run === "second" ? view.overlay.name : "", line.name].filter(Boolean).join(" ");
    const made = element(hasComponents ? "button" : "span", {}, name ? `${name}: ${text}` : String(text));
    made.style.color = lineColour(line, plot.lines);
    if (timeS !== undefined) made.title = `At ${utcText(view, timeS)}`;
    if (hasComponents) made.onclick = () => choose({ fields: withField(`${plot.key}/${line.name}`) });
    return made;
  };
  const timeS = samples.find(Boolean)?.[0];
  const when = timeS === undefined ? [] : [toned(`at ${utcText(view, timeS).slice(0, 23).replace("T", " ")}`, "muted")];
  update(parent, [samples, plot.note, view.overlay?.name], () => [...plot.lines.map(chip), ...when, toned(plot.note, "muted")]);
}

export function showFields(view) {
  const keys = view.plots.map((plot) => plot.key);
  update(find("#plots"), keys, () => keys.map(plotFrame));
  view.plots.forEach((plot, row) => {
    const frame = find("#plots").children[row];
    const readings = () => showReadings(frame.querySelector(".readings"), plot, view);
    frame.querySelector("small").textContent = plot.about;
    drawStrips(frame.querySelector("canvas"), [{ ...plot, is_level: true }], view, readings);
  });
}
