// Drawing tools that every plot shares. Times are seconds since the start of the run.

const style = getComputedStyle(document.documentElement);
const names = ["page", "card", "line", "text", "muted", "blue", "green", "amber", "red", "violet", "pink"];
export const colour = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));

export const HOUR_S = 3600;
export const DAY_S = 86400;
const TIME_STEPS_S = [
  ...[1, 5, 15, 30, 60, 300, 900, 1800],
  ...[1, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 4, 7, 14, 28, 56, 112, 365, 1461].map((days) => days * DAY_S),
];

/** A cleared canvas at the screen's pixel density, drawn on in CSS pixels. */
export class Surface {
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = "11px system-ui, sans-serif";
    this.pen.textBaseline = "middle";
    this.pen.lineJoin = "round";
  }

  text(words, x, y, align = "left", fill = colour.muted) {
    Object.assign(this.pen, { textAlign: align, fillStyle: fill });
    this.pen.fillText(words, x, y);
  }

  /** Join [x, y] points; a null lifts the pen. */
  line(points, stroke, width = 1, dash = []) {
    this.#trace(points);
    this.#stroke(stroke, width, dash);
  }

  polygon(points, fill, alpha = 1) {
    this.#trace(points);
    this.#fill(fill, alpha);
  }

  box(left, top, width, height, fill, alpha = 1) {
    this.pen.beginPath();
    this.pen.rect(left, top, width, height);
    this.#fill(fill, alpha);
  }

  dot(x, y, radius, fill, alpha = 1) {
    this.#circle(x, y, radius);
    this.#fill(fill, alpha);
  }

  ring(x, y, radius, stroke, width = 1) {
    this.#circle(x, y, radius);
    this.#stroke(stroke, width, []);
  }

  #circle(x, y, radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, Math.max(0, radius), 0, 2 * Math.PI);
  }

  #trace(points) {
    this.pen.beginPath();
    points.forEach((point, index) => {
      if (point) this.pen[points[index - 1] ? "lineTo" : "moveTo"](...point);
    });
  }

  #stroke(strokeStyle, lineWidth, dash) {
    Object.assign(this.pen, { strokeStyle, lineWidth });
    this.pen.setLineDash(dash);
    this.pen.stroke();
  }

  #fill(fillStyle, globalAlpha) {
    Object.assign(this.pen, { fillStyle, globalAlpha });
    this.pen.fill();
    this.pen.globalAlpha = 1;
  }
}

export const scale = (low, high, start, end) => (value) =>
  start + ((value - low) / (high - low || 1)) * (end - start);

/** The least round number that is at least `value`. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value || 1));
  return power * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((factor) => factor * power >= value);
}

export function shortNumber(value) {
  const rounded = Number(value.toPrecision(3));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

export const utcText = (view, timeS) => new Date(view.epoch_ms + timeS * 1000).toISOString();

/** Draw UTC grid lines and labels, and return the function from a time to its x. */
export function timeAxis(surface, view, [fromS, toS], { left, right, top, bottom }) {
  const x = scale(fromS, toS, left, right);
  const fineS = ((toS - fromS) * 80) / (right - left);
  const stepS = TIME_STEPS_S.find((step) => step >= fineS) ?? fineS;
  const epochS = view.epoch_ms / 1000;
  for (let timeS = Math.ceil((epochS + fromS) / stepS) * stepS - epochS; timeS <= toS; timeS += stepS) {
    const text = utcText(view, timeS + 0.001);
    const isDate = text.slice(11, 19) === "00:00:00";
    const label = isDate ? text.slice(0, 10) : text.slice(11, stepS < 60 ? 19 : 16);
    surface.line([[x(timeS), top], [x(timeS), bottom]], colour.line);
    if (x(timeS) < surface.width - 30) surface.text(label, x(timeS), bottom + 11, "center");
  }
  return x;
}
