"""Trained channels, as the monitor publishes them, against answers that use no surrogate."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support.example_studies import example, failure_probability, normal_sample
from support.trained import NO_HURRY, Flown, fly, write_study

import ground
from onboard import Monitor, Status
from sims.vehicle.airframe import root_stress

Z, W = np.polynomial.hermite_e.hermegauss(48)
W /= W.sum()
index = stats.norm.isf


def assert_covers(channel, expected, within=0.03):
    expected = np.clip(expected, 0, 6)
    assert channel.status in (Status.OK, Status.CLIPPED)
    assert abs(channel.beta - expected) <= min(channel.beta_error, within)


def airframe_beta(state, scale=1.0):
    """Quadrature over width and height, the strength in closed form. `scale` moves the means."""
    b, h = np.meshgrid(0.11 * scale * (1 + 0.1 * Z), 1.5 * scale * (1 + 0.1 * Z))
    stress = root_stress(b.ravel(), h.ravel(), **state).reshape(b.shape)
    return index(W @ stats.norm.cdf(stress, 550 * scale, 27.5 * scale) @ W)


def random_states(study, count):
    rng = np.random.default_rng(7)
    return [{n: rng.uniform(*f.range) for n, f in study.state.items()} for _ in range(count)]


@pytest.fixture(scope="module")
def airframe(tmp_path_factory):
    return Flown(example("airframe"), tmp_path_factory.mktemp("airframe"))


def test_the_airframe_is_cheap_small_and_right_at_trim(airframe):
    assert airframe.result.calls <= 250
    assert airframe.result.bytes <= 64 * 1024
    trim = airframe(**example("airframe").state_at({}))
    assert trim.pf == pytest.approx(384.0e-6, rel=0.03)  # Ou and Wang's case, by quadrature
    assert trim.beta_form == pytest.approx(3.39991, abs=0.02)


def test_the_airframe_matches_quadrature_on_500_fresh_states(airframe):
    exact = [(s, airframe_beta(s)) for s in random_states(example("airframe"), 1000)]
    pairs = [(airframe(**state), beta) for state, beta in exact if 0 < beta < 6][:500]
    errors = np.array([abs(channel.beta - beta) for channel, beta in pairs])
    assert len(pairs) == 500
    assert np.quantile(errors, 0.99) <= 0.02
    assert errors.max() <= 0.05
    assert np.mean(errors <= [channel.beta_error for channel, _ in pairs]) >= 0.99


def test_headroom_matches_a_root_search_on_the_true_airframe(airframe):
    low, high = example("airframe").state["alpha"].range
    crossings = 0
    for state in random_states(example("airframe"), 60):
        room = airframe(**state).headroom["alpha"]

        def excess(alpha, state=state):
            return airframe_beta(state | {"alpha": alpha}) - 2

        if excess(state["alpha"]) < 0:
            assert (room.up, room.down) == (0, 0)
        else:
            limit = high if excess(high) > 0 else optimize.brentq(excess, state["alpha"], high)
            assert room.up == pytest.approx(limit - state["alpha"], abs=0.02 * (high - low))
            crossings += limit < high
    assert crossings > 20


@pytest.mark.heavy
def test_interval_means_give_the_airframe_s_corner_bounds(tmp_path):
    flown = Flown(example("airframe-intervals"), tmp_path)
    for state in random_states(example("airframe-intervals"), 100):
        channel = flown(**state)
        expected = np.clip([airframe_beta(state, scale) for scale in (0.9, 1.1)], 0, 6)
        assert [channel.beta_lower, channel.beta_upper] == pytest.approx(expected, abs=0.03)


def test_an_extreme_inside_the_interval_is_found(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables = { a = NORMAL, w = { interval = [-1, 1] } }
        state = { s = { range = [-0.8, 0.8] } }
        modes.m.g = "2 + (w - s)**2 - a"
        """,
    )
    for s in np.linspace(-0.8, 0.8, 23):
        channel = flown(s=s)
        assert channel.beta == pytest.approx(2 + s**2, abs=0.01)
        assert channel.beta_lower == pytest.approx(2, abs=0.03)
        assert channel.beta_upper == pytest.approx(2 + (1 + abs(s)) ** 2, abs=0.01)


