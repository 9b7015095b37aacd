// The page asks, the station answers, and the page asks again. Only one answer is ever on its way,
// so a slow browser builds no backlog, and no answer is older than its request.

import { drawPlots, showEvents, showPicture, withoutNumbers } from "./display.js";
import { byId, put } from "./dom.js";
import { History } from "./history.js";
import { chosenMap, drawMap, followActive, offerMaps, takeMap } from "./map.js";
import { showPlayback, takeControls } from "./playback.js";
import { hideOverlay } from "./stale-overlay.js";

const RETRY_MS = 1000;
const TIMEOUT_MS = 10000; // without an answer, after which the socket is opened again

const history = new History();

function show(update, asked) {
  const { picture } = update;
  if (update.greeting) {
    put(byId("source"), update.greeting.source);
    offerMaps(update.greeting.maps);
  }
  followActive(picture.tiles);
  if (update.map) takeMap(update.map);
  history.span = Number(byId("span").value);
  history.extend(update.slices, update.reset);
  showEvents(update.events, update.reset);
  showPicture(picture);
  showPlayback(update.playback, update.greeting?.overview);
  drawPlots(picture, history);
  drawMap(history, picture.live);
  hideOverlay(asked - 1000 * update.age, () => showPicture(withoutNumbers(picture)));
}

function connect() {
  const socket = new WebSocket(new URL("news", location.href).href.replace(/^http/, "ws"));
  let asked;
  let timeout = setTimeout(retry, TIMEOUT_MS);

  function ask() {
    asked = performance.now();
    socket.send(JSON.stringify({ map: chosenMap(), ...takeControls() }));
    clearTimeout(timeout);
    timeout = setTimeout(retry, TIMEOUT_MS);
  }

  function retry() {
    clearTimeout(timeout);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    setTimeout(connect, RETRY_MS);
  }

  socket.onopen = ask;
  socket.onclose = retry;
  socket.onmessage = ({ data }) => {
    show(JSON.parse(data), asked);
    ask();
  };
}

connect();
