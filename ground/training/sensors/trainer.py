"""Learning and verifying a channel where its posteriors will put the MPP.

Readings move the MPP far from the prior's, and a narrow posterior makes an error in g count for
more in β. So flights are simulated, and the true model is called at their MPPs and modes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.errors import BudgetSpent, TrainingError
from ground.reliability.quasi_random import sobol_normals
from ground.study import Study
from ground.training.beta_model import BetaModel
from ground.training.budget import FEWEST
from ground.training.calls import Purpose
from ground.training.flight_methods import surrogate_arrays
from ground.training.pack_writer import describe_channel
from ground.training.procedure import Procedure
from ground.training.sensors import refusals
from ground.training.sensors.errors import Errors
from ground.training.sensors.reference import MethodError, check_method
from ground.training.sensors.simulation import REACH, Simulator
from ground.training.sensors.surrogates import SensorLearner, SensorSurrogates
from ground.training.sensors.trial import CALLS_PER_FLIGHT, Trial
from ground.training.stored_checks import describe_responses
from ground.training.trained import Table
from onboard.pack.sensors import VariableSpec

_ROUND_FLIGHTS = 16  # in a round of learning
_FEWEST_FLIGHTS = FEWEST // CALLS_PER_FLIGHT
# Shares of the tolerance: for the limit state's error in a round, for that in the verification, and
# for the sensors' error with it. The rest is left to the flight's approximations.
_GOOD_ROUND, _GOOD_VERIFICATION, _GOOD_SUM = 0.25, 0.5, 0.8
_HOPELESS = 0.7  # of the tolerance: if those take more, no further calls would leave enough


@dataclass(frozen=True, eq=False)
class _Round:
    """The surrogates as they stood, and what a trial showed of them."""

    model: BetaModel
    sensors: SensorSurrogates
    simulator: Simulator
    errors: Errors
    first_call: int  # the trial's, among all calls


class SensorTrainer:
    """First `learn`, and then `attach` the sensors to the channel's table."""

    _verified: _Round
    _method: MethodError

    def __init__(self, procedure: Procedure[BetaModel]) -> None:
        self._procedure, self._study = procedure, procedure.space.study
        self._sensors = SensorLearner(procedure.space, procedure.tolerance, procedure.rng)

    @property
    def flight(self) -> BetaModel:
        """The verified surrogate of the limit states, which the tick can run."""
        return self._verified.model

    def learn(self, _: BetaModel) -> BetaModel:
        """Add calls until a round of flights finds the surrogates good, and then verify them on
        more. A verification that goes badly joins the training, while there are calls for another.
        One within the tolerance stands if few calls would be left to learn with.
        """
        procedure = self._procedure
        procedure.report("learning over simulated posteriors")
        while True:
            self._learn_in_rounds()
            procedure.report("verifying over simulated posteriors")
            calls = CALLS_PER_FLIGHT * (flights := self._flights_to_verify())
            self._verified = self._try(flights, Purpose.VERIFICATION)
            procedure.budget.kept_for_sensors = 0
            spare = procedure.spare_for_learning
            if spare < 2 * calls or self._is_good(self._verified, _GOOD_VERIFICATION):
                self._method = check_method(self._verified.simulator)
                hopeless = self._method.size > _HOPELESS * procedure.tolerance
                if spare < calls or hopeless or self._error <= procedure.tolerance:
                    return procedure.learner.model
            procedure.budget.kept_for_sensors = calls
            procedure.recycled += calls
            procedure.learning_calls += calls
            self._learn_from(self._verified)

    def attach(self, table: Table) -> tuple[Table, dict[str, Any]]:
        """The table of `flight` with its sensors, and the record of their verification. Raises
        `TrainingError` if the posterior cannot be stood behind."""
        errors, simulated = self._verified.errors, self._verified.simulator.spec
        if self._error > self._procedure.tolerance:
            raise TrainingError(refusals.too_coarse(self._study, errors, *self._method))
        spec = replace(
            table.spec,
            arrays={
                **simulated.arrays,
                **table.spec.arrays,
                "posterior_error": errors.bounds(self._method.size),
            },
            sensors=simulated.sensors,
            variables=_prior_variables(self._study),
        )
        record = {
            "flights": len(errors.in_g),
            "error": self._error,
            "responses": describe_responses(self.flight),
        }
        warnings = (*table.warnings, *self._verified.sensors.warnings(self._procedure.rng))
        return replace(table, spec=spec, warnings=warnings), {"posterior": record}

    @property
    def _error(self) -> float:
        """In a posterior's β, from the surrogates and the flight's approximations together."""
        return self._verified.errors.worst + self._method.size

    def _learn_in_rounds(self) -> None:
        """Until one is good, or the calls for learning run out."""
        procedure = self._procedure
        while (flights := procedure.spare_for_learning // CALLS_PER_FLIGHT) >= _FEWEST_FLIGHTS:
            with procedure.counted_as_learning():
                latest = self._try(min(flights, _ROUND_FLIGHTS), Purpose.LEARNING)
            if self._is_good(latest, _GOOD_ROUND):
                return
            self._learn_from(latest)

    def _flights_to_verify(self) -> int:
        budget = self._procedure.budget
        calls = min(self._study.training.verification_calls, budget.kept_for_sensors + budget.spare)
        if (flights := calls // CALLS_PER_FLIGHT) < _FEWEST_FLIGHTS:
            raise BudgetSpent
        return flights

    def _try(self, flights: int, purpose: Purpose) -> _Round:
        """Fit the sensors to the calls so far, and put all the surrogates to a trial."""
        true_model, first_call = self._procedure.true_model, len(self._procedure.true_model.calls)
        model = self._procedure.learner.smooth_model()
        sensors = self._sensors.fit(true_model.calls)
        arrays = sensors.arrays | surrogate_arrays(model) | {"posterior_reach": np.array([REACH])}
        spec = replace(describe_channel(self._study, "mpp", arrays), sensors=sensors.specs)
        simulator = Simulator(model.space, spec, self._procedure.rng)
        trial = Trial.run(simulator, true_model, flights, purpose)
        misses = model.true_margins(trial.at_mpps) - model.margins(trial.at_mpps.points)
        errors = trial.errors(misses, sensors.errors(trial.at_mpps.plus(trial.at_modes)))
        return _Round(model, sensors, simulator, errors, first_call)

    def _is_good(self, tried: _Round, share: float) -> bool:
        errors, tolerance = tried.errors, self._procedure.tolerance
        return errors.of_limit_state <= share * tolerance and errors.worst <= _GOOD_SUM * tolerance

    def _learn_from(self, tried: _Round) -> None:
        """A smooth model stays so: the posterior could not use a rough one."""
        learner, answered = self._procedure.learner, self._procedure.true_model.calls.answered
        new = tried.first_call + np.flatnonzero(answered[tried.first_call :])
        rows = np.append(learner.model.fitted, new)
        learner.model = learner.fit(rows, afresh=False, rough=not learner.model.smooth)


def _prior_variables(study: Study) -> tuple[VariableSpec, ...]:
    laws, found = study.transform().marginals, []
    z = sobol_normals(4096, 1)[:, 0]  # a law with heavy tails has no moments of its own
    for name in study.declared:
        law, x = laws[name], laws[name].from_normal(z)
        mean, std = (law.mean, law.std) if law.moments else (x.mean(), x.std())
        found.append(VariableSpec(name, float(mean), float(std), study.unit_of(name)))
    return tuple(found)
