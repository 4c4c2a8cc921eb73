// The ground track on a map, with the night side shaded.

import { Surface, colour, scale } from "./canvas.js";
import { fetchCoastlines } from "./server.js";

const coastlines = await fetchCoastlines().catch(() => []);

const RADIAN = Math.PI / 180;
const range = (first, last, step) => Array.from({ length: (last - first) / step + 1 }, (_, n) => first + n * step);

export function drawTrack(canvas, track) {
  const surface = new Surface(canvas);
  const width = Math.min(surface.width - 32, 2 * (surface.height - 22));
  const [left, top] = [(surface.width - width + 28) / 2, (surface.height - 16 - width / 2) / 2];
  const x = scale(-180, 180, left, left + width);
  const y = scale(90, -90, top, top + width / 2);
  surface.box(left, top, width, width / 2, colour.blue, 0.13);
  if (track.sun_deg) surface.polygon(night(...track.sun_deg).map(([lon, lat]) => [x(lon), y(lat)]), colour.page, 0.75);
  for (const longitude of range(-180, 180, 30)) {
    surface.line([[x(longitude), y(90)], [x(longitude), y(-90)]], colour.line);
    if (Math.abs(longitude) < 180 && longitude % 60 === 0) surface.text(`${longitude}°`, x(longitude), y(-90) + 10, "center");
  }
  for (const latitude of range(-90, 90, 30)) {
    surface.line([[x(-180), y(latitude)], [x(180), y(latitude)]], colour.line);
    if (Math.abs(latitude) < 90) surface.text(`${latitude}°`, left - 4, y(latitude), "right");
  }
  const coasts = coastlines.flatMap((line) => [null, ...line.map(([lon, lat]) => [x(lon), y(lat)])]);
  surface.line(coasts, colour.muted, 0.6);
  if (!track.sun_deg) return;
  const points = track.longitude_deg.flatMap((longitude, row, all) => {
    const point = [x(longitude), y(track.latitude_deg[row])];
    return Math.abs(longitude - all[row - 1]) > 180 ? [null, point] : [point];
  });
  surface.dot(x(track.sun_deg[0]), y(track.sun_deg[1]), 4, colour.amber);
  surface.line(points, colour.blue, 1.3);
  surface.dot(...points.at(-1), 3, colour.text);
  surface.ring(...points.at(-1), 7, colour.text);
}

/** The terminator, closed over the pole that is dark. */
function night(sunLongitudeDeg, sunLatitudeDeg) {
  const tilt = Math.tan(sunLatitudeDeg * RADIAN) || 1e-9;
  const edge = range(-180, 180, 2).map((longitude) => [
    longitude,
    Math.atan(-Math.cos((longitude - sunLongitudeDeg) * RADIAN) / tilt) / RADIAN,
  ]);
  const pole = tilt > 0 ? -90 : 90;
  return [...edge, [180, pole], [-180, pole]];
}
