"""Check-cases 1 and 2 of NASA/TM-2015-218675."""

from pathlib import Path

import numpy as np
import pytest
from numba import njit
from scipy.spatial.transform import Rotation

from sims.rigid_body import Inertia, Load, motion, read_body, rk4_step, write_body
from sims.vectors import euler_angles, rotate, unrotate

NESC = Path(__file__).parents[3] / "shared" / "data" / "nesc"
FOOT = 0.3048
BRICK = Inertia(1.0, (0.00189422, 0.006211019, 0.007194665))
APPARENT_GRAVITY = 9.75211
EARTH_RATE = np.degrees(7.292115e-5)


@njit
def falling(time, state, inertia, out):
    none = Load((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    write_body(out, 0, motion(read_body(state, 0), inertia, none, APPARENT_GRAVITY))


@njit
def advance(state, steps):
    work = np.empty((3, 13))
    for _ in range(steps):
        rk4_step(falling, 0.0, state, 0.1 / steps, BRICK, work)


def drop(steps=20):
    """The tumbling brick, every 0.1 s for 30 s. Without drag it falls as the sphere does."""
    state = np.array([0, 0, -30000 * FOOT, 0, 0, 0, 1, 0, 0, 0, *np.radians([10, 20, 30])])
    history = [state.copy()]
    for _ in range(300):
        advance(state, steps)
        history.append(state.copy())
    return np.array(history)


def published(case):
    path = NESC / f"Atmos_{case}_sim_04.csv"
    if not path.exists():
        pytest.skip("NASA's check-case files are not beside the checkout")
    return np.genfromtxt(path, delimiter=",", names=True)


def test_the_last_row_of_both_cases():
    last = drop()[-1]
    assert -last[2] == pytest.approx(15598.9043522 * FOOT, abs=1.05)
    rates = 12.6183907757, -17.3974747619, 31.1195888868
    assert np.degrees(last[10:]) == pytest.approx(rates, abs=1e-8)
    angles = -56.1513075938, -3.81965492189, -4.28935504226
    # NASA's angles are against a horizon that turns with the Earth.
    assert np.degrees(euler_angles(tuple(last[6:10]))) == pytest.approx(
        angles, abs=1.01 * 30 * EARTH_RATE
    )


def test_dropped_sphere():
    assert -drop()[:, 2] == pytest.approx(published("01")["altitudeMsl_ft"] * FOOT, abs=1.05)


def test_tumbling_brick():
    case = published("02")
    rates = [case[f"bodyAngularRateWrtEi_deg_s_{axis}"] for axis in ("Roll", "Pitch", "Yaw")]
    assert np.degrees(drop()[:, 10:]) == pytest.approx(np.transpose(rates), abs=1e-8)


def test_the_error_is_of_fourth_order():
    coarse, fine, exact = (drop(steps)[-1, 10:] for steps in (1, 2, 32))
    assert np.linalg.norm(coarse - exact) / np.linalg.norm(fine - exact) == pytest.approx(16, 0.2)


def test_rotations_agree_with_scipy():
    rotation = Rotation.from_euler("ZYX", [2.0, -0.7, 0.4])
    attitude, vector = tuple(rotation.as_quat(scalar_first=True)), (1.0, -2.0, 3.0)
    assert rotate(attitude, vector) == pytest.approx(rotation.apply(vector))
    assert unrotate(attitude, vector) == pytest.approx(rotation.inv().apply(vector))
    assert euler_angles(attitude) == pytest.approx((0.4, -0.7, 2.0))
