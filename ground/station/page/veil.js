// The veil covers the page unless fresh news keeps it open. The browser's compositor shuts it, so
// that happens even if this script has hung.

import { byId } from "./dom.js";

const SHELF_LIFE_MS = 1000;

let animation;
let timer;

// `born` is no later than the moment, on this page's clock, at which the news was true.
export function holdOpen(born, onExpiry) {
  const left = Math.max(0, born + SHELF_LIFE_MS - performance.now());
  animation?.cancel();
  animation = byId("veil").animate({ opacity: [0, 1] }, { duration: left, easing: "step-end", fill: "forwards" });
  clearTimeout(timer);
  timer = setTimeout(onExpiry, left);
}
