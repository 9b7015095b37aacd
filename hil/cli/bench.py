"""`betawatch-hil bench`."""

from collections.abc import Iterable
from dataclasses import asdict
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground.cli.console import fail, print_json, print_warnings, stderr, stdout
from ground.errors import InputError, TrainingError
from ground.extras import needs_extra
from hil.bench.comparison import Comparison, Disagreement

if TYPE_CHECKING:
    from hil.bench.earlier.checkout import Checkout
    from hil.bench.scaling import ScalingPoint
    from onboard.pack.spec import ChannelSpec

_RELEASE = "5b1606d"  # version 0.1.0


class Part(StrEnum):
    PACED = "paced"
    REPLAY = "replay"
    COMMANDS = "commands"
    TICK = "tick"
    PACK = "pack"
    SENSORS = "sensors"
    HISTORY = "history"
    ROUND_TRIP = "round-trip"
    BRIDGE = "bridge"
    KRIGING = "kriging"
    POOL = "pool"
    SCALING = "scaling"
    FIRST_START = "first-start"
    DEMO = "demo"


_BY_NAME_ONLY = {Part.FIRST_START, Part.DEMO}
_BESIDE_EARLIER = {Part.PACED, Part.REPLAY, Part.COMMANDS, *_BY_NAME_ONLY}
_OPTIONAL_MODULES = {
    Part.TICK: ("openturns",),
    Part.BRIDGE: ("pymavlink", "space_packet_parser", "spacepackets"),
    Part.KRIGING: ("openturns", "sklearn", "smt"),
    Part.POOL: ("sklearn",),
}


def bench(
    parts: Annotated[
        list[Part] | None,
        typer.Argument(metavar="[PART]...", help="By default, all but first-start and demo."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    commit: Annotated[
        str | None,
        typer.Option(metavar="REVISION", help=f"The earlier commit. By default, {_RELEASE}."),
    ] = None,
    checkout: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Its source, in place of --commit.")
    ] = None,
) -> None:
    """Time betawatch beside its peers and an earlier commit. Exits with 1 if a target is missed.

    Beside an earlier commit: paced, replay, commands, first-start and demo. The other parts are
    tick, pack, sensors, history, round-trip, bridge, kriging, pool and scaling.
    """
    from threadpoolctl import threadpool_limits

    from hil.bench import hardware
    from hil.rig.device.connection import DeviceLost

    chosen = parts or [part for part in Part if part not in _BY_NAME_ONLY]
    _load_libraries(chosen)
    needed = commit or checkout or _BESIDE_EARLIER & {*chosen}
    earlier = _earlier(commit, checkout, bool(parts)) if needed else None
    results: list[Comparison | ScalingPoint] = []
    if not as_json:
        stdout.print(hardware.describe(), soft_wrap=True)
    try:
        with threadpool_limits(1):
            for result in (result for part in chosen for result in _run(part, earlier)):
                results.append(result)
                (stderr if as_json else stdout).print(_sentence(result), soft_wrap=True)
    except (Disagreement, DeviceLost, TrainingError) as error:
        fail(str(error), 1)
    compared = [result for result in results if isinstance(result, Comparison)]
    if as_json:
        rows = [asdict(c) | {"ratio": c.ratio, "met": c.met} for c in compared]
        growth = [asdict(result) for result in results if not isinstance(result, Comparison)]
        print_json({"hardware": hardware.describe(), "comparisons": rows, "scaling": growth})
    raise typer.Exit(0 if all(comparison.met for comparison in compared) else 1)


def _load_libraries(parts: list[Part]) -> None:
    """A missing one is named before any work, and only a loaded one can be held to one thread."""
    import_module("scipy.linalg")
    with needs_extra("bench"):
        for name in (name for part in parts for name in _OPTIONAL_MODULES.get(part, ())):
            import_module(name)


def _earlier(commit: str | None, folder: Path | None, named: bool) -> "Checkout | None":
    """None if there is no git history, unless the user `named` a part or a commit that needs it."""
    from hil.bench.earlier.checkout import NoHistory, existing, from_history

    if commit and folder:
        raise InputError("give --commit or --checkout, not both")
    try:
        return existing(folder) if folder else from_history(commit or _RELEASE)
    except NoHistory as error:
        if named or commit:
            raise
        print_warnings([f"paced, replay and commands are left out: {error}"])
        return None


def _run(part: Part, earlier: "Checkout | None") -> Iterable["Comparison | ScalingPoint"]:
    from hil.bench import pool, sensors, whole_pack
    from hil.bench.packs import DEMO_STUDIES, trained
    from onboard.pack.reader import read_pack

    if part in _BESIDE_EARLIER:
        return _beside(part, earlier) if earlier else ()
    if part is Part.KRIGING:
        from hil.bench import kriging

        return [kriging.compare()]
    if part is Part.POOL:
        return [pool.compare()]
    if part is Part.SENSORS:
        return sensors.compare()
    if part is Part.PACK:
        return [whole_pack.compare(read_pack(trained(DEMO_STUDIES)))]
    return _on_airframe(part, read_pack(trained(["airframe"])).channels[0])


def _on_airframe(part: Part, channel: "ChannelSpec") -> Iterable["Comparison | ScalingPoint"]:
    from ground.study import load_study
    from hil.bench import history, round_trip, scaling
    from hil.scenario.schema import STUDIES

    if part is Part.TICK:
        from hil.bench import tick

        return tick.compare(load_study(STUDIES / "airframe.toml"), channel)
    if part is Part.BRIDGE:
        from hil.bench import bridge

        return bridge.compare(channel)
    if part is Part.HISTORY:
        return history.compare(channel)
    return scaling.measure(channel) if part is Part.SCALING else round_trip.compare(channel)


def _beside(part: Part, earlier: "Checkout") -> Iterable[Comparison]:
    from hil.bench.earlier import commands, monitor

    if part is Part.PACED:
        return monitor.ticks(earlier)
    if part is Part.FIRST_START:
        return [monitor.first_start(earlier)]
    if part is Part.COMMANDS:
        return commands.quick(earlier)
    return [commands.replay(earlier) if part is Part.REPLAY else commands.demo(earlier)]


def _sentence(result: "Comparison | ScalingPoint") -> str:
    note = f" ({result.note})" if result.note else ""
    if not isinstance(result, Comparison):
        memory = f"{result.memory_bytes / 2**20:,.2f} MiB"
        return f"        {result.case}: {_time(result.step_us)}, {memory}{note}"
    if result.target < 1:
        ratio = f"{1 / result.ratio:.2f} times faster, target {1 / result.target:.3g}"
    else:
        ratio = f"{result.ratio:.2f} times as long, target {result.target:.3g}"
    times = f"{_time(result.ours_us)} beside {_time(result.peer_us)} for {result.peer}"
    return f"{'met   ' if result.met else 'MISSED'}  {result.work}: {times}; {ratio}{note}"


def _time(microseconds: float) -> str:
    if microseconds < 999:
        return f"{microseconds:.3g} µs"
    return f"{microseconds / 1e3:.3g} ms" if microseconds < 999e3 else f"{microseconds / 1e6:.4g} s"
