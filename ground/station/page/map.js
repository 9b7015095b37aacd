// Reliability over two state fields, with the vehicle's track.

import { colour, label, prepare, scale, stroke, ticks, tickText } from "./canvas.js";
import { byId, put } from "./dom.js";

const DETAIL = 8; // pixels along each side of a grid cell
const menus = { channel: byId("map-channel"), x: byId("map-x"), y: byId("map-y") };

let choices = new Map();
let chosen = false;
let map = null;

export function offerMaps(offered) {
  choices = new Map(offered);
  byId("map-panel").hidden = !choices.size;
  fill(menus.channel, [...choices.keys()], 0);
  offerFields();
}

// Until the operator chooses, show a channel in warning, or else the active one of highest priority.
export function followActive(tiles) {
  const active = tiles.filter(({ name, level }) => level !== "inactive" && choices.has(name));
  const wanted = active.find(({ level }) => level === "warning") ?? active[0];
  if (chosen || !wanted || wanted.name === menus.channel.value) return;
  menus.channel.value = wanted.name;
  changeChannel();
}

export function chosenMap() {
  return choices.size ? [menus.channel.value, menus.x.value, menus.y.value] : null;
}

// `update` is a new map, or a reason why there is none.
export function takeMap(update) {
  map = update.values ? { ...update, image: paint(update) } : null;
  put(byId("map-caption"), update.caption);
  byId("map-caption").title = update.caption;
}

export function drawMap(history, live) {
  const { pen, width, height, rem } = prepare(byId("map"));
  if (!map) return;
  const [left, right, top, bottom] = [3.6 * rem, width - 1.2 * rem, 0.6 * rem, height - 1.6 * rem];
  const x = scale(map.x.lower, map.x.upper, left, right);
  const y = scale(map.y.lower, map.y.upper, bottom, top);
  pen.drawImage(map.image, left, top, right - left, bottom - top);
  for (const value of ticks(map.x.lower, map.x.upper, 6)) label(pen, tickText(value), x(value), bottom + rem, "center");
  for (const value of ticks(map.y.lower, map.y.upper, 5)) label(pen, tickText(value), left - 0.4 * rem, y(value), "right");
  label(pen, `↑ ${map.y.label}`, left + 0.5 * rem, top + rem, "left", "ink");
  label(pen, `${map.x.label} →`, right - 0.5 * rem, bottom - rem, "right", "ink");

  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  const runs = history.runs(({ state }) => {
    const [across, up] = [state.get(map.x.name), state.get(map.y.name)];
    return across && up && [x((across[0] + across[1]) / 2), y((up[0] + up[1]) / 2)];
  });
  for (const run of runs) stroke(pen, run.map(([, ...point]) => point), "ink", 0.14 * rem);
  const [age, ...here] = runs.at(-1)?.at(-1) ?? [];
  if (live && age === 0) drawVehicle(pen, here, rem);
  pen.restore();
}

function drawVehicle(pen, [x, y], rem) {
  pen.beginPath();
  pen.arc(x, y, 0.5 * rem, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour("ink"), strokeStyle: colour("back"), lineWidth: 0.2 * rem });
  pen.fill();
  pen.stroke();
}

function paint({ values, thresholds, band }) {
  const [width, height] = [(values[0].length - 1) * DETAIL, (values.length - 1) * DETAIL];
  const image = new ImageData(width, height);
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const value = interpolate(values, (row + 0.5) / DETAIL, (column + 0.5) / DETAIL);
      image.data.set(shade(value, thresholds, band), 4 * ((height - 1 - row) * width + column));
    }
  }
  const canvas = new OffscreenCanvas(width, height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// Bilinear interpolation, or NaN in a cell with a corner that has no number.
function interpolate(values, row, column) {
  const [i, j] = [Math.floor(row), Math.floor(column)];
  const along = (line) => (line[j] ?? NaN) * (j + 1 - column) + (line[j + 1] ?? NaN) * (column - j);
  return along(values[i]) * (i + 1 - row) + along(values[i + 1]) * (row - i);
}

// Grey for no number, or else the alarm's colour,
// with four steps of green from the caution threshold to the band's top.
function shade(value, { caution, warning }, band) {
  if (Number.isNaN(value)) return [70, 74, 82, 255];
  if (value <= warning) return [150, 32, 38, 255];
  if (value <= caution) return [166, 122, 26, 255];
  const step = Math.min(3, Math.floor((4 * (value - caution)) / Math.max(band[1] - caution, 1e-9)));
  return [26 - 3 * step, 110 - 17 * step, 84 - 11 * step, 255];
}

function fill(menu, names, preferred) {
  const kept = names.includes(menu.value) ? menu.value : names[preferred];
  menu.replaceChildren(...names.map((name) => new Option(name, name, false, name === kept)));
}

function offerFields() {
  const fields = choices.get(menus.channel.value) ?? [];
  fill(menus.x, fields, 0);
  fill(menus.y, fields.filter((name) => name !== menus.x.value), 0);
}

function changeChannel() {
  menus.x.replaceChildren();
  menus.y.replaceChildren();
  offerFields();
}

byId("map-panel").addEventListener("change", () => (chosen = true));
menus.channel.addEventListener("change", changeChannel);
menus.x.addEventListener("change", offerFields);
