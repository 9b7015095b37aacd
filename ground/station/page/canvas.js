const style = getComputedStyle(document.documentElement);
const colours = new Map();

export function colour(name) {
  if (!colours.has(name)) colours.set(name, style.getPropertyValue(`--${name}`));
  return colours.get(name);
}

// A cleared context in CSS pixels, with the canvas's size and the size of a rem.
export function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) {
    Object.assign(canvas, { width: columns, height: rows });
  }
  const pen = canvas.getContext("2d");
  const rem = parseFloat(style.fontSize);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: `${1.1 * rem}px ${style.fontFamily}`, lineJoin: "round", lineCap: "round" });
  return { pen, width, height, rem };
}

export const scale = (from, to, start, end) => (value) =>
  start + ((value - from) / (to - from)) * (end - start);

export function label(pen, text, x, y, align, tone = "dim") {
  Object.assign(pen, { fillStyle: colour(tone), textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

export function stroke(pen, points, tone, width, dash = []) {
  Object.assign(pen, { strokeStyle: colour(tone), lineWidth: width });
  pen.setLineDash(dash);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

export function fillBox(pen, tone, opacity, x, y, width, height) {
  Object.assign(pen, { fillStyle: colour(tone), globalAlpha: opacity });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

// Round values from `low` to `high`, about `count` of them.
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(1, count);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

export function tickText(value) {
  const size = Math.abs(value);
  if (size >= 1e6 || (size > 0 && size < 1e-3)) return value.toExponential(1).replace(/\.0|\+/g, "");
  return size >= 1e4 ? `${Number((value / 1e3).toPrecision(4))}k` : `${Number(value.toPrecision(4))}`;
}
