"""η of cut sets at many states, against closed forms and the bench's independent search."""

import numpy as np
import pytest

from ground.reliability.intervals import eta
from ground.reliability.intervals.system_eta import system_eta
from hil.verification.true_eta import true_eta

BALL = [((0, 1, 2), np.eye(3))]
CUBE = [((i,), np.eye(1)) for i in range(3)]


def test_cut_sets_of_planes_in_very_different_units_at_many_states():
    shift = np.array([0.0, 0.5, -1.5, -3.0])

    def margins(x, state):
        return (np.array([1.0, 2.0, 2.5]) + shift[state, None] - x) * [1e6, 1, 1e-3]

    found = system_eta(margins, [(0, 1), (2,)], len(shift), BALL, directions=4)
    assert found.converged.all()
    assert found.eta[:, 0] == pytest.approx([np.hypot(1, 2), np.hypot(1.5, 2.5), 0.5, -1], abs=2e-3)
    assert found.eta[:, 1] == pytest.approx(2.5 + shift, abs=1e-3)
    assert found.offsets[0, 0] == pytest.approx([1, 2, 0], abs=0.01)


def test_modes_that_never_fail_together():
    found = system_eta(lambda x, _: 1 + np.outer(x[:, 0], [1, -1]), [(0, 1)], 1, CUBE)
    assert (found.eta[0, 0], found.converged[0, 0]) == (np.inf, True)


def test_the_nearest_corner_is_not_the_one_that_the_gradient_points_to():
    """On the corner (r, −r, −r, …) g is 3 − 0.1r − r²/2, and on the gradient's it is 3 − r."""
    size = 9
    signs = np.append(1.0, -np.ones(size - 1))

    def margins(x, _):
        cross = np.maximum(x[:, 0], 0) * np.maximum(x[:, 1:] @ signs[1:], 0) / (size - 1)
        return (3 - 0.55 * x[:, 0] - 0.45 * x[:, 1:].mean(axis=1) - cross / 2)[:, None]

    groups = [((i,), np.eye(1)) for i in range(size)]
    found = system_eta(margins, [(0,)], 1, groups, directions=64)
    assert found.eta[0, 0] == pytest.approx(np.sqrt(6.01) - 0.1, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_curved_problem_has_no_nearer_change_of_sign(seed):
    rng = np.random.default_rng(seed)
    size, round_axes = 7, rng.integers(1, 8)
    groups = [(tuple(range(round_axes)), np.eye(round_axes))]
    groups += [((i,), np.eye(1)) for i in range(round_axes, size)]
    slope, wave = rng.standard_normal((2, size)) / np.sqrt(size)
    bend, centre = rng.standard_normal((size, size)) / (4 * size), rng.uniform(-2, 4)

    def g(x):
        return (centre - x @ slope + (x @ bend * x).sum(axis=1) + np.sin(2 * x @ wave) / 3)[:, None]

    found = system_eta(lambda x, _: g(x), [(0,)], 1, groups, 6, 64)
    assert abs(found.eta[0, 0]) <= abs(true_eta(g, groups, 6)) + 0.005


def test_a_search_is_tried_again_before_it_is_called_unconverged(monkeypatch):
    def margins(x, _):
        return (2 - x[:, 0] + (x[:, 1] - 1) ** 2 + (x[:, 2] + 0.5) ** 4)[:, None]

    exact = system_eta(margins, [(0,)], 1, BALL).eta[0, 0]
    monkeypatch.setattr(eta, "MAX_ITERATIONS", 1)
    once = eta.convex_index(lambda x, rows: margins(x, rows)[:, 0], 1, BALL)
    twice = system_eta(margins, [(0,)], 1, BALL)
    assert not twice.converged[0, 0]
    assert exact < twice.eta[0, 0] < once.eta[0]
