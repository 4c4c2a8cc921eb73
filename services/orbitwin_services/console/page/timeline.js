// Observations, slots and burns around the present.

import { Surface, colour, timeAxis } from "./canvas.js";

const BURN_COLOURS = { good: colour.green, warning: colour.amber, alarm: colour.red, muted: colour.muted };

export function drawTimeline(canvas, plan, view) {
  const surface = new Surface(canvas);
  const frame = { left: 78, right: surface.width - 4, top: 0, bottom: surface.height - 22 };
  const x = timeAxis(surface, view, plan.span_s, frame);
  const lane = (row) => ((row + 0.5) * frame.bottom) / 3;
  const bars = (spans, row, fill) => {
    for (const [startS, endS] of spans) {
      const [left, right] = [Math.max(frame.left, x(startS)), Math.min(frame.right, x(endS))];
      surface.box(left, lane(row) - 6, Math.max(0.6, right - left), 12, fill, 0.75);
    }
  };
  for (const [row, name] of ["Observations", "Slots", "Burns"].entries()) surface.text(name, 0, lane(row));
  bars(plan.observations_s, 0, colour.muted);
  bars(plan.slots_s, 1, colour.blue);
  for (const burn of plan.burns.filter(({ time_s }) => time_s >= plan.span_s[0] && time_s <= plan.span_s[1])) {
    const [burnX, burnY] = [x(burn.time_s), lane(2)];
    const diamond = [[burnX - 6, burnY], [burnX, burnY - 7], [burnX + 6, burnY], [burnX, burnY + 7]];
    surface.polygon(diamond, BURN_COLOURS[burn.tone] ?? colour.text);
  }
  surface.line([[x(view.at_s), 0], [x(view.at_s), frame.bottom]], colour.text, 1, [3, 3]);
}
