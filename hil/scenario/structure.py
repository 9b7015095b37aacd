"""The structure that really flies, and what its sensors would read if they were perfect."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from math import isfinite, nan

import numpy as np
from numpy.random import Generator

from ground.models.evaluator import open_evaluator
from ground.models.options import Running
from ground.study import Study
from hil.scenario.part_history import PartHistory
from hil.scenario.sources.source import Frame
from hil.scenario.tables import Number, Timed

Variables = dict[str, Number]


class Damage(Timed):
    """Some of a channel's variables take other values."""

    channel: str
    variables: Variables


def true_variables(
    given: Mapping[str, Variables], faults: Sequence[Timed], channel: str, time: float
) -> dict[str, float]:
    """Those that a scenario sets, at this time."""
    variables = dict(given.get(channel, {}))
    for fault in faults:
        if isinstance(fault, Damage) and fault.channel == channel and fault.covers(time):
            variables |= fault.variables
    return variables


def with_readings(
    frames: Iterator[Frame],
    sensors: Sequence[tuple[Study, Sequence[str]]],
    given: Mapping[str, Variables],
    faults: Sequence[Timed],
    rng: Generator,
) -> Iterator[Frame]:
    """The frames with each study's named sensors' true values, from its own model.

    A variable that the scenario does not set is at its median, or is drawn afresh for each frame
    if it varies. A frame outside a channel's phases, or without all its fields, has no reading.
    History fields are as the frame before left them, since a reading may be their source.
    """
    with ExitStack() as models:
        quiet = Running(journal=False)
        evaluators = [models.enter_context(open_evaluator(study, quiet)) for study, _ in sensors]
        histories = [PartHistory(study) for study, _ in sensors]
        for frame in frames:
            readings: dict[str, float] = {}
            for (study, names), evaluator, history in zip(
                sensors, evaluators, histories, strict=True
            ):
                state = {name: frame.state.get(name, nan) for name in study.state} | history.values
                if not (all(map(isfinite, state.values())) and study.monitor.covers(frame.phase)):
                    continue
                u = [rng.standard_normal() * (name in study.scattering) for name in study.random]
                drawn = study.transform(state=state).to_physical(np.array([u]))
                variables = true_variables(given, faults, study.name, frame.time)
                values = evaluator({**drawn, **variables, **state}).values
                readings |= {n: np.ravel(study.sensors[n].predicts(values)).item(0) for n in names}
            sensed = {**frame.state, **readings}
            for history in histories:
                history.advance(sensed, frame.time)
            yield frame._replace(state=sensed)
