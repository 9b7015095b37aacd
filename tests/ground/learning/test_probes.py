"""The geometry of ruling out half-space modes, on calls that are made up for it."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from ground.learning.probes import Coverage, IntervalCoverage, random_directions
from ground.reliability.intervals.region import Region

RADIUS = 4.0


def all_safe(u):
    return np.ones((len(u), 1))


def coverage(calls, model=all_safe, predict=all_safe, cut_sets=((0,),)):
    calls = np.array(calls, dtype=float)
    return Coverage(calls, model(calls), predict, cut_sets, RADIUS)


def test_a_safe_call_closes_a_cone_and_a_failure_closes_nothing():
    # At twice the radius, the cone is ±60°.
    angles = np.radians([0, 59, 61, 180])
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    safe, failed = coverage([[8, 0]]), coverage([[8, 0]], model=lambda u: -all_safe(u))
    assert safe.is_open(directions)[:, 0].tolist() == [False, False, True, True]
    assert failed.is_open(directions).all()


def test_the_open_share_is_that_of_the_directions():
    # Half of the directions would be open in any law that is symmetric about the origin.
    half = coverage([[1e9, 1e8, 1e7]])
    assert half.open_share(np.random.default_rng(0)) == pytest.approx(0.5, abs=0.04)


def test_a_call_closes_directions_only_for_the_modes_that_it_finds_safe():
    def both(u):
        return np.ones((len(u), 2))

    found = coverage([[8, 0]], lambda u: both(u) * [-1, 1], both, cut_sets=((0, 1),))
    assert found.is_open(np.array([[1.0, 0.0]])).tolist() == [[True, False]]


@pytest.mark.parametrize("dimension", [1, 2, 6, 30])
def test_few_probes_close_nearly_every_direction_in_any_dimension(dimension):
    def known_mode(u):
        return 3.5 - u[:, :1]

    rng, centre = np.random.default_rng(0), np.zeros((1, dimension))
    directions = random_directions(dimension, rng)
    probes = coverage(centre, known_mode, known_mode).probes(directions, rng)
    assert len(probes) <= 15
    assert (known_mode(probes) > 0).all()
    fresh = random_directions(dimension, rng)
    unknown = fresh[RADIUS * fresh[:, 0] < 3.5]
    assert ((unknown @ probes.T).max(axis=1) < RADIUS).mean() < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_a_failure_points_to_a_gap_that_random_directions_miss(seed):
    # Safe calls at ±13 on ten axes reach 13/√10 = 4.1 in every direction. Those that would lie
    # in the mode are drawn in to its edge, which leaves one narrow gap.
    rng = np.random.default_rng(seed)
    axes = special_ortho_group.rvs(10, random_state=rng)
    mode = axes.sum(axis=0) / np.sqrt(10)

    def model(u):
        return 3.5 - u @ mode[:, None]

    calls = np.vstack([11 * axes, -13 * axes, 4 * mode + 3 * (axes[0] - axes[1])])
    unaware = coverage(calls, model)
    assert unaware.open_share(rng) < 0.05
    assert model(unaware.suspected_mode([20], rng)).item() < 0
    assert not len(coverage(calls, model, predict=model).suspected_mode([20], rng))


def test_probes_of_a_small_box_are_its_corners():
    rng, centre = np.random.default_rng(0), np.zeros((1, 3))
    box = Region(np.eye(3), np.eye(3))
    found = IntervalCoverage(centre, all_safe(centre), all_safe, ((0,),), 0.9 * 2, box)
    probes = found.probes(random_directions(3, rng), rng)
    assert np.abs(probes) == pytest.approx(2)
    assert len(np.unique(np.sign(probes), axis=0)) == len(probes) == 8
