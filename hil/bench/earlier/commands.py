"""Whole commands, as a user waits for them, beside an earlier commit's."""

import csv
import json
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ground.arrays import Array
from ground.io.csv import write_csv
from hil.bench.comparison import Comparison, Disagreement, require_agreement, time_in_turns
from hil.bench.earlier.checkout import PLAIN, TODAY, Checkout, announce
from hil.bench.earlier.monitor import require_same_indices
from hil.bench.workloads import tour
from onboard.pack.reader import read_pack

_HALF, _REPLAY_TARGET = 1 / 2, 1 / 5  # of the earlier time
_ROUNDS, _REPLAY_ROUNDS = 5, 3
_FEW_ROWS, _RATE = 100, 100.0
_FORM_TOLERANCE = 1e-3  # of β: both sides search for the same design point


def quick(earlier: Checkout) -> Iterator[Comparison]:
    """The first run of each is not timed, so that Python's bytecode and any kernels are cached."""
    form, sides = ("analyze", PLAIN, "--method", "form", "--json"), (TODAY, earlier)
    ours, theirs = (json.loads(side.run("ground", *form))["beta"] for side in sides)
    require_agreement("β of FORM", abs(ours - theirs), _FORM_TOLERANCE)
    for side in sides:
        side.run("ground", "--help")
    for work, arguments in (("--help", ("--help",)), ("analyze --method form", form)):
        runs = {side.name: partial(side.run, "ground", *arguments) for side in sides}
        ours, theirs = time_in_turns(runs, _ROUNDS).values()
        yield Comparison(f"betawatch-ground {work}", ours, earlier.name, theirs, _HALF)


def replay(earlier: Checkout, study: str | Path = "airframe", rows: int = 100_000) -> Comparison:
    """CSV to CSV. The processor time of a short log is taken off, which leaves out the start."""
    packs = {side: side.pack([study]) for side in (TODAY, earlier)}
    (spec,) = read_pack(packs[TODAY]).channels
    states = tour([spec], _FEW_ROWS + rows)
    cells = [[round(x, 5) for x in (i / _RATE, *state.values())] for i, state in enumerate(states)]
    announce(f"replaying {rows:,} rows, {_REPLAY_ROUNDS} times on each side")
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.csv"), Path(folder, "long.csv")
        write_csv(short, ["time", *states[0]], cells[:_FEW_ROWS])
        write_csv(long, ["time", *states[0]], cells)
        outputs = {side: Path(folder, f"estimates-{i}.csv") for i, side in enumerate(packs)}
        runs = {
            f"{side.name} {log.stem}": partial(
                side.run, "hil", "replay", log, "--pack", pack, "--strict", "-o", outputs[side]
            )
            for log in (short, long)
            for side, pack in packs.items()
        }
        # The least time also leaves out a first round that compiles.
        times = list(time_in_turns(runs, _REPLAY_ROUNDS, _children_seconds, min).values())
        require_same_indices(*(_column(path, f"{spec.name}.beta") for path in outputs.values()))
    ours, theirs = np.subtract(times[2:], times[:2]) / rows
    work = f"betawatch-hil replay, {spec.name}, processor time of a row"
    note = f"{_FEW_ROWS} rows and the start take {times[0] / 1e6:.1f} s beside {times[1] / 1e6:.1f}"
    return Comparison(work, ours, earlier.name, theirs, _REPLAY_TARGET, note)


def demo(earlier: Checkout) -> Comparison:
    """Each side's own demo, with no kernel compiled and no pack trained."""
    unmet = []

    def fly(side: Checkout) -> None:
        announce(f"{side.name}: the demo from a cold cache, which takes minutes")
        with tempfile.TemporaryDirectory() as cold:
            try:
                side.run("hil", "demo", "--out", cold, cold=Path(cold))
            except Disagreement:
                if not Path(cold, "demo.html").exists():
                    raise
                unmet.append(f"{side.name} flew it, but did not meet its requirements")

    flights = {side.name: partial(fly, side) for side in (TODAY, earlier)}
    ours, theirs = time_in_turns(flights, rounds=1).values()
    work = "betawatch-hil demo, from a cold cache"
    return Comparison(work, ours, earlier.name, theirs, _HALF, "; ".join(unmet))


def _children_seconds() -> float:
    used = os.times()
    return used.children_user + used.children_system


def _column(path: Path, name: str) -> Array:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return np.array([[float(row[name] or "nan")] for row in csv.DictReader(stream)])
