// The controls of a playback.

import { byId, put } from "./dom.js";
import { plotOverview } from "./plots.js";

let orders = {};
let state = null;
let spells = [];
let dragging = false;

export function takeOrders() {
  const taken = orders;
  orders = {};
  return taken;
}

export function showTransport(playback, overview) {
  state = playback;
  spells = overview ?? spells;
  byId("transport").hidden = !playback;
  document.body.classList.toggle("playback", Boolean(playback));
  if (!playback) return;
  put(byId("play"), playback.playing ? "Pause" : "Play");
  put(byId("position"), `${playback.position.toFixed(1)} / ${playback.duration.toFixed(1)} s`);
  byId("seek").max = playback.duration;
  if (!dragging && !("seek" in orders)) byId("seek").value = playback.position;
  if (document.activeElement !== byId("speed")) byId("speed").value = playback.speed;
  plotOverview(byId("overview"), spells, playback.duration);
}

byId("play").addEventListener("click", () => (orders.playing = !state.playing));
byId("speed").addEventListener("change", ({ target }) => (orders.speed = Number(target.value)));
byId("seek").addEventListener("input", ({ target }) => (orders.seek = Number(target.value)));
byId("seek").addEventListener("pointerdown", () => (dragging = true));
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (dragging = false));
