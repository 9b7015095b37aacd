"""The web server: the page's files, and one websocket for each open page."""

import asyncio
import contextlib
import ipaddress
import logging
import signal
import socket
from collections.abc import Callable
from pathlib import Path

import orjson
from tornado import httpserver, netutil, web, websocket

from ground.errors import InputError
from ground.station.reliability_map import Maps
from ground.station.slices import SLICE
from ground.station.telemetry import mapping
from ground.station.viewer import FrameSource, Viewer

PAGE = Path(__file__).with_name("page")
MAX_REQUEST_BYTES = 4096
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def listen(host: str, port: int) -> list[socket.socket]:
    """Bind the page's port, or any free one if it is 0."""
    try:
        return netutil.bind_sockets(port, host)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot serve the page on {host}, port {port}: {cause}") from None


def url_of(sockets: list[socket.socket]) -> str:
    host, port = sockets[0].getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "localhost"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


async def serve(
    source: FrameSource,
    maps: Maps | None,
    sockets: list[socket.socket],
    host: str,
    ready: Callable[[], None],
) -> None:
    """Serve until SIGINT or SIGTERM."""
    logging.getLogger("tornado.access").disabled = True
    application = web.Application(
        [
            ("/news", _Updates, {"source": source, "maps": maps}),
            ("/(.*)", _Files, {"path": PAGE}),
        ],
        names={"localhost", host.lower()},
        websocket_max_message_size=MAX_REQUEST_BYTES,
    )
    server = httpserver.HTTPServer(application, max_body_size=MAX_REQUEST_BYTES)
    server.add_sockets(sockets)
    work = asyncio.gather(source.run(), *([maps.run()] if maps else []))
    with contextlib.suppress(NotImplementedError):  # Windows, where Ctrl-C cancels us instead
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, work.cancel)
    ready()
    with contextlib.suppress(asyncio.CancelledError):
        await work
    server.stop()


class _HostChecked(web.RequestHandler):
    """Against DNS rebinding: `Host` must be an IP address, localhost or the name in --host."""

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        name = self.request.host_name
        try:
            ipaddress.ip_address(name.strip("[]"))
        except ValueError:
            if name not in self.settings["names"]:
                self.set_status(403)
                self.finish("Open the station by its IP address, or by the name given as --host.")


class _Files(_HostChecked, web.StaticFileHandler):
    def validate_absolute_path(self, root: str, absolute_path: str) -> str:
        """The page's own files by name, wherever an install made of symbolic links keeps them."""
        files = {file.name: file for file in PAGE.iterdir()}
        if (name := self.path or "index.html") not in files:
            raise web.HTTPError(403 if ".." in name else 404)
        return str(files[name])

    def get_content_type(self) -> str:
        """Windows may register scripts as plain text, which a browser refuses to run."""
        return "text/javascript" if self.path.endswith(".js") else super().get_content_type()


class _Updates(_HostChecked, websocket.WebSocketHandler):
    """Answers each request with the next frame. Tornado refuses an `Origin` that is not ours."""

    def initialize(self, source: FrameSource, maps: Maps | None) -> None:
        self._source = source
        self._viewer = Viewer(source, maps)

    async def on_message(self, message: str | bytes) -> None:
        try:
            request = mapping(orjson.loads(message))
        except orjson.JSONDecodeError:
            self.close(1007, "not JSON")
            return
        self._source.control(request)
        # Tornado would print a traceback for an answer that is cancelled as the station ends.
        with contextlib.suppress(websocket.WebSocketClosedError, asyncio.CancelledError):
            await self._next_frame()
            await self.write_message(self._viewer.update(request.get("map")))

    async def _next_frame(self) -> None:
        """Wait for a new frame, but not for long: a paused playback must still answer."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + 1.5 * SLICE
        while self._source.head < 0 or (
            self._source.head == self._viewer.seen and clock() < deadline
        ):
            await asyncio.sleep(SLICE / 10)
