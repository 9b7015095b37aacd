import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sims.rigid_body import Body
from sims.separation.clearance import Frustum, clearance

ANGLES = np.linspace(0, 2 * np.pi, 60_000)
CIRCLE = np.column_stack([np.zeros_like(ANGLES), np.cos(ANGLES), np.sin(ANGLES)])
REST = 0.0, 0.0, 0.0


def body(position=REST, turn=REST):
    attitude = tuple(Rotation.from_rotvec(turn).as_quat(scalar_first=True))
    return Body(tuple(map(float, position)), REST, attitude, REST)


def brute_force(upper, nozzle, lower, interstage, slack=0.0):
    """60,000 points on each rim. `slack` settles points that lie on a wall's end plane."""

    def least(owner, station, radius, viewer, wall, side):
        out, back = (
            Rotation.from_quat(b.attitude, scalar_first=True).as_matrix() for b in (owner, viewer)
        )
        rim = (radius * CIRCLE + [station, 0, 0]) @ out.T
        x, y, z = ((rim + owner.position - viewer.position) @ back).T
        r = np.hypot(y, z)
        a, b = complex(wall.rear, wall.rear_radius), complex(wall.front, wall.front_radius)
        along = (x + 1j * r - a) / (b - a)
        distance = abs(b - a) * np.abs(along - along.real.clip(0, 1))
        beside = (wall.rear - slack < x) & (x < wall.front + slack)
        through = beside & (side * (r - np.interp(x, [a.real, b.real], [a.imag, b.imag])) > 0)
        return np.where(through, -distance, distance).min()

    return min(
        least(upper, nozzle.rear, nozzle.rear_radius, lower, interstage, 1),
        least(lower, interstage.front, interstage.front_radius, upper, nozzle, -1),
    )


def walls(smallest, largest):
    """Cylinders, and cones that narrow either way."""
    radius = st.floats(smallest, largest)
    radii = st.tuples(radius, radius) | radius.map(lambda r: (r, r))
    return st.builds(lambda x, r: Frustum(-x, r[0], 0.0, r[1]), st.floats(0.3, 1.5), radii)


def vectors(size):
    return st.tuples(*[st.floats(-size, size)] * 3)


@settings(deadline=None, derandomize=True, max_examples=150)
@given(walls(0.1, 0.45), walls(0.35, 0.7), st.floats(0, 1.6), vectors(0.25), vectors(0.3))
def test_agrees_with_brute_force_to_a_tenth_of_a_millimetre(nozzle, shell, out, shift, turn):
    upper = body(np.add(shift, (out, 0, 0)), turn)
    scene = upper, nozzle, body(turn=(0.7, 0.01, 0.0)), shell
    assert brute_force(*scene, 1e-9) - 1e-4 < clearance(*scene) < brute_force(*scene, -1e-9) + 1e-4


@pytest.mark.parametrize("offset", [0.0, 0.07, 0.1, 0.16])
def test_offset_cylinders_between_two_feature_points(offset):
    azimuth = np.pi / 16
    upper = body((0.3, offset * np.cos(azimuth), offset * np.sin(azimuth)))
    gap = clearance(upper, Frustum(-0.8, 0.4, 0.0, 0.4), body(), Frustum(-1.0, 0.5, 0.0, 0.5))
    assert gap == pytest.approx(0.1 - offset, abs=1e-7)


def test_a_nozzle_that_has_left_is_clear_however_far_aside():
    upper = body((1.1, 0.3, 0.0))
    gap = clearance(upper, Frustum(-0.8, 0.4, 0.0, 0.2), body(), Frustum(-1.0, 0.5, 0.0, 0.5))
    assert gap == pytest.approx(0.3, abs=1e-7)
