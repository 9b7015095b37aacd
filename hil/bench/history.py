"""What a history field adds to a channel's update, and whether its memory grows."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
import typer

from ground.cli.console import new_app, run
from hil.bench.comparison import Comparison, require_agreement, time_in_turns
from hil.bench.packs import trained
from hil.bench.usage import resident_mib
from hil.bench.workloads import State, index_only, pack_of, tour, with_points
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Estimate, Monitor
from onboard.pack.history import HistorySpec
from onboard.pack.reader import read_pack
from onboard.pack.spec import ChannelSpec

_TARGET = 1.1  # times as long as the same channel with the field sent to it
_MOST_GROWTH = 1.0  # MiB
_POINTS = 128  # as in the benchmark of the tick
_STATES, _ROUNDS = 40, 3001  # many short turns, whose median a busy machine hardly moves
_STEP = 0.01  # s


def main(samples: int = 10_000_000) -> None:
    """Exits with 1 if a field adds over a tenth to the airframe's update, or memory grows.

    The same cost is also shown beside two channels that do less, with no mission or headroom.
    """
    airframe, lug = (read_pack(trained([name])).channels[0] for name in ("airframe", "lug"))
    found = list(compare(airframe))
    bare = compare(replace(with_points(index_only(airframe), _POINTS), name="index alone"))
    for each in (*found, *bare, _compare("lug, its own field", lug, _turbulence(), 1e12)):
        times = f"{each.ours_us:.2f} µs beside {each.peer_us:.2f}"
        print(f"{each.work:39} {times}: {each.ratio - 1:+.1%}")
    growth = memory_growth(lug, samples)
    print(f"{f'memory over {samples:,} states':39} {growth:+.2f} MiB")
    raise typer.Exit(0 if all(each.met for each in found) and growth < _MOST_GROWTH else 1)


def compare(spec: ChannelSpec) -> Iterator[Comparison]:
    """The channel's first field becomes a history field of its last two, and stays in range."""
    field, (first, second) = spec.fields[0], (f.name for f in spec.fields[-2:])
    start, product = (field.lower + field.upper) / 2, (first, second, "multiply()")
    states = tour([spec], _STATES, reach=0.5)
    counted = HistorySpec(field.name, "rainflow", "", (first,), exponent=1.01)
    lagged = HistorySpec(field.name, "lag", "", (first,), time_constant=1e6, initial=start)
    for work, history in (
        ("rainflow of a field", counted),
        ("rainflow of an expression", replace(counted, program=(0.01, *product, "multiply()"))),
        ("lag of a field", lagged),
    ):
        remembering = replace(spec, history=(replace(history, source=work),))
        yield _compare(f"{spec.name}, {work}", remembering, states, start)


def memory_growth(spec: ChannelSpec, samples: int) -> float:
    """MiB gained in whole updates on noise, after the first hundredth."""
    monitor = Monitor(pack_of(spec), UNLIMITED_BUDGET_US)
    rng, blocks, resident = np.random.default_rng(0), 10_000, []
    for block in range(blocks):
        for load in rng.normal(1.0, 0.5, samples // blocks).tolist():
            monitor.update({"load_factor": load}, monitor.clock.duration + _STEP)
        if block in (blocks // 100, blocks - 1):
            resident.append(resident_mib(os.getpid()))
    return resident[1] - resident[0]


def _compare(work: str, spec: ChannelSpec, states: list[State], start: float) -> Comparison:
    """Beside the same channel, to which the vehicle sends the values that the field takes."""
    ours = Monitor(pack_of(spec), UNLIMITED_BUDGET_US)
    plain = Monitor(pack_of(_as_sent(spec)), UNLIMITED_BUDGET_US)
    clocks = {monitor: count(0.0, _STEP) for monitor in (ours, plain)}

    def renew() -> None:
        for name in ours.history.rainflows:
            ours.set_history(name, start)

    def fly(monitor: Monitor, states: list[State]) -> list[Estimate]:
        return list(map(monitor.update, states, clocks[monitor]))

    renew()
    answers = fly(ours, states)
    sent = [{f.name: f.coordinate(a.state[f.name]) for f in spec.fields} for a in answers]
    betas = [[a.channels[spec.name].beta for a in side] for side in (answers, fly(plain, sent))]
    require_agreement("β", np.ptp(np.array(betas, float), axis=0).max(), 1e-9)

    def timed(monitor: Monitor, states: list[State]) -> None:
        for state, time in zip(states, clocks[monitor], strict=False):
            monitor.update(state, time)

    sides = {"ours": partial(timed, ours, states), "plain": partial(timed, plain, sent)}
    taken = time_in_turns({"renew": renew, **sides}, _ROUNDS)
    ours_us, plain_us = (taken[side] / len(states) for side in sides)
    return Comparison(work, ours_us, "the field sent", plain_us, _TARGET)


def _as_sent(spec: ChannelSpec) -> ChannelSpec:
    fields = tuple(
        replace(f, lower=f.coordinate(f.lower), upper=f.coordinate(f.upper), knee=None)
        for f in spec.fields
    )
    return replace(spec, fields=fields, history=(), nominal={})


def _turbulence() -> list[State]:
    return [{"load_factor": x} for x in np.random.default_rng(0).normal(1, 0.5, _STATES).tolist()]


if __name__ == "__main__":
    app = new_app(__doc__)
    app.command()(main)
    run(app)
