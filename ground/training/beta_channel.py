"""Training a channel that publishes β: learn and verify, tabulate, and bound the error."""

from dataclasses import replace
from typing import Any

import numpy as np

from ground.models.evaluator import Evaluator
from ground.surrogates.space import InputSpace
from ground.training.beta_model import BetaModel
from ground.training.flight_methods import best_method, with_mission, with_surrogate
from ground.training.interval_cases import choose_cases
from ground.training.procedure import Procedure
from ground.training.results import Reporter
from ground.training.stored_checks import describe_checks
from ground.training.tables import Tabulator
from ground.training.trained import Trained


def train_beta(evaluator: Evaluator, rng: np.random.Generator, report: Reporter) -> Trained:
    space, shortfall = InputSpace(evaluator.study), 0.0

    def with_cases(model: BetaModel) -> BetaModel:
        nonlocal shortfall
        if not space.study.intervals:
            return model
        report("searching the interval box")
        cases, shortfall = choose_cases(model, rng)
        return replace(model, cases=cases)

    procedure = Procedure(BetaModel.unfitted(space, rng), evaluator, rng, report, with_cases)
    sensors = None
    if space.study.sensors:
        from ground.training.sensors.trainer import SensorTrainer  # it has kernels of its own

        sensors = SensorTrainer(procedure)
        procedure.settle = sensors.learn
    verified = procedure.run()
    model = verified.model

    report("building the table")
    tabulator = Tabulator(model, verified.bound.withheld(rng), verified.surprises, rng, report)
    table, mpp = best_method(tabulator)
    solved_in_flight = table.spec.method != "sampled"
    record: dict[str, Any] = {}
    if space.study.monitor.mission or sensors:
        flight = sensors.flight if sensors else procedure.learner.smooth_model()
        table = with_surrogate(table, mpp, flight)
        if space.study.monitor.mission:
            table = with_mission(table, flight, tabulator)
        if sensors:
            table, record = sensors.attach(table)
    record |= describe_checks(verified, solved_in_flight, rng)
    return Trained.of(
        verified, replace(table, spec=replace(table.spec, training=record)), shortfall, rng
    )
