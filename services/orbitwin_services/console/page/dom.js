// Builds elements from text alone, so that nothing in a run can become markup.

export const find = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const toned = (text, tone) => element("span", { className: tone ?? "" }, text);

const shown = new WeakMap();

/** Replace the children only if `data` changed, so that a click or a selection survives a refresh. Tell if it did. */
export function update(parent, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(parent) === key) return false;
  parent.replaceChildren(...build());
  shown.set(parent, key);
  return true;
}

/** The column at `wrapping` takes the spare width. */
export function table(header, rows, wrapping, whenEmpty) {
  if (!rows.length) return [toned(whenEmpty, "muted")];
  const cell = (content, column) => element("td", { className: column === wrapping ? "text" : "" }, content);
  const head = element("tr", {}, ...header.map((title) => element("th", {}, title)));
  return [element("table", {}, head, ...rows.map((row) => element("tr", {}, ...row.map(cell))))];
}
