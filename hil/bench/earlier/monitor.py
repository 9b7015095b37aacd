"""A tick, and a first start, beside an earlier commit's. Each flies the pack that it trained."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ground.arrays import Array
from hil.bench.comparison import Comparison, Disagreement, require_agreement, time_in_turns
from hil.bench.earlier.checkout import PLAIN, TODAY, Checkout, announce
from hil.bench.packs import DEMO_STUDIES
from hil.bench.workloads import State, tour
from hil.budget import UNLIMITED_BUDGET_US
from onboard.pack.reader import read_pack

# From the seconds between states, and the states, to each tick's µs and its channels' indices.
Fly = Callable[[float, Sequence[State]], tuple[list[float], list[list[float | None]]]]

_PILOT = Path(__file__).with_name("pilot.py")
_PERIOD = 0.01  # s
_STATES = 2000
_PACED_TURN, _TURN = 100, 500  # ticks: a second, and enough that the cold first ones are few
_LAPS = 10  # of the states, back to back
_PACED_TARGET, _START_TARGET = 1 / 1.5, 1 / 2  # of the earlier time
_NO_SLOWER = 1.0
_INDEX_TOLERANCE = 0.1  # the loosest accuracy that the demo asks of a channel


def ticks(earlier: Checkout) -> Iterator[Comparison]:
    """With no phase given, every channel is active."""
    with _both(earlier, DEMO_STUDIES) as (sides, states):
        work = "Four channels, paced at 100 Hz"
        yield _compare(work, earlier, sides, states, _PERIOD, _PACED_TARGET)
        yield _compare("Four channels, back to back", earlier, sides, states * _LAPS)
    with _both(earlier, [PLAIN]) as (sides, states):
        yield _compare("One plain channel, back to back", earlier, sides, states * _LAPS)


def first_start(earlier: Checkout) -> Comparison:
    """From starting Python, with no kernel compiled, to the first answer."""

    def start(side: Checkout, pack: Path) -> None:
        announce(f"{side.name}: a first start, which compiles")
        with tempfile.TemporaryDirectory() as cold, pilot(side, pack, Path(cold)) as fly:
            fly(0.0, states)

    packs = {side: side.pack([PLAIN]) for side in (TODAY, earlier)}
    states = tour(read_pack(packs[TODAY]).channels, 1)
    starts = {side.name: partial(start, side, pack) for side, pack in packs.items()}
    ours, theirs = time_in_turns(starts, rounds=1).values()
    return Comparison("First start, one plain channel", ours, earlier.name, theirs, _START_TARGET)


def _compare(
    work: str,
    earlier: Checkout,
    sides: Sequence[Fly],
    states: list[State],
    period: float = 0.0,
    target: float = _NO_SLOWER,
) -> Comparison:
    announce(f"{work}: {len(states):,} ticks on each side")
    size = _PACED_TURN if period else _TURN
    turns = [
        [fly(period, states[first : first + size]) for fly in sides]
        for first in range(0, len(states), size)
    ]
    times, indices = (
        np.concatenate([np.array([side[part] for side in turn], float) for turn in turns], axis=1)
        for part in (0, 1)
    )
    require_same_indices(*indices)
    (ours, theirs), slow = np.median(times, axis=1), np.percentile(times, 99, axis=1)
    note = f"p99 {slow[0]:.0f} µs beside {slow[1]:.0f}"
    return Comparison(f"{work}, p50", ours, earlier.name, theirs, target, note)


def require_same_indices(ours: Array, theirs: Array) -> None:
    """By the median over the states, since one side may have corrected the other at some."""
    if np.isnan([ours, theirs]).any():
        raise Disagreement("a channel gave no number at some states")
    difference = np.median(np.abs(ours - theirs), axis=0).max()
    require_agreement("a channel's index", difference, _INDEX_TOLERANCE)


@contextmanager
def _both(
    earlier: Checkout, studies: Sequence[str | Path]
) -> Iterator[tuple[list[Fly], list[State]]]:
    packs = {side: side.pack(studies) for side in (TODAY, earlier)}
    with ExitStack() as stack:
        sides = [stack.enter_context(pilot(side, pack)) for side, pack in packs.items()]
        states = tour(read_pack(packs[TODAY]).channels, _STATES)
        for fly in sides:  # so that neither is timed while the other starts
            fly(0.0, states[-_TURN:])
        yield sides, states


@contextmanager
def pilot(side: Checkout, pack: Path, cold: Path | None = None) -> Iterator[Fly]:
    command = [sys.executable, "-P", str(_PILOT), str(pack), str(UNLIMITED_BUDGET_US)]
    pipe, environment = subprocess.PIPE, side.environment(cold)
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True)

    def fly(period: float, states: Sequence[State]) -> tuple[list[float], list[list[float | None]]]:
        assert process.stdin
        assert process.stdout
        with suppress(BrokenPipeError):
            print(json.dumps([period, states]), file=process.stdin, flush=True)
        if not (reply := process.stdout.readline()):
            raise Disagreement(f"{side.name}: the monitor stopped while flying {pack}")
        return json.loads(reply)

    try:
        yield fly
    finally:
        process.kill()
        process.communicate()
