"""Learning and verifying a channel where its posteriors will put the MPP.

Readings move the MPP far from the prior's, and a narrow posterior makes an error in g count for
more in β. So flights are simulated, and the true model is called at their MPPs and modes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.arrays import Array
from ground.errors import BudgetSpent, TrainingError
from ground.reliability.quasi_random import sobol_normals
from ground.surrogates.selection import WarpedKriging
from ground.training.beta_model import BetaModel
from ground.training.budget import FEWEST
from ground.training.calls import Purpose
from ground.training.error_bound import cover
from ground.training.flight_methods import surrogate_arrays
from ground.training.pack_writer import describe_channel
from ground.training.procedure import Procedure
from ground.training.sensors.compression import Sample, compress, stack
from ground.training.sensors.fit import SensorFitter, resolution, true_predictions
from ground.training.sensors.reference import method_error, other_mode
from ground.training.sensors.simulation import REACH, Flight, Simulator
from ground.training.trained import Table
from onboard.kernels.posterior.memory import ERROR, PRESENT, PROBABILITY, VERIFIED
from onboard.pack.sensors import VariableSpec
from onboard.pack.spec import ChannelSpec

_ROUND = 16  # flights in a round of learning, each of which takes two calls
# Shares of the tolerance: for the limit state's error in a round, for that in the verification, and
# for the sensors' error with it. The rest is left to the flight's approximations.
_GOOD_ROUND, _GOOD_VERIFICATION, _GOOD_SUM = 0.25, 0.5, 0.8
_SAMPLED_FLIGHTS = 60  # on which the flight's approximations are checked, at no call
_SENSOR_SHARE = 0.1  # of the tolerance, for a sensor's error in resolutions
# An error of one resolution moves the posterior by at most one of its own standard deviations. It
# moves β by about as much where the sensor sees what decides failure.
_SENSOR_EFFECT = 1.0
_SECOND_MODE = 1e-3  # of the first's probability
_FAILED_SEARCHES = 0.05  # of the flights within reach, which would get no number
_METHOD_MARGIN, _METHOD_FLOOR = 1.5, 0.02  # the floor is for what sampling cannot resolve


@dataclass(frozen=True, eq=False)
class Checks:
    """The true model against the surrogates, for some simulated flights."""

    g_errors: Array
    beta_errors: Array  # that follow from those
    sensor_errors: Array  # [flight, sensor], in resolutions

    @property
    def sensor_share(self) -> float:
        """What the sensors' surrogates add to the error in β, as a root mean square."""
        return _SENSOR_EFFECT * float(np.sqrt((self.sensor_errors**2).sum(axis=1).mean()))

    @property
    def worst(self) -> float:
        return float(self.beta_errors.max(initial=0.0)) + self.sensor_share


