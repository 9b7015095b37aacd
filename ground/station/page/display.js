// Puts the station's picture on the page. The station has already worded and rounded it.

import { byId, clone, mark, put, repeat, showPairs, shrinkToFit } from "./dom.js";
import { plotField, plotIndex } from "./plots.js";

const TILES_IN_A_ROW = 5;
const FULL_SIZE_ROWS = 6;
const EVENTS_KEPT = 200;

export function showPicture(picture) {
  const { banner, tiles } = picture;
  put(byId("banner"), banner.text);
  mark(byId("banner"), banner.level);
  if (document.title !== banner.text) document.title = banner.text;
  put(byId("phase"), picture.phase);
  put(byId("timestamp"), picture.timestamp);
  showPairs(byId("health"), picture.health);

  const rows = Math.max(1, Math.ceil(tiles.length / TILES_IN_A_ROW));
  byId("tiles").style.setProperty("--columns", Math.max(1, Math.ceil(tiles.length / rows)));
  byId("tiles").classList.toggle("crowded", rows > 1);
  byId("tiles").classList.toggle("long", tiles.some((tile) => tile.rows.length > FULL_SIZE_ROWS));
  repeat(byId("tiles"), "tile", tiles, showTile);
  repeat(byId("fields"), "field", picture.fields, (element, [name, text, level]) => {
    put(element.querySelector(".name"), name);
    put(element.querySelector(".value"), text);
    mark(element, level);
  });
  shrinkToFit(document.querySelectorAll("#banner, #phase, .name, .rows dt, .rows dd, .field .value"));
}

export function drawPlots(picture, history) {
  const canvases = (id) => byId(id).querySelectorAll("canvas");
  canvases("tiles").forEach((canvas, index) => plotIndex(canvas, history, picture.tiles[index]));
  canvases("fields").forEach((canvas, index) => plotField(canvas, history, picture.fields[index][0]));
}

export function showEvents(events, reset) {
  const list = byId("events");
  if (reset) list.replaceChildren();
  for (const { clock, text, level } of events) {
    const item = clone("event");
    put(item.firstElementChild, clock);
    put(item.lastElementChild, text);
    mark(item, level);
    list.prepend(item);
  }
  while (list.children.length > EVENTS_KEPT) list.lastElementChild.remove();
}

// The picture with every number removed, so that nothing in it can be taken for live.
export function withoutNumbers(picture) {
  const lost = { level: "unknown", word: "UNKNOWN", fault: "STATION LOST", value: "", bounds: "", note: "", rows: [], past_alarm: null };
  return {
    banner: { level: "unknown", text: "STATION LOST" },
    tiles: picture.tiles.map((tile) => ({ ...tile, ...lost })),
    fields: picture.fields.map(([name]) => [name, "—"]),
    health: [],
  };
}

function showTile(element, tile) {
  const part = (name) => element.querySelector(`.${name}`);
  for (const name of ["name", "word", "symbol", "value", "bounds", "fault", "note"]) put(part(name), tile[name]);
  mark(element, tile.level);
  showPairs(part("rows"), tile.rows);
  put(part("past-alarm"), tile.past_alarm?.text);
  mark(part("past-alarm"), tile.past_alarm?.level);
}
