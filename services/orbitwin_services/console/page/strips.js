// Time series stacked on the shared time axis, with their values at the pointer or else at the cursor.

import { Surface, colour, roundUp, scale, shortNumber, timeAxis, utcText } from "./canvas.js";
import { drawPointer, followPointer, pointer } from "./pointer.js";

const FIRST_COLOURS = [colour.blue, colour.green, colour.violet, colour.text];
const SECOND_COLOURS = [colour.amber, colour.red, colour.pink, colour.muted];
const TITLE_HEIGHT = 16;
const LEFT = 68;
const FEW_POINTS = 120;
const NEAR_PIXELS = 30;
const GAP_STEPS = 8;
const GAP_PIXELS = 8;

/** A line of the second run has the warm colour of its component. */
export function lineColour(line, lines) {
  const place = lines.filter((other) => other.run === line.run).indexOf(line);
  return (line.run === "second" ? SECOND_COLOURS : FIRST_COLOURS)[place];
}

/** A sample as [time, value]: the drawn one nearest to the pointer, or else the last up to the cursor. */
export function reading(line) {
  if (pointer.timeS === null) return line.cursor;
  const awayS = line.time_s.map((timeS) => Math.abs(timeS - pointer.timeS));
  const row = awayS.indexOf(Math.min(...awayS));
  return row < 0 ? null : [line.time_s[row], line.values[row]];
}

/** A strip with no label has its title elsewhere. `onDraw` is told each time that the readings may change. */
export function drawStrips(canvas, strips, view, onDraw = () => {}) {
  const surface = new Surface(canvas);
  const titleHeight = strips[0]?.label ? TITLE_HEIGHT : 2;
  const frame = { left: LEFT, right: surface.width - 4, top: titleHeight, bottom: surface.height - 18 };
  const x = timeAxis(surface, view, [view.from_s, view.to_s], frame);
  const height = frame.bottom / strips.length;
  strips.forEach((strip, row) => {
    const band = { ...frame, top: row * height + titleHeight, bottom: (row + 1) * height - 3 };
    if (strip.label) drawTitle(surface, strip, band, x);
    drawStrip(surface, strip, band, x);
  });
  drawPointer(surface, view, x, frame);
  if (pointer.timeS !== null) {
    const middle = Math.min(Math.max(x(pointer.timeS), frame.left + 64), frame.right - 64);
    surface.box(middle - 66, frame.bottom + 3, 132, 15, colour.line);
    surface.text(utcText(view, pointer.timeS).slice(0, 19).replace("T", " "), middle, frame.bottom + 11, "center", colour.text);
  }
  followPointer(canvas, view, frame, () => drawStrips(canvas, strips, view, onDraw));
  onDraw();
}

function drawTitle(surface, strip, { left, right, top }, x) {
  surface.box(left, top - TITLE_HEIGHT - 3, right - left + 1, TITLE_HEIGHT + 3, colour.card);
  const title = `${strip.label} (${strip.unit})`;
  surface.text(title, left, top - 8, "left", colour.text);
  let end = right;
  for (const line of strip.lines.toReversed()) {
    const [timeS, value] = reading(line) ?? [];
    const isFar = pointer.timeS !== null && Math.abs(x(timeS) - x(pointer.timeS)) > NEAR_PIXELS;
    if (value === undefined || isFar) continue;
    const words = `${line.name} ${strip.is_level ? value.toFixed(2) : shortNumber(value)}`;
    const width = surface.pen.measureText(words).width + 10;
    if (end - width < left + surface.pen.measureText(title).width) return;
    surface.text(words, end, top - 8, "right", lineColour(line, strip.lines));
    end -= width;
  }
}

/** An error is drawn about zero, and a level between its own extremes. */
function verticalSpan(strip) {
  const values = strip.lines.flatMap((line) => line.values);
  if (!strip.is_level) {
    const reach = roundUp(Math.max(strip.limit ?? 0, ...values.map(Math.abs)));
    return [-reach, reach];
  }
  if (!values.length) return null;
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return low < high ? [low, high] : [low - (Math.abs(low) || 1), high + (Math.abs(high) || 1)];
}

/** Enough digits to tell the two ends apart, as far as the margin holds them. */
function endText(value, [low, high]) {
  const wanted = Math.ceil(Math.log10(Math.abs(value) / (high - low) || 1)) + 2;
  const rounded = Number(value.toPrecision(Math.min(Math.max(wanted, 3), 8)));
  return String(rounded).length > 9 ? rounded.toExponential(2) : String(rounded);
}

function drawStrip(surface, strip, { left, right, top, bottom }, x) {
  surface.box(left, top, right - left, bottom - top, colour.page, 0.55);
  const span = verticalSpan(strip);
  if (!span) return;
  const margin = strip.is_level ? 4 : 0;
  const y = scale(...span, bottom - margin, top + margin);
  const level = (value) => [[left, y(value)], [right, y(value)]];
  if (span[0] <= 0 && span[1] >= 0) surface.line(level(0), colour.line);
  const label = (value) => (strip.texts?.length ? (strip.texts[value] ?? "").slice(0, 10) : endText(value, span));
  surface.text(label(span[1]), left - 6, top + 4, "right");
  surface.text(label(span[0]), left - 6, bottom - 4, "right");
  if (strip.limit) surface.line([...level(strip.limit), null, ...level(-strip.limit)], colour.amber, 0.6, [4, 4]);
  // The second run lies beneath, so that it shows only where it differs.
  for (const line of strip.lines.toReversed()) {
    const stroke = lineColour(line, strip.lines);
    const points = line.time_s.map((timeS, row) => [x(timeS), y(line.values[row])]);
    const isText = Boolean(strip.texts?.length);
    if (!isText) surface.line(withGaps(points), stroke, points.length > (right - left) / 2 ? 0.8 : 1.3);
    if (isText || points.length <= FEW_POINTS) for (const point of points) surface.dot(...point, 1.8, stroke);
  }
}

/** Lift the pen where samples are missing. One that is left alone gets a short dash. */
function withGaps(points) {
  const steps = points.slice(1).map(([x], row) => x - points[row][0]);
  const moving = steps.filter(Boolean).sort((a, b) => a - b);
  const longest = Math.max(GAP_PIXELS, GAP_STEPS * (moving[moving.length >> 1] ?? 0));
  return points.flatMap(([x, y], row) => (steps[row - 1] > longest ? [null, [x - 1, y], [x, y]] : [[x, y]]));
}
