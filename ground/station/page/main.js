// The page asks, the station answers, and the page asks again. Only one answer is ever on its way,
// so a slow browser builds no backlog, and no answer is older than its question.

import { drawPlots, showEvents, showPicture, withoutNumbers } from "./display.js";
import { byId, put } from "./dom.js";
import { History } from "./history.js";
import { chosenMap, drawMap, followActive, offerMaps, takeMap } from "./map.js";
import { showTransport, takeOrders } from "./transport.js";
import { holdOpen } from "./veil.js";

const RETRY_MS = 1000;
const PATIENCE_MS = 10000;

const history = new History();

function show(news, asked) {
  const { picture } = news;
  if (news.greeting) {
    put(byId("source"), news.greeting.source);
    offerMaps(news.greeting.maps);
  }
  followActive(picture.tiles);
  if (news.map) takeMap(news.map);
  history.span = Number(byId("span").value);
  history.extend(news.slices, news.reset);
  showEvents(news.events, news.reset);
  showPicture(picture);
  showTransport(news.playback, news.greeting?.overview);
  drawPlots(picture, history);
  drawMap(history, picture.live);
  holdOpen(asked - 1000 * news.age, () => showPicture(withoutNumbers(picture)));
}

function connect() {
  const socket = new WebSocket(new URL("news", location.href).href.replace(/^http/, "ws"));
  let asked;
  let patience = setTimeout(retry, PATIENCE_MS);

  function ask() {
    asked = performance.now();
    socket.send(JSON.stringify({ map: chosenMap(), ...takeOrders() }));
    clearTimeout(patience);
    patience = setTimeout(retry, PATIENCE_MS);
  }

  function retry() {
    clearTimeout(patience);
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