class SensorTrainer:
    """After `learn`, `flight` is the verified surrogate that the tick can run."""

    flight: BetaModel
    _last: Simulator
    _checks: Checks
    _known: int  # calls before the last checks

    def __init__(self, procedure: Procedure[BetaModel]) -> None:
        self.procedure, self.space, self.rng = procedure, procedure.space, procedure.rng
        self.study, self.tolerance = self.space.study, procedure.tolerance
        self._fitters = [
            SensorFitter(self.space, sensor, column, self.rng)
            for column, sensor in enumerate(self.study.sensors.values())
        ]
        self._sample = Sample.of(self.space, self.rng)
        self._fits: list[WarpedKriging] = []

    def learn(self, model: BetaModel) -> BetaModel:
        """Add calls until a round of flights finds the surrogates good, and then verify them on
        more. Checks that go badly join the training, while there are calls for others."""
        procedure, budget = self.procedure, self.procedure.budget
        procedure.report("learning over simulated posteriors")
        wanted = self.study.training.verification_calls // 2
        while True:
            while (count := min(_ROUND, procedure.spare_for_learning // 2)) >= FEWEST / 2:
                with procedure.counted_as_learning():
                    if self._passes(count, Purpose.LEARNING, _GOOD_ROUND):
                        break
                self._learn_from_last_checks()
            procedure.report("verifying over simulated posteriors")
            if (count := min(wanted, (budget.kept_for_sensors + budget.spare) // 2)) < FEWEST / 2:
                raise BudgetSpent
            passes = self._passes(count, Purpose.VERIFICATION, _GOOD_VERIFICATION)
            budget.kept_for_sensors = 0
            if passes or procedure.spare_for_learning < 4 * count:
                return procedure.learner.model
            procedure.recycled += 2 * count
            procedure.learning_calls += 2 * count
            self._learn_from_last_checks()

    def _passes(self, count: int, purpose: Purpose, share: float) -> bool:
        """Check the learner's model on `count` flights, against a share of the tolerance."""
        self._known = len(self.procedure.true_model.calls)
        self.flight = self.procedure.learner.smooth_model()
        self._last = self._simulator(self.flight)
        self._checks = checks = self._check(self.flight, self._last, count, purpose)
        own = checks.worst - checks.sensor_share
        return own <= share * self.tolerance and checks.worst <= _GOOD_SUM * self.tolerance

    def _learn_from_last_checks(self) -> None:
        learner, answered = self.procedure.learner, self.procedure.true_model.calls.answered
        new = self._known + np.flatnonzero(answered[self._known :])
        learner.model = learner.fit(np.append(learner.model.fitted, new), afresh=False)

    def attach(self, table: Table) -> tuple[Table, dict[str, Any]]:
        """The table of `flight` with its sensors, and the record of their verification. Raises
        `TrainingError` if the posterior cannot be stood behind."""
        simulator, checks = self._last, self._checks
        method, hypothesis = self._check_method(simulator)
        if checks.worst + method > self.tolerance:
            raise TrainingError(self._diagnosis(checks, method, hypothesis))
        factor = cover(len(checks.g_errors))
        fixed = _METHOD_MARGIN * method + _METHOD_FLOOR + 2 * factor * checks.sensor_share
        bounds = np.array([factor * checks.g_errors.max(initial=0.0), fixed])
        own = {
            name: a for name, a in simulator.spec.arrays.items() if name not in table.spec.arrays
        }
        spec = replace(
            table.spec,
            arrays={**table.spec.arrays, **own, "posterior_error": bounds},
            sensors=simulator.spec.sensors,
            variables=self._variables(),
        )
        record = {"flights": len(checks.g_errors), "error": checks.worst + method}
        warnings = (*table.warnings, *self._state_noise_warnings())
        return replace(table, spec=spec, warnings=warnings), {"posterior": record}

    def _simulator(self, flight: BetaModel) -> Simulator:
        calls, accuracy = self.procedure.true_model.calls, _SENSOR_SHARE * self.tolerance
        self._fits = [fitter(calls, accuracy) for fitter in self._fitters]
        specs = tuple(sensor.spec for sensor in self.study.sensors.values())
        pairs = zip(self._fits, specs, strict=True)
        arrays = stack([compress(fit, spec, self._sample, accuracy) for fit, spec in pairs])
        arrays |= surrogate_arrays(flight) | {"posterior_reach": np.array([REACH])}
        spec: ChannelSpec = replace(describe_channel(self.study, "mpp", arrays), sensors=specs)
        return Simulator(self.space, spec, self.rng)

    def _check(
        self, model: BetaModel, simulator: Simulator, count: int, purpose: Purpose
    ) -> Checks:
        """Call the model at each flight's likeliest MPP, and at its mode in another state."""
        flights = [f for _ in range(3 * count) if (f := simulator.fly()).verified][:count]
        if not flights:
            raise TrainingError(_NO_POSTERIOR)
        branches = np.array([self._governing(f) for f in flights])
        at_mpp = [np.append(f.mpps[b], f.state) for f, b in zip(flights, branches, strict=True)]
        states = self.space.states(len(flights), self.rng)
        at_mode = np.hstack([[f.mode for f in flights], states])
        calls = self.procedure.true_model(np.vstack([at_mpp, at_mode]), purpose)
        low, high = self.study.monitor.band
        in_band = np.array([low <= f.beta <= high for f in flights])
        if (lost := ~calls.answered & np.append(in_band, np.ones(len(flights), bool))).any():
            rows = np.append(np.zeros(len(self.procedure.true_model.calls) - len(lost), bool), lost)
            raise TrainingError(self.procedure.true_model.describe_failed_runs(rows))
        first = calls[: len(flights)]
        misses = model.true_margins(first) - model.margins(first.points)
        g_errors = np.abs(misses[np.arange(len(flights)), branches])[in_band]
        amplifications = np.array([f.amplification for f in flights])[in_band]
        counts = calls[np.append(in_band, np.ones(len(flights), bool))]
        inputs, true = self.space.inputs(counts.points), true_predictions(counts)
        errors = [
            (np.abs(fit.warp.response(fit.mean(inputs)) - y) + floor) / resolution(spec, y)
            for fit, y, spec, floor in zip(
                self._fits, true.T, simulator.spec.sensors, self._dropped(simulator), strict=True
            )
        ]
        return Checks(g_errors, g_errors * amplifications, np.transpose(errors))

    def _dropped(self, simulator: Simulator) -> Array:
        """What each sensor's compression leaves out, as a root mean square."""
        own = [np.mean((fit.left_out() - fit.y) ** 2) for fit in self._fits]
        return np.sqrt(np.maximum(simulator.spec.arrays["sensor_scales"][:, ERROR] ** 2 - own, 0))

    def _governing(self, flight: Flight) -> int:
        """One of the branches that add to pf, drawn by its share."""
        return int(self.rng.choice(len(flight.shares), p=flight.shares))

    def _check_method(self, simulator: Simulator) -> tuple[float, int]:
        """The largest error of the flight's approximations, on the surrogates themselves, and the
        hypothesis that it is due to."""
        worst, failed, p = (0.0, 0), 0, simulator.updater.memory
        for _ in range(_SAMPLED_FLIGHTS):
            flight = simulator.fly()
            if not flight.verified:
                failed += np.linalg.norm(p.peaks[PRESENT], axis=1).max() <= REACH
                continue
            if p.fits[PRESENT, 0, VERIFIED]:
                other, share = other_mode(simulator, 0)
                if share * p.fits[PRESENT, 0, PROBABILITY] > _SECOND_MODE:
                    raise TrainingError(self._two_modes(p.peaks[PRESENT, 0], other.centre))
            worst = max(worst, method_error(simulator, flight))
        if failed > _FAILED_SEARCHES * _SAMPLED_FLIGHTS:
            raise TrainingError(_NO_POSTERIOR)
        return worst

    def _two_modes(self, first: Array, second: Array) -> str:
        values = self.space.variables(self.study.transform(), np.array([first, second]))
        axes = np.argsort(-np.abs(first - second)[: len(self.study.random)])[:2]
        places = [", ".join(f"{self.space.names[i]} = {x[i]:.4g}" for i in axes) for x in values]
        return (
            f"its sensors can leave a posterior with two modes: the same readings fit {places[0]} "
            f"and {places[1]}. The monitor follows only one. Add a sensor that tells them apart, "
            "or use analyze --readings, which handles both."
        )

    def _diagnosis(self, checks: Checks, method: float, hypothesis: int) -> str:
        name = list(self.study.sensors)[int((checks.sensor_errors**2).mean(axis=0).argmax())]
        more = "raise [training] max_calls, narrow [state]"
        several = "one design point for each mode does not describe the posterior. "
        several += "Try to split the mode"
        if hypothesis:
            several = (
                f"if {list(self.study.sensors)[hypothesis - 1]} fails, its readings fit structures "
                "that lie far apart, as when a prediction is small beside its own scatter. Try to "
                "set its fault to 0"
            )
        causes = {
            "the limit state's surrogate is too coarse where readings move the design point. "
            f"Try to {more}": float(checks.beta_errors.max(initial=0.0)),
            f"the surrogate of the sensor {name} is too coarse beside its bias and gain. "
            f"Try to {more}": checks.sensor_share,
            several: method,
        }
        return (
            f"with its sensors, its error in beta reaches {checks.worst + method:.3g}, above the "
            f"tolerance of {self.tolerance:g}: {max(causes, key=causes.__getitem__)} or loosen "
            "[training] tolerance"
        )

    def _variables(self) -> tuple[VariableSpec, ...]:
        laws, study = self.study.transform().marginals, self.study
        z = sobol_normals(4096, 1)[:, 0]  # a law with heavy tails has no moments of its own
        found = []
        for name in study.declared:
            law, x = laws[name], laws[name].from_normal(z)
            mean, std = (law.mean, law.std) if law.moments else (x.mean(), x.std())
            found.append(VariableSpec(name, float(mean), float(std), study.unit_of(name)))
        return tuple(found)

    def _state_noise_warnings(self) -> list[str]:
        """A field's `std` goes into pf, and is not part of a sensor's noise."""
        space, warnings = self.space, []
        states = space.states(64, self.rng)
        middle = space.inputs(np.hstack([np.zeros((len(states), space.dimension)), states]))
        for field, error in self.study.state_errors.items():
            moved = middle + self.study.state[field].std * (np.array(space.names) == error)
            for fit, (name, sensor) in zip(self._fits, self.study.sensors.items(), strict=True):
                before, after = (fit.warp.response(fit.mean(x)) for x in (middle, moved))
                if (shift := float(np.median(np.abs(after - before)))) > sensor.spec.noise:
                    warnings.append(
                        f"the std of {field} moves the prediction of {name} by about {shift:.2g}, "
                        f"and its noise is {sensor.spec.noise:g}; the noise must include that"
                    )
        return warnings


_NO_POSTERIOR = (
    "the search for the posterior's mode or design point fails in too many simulated flights. "
    "A sensor or a mode may have a kink, or bend too sharply. Try to narrow [monitor] band, or "
    "use analyze --readings"
)
