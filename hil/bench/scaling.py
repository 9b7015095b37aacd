"""How time and memory grow with a pack's size, a study's size and the pool."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import numpy as np

from ground.training.pipeline import train
from hil.bench import pool
from hil.bench.comparison import time_in_turns
from hil.bench.workloads import index_only, pack_of, tick_times, tour, with_points
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Monitor
from onboard.pack.reader import Pack, read_pack
from onboard.pack.spec import ChannelSpec

Result = TypeVar("Result")

_SHAPES = ((3, 2), (3, 4), (3, 8), (10, 2), (20, 2))  # variables and state fields


@dataclass(frozen=True)
class ScalingPoint:
    """The median time of one step of the work, and the most memory that setting it up took."""

    case: str
    step_us: float
    memory_bytes: int
    note: str = ""


def measure(channel: ChannelSpec) -> Iterator[ScalingPoint]:
    one = with_points(index_only(channel), 128)
    yield _ticks(f"1 channel, {one.arrays['weights'].shape[1]} points", pack_of(one))
    yield _ticks("10 channels", pack_of(*(replace(one, name=f"copy {i}") for i in range(10))))
    yield _ticks("1,280 points", pack_of(with_points(one, 1280)))
    for variables, fields in _SHAPES:
        yield _trained(variables, fields)
    for size in (1_000_000, 10_000_000):
        yield _learning(size)


def _learning(size: int) -> ScalingPoint:
    step = pool.Step(size)
    _, memory = _traced(step)  # the first step draws the pool
    return ScalingPoint(
        f"learning step, pool of {size:,}", time_in_turns({"": step}, rounds=3)[""], memory
    )


def _traced(build: Callable[[], Result]) -> tuple[Result, int]:
    tracemalloc.start()
    try:
        return build(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _ticks(case: str, pack: Pack) -> ScalingPoint:
    Monitor(pack, UNLIMITED_BUDGET_US)  # so that loading the kernels is not counted
    monitor, memory = _traced(lambda: Monitor(pack, UNLIMITED_BUDGET_US))
    times = tick_times(monitor, tour(pack.channels, 20_000))
    return ScalingPoint(case, float(np.median(times)), memory, f"pack {pack.size / 1024:,.0f} KiB")


def _trained(variables: int, fields: int) -> ScalingPoint:
    with tempfile.TemporaryDirectory() as folder:
        study, pack = Path(folder, "part.toml"), Path(folder, "part.bwp")
        study.write_text(_study(variables, fields))
        start = perf_counter()
        calls, seconds = train(study, pack).calls, perf_counter() - start
        found = _ticks(f"{variables} variables, {fields} fields", read_pack(pack))
    return replace(found, note=f"{found.note}, trained in {calls} calls and {seconds:.0f} s")


def _study(variables: int, fields: int) -> str:
    """A lognormal strength against the norm of uneven loads, raised by each state field."""
    loads, states = [f"x{i}" for i in range(1, variables)], [f"s{i}" for i in range(fields)]
    norm = " + ".join(f"{x}**2 / {i}" for i, x in enumerate(loads, 1))
    typical = sum(1 / i for i in range(1, variables))
    level = " + ".join(f"{s} + 0.3 * {s}**2" for s in states)
    lines = [
        'variables.strength = { dist = "lognormal", mean = 2.4, cov = 0.08 }',
        *(f'variables.{x} = {{ dist = "normal", mean = 1, cov = 0.15 }}' for x in loads),
        *(f"state.{s}.range = [0, 1]" for s in states),
        'modes.yield.capacity = "strength"',
        f'modes.yield.demand = "sqrt(({norm}) / {typical}) * (1.1 + ({level}) / {1.3 * fields})"',
    ]
    return "\n".join(lines)
