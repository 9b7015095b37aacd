// The stale overlay covers the page unless fresh updates keep it hidden. A compositor animation
// shows it, so it appears even if this script has hung.

import { byId } from "./dom.js";

const MAX_AGE_MS = 1000;

let animation;
let timer;

// `validAt` is no later than the moment, on this page's clock, at which the update was current.
export function hideOverlay(validAt, onExpiry) {
  const left = Math.max(0, validAt + MAX_AGE_MS - performance.now());
  animation?.cancel();
  animation = byId("stale-overlay").animate({ opacity: [0, 1] }, { duration: left, easing: "step-end", fill: "forwards" });
  clearTimeout(timer);
  timer = setTimeout(onExpiry, left);
}
