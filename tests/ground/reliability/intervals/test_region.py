"""The interval set's geometry, against the quadratic form that defines an ellipsoid."""

import numpy as np
import pytest

from ground.reliability.intervals.region import Region

# An ellipse xᵀWx ≤ 1 on axes 2 and 0, and a segment on axis 1.
W = np.array([[4.0, 1.0], [1.0, 2.0]])
REGION = Region.of([((2, 0), np.linalg.inv(np.linalg.cholesky(W)).T), ((1,), np.eye(1))])
CUBE = np.random.default_rng(0).uniform(-1, 1, (4000, 3))


def scale(offsets):
    x = offsets[:, [2, 0]]
    return np.maximum(np.sqrt(((x @ W) * x).sum(axis=1)), np.abs(offsets[:, 1]))


def test_the_scale_of_a_point_is_its_largest_norm_in_any_group():
    assert REGION.scale(3 * CUBE) == pytest.approx(scale(3 * CUBE))


def test_each_shell_of_the_cube_maps_to_the_same_shell_of_the_region():
    assert scale(REGION.offsets_from_cube(CUBE)) == pytest.approx(np.abs(CUBE).max(axis=1))


def test_only_points_outside_are_moved_and_they_land_on_the_surface():
    unmoved, inside = REGION.offsets(2 * CUBE), REGION.offsets_inside(2 * CUBE)
    assert scale(inside) == pytest.approx(np.minimum(scale(unmoved), 1))
    assert inside[scale(unmoved) < 1] == pytest.approx(unmoved[scale(unmoved) < 1])


def test_the_support_is_the_most_that_a_linear_function_gains():
    slope = np.array([3.0, -2.0, 1.0])
    exact = np.sqrt(slope[[2, 0]] @ np.linalg.solve(W, slope[[2, 0]])) + 2
    assert REGION.support(slope @ REGION.matrix) == pytest.approx(exact)


def test_a_scan_fills_the_region_evenly():
    scales = scale(REGION.offsets(REGION.scan(4096)))
    assert scales.max() == pytest.approx(1)
    assert np.mean(scales[-4096:] < 0.8) == pytest.approx(0.8**3, abs=0.02)


@pytest.mark.parametrize(("axes", "corners"), [(2, 4), (5, 32), (12, 32)])
def test_trial_points_have_the_centre_and_a_bounded_number_of_corners(axes, corners):
    box = Region.of([((axis,), np.eye(1)) for axis in range(axes)])
    points = box.trial_points(np.random.default_rng(0))
    assert not points[0].any()
    assert (np.abs(points[1:-8]) == 1).all()
    assert len(np.unique(points[1:-8], axis=0)) == corners


def test_a_study_without_intervals_has_one_point():
    nothing = Region.of([])
    assert nothing.offsets_from_cube(nothing.trial_points(np.random.default_rng(0))).shape == (1, 0)
