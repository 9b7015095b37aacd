"""A channel with three sensors beside the same channel without."""

import tempfile
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import thread_time

import numpy as np

from ground.study import Study, load_study
from ground.training.pipeline import train
from hil.bench.comparison import Comparison, Disagreement, time_in_turns
from hil.bench.workloads import State, index_only, pack_of, tour, without_sensors
from hil.budget import UNLIMITED_BUDGET_US
from hil.scenario.schema import STUDIES
from hil.scenario.sensors import Sensor, measure
from hil.scenario.sources.source import Frame
from hil.scenario.structure import with_readings
from onboard import Estimate, Monitor
from onboard.pack.reader import read_pack
from onboard.pack.spec import ChannelSpec

_STATES, _RATE = 2000, 100.0
_ROUNDS, _TARGET = 25, 5.0
_MORE_SENSORS = """
[sensors.second]
predicts = "0.8 * stress"
noise = 3
bias = 5
gain = 0.03
correlation_time = 0.5

[sensors.frequency]
predicts = "8 * h * sqrt(b / 0.11)"
noise = 0.1
bias = 0.1
gain = 0
correlation_time = 0.5
"""


def compare() -> Iterator[Comparison]:
    """The airframe, with a fresh reading of each sensor in every state. Any of them may fail."""
    with tempfile.TemporaryDirectory() as folder:
        path, pack = Path(folder, "three.toml"), Path(folder, "three.bwp")
        path.write_text((STUDIES / "airframe-gauged.toml").read_text() + _MORE_SENSORS)
        train(study := load_study(path), pack)
        (spec,), states = read_pack(pack).channels, _states(study, read_pack(pack).channels[0])
    bare = index_only(spec)
    arrays = {name: array for name, array in spec.arrays.items() if name != "mission_lines"}
    cases = {
        "with mission and headroom": spec,
        "the index alone": replace(spec, settings=bare.settings, arrays=arrays),
    }
    for case, sensed in cases.items():
        sides = {"ours": sensed, "plain": without_sensors(sensed)}
        monitors = {
            name: Monitor(pack_of(each), UNLIMITED_BUDGET_US) for name, each in sides.items()
        }
        flights = {name: partial(_time, monitor, states) for name, monitor in monitors.items()}
        # On a busy computer the longer side is interrupted more, which a median would count.
        times = time_in_turns(flights, _ROUNDS, clock=thread_time, summary=min)
        answers = [e.channels[spec.name] for e in _fly(monitors["ours"], states)]
        if not all(answer.beta is not None for answer in answers):
            raise Disagreement("the channel with sensors gave no number at some states")
        yield Comparison(
            f"Monitor.update, three sensors, {case}",
            times["ours"] / len(states),
            "the same channel without",
            times["plain"] / len(states),
            target=_TARGET,
        )


def _states(study: Study, spec: ChannelSpec) -> list[State]:
    rng = np.random.default_rng(0)
    frames = (Frame(i / _RATE, state) for i, state in enumerate(tour([spec], _STATES)))
    true = with_readings(frames, [(study, spec.sensor_names)], {}, (), rng)
    errors = {
        s.name: Sensor(noise=s.noise, correlation_time=s.correlation_time) for s in spec.sensors
    }
    return [dict(frame.state) for frame in measure(true, errors, rng)]


def _fly(monitor: Monitor, states: list[State]) -> Iterator[Estimate]:
    monitor.reset()
    return (monitor.update(state, i / _RATE) for i, state in enumerate(states))


def _time(monitor: Monitor, states: list[State]) -> None:
    deque(_fly(monitor, states), maxlen=0)
