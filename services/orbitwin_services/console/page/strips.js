// Time series stacked on one time axis, with the values under the pointer.

import { Surface, colour, roundUp, scale, shortNumber, timeAxis, utcText } from "./canvas.js";

const LINE_COLOURS = [colour.blue, colour.green];
const TITLE_HEIGHT = 16;

export function drawStrips(canvas, strips, view, pointerX = null) {
  const surface = new Surface(canvas);
  const frame = { left: 48, right: surface.width - 4, top: TITLE_HEIGHT, bottom: surface.height - 18 };
  const x = timeAxis(surface, view, [view.from_s, view.to_s], frame);
  const pointing = pointerX !== null && pointerX >= frame.left;
  const readS = pointing ? scale(frame.left, frame.right, view.from_s, view.to_s)(pointerX) : view.at_s;
  const height = frame.bottom / strips.length;
  strips.forEach((strip, row) => {
    const band = { ...frame, top: row * height + TITLE_HEIGHT, bottom: (row + 1) * height - 3 };
    drawStrip(surface, strip, band, x, readS);
  });
  if (pointing) {
    surface.line([[pointerX, frame.top], [pointerX, frame.bottom]], colour.muted);
    const when = utcText(view, readS).slice(0, 19).replace("T", " ");
    surface.text(when, (frame.left + frame.right) / 2, 7, "center", colour.text);
  }
  canvas.onpointermove = (event) => drawStrips(canvas, strips, view, event.offsetX);
  canvas.onpointerleave = () => drawStrips(canvas, strips, view);
}

function drawStrip(surface, strip, { left, right, top, bottom }, x, readS) {
  const largest = Math.max(strip.limit ?? 0, ...strip.lines.flatMap((line) => line.values.map(Math.abs)));
  const reach = roundUp(largest);
  const y = scale(-reach, reach, bottom, top);
  const level = (value) => [[left, y(value)], [right, y(value)]];
  surface.box(left, top - TITLE_HEIGHT - 3, right - left + 1, TITLE_HEIGHT + 3, colour.card);
  surface.box(left, top, right - left, bottom - top, colour.page, 0.55);
  surface.line(level(0), colour.line);
  surface.text(shortNumber(reach), left - 6, top + 4, "right");
  surface.text(shortNumber(-reach), left - 6, bottom - 4, "right");
  surface.text(`${strip.label} (${strip.unit})`, left, top - 8, "left", colour.text);
  if (strip.limit) surface.line([...level(strip.limit), null, ...level(-strip.limit)], colour.amber, 0.6, [4, 4]);
  strip.lines.forEach((line, index) => {
    const points = line.time_s.map((timeS, row) => [x(timeS), y(line.values[row])]);
    surface.line(points, LINE_COLOURS[index], points.length > right - left ? 0.7 : 1.3);
    const value = line.values[line.time_s.findLastIndex((timeS) => timeS <= readS)];
    const readX = right - 70 * (strip.lines.length - 1 - index);
    if (value === undefined) return;
    surface.text(`${line.name} ${shortNumber(value)}`, readX, top - 8, "right", LINE_COLOURS[index]);
  });
}
