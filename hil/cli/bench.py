"""`betawatch-hil bench`."""

import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground.cli.console import fail, print_json, stderr, stdout
from ground.cli.train import training_progress
from ground.extras import needs_extra
from hil.bench.comparison import Comparison, Disagreement

if TYPE_CHECKING:
    from ground.study import Study
    from hil.bench.scaling import ScalingPoint
    from onboard.pack.reader import Pack

_DEMO_STUDIES = ("separation", "airframe", "wing", "resonance")


class Part(StrEnum):
    TICK = "tick"
    PACK = "pack"
    SENSORS = "sensors"
    ROUND_TRIP = "round-trip"
    BRIDGE = "bridge"
    KRIGING = "kriging"
    POOL = "pool"
    SCALING = "scaling"


def bench(
    parts: Annotated[
        list[Part] | None, typer.Argument(metavar="[PART]...", help="By default, all of them.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Time betawatch beside its peers, on one thread. Exits with 1 if a target is missed.

    The parts are tick, pack, sensors, round-trip, bridge, kriging, pool and scaling.
    """
    from threadpoolctl import threadpool_limits

    from hil.rig.device.connection import DeviceLost

    with needs_extra("bench"):
        from hil.bench import hardware, kriging, tick  # noqa: F401 - the peers' libraries

    results: list[Comparison | ScalingPoint] = []
    if not as_json:
        stdout.print(hardware.describe(), soft_wrap=True)
    try:
        with threadpool_limits(1):
            for result in (result for part in parts or Part for result in _run(part)):
                results.append(result)
                (stderr if as_json else stdout).print(_sentence(result), soft_wrap=True)
    except (Disagreement, DeviceLost) as error:
        fail(str(error), 1)
    compared = [result for result in results if isinstance(result, Comparison)]
    if as_json:
        rows = [asdict(c) | {"ratio": c.ratio, "met": c.met} for c in compared]
        growth = [asdict(result) for result in results if not isinstance(result, Comparison)]
        print_json({"hardware": hardware.describe(), "comparisons": rows, "scaling": growth})
    raise typer.Exit(0 if all(comparison.met for comparison in compared) else 1)


def _run(part: Part) -> Iterator["Comparison | ScalingPoint"]:
    from hil.bench import kriging, pool, round_trip, scaling, sensors, tick, whole_pack

    if part is Part.KRIGING:
        yield kriging.compare()
    elif part is Part.POOL:
        yield pool.compare()
    elif part is Part.SENSORS:
        yield from sensors.compare()
    elif part is Part.PACK:
        yield whole_pack.compare(_demo()[1])
    else:
        studies, pack = _demo()
        (channel,) = (spec for spec in pack.channels if spec.name == "airframe")
        if part is Part.TICK:
            yield from tick.compare(studies[channel.name], channel)
        elif part is Part.BRIDGE:
            with needs_extra("bench"):
                from hil.bench import bridge
            yield from bridge.compare(channel)
        else:
            yield from (scaling.measure if part is Part.SCALING else round_trip.compare)(channel)


def _demo() -> tuple[dict[str, "Study"], "Pack"]:
    """The demo's channels without the gauge, which no peer has and which `sensors` times."""
    from ground.study import load_study
    from hil.rig.packs import cached_pack
    from hil.scenario.schema import STUDIES
    from onboard.pack.reader import read_pack

    studies = [load_study(STUDIES / f"{name}.toml") for name in _DEMO_STUDIES]
    with tempfile.TemporaryDirectory() as fallback, training_progress() as progress:
        pack = read_pack(cached_pack(studies, Path(fallback), progress))
    return {study.name: study for study in studies}, pack


def _sentence(result: "Comparison | ScalingPoint") -> str:
    note = f" ({result.note})" if result.note else ""
    if not isinstance(result, Comparison):
        memory = f"{result.memory_bytes / 2**20:,.2f} MiB"
        return f"        {result.case}: {_time(result.step_us)}, {memory}{note}"
    if result.target < 1:
        ratio = f"{1 / result.ratio:.1f} times faster, target {1 / result.target:.3g}"
    else:
        ratio = f"{result.ratio:.2f} times as long, target {result.target:.3g}"
    times = f"{_time(result.ours_us)} beside {_time(result.peer_us)} for {result.peer}"
    return f"{'met   ' if result.met else 'MISSED'}  {result.work}: {times}; {ratio}{note}"


def _time(microseconds: float) -> str:
    return f"{microseconds:.3g} µs" if microseconds < 999 else f"{microseconds / 1e3:,.4g} ms"
