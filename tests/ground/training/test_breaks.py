"""A model with jumps or kinks along a state field, as at a transition or in a table."""

from dataclasses import replace

import numpy as np
import pytest
from support.black_boxes import black_box, judged, learner_of, tail, uniform_states
from support.trained import Flown, write_study

from ground.surrogates.kriging import fit_kriging
from ground.training.breaks import Jump, Kink, Peak
from ground.training.calls import Purpose
from ground.training.exploration import exploration_points
from ground.training.grid import Knots
from ground.training.sections import Section

STATE = {"mach": "range = [0.3, 2]", "q": "range = [0, 2]"}
RANGES = {"mach": (0.3, 2), "q": (0, 2)}


def beside(place):
    """States ever nearer to a jump, from both sides, and on it."""
    gaps = np.geomspace(1e-9, 0.02, 40)
    return [{"mach": mach, "q": 1.2} for mach in place + np.r_[-gaps, 0, gaps]]


@pytest.mark.parametrize(
    "hint",
    [
        pytest.param("", id="found"),
        pytest.param(", breaks = [1]", id="hinted", marks=pytest.mark.heavy),
    ],
)
def test_a_jump_is_placed_and_its_doubt_goes_to_the_less_safe_side(tmp_path, hint):
    state = STATE | {"mach": STATE["mach"] + hint}
    body = "0.6 * a + 0.8 * b - 5.5 + q * (1.6 if mach >= 1 else mach)"
    flown = Flown(black_box(tmp_path, ["a", "b"], state, body, "monitor.mission = true"), tmp_path)
    assert flown(mach=1, q=1.2).pf_mission >= tail(5.5 - 1.6 * 1.2 + 0.02)
    assert "the model jumps between mach = 0.999" in flown.result.channels[0].warnings[0]

    def exact(mach, q):
        return 5.5 - q * (1.6 if mach >= 1 else mach)

    optimistic, tight = judged(flown.monitor, uniform_states(300, **RANGES) + beside(1), exact)
    assert (optimistic, tight > 0.9) == (0, True)
    for mach in (0.998, 1.002):
        assert flown(mach=mach, q=1.2).beta == pytest.approx(exact(mach, 1.2), abs=0.02)
        assert flown(mach=mach, q=1.2).beta_error < 0.1


@pytest.mark.heavy
def test_a_table_of_steps(tmp_path):
    body = "a - 5.5 + q + 0.4 * int(2.2 * mach)"
    flown = Flown(black_box(tmp_path, ["a", "b"], STATE, body), tmp_path)
    states = uniform_states(1000, **RANGES)
    optimistic, tight = judged(
        flown.monitor, states, lambda mach, q: 5.5 - q - 0.4 * int(2.2 * mach)
    )
    assert (optimistic, tight > 0.95) == (0, True)


@pytest.mark.heavy
def test_a_table_in_two_fields(tmp_path):
    """Each kink's size depends on the other field."""
    machs, qs = ([0.3, 0.85, 1.1, 2], [1, 1.5, 0.9, 0.7]), ([0, 1.3, 2], [0.2, 2.2, 1.8])
    body = f"0.6 * a + 0.8 * b - 5.5 + np.interp(mach, *{machs}) * np.interp(q, *{qs})"
    flown = Flown(black_box(tmp_path, ["a", "b"], STATE, body), tmp_path)

    def exact(mach, q):
        return 5.5 - np.interp(mach, *machs) * np.interp(q, *qs)

    optimistic, tight = judged(flown.monitor, uniform_states(1000, **RANGES), exact)
    assert (optimistic, tight > 0.95) == (0, True)


@pytest.mark.heavy
def test_a_resonance(tmp_path):
    """At half its height it spans 1% of the range."""
    body = "0.6 * a + 0.8 * b - 6 + q + 0.05 * (1 + q / 2) / np.hypot(1 - (mach / 1.3)**2, 0.01)"
    flown = Flown(black_box(tmp_path, ["a", "b"], STATE, body), tmp_path)

    def exact(mach, q):
        return 6 - q - 0.05 * (1 + q / 2) / np.hypot(1 - (mach / 1.3) ** 2, 0.01)

    states = uniform_states(1000, **RANGES)
    optimistic, tight = judged(flown.monitor, states, exact)
    assert (optimistic, tight > 0.9) == (0, True)
    assert judged(flown.monitor, uniform_states(500, mach=(1.25, 1.35), q=(0, 2)), exact)[0] == 0


