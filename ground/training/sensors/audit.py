"""Checking a finished pack's posteriors on the true model, as training did."""

import numpy as np

from ground.arrays import Array
from ground.training.beta_model import BetaModel
from ground.training.budget import TrainingBudget
from ground.training.calls import Calls, Purpose
from ground.training.evaluation import TrainingEvaluator
from ground.training.sensors.fit import resolutions, true_predictions
from ground.training.sensors.reference import check_method
from ground.training.sensors.simulation import Simulator
from ground.training.sensors.trial import CALLS_PER_FLIGHT, Trial
from ground.training.stored_checks import limit_states_in_pack, true_margins
from onboard.pack.spec import ChannelSpec

_FLIGHTS = 16
_NODE, _WEIGHT = np.sqrt(3.0), 1 / 6  # of the three-point Gauss-Hermite rule


def posterior_errors(
    spec: ChannelSpec, model: BetaModel, true_model: TrainingEvaluator
) -> tuple[Array, Array]:
    """The error in β of a few simulated flights, and the bound that each would publish. Raises
    `TrainingError` with the cause if they cannot be judged. `model` need not be fitted."""
    simulator = Simulator(model.space, spec, true_model.rng)
    cost = CALLS_PER_FLIGHT + 2 * len(model.space.study.scattering)
    count = int(np.clip(TrainingBudget(true_model).kept_for_sensors // cost, 1, _FLIGHTS))
    trial = Trial.run(simulator, true_model, count, Purpose.VERIFICATION)
    true = true_margins(spec.training["posterior"]["responses"], model, trial.at_mpps)
    misses = true - _margins_in_pack(spec, model, trial.at_mpps.points)
    errors = trial.errors(misses, _sensor_errors(simulator, true_model, trial.at_modes))
    method = check_method(simulator).size
    in_g, fixed = spec.arrays["posterior_error"]
    return errors.in_beta + errors.of_sensors + method, in_g * errors.amplifications + fixed


def _margins_in_pack(spec: ChannelSpec, model: BetaModel, points: Array) -> Array:
    u, _, states = model.space.split(points)
    margin, rows = limit_states_in_pack(spec, states), np.arange(len(u))
    return np.column_stack([margin(b, rows, 0 * rows, u)[0] for b in range(len(model.branches))])


def _sensor_errors(simulator: Simulator, true_model: TrainingEvaluator, modes: Calls) -> Array:
    """[call, sensor], in resolutions. The pack predicts the mean over the variables that vary."""
    study, middle = simulator.space.study, true_predictions(modes)
    true = middle.copy()
    for axis in map(study.random.index, study.scattering):
        for node in (-_NODE, _NODE):
            points = modes.points.copy()
            points[:, axis] = node
            true += _WEIGHT * (true_predictions(true_model(points, Purpose.VERIFICATION)) - middle)
    u, _, states = simulator.space.split(modes.points)
    pairs = zip(states, np.ascontiguousarray(u), strict=True)
    predicted = [simulator.updater.predict(*pair) for pair in pairs]
    return np.abs(predicted - true) / resolutions(simulator.spec.sensors, true)