@pytest.mark.heavy
def test_a_narrow_dip_inside_the_interval_is_never_passed_over(tmp_path):
    (tmp_path / "dip.py").write_text(
        "import math\ndef f(w):\n    return 1.5 * math.exp(-(((w - 0.43) / 0.04) ** 2))\n"
    )
    study = write_study(
        tmp_path,
        """
        variables = { a = NORMAL, w = { interval = [-1, 1] } }
        state.s.range = [3, 5]
        models.m = { python = "dip.py:f", outputs = ["dip"] }
        modes.m.g = "s - dip - a"
        """,
    )
    with suppress(ground.TrainingError):
        ground.train(study, tmp_path / "a.bwp")
    (pack,) = tmp_path.glob("*.bwp")  # provisional or not
    channel = Monitor(pack, budget_us=NO_HURRY).update({"s": 4}, 0).channels["part"]
    assert channel.beta_lower - channel.beta_error <= 2.5


def test_correlated_lognormals_have_a_closed_form(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables.r = { dist = "lognormal", mean = 1, std = 1 }
        variables.s = { dist = "lognormal", mean = 1, std = 1 }
        correlations = [{ between = ["r", "s"], pearson = 0.5 }]
        state.k.range = [0.5, 200]
        modes.m = { capacity = "k * r", demand = "s" }
        """,
    )
    for k in np.geomspace(0.5, 200, 15):
        assert_covers(flown(k=k), np.log(k) / np.sqrt(2 * np.log(2 / 1.5)))
    assert (flown(k=200).status, flown(k=200).beta) == (Status.CLIPPED, 6)
    assert (flown(k=0.5).status, flown(k=0.5).beta) == (Status.CLIPPED, 0)


def test_two_design_points_are_noticed_without_a_hint(tmp_path):
    flown = fly(
        tmp_path,
        'variables = { a = NORMAL, b = NORMAL }\nstate.s.range = [1, 12]\nmodes.m.g = "s - a*b"',
    )
    assert flown.method == "lines"
    for s in np.linspace(1, 12, 9):
        half, _ = integrate.quad(lambda a, s=s: stats.norm.pdf(a) * stats.norm.sf(s / a), 0, 12)
        assert_covers(flown(s=s), index(2 * half))


def test_a_ring_of_design_points_follows_the_rayleigh_law(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables = { a = NORMAL, b = NORMAL }
        state.s.range = [1.5, 6]
        modes.m.g = "s - hypot(a, b)"
        """,
    )
    for s in np.linspace(1.5, 6, 12):
        assert_covers(flown(s=s), index(np.exp(-(s**2) / 2)))


@pytest.mark.heavy
def test_the_two_sided_mechanism_matches_sampling(tmp_path):
    study, points = example("mechanism"), normal_sample(8, 18)
    flown = Flown(study, tmp_path)
    for load in np.linspace(*study.state["load"].range, 5):
        expected = failure_probability(study, points, {"load": load})
        assert flown(load=load).pf == pytest.approx(expected, rel=0.1)