@pytest.mark.parametrize("across", [False, True], ids=["in a pocket", "across the envelope"])
def test_only_a_peak_that_other_states_have_gets_a_profile(tmp_path, across):
    body = f"a - 3 + ({across} or q == 1) * 6 / (1 + ((mach - 1.01) / 0.01)**2)"
    with learner_of(black_box(tmp_path, ["a"], STATE, body), calls=16) as learner:
        model = replace(learner.model, scales=np.ones(1))
        found = Section(model, learner.true_model, np.array([2, 1, 1.0]), 0).bend_near(1.0, 500)
    assert isinstance(found, Peak) == across
    if across:
        mach = np.linspace(0.3, 2, 2000)
        assert found.input(mach) == pytest.approx(
            1 - 6 / (1 + ((mach - 1.01) / 0.01) ** 2), abs=0.05
        )


@pytest.mark.parametrize(
    ("term", "kink", "jump"),
    [
        ("3 * abs(mach - 1.013)", 1.013, None),
        ("0.4 * (mach > 1.013) - 9 * mach", None, 1.013),
        ("np.tanh(20 * (mach - 0.98))", None, None),
        ("3 * abs(mach + 2 * q - 3.013)", None, None),
        ("0.4 * (mach + q > 2.013)", None, None),
        ("3 * abs(mach - 1.013) * (abs(q - 1) < 0.081)", None, None),
    ],
    ids=["kink", "jump on a slope", "smooth bend", "slanted kink", "slanted jump", "local kink"],
)
def test_a_section_places_only_what_is_there(tmp_path, term, kink, jump):
    with learner_of(black_box(tmp_path, ["a"], STATE, f"a - 3 + {term}"), calls=16) as learner:
        along = Section(learner.model, learner.true_model, np.array([2, 1, 1.0]), field=0)
        found = along.jump_between(0.98, 1.03)
        found = found if found and along.stays(found) else None
        assert found.below <= jump < found.above < jump + 2e-4 if jump else found is None
        if kink or not term.startswith("0.4"):
            found = along.bend_near(1.0, spare=0)
            assert (found and found.place) == (kink and pytest.approx(kink, abs=1e-4))


def test_an_eta_channel_follows_a_jump(tmp_path):
    (tmp_path / "model.py").write_text("def load(v, mach):\n    return v + mach + (mach > 0.9)")
    study = write_study(
        tmp_path,
        """
        variables.v.interval = [-1, 1]
        state.mach.range = [0.3, 2]
        models.fe = { python = "model.py:load", outputs = ["load"] }
        modes.m.g = "3.5 - load"
        """,
    )
    flown = Flown(study, tmp_path)
    for mach in (state["mach"] for state in beside(0.9)):
        channel = flown(mach=mach)
        error = channel.eta - (3.5 - mach - (mach > 0.9))
        assert error <= channel.eta_error < 0.1
        assert -error <= channel.eta_error or abs(mach - 0.9) < 4e-4


def test_the_significance_of_a_term_is_its_generalised_least_squares_score():
    rng = np.random.default_rng(0)
    x = rng.random((40, 2))
    y = np.sin(3 * x[:, 0]) + 0.5 * (x[:, 1] > 0.6) + 0.05 * rng.standard_normal(40)
    fit = fit_kriging(x, y, rng, trend="linear", noisy=True)
    step = (x[:, 1] > 0.6).astype(float)
    design = np.linalg.solve(fit.cholesky, np.column_stack([np.ones(40), x, step]))
    coefficient = np.linalg.lstsq(design, np.linalg.solve(fit.cholesky, y))[0][-1]
    error = np.sqrt(fit.variance * np.linalg.inv(design.T @ design)[-1, -1])
    found = fit.significance(np.column_stack([step, x[:, 0]]))
    assert found == pytest.approx([coefficient / error, 0], rel=1e-5)


def test_only_the_nodes_at_a_jump_take_its_lower_side():
    knots = Knots([np.array([0.0, 1]), np.array([0, 0.4, 0.41, 1])], np.zeros(2, bool))
    values = np.array([[1, 1, 3, 3], [1, 2, 1.5, 0]]).reshape(-1, 1)
    lowered = knots.with_worse_sides(values, [Jump(1, 0.4, 0.41)])
    assert lowered.ravel().tolist() == [1, 1, 1, 3, 1, 1.5, 1.5, 0]


@pytest.mark.parametrize(("bend", "kept"), [(0.02, False), (2.0, True)])
def test_only_a_kink_that_matters_is_kept(tmp_path, bend, kept):
    """Without it the tick can run the surrogate, and the pack needs no fine table."""
    study = black_box(tmp_path, ["a"], STATE, f"a - 4 + q + {bend} * abs(mach - 1)")
    with learner_of(study, 60) as learner:
        learner.model = model = learner.fit_with((Kink(0, 1.0),))
        states = learner.space.states(600, learner.rng)
        learner.true_model(exploration_points(model, states, 0, learner.rng), Purpose.EXPLORATION)
        learner.simplify()
    assert bool(learner.model.breaks) == kept
