"""`betawatch-ground station`: watch a monitor, record it, or play or export a recording."""

import contextlib
import ipaddress
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground.cli.console import fail, print_warnings, stderr
from ground.errors import InputError
from onboard.pack.reader import read_pack
from onboard.transport.wire import PUBLISH_ADDRESS

if TYPE_CHECKING:
    from ground.station.recording import Recording
    from ground.station.reliability_map import Maps
    from ground.station.viewer import FrameSource


def _file(description: str) -> object:
    return typer.Option(metavar="FILE", help=description)


def station(
    recording: Annotated[
        Path | None, typer.Argument(help="A recording to play, instead of a live monitor.")
    ] = None,
    monitor: Annotated[
        str | None,
        typer.Option(metavar="ADDR", help=f"Where the monitor publishes: {PUBLISH_ADDRESS}."),
    ] = None,
    pack: Annotated[Path | None, _file("The flying pack, for the reliability map.")] = None,
    record: Annotated[Path | None, _file("Record to this new MCAP file.")] = None,
    export: Annotated[Path | None, _file("Write the recording as CSV, and exit.")] = None,
    topic: Annotated[
        str | None, typer.Option(help="What to export: estimate, state, event, health or loss.")
    ] = None,
    host: Annotated[str, typer.Option(help="Where to serve the page.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5680,
    key: Annotated[Path | None, _file("Your CURVE .key_secret file.")] = None,
    monitor_key: Annotated[Path | None, _file("The monitor's public .key file.")] = None,
) -> None:
    """Show a running monitor in a browser and record it, or play back or export a recording."""
    from ground.station.link import Link
    from ground.station.live import LiveSource
    from ground.station.recording import Recorder, Recording
    from ground.station.recording.csv_export import export_csv
    from onboard.transport.client import load_credentials

    live_only = {
        "--monitor": monitor,
        "--record": record,
        "--key": key,
        "--monitor-key": monitor_key,
    }
    if recording and (given := [name for name, value in live_only.items() if value]):
        raise InputError(f"{given[0]} is for a live monitor, and cannot go with a recording")
    if export and not recording:
        raise InputError("--export needs a recording: station FLIGHT.mcap --export FLIGHT.csv")
    if topic and not export:
        raise InputError("--topic says what --export writes, and there is no --export")
    flight = Recording(recording) if recording else None
    if flight and export:
        rows = export_csv(flight, export, topic or "estimate")
        print_warnings(flight.warnings)
        print(f"{export}: {rows:,} rows")
        return
    from ground.station.server import listen

    credentials = load_credentials(key, monitor_key)
    sockets, maps = listen(host, port), _maps(pack) if pack else None
    if flight:
        _serve(_playback(flight), maps, sockets, host)
        return
    with (
        contextlib.closing(Link(monitor or PUBLISH_ADDRESS, credentials)) as link,
        Recorder(record) if record else contextlib.nullcontext() as recorder,
    ):
        _serve(LiveSource(link, recorder), maps, sockets, host)
    if recorder:
        summary = f"{record}: {recorder.written:,} messages recorded, {recorder.lost:,} lost"
        if recorder.failure:
            fail(f"{summary}: {recorder.failure}", 1)
        stderr.print(summary, soft_wrap=True)


def _playback(recording: "Recording") -> "FrameSource":
    from rich.progress import Progress

    from ground.station.playback import Playback

    with Progress(console=stderr, transient=True, disable=not stderr.is_terminal) as progress:
        task = progress.add_task("Reading the recording", total=recording.path.stat().st_size)
        playback = Playback(
            recording, lambda: progress.update(task, completed=recording.bytes_read)
        )
    print_warnings(recording.warnings)
    return playback


def _maps(path: Path) -> "Maps":
    from ground.station.reliability_map import Maps

    maps = Maps(read_pack(path))
    if not maps.offer:
        print_warnings([f"{path}: no channel has two state fields, so there is no map"])
    return maps


def _serve(
    source: "FrameSource", maps: "Maps | None", sockets: list[socket.socket], host: str
) -> None:
    import asyncio

    from ground.station.server import serve, url_of

    if not ipaddress.ip_address(sockets[0].getsockname()[0]).is_loopback:
        print_warnings(["the page has no password: anyone who can reach this port can read it"])
    ready = f"station ready at {url_of(sockets)}"
    asyncio.run(serve(source, maps, sockets, host, lambda: print(ready, flush=True)))