def test_correlated_modes_give_the_bivariate_normal(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables = { a = NORMAL, b = NORMAL }
        state = { s = { range = [0.5, 4] }, t = { range = [0.5, 4] } }
        modes = { first = { g = "s - a" }, second = { g = "t - 0.8*a - 0.6*b" } }
        """,
    )
    for s, t in np.random.default_rng(0).uniform(0.5, 4, (12, 2)):
        both, _ = integrate.quad(
            lambda a, t=t: stats.norm.pdf(a) * stats.norm.sf((t - 0.8 * a) / 0.6), s, 12
        )
        channel = flown(s=s, t=t)
        assert_covers(channel, index(stats.norm.sf(s) + stats.norm.sf(t) - both))
        assert [mode.beta for mode in channel.modes.values()] == pytest.approx([s, t], abs=0.02)
        assert channel.governing == ("first" if s < t else "second")


def test_bounded_variables_make_failure_impossible_in_part_of_the_envelope(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables.r = { dist = "uniform", lower = 5, upper = 6 }
        variables.l = { dist = "uniform", lower = 1, upper = 2 }
        state.s.range = [0, 3]
        modes.m.g = "r - l * s"
        """,
    )
    for s in (0.0, 1.0, 2.4):
        assert (flown(s=s).status, flown(s=s).beta) == (Status.CLIPPED, 6)
    for s in (2.52, 2.6, 2.8, 3.0):
        assert_covers(flown(s=s), index((2 * s - 5) ** 2 / (2 * s)))  # a triangle's area


@pytest.mark.parametrize(
    ("shape", "degree"),
    [
        ("linear", lambda g: np.maximum(1 - g / 0.8, 0)),
        ("normal", lambda g: np.exp(-((g / 0.8) ** 2))),
        ("cauchy", lambda g: 1 / (1 + (g / 0.8) ** 2)),
    ],
)
def test_a_fuzzy_mode_gives_the_mean_membership(tmp_path, shape, degree):
    flown = fly(
        tmp_path,
        f"""
        variables.a = NORMAL
        state.s.range = [1, 6]
        modes.m = {{ g = "s - a", fuzzy = {{ shape = "{shape}", width = 0.8 }} }}
        """,
    )
    for s in np.linspace(1, 6, 6):
        partly, _ = integrate.quad(
            lambda g, s=s: degree(g) * stats.norm.pdf(g - s), 0, 14, points=[0.8]
        )
        assert_covers(flown(s=s), index(stats.norm.sf(s) + partly))


def test_a_mode_over_time_is_judged_at_its_worst_moment(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables.a = NORMAL
        state.s.range = [9, 13]
        time = { name = "t", range = [0, 2], nodes = 5 }
        modes.m.g = "s - (8 + a) * t * (2 - t)"
        """,
    )
    assert_covers(flown(s=11.0), 3.0)


def test_eta_of_a_resonance_band_has_a_closed_form(tmp_path):
    (tmp_path / "mode.py").write_text("def f(k, heat):\n    return (100 - heat) * (1 + 0.1 * k)\n")
    flown = fly(
        tmp_path,
        """
        variables = { k = { interval = [-1, 1] }, drift = { interval = [-5, 5] } }
        ellipsoids = [{ variables = ["k", "drift"] }]
        state = { heat = { range = [0, 30] }, w = { range = [60, 150] } }
        models.m = { python = "mode.py:f", outputs = ["w1"] }
        modes.first.g = "abs(w + drift - w1) - 6"
        """,
    )
    for heat, w in np.random.default_rng(0).uniform((0, 60), (30, 150), (60, 2)):
        expected = (abs(w - 100 + heat) - 6) / np.hypot(5, 0.1 * (100 - heat))
        channel = flown(heat=heat, w=w)
        assert channel.beta is None
        assert abs(channel.eta - min(expected, 4)) <= min(channel.eta_error, 0.03)


def test_an_eta_that_runs_far_beyond_the_band_is_still_interpolated(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables.x = { interval = [-1, 1] }
        state = { a = { range = [0, 1] }, b = { range = [0, 1] }, c = { range = [0, 1] } }
        modes.m.g = "20 * (1.5 - a - b - c) - x"
        """,
    )
    for a, b, c in np.random.default_rng(0).random((300, 3)):
        channel = flown(a=a, b=b, c=c)
        expected = np.clip(20 * (1.5 - a - b - c), -2, 4)
        assert abs(channel.eta - expected) <= min(channel.eta_error, 0.03)
