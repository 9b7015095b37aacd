// The controls of a playback.

import { byId, put } from "./dom.js";
import { plotOverview } from "./plots.js";

let controls = {};
let state = null;
let periods = [];
let dragging = false;

export function takeControls() {
  const taken = controls;
  controls = {};
  return taken;
}

export function showPlayback(playback, overview) {
  state = playback;
  periods = overview ?? periods;
  byId("playback").hidden = !playback;
  document.body.classList.toggle("playback", Boolean(playback));
  if (!playback) return;
  put(byId("play"), playback.playing ? "Pause" : "Play");
  put(byId("position"), `${playback.position.toFixed(1)} / ${playback.duration.toFixed(1)} s`);
  byId("seek").max = playback.duration;
  if (!dragging && !("seek" in controls)) byId("seek").value = playback.position;
  if (document.activeElement !== byId("speed")) byId("speed").value = playback.speed;
  plotOverview(byId("overview"), periods, playback.duration);
}

byId("play").addEventListener("click", () => (controls.playing = !state.playing));
byId("speed").addEventListener("change", ({ target }) => (controls.speed = Number(target.value)));
byId("seek").addEventListener("input", ({ target }) => (controls.seek = Number(target.value)));
byId("seek").addEventListener("pointerdown", () => (dragging = true));
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (dragging = false));
