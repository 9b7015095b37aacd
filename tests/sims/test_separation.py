import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sims.separation.dynamics import trajectory
from sims.separation.outcome import clearance_and_rate
from sims.separation.record import separate
from sims.separation.stages import Design, Release

RELEASES = [
    Release(),
    Release(altitude=40e3, mach=6.5, pitch_rate=-1.0, thrust_tilt=-2.5, thrust_offset=0.02),
    Release(altitude=30e3, centre_of_mass=2.44, thrust_tilt=2.0, aero_deviation=0.15),
    Release(altitude=25e3, mach=10.5, thrust_tilt=-1.0),
]
VACUUM = Release(aero_deviation=-1.0, mach=0.01)


def momenta(state, design):
    linear, angular = np.zeros((2, 3))
    for s, (mass, moments) in zip(
        state.reshape(2, 13), (design.upper.inertia, design.lower.inertia), strict=True
    ):
        spin = Rotation.from_quat(s[6:10], scalar_first=True).apply(moments * s[10:])
        linear += mass * s[3:6]
        angular += mass * np.cross(s[:3], s[3:6]) + spin
    return np.concatenate([linear, angular])


def test_momenta_are_conserved_while_the_connector_pulls():
    design = Design(retro_thrust=0.0, residual_thrust=0.0, gravity=0.0)
    states = trajectory(VACUUM._replace(pitch_rate=-20.0), design, 250)
    assert momenta(states[-1], design) == pytest.approx(momenta(states[0], design), abs=1e-6)
    assert np.abs(states[-1, 3:6] - states[0, 3:6]).max() > 0.01


def test_a_straight_withdrawal_has_a_closed_form():
    design = Design(residual_thrust=0.0, connector_force=0.0)
    result = separate(VACUUM, design)
    assert result.least_clearance == pytest.approx(0.5 - 0.4, abs=1e-6)
    assert result.time_of_least == pytest.approx(np.sqrt(2 * 0.8 * 2000 / 28e3), abs=1e-5)
    assert result.rate == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("release", RELEASES)
def test_the_least_clearance_does_not_depend_on_the_step(release):
    result, halved, dense = (separate(release, steps=steps) for steps in (250, 500, 5000))
    assert halved.least_clearance == pytest.approx(result.least_clearance, abs=1e-5)
    assert halved.rate == pytest.approx(result.rate, rel=1e-5)
    assert -1e-5 < dense.clearances.min() - result.least_clearance < 2e-4


def test_a_collision_is_negative_and_is_reached_without_a_jump():
    tilts = np.linspace(-3, 3, 61)
    least, _ = clearance_and_rate(31e3, 10, 2, 1, 0, 2.5, tilts, 0, 0)
    assert least.min() < -10 < 10 < least.max()
    assert np.abs(np.diff(least, 2)).max() < 0.2 * np.abs(np.diff(least)).min()


def test_the_outlines_show_the_least_clearance():
    result = separate(RELEASES[0])
    exit_edge, mouth = result.outlines["nozzle"][0], result.outlines["lower stage"][0]
    assert np.linalg.norm(exit_edge - mouth) == pytest.approx(result.least_clearance, abs=1e-3)


def test_an_undefined_release_gives_no_number():
    assert np.isnan(clearance_and_rate(90e3, 10, 2, 1, 0, 2.5, 0, 0, 0)).all()
    with pytest.raises(ValueError, match="undefined"):
        separate(Release(alpha=np.nan))
