// The time axis that all plots share: a line under the pointer, a click for the cursor, a drag to zoom.

import { colour, scale } from "./canvas.js";
import { around, choose, toMillisecond } from "./choices.js";

const LEAST_DRAG_PIXELS = 6;
const redraws = new Map();
let drag = null;
let isDue = false;

/** The time under the pointer, or null. */
export const pointer = { timeS: null };

function redrawAll() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    for (const [canvas, redraw] of redraws) {
      if (canvas.offsetParent) redraw();
      else redraws.delete(canvas);
    }
  });
}

export function drawPointer(surface, view, x, { left, right, top, bottom }) {
  const upright = (timeS, ...style) => {
    if (x(timeS) >= left && x(timeS) <= right + 1) surface.line([[x(timeS), top], [x(timeS), bottom]], ...style);
  };
  if (view.overlay?.divergence) upright(view.overlay.divergence.time_s, colour.red, 1, [2, 3]);
  upright(view.at_s, colour.text, 1, [4, 3]);
  if (pointer.timeS === null) return;
  upright(pointer.timeS, colour.muted);
  if (drag) surface.box(x(drag.timeS), top, x(pointer.timeS) - x(drag.timeS), bottom - top, colour.blue, 0.18);
}

export function followPointer(canvas, view, { left, right }, redraw) {
  const toTime = scale(left, right, view.from_s, view.to_s);
  const timeOf = (event) => toMillisecond(toTime(Math.min(Math.max(event.offsetX, left), right)));
  const point = (timeS) => {
    pointer.timeS = timeS;
    redrawAll();
  };
  redraws.set(canvas, redraw);
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { timeS: timeOf(event), x: event.offsetX };
  };
  canvas.onpointermove = (event) => point(timeOf(event));
  canvas.onpointerleave = canvas.onpointercancel = () => {
    drag = null;
    point(null);
  };
  canvas.onpointerup = (event) => {
    if (!drag) return;
    const [start, endS] = [drag, timeOf(event)];
    drag = null;
    point(null);
    if (Math.abs(event.offsetX - start.x) < LEAST_DRAG_PIXELS) {
      // The span is pinned, so that the axis does not move under the pointer.
      choose({ atS: endS, fromS: view.from_s, toS: view.to_s, playing: false });
      return;
    }
    const span = around((start.timeS + endS) / 2, Math.abs(endS - start.timeS));
    choose({ ...span, atS: Math.min(Math.max(view.at_s, span.fromS), span.toS), playing: false });
  };
}
