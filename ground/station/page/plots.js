// Scrolling plots. Every slice is drawn from its least to its greatest value, so no dip is lost.

import { colour, fillBox, label, prepare, scale, stroke, ticks, tickText } from "./canvas.js";
import { SLICE } from "./history.js";

const SEVERITY = ["normal", "unknown", "caution", "warning"];

export function plotIndex(canvas, history, tile) {
  const { pen, width, height, rem } = prepare(canvas);
  const [left, right, top, bottom] = [2.4 * rem, width - 2, 0.6 * rem, height - 2.3 * rem];
  const runs = history.runs((slice) => slice.channels.get(tile.name)?.range);
  const [least, most] = extent(runs, Object.values(tile.thresholds));
  const [low, high] = least <= most ? [Math.floor(2 * least - 0.2) / 2, Math.ceil(2 * most + 0.2) / 2] : [0, 6];
  const x = scale(history.span, 0, left, right);
  const y = scale(low, high, bottom, top);

  for (const value of ticks(low, high, (bottom - top) / (2.1 * rem))) {
    stroke(pen, [[left, y(value)], [right, y(value)]], "rule", 1);
    label(pen, tickText(value), left - 0.4 * rem, y(value), "right");
  }
  label(pen, `−${history.span} s`, left, height - 0.6 * rem, "left");
  label(pen, `−${history.span / 2} s`, (left + right) / 2, height - 0.6 * rem, "center");
  label(pen, "now", right, height - 0.6 * rem, "right");

  const periods = periodsOf([...history.visible()].map(([age, slice]) => [age, slice.channels.get(tile.name)?.level]));
  for (const { level, from, to } of periods) {
    const length = Math.max(3, x(to) - x(from + SLICE));
    const start = Math.max(left, x(to) - length);
    fillBox(pen, level, level === "normal" ? 0.55 : 1, start, bottom + 0.3 * rem, length, 0.6 * rem);
    if (level !== "normal") fillBox(pen, level, 0.16, start, top, length, bottom - top);
  }
  for (const [tone, value] of Object.entries(tile.thresholds)) {
    stroke(pen, [[left, y(value)], [right, y(value)]], tone, 0.1 * rem, [0.4 * rem, 0.5 * rem]);
  }
  for (const run of runs) {
    fillBand(pen, run, x, y);
    trace(pen, run, x, y, "ink", 0.16 * rem);
  }
}

export function plotField(canvas, history, name) {
  const { pen, width, height, rem } = prepare(canvas);
  const runs = history.runs((slice) => slice.state.get(name));
  fillBox(pen, "back", 0.6, 0, 0, width, height);
  if (!runs.length) return;
  const [low, high] = extent(runs, []);
  const x = scale(history.span, 0, 3.6 * rem, width - 2);
  const y = high > low ? scale(low, high, height - 0.5 * rem, 0.5 * rem) : () => height / 2;
  pen.font = pen.font.replace(/^[\d.]+/, rem);
  label(pen, tickText(high), 0.25 * rem, 0.75 * rem, "left");
  label(pen, tickText(low), 0.25 * rem, height - 0.65 * rem, "left");
  for (const run of runs) trace(pen, run, x, y, "trace", 0.13 * rem);
}

// The alarms of a whole recording, behind the seek bar.
export function plotOverview(canvas, periods, duration) {
  const { pen, width, height } = prepare(canvas);
  const x = scale(0, duration, 0, width - 3);
  fillBox(pen, "rule", 1, 0, height / 4, width, height / 2);
  for (const { level, from, to } of worstLast(periods)) {
    fillBox(pen, level, level === "normal" ? 0.4 : 1, x(from), height / 4, Math.max(3, x(to) - x(from)), height / 2);
  }
}

// Stretches at one level, the worst last so that nothing is painted over it.
function periodsOf(levels) {
  const periods = [];
  for (const [age, level] of levels) {
    if (periods.length && periods.at(-1).level === level) periods.at(-1).to = age;
    else periods.push({ level, from: age, to: age });
  }
  return worstLast(periods);
}

const worstLast = (periods) => SEVERITY.flatMap((level) => periods.filter((period) => period.level === level));

function extent(runs, others) {
  let [low, high] = [Math.min(...others), Math.max(...others)];
  for (const [, ...numbers] of runs.flat()) {
    [low, high] = [Math.min(low, ...numbers), Math.max(high, ...numbers)];
  }
  return [low, high];
}

function trace(pen, run, x, y, tone, width) {
  const points = run.flatMap(([age, least, most], index) => {
    const falling = index > 0 && least < run[index - 1][1];
    return (falling ? [most, least] : [least, most]).map((value) => [x(age), y(value)]);
  });
  stroke(pen, [[points[0][0] - 1, points[0][1]], ...points], tone, width);
}

function fillBand(pen, run, x, y) {
  pen.beginPath();
  for (const [age, , , floor] of run) pen.lineTo(x(age), y(floor));
  for (const [age, , , , ceiling] of run.toReversed()) pen.lineTo(x(age), y(ceiling));
  Object.assign(pen, { fillStyle: colour("trace"), strokeStyle: colour("trace"), lineWidth: 1.5, globalAlpha: 0.4 });
  pen.setLineDash([]);
  pen.fill();
  pen.stroke();
  pen.globalAlpha = 1;
}
