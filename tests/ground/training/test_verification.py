"""What a check of several calls can tell, and how a table follows a withheld region."""

import numpy as np
import pytest
from support.black_boxes import black_box, learner_of

from ground.training.grid import Scans
from ground.training.verification import choose_checks, verify


@pytest.mark.parametrize(
    ("habit", "grain"), [("0.1 * scatter(a, b, s)", 0.1), ("abs(b % 1.5 - 0.75)", 0.0)]
)
def test_noise_shows_over_a_short_step_and_kinks_do_not(tmp_path, habit, grain):
    state = {"s": "range = [2, 4]"}
    with learner_of(black_box(tmp_path, ["a", "b"], state, f"a - s + {habit}"), 20) as learner:
        model, rng = learner.model, learner.rng
        checks, _ = choose_checks(model, np.empty((0, 1)), 60, 8, learner.withheld, rng)
        found = verify(model, checks, 8, learner.true_model)
    assert np.sqrt(np.mean(found.scatter**2)) > 0.05
    assert np.sqrt(np.mean(found.grain**2)) == pytest.approx(grain, abs=0.035)


def test_a_strip_gets_close_knots_along_each_field_that_it_slants_across():
    states = np.random.default_rng(0).random((20_000, 3))
    strip = states[np.abs(states[:, 0] - states[:, 1]) < 0.02]
    ends, flat = [np.array([0.0, 1.0])] * 3, lambda states: np.full((len(states), 1), 3.0)
    scans = Scans.between(ends, np.zeros(3, bool), (0, 6), flat, states[:2], 129)
    assert [len(axis) for axis in scans.knots(0.01, 50_000, strip).axes] == [33, 33, 5]
