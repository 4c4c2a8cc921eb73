// The geostationary box, as a map shows it.

import { Surface, colour, shortNumber } from "./canvas.js";

export function drawBox(canvas, box) {
  const surface = new Surface(canvas);
  const centre = [surface.width / 2, surface.height / 2];
  const reach = (axis) => 1.15 * Math.max(box.limits[axis], ...box.points.map((point) => Math.abs(point[axis])));
  const [eastPixels, northPixels] = [0, 1].map((axis) => (centre[axis] - 14) / reach(axis));
  const place = ([east, north]) => [centre[0] + east * eastPixels, centre[1] - north * northPixels];
  const [east, north] = box.limits;
  const corners = [[east, north], [-east, north], [-east, -north], [east, -north], [east, north]].map(place);
  surface.polygon(corners, colour.page, 0.55);
  surface.line([[0, centre[1]], [surface.width, centre[1]], null, [centre[0], 0], [centre[0], surface.height]], colour.line);
  surface.line(corners, colour.amber, 1.2);
  surface.text(`±${shortNumber(east)}° by ±${shortNumber(north)}°`, corners[0][0], corners[0][1] - 9, "right", colour.amber);
  surface.text("East", surface.width, centre[1] - 9, "right");
  surface.text("North", centre[0] - 6, 7, "right");
  box.points.forEach((point, row, all) => {
    const isOutside = point.some((degrees, axis) => Math.abs(degrees) > box.limits[axis]);
    surface.dot(...place(point), 1.4, isOutside ? colour.red : colour.blue, 0.2 + 0.7 * (row / all.length) ** 2);
  });
  if (box.now) surface.ring(...place(box.now), 5, colour.text, 1.5);
}
