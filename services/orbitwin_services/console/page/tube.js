// The tube seen along the track.

import { Surface, colour, shortNumber } from "./canvas.js";

export function drawTube(canvas, tube) {
  const surface = new Surface(canvas);
  const [centreX, centreY] = [surface.width / 2, surface.height / 2];
  const reach = (offsets) => 1.1 * Math.max(tube.radius_m, ...offsets.map(Math.abs));
  const pixels = Math.min((centreX - 8) / reach(tube.normal_m), (centreY - 8) / reach(tube.radial_m));
  surface.dot(centreX, centreY, tube.radius_m * pixels, colour.page, 0.55);
  surface.line([[0, centreY], [surface.width, centreY], null, [centreX, 0], [centreX, surface.height]], colour.line);
  surface.ring(centreX, centreY, (tube.radius_m / 2) * pixels, colour.line);
  surface.ring(centreX, centreY, tube.radius_m * pixels, colour.amber, 1.2);
  const corner = tube.radius_m * pixels * Math.SQRT1_2 + 8;
  surface.text(`${shortNumber(tube.radius_m)} m`, centreX + corner, centreY - corner, "left", colour.amber);
  surface.text("Normal", surface.width, centreY - 9, "right");
  surface.text("Radial", centreX + 6, 7);
  tube.normal_m.forEach((normalM, row, all) => {
    const radialM = tube.radial_m[row];
    const point = [centreX + normalM * pixels, centreY - radialM * pixels];
    const fill = Math.hypot(normalM, radialM) > tube.radius_m ? colour.red : colour.blue;
    surface.dot(...point, 1.4, fill, 0.2 + 0.7 * (row / all.length) ** 2);
  });
  if (tube.now_m) surface.ring(centreX + tube.now_m[0] * pixels, centreY - tube.now_m[1] * pixels, 5, colour.text, 1.5);
}
