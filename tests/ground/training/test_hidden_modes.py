"""A failure mode that the first calls never meet: it is found, withheld and named."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from support.black_boxes import black_box, either, judged, uniform_states
from support.solvers import ground as command
from support.trained import NO_HURRY, write_study

import ground
from ground.models.evaluator import open_evaluator
from ground.surrogates.space import InputSpace
from ground.training.beta_model import BetaModel
from ground.training.calls import Purpose
from ground.training.directions import find_centres
from ground.training.error_bound import cover, covered_share
from ground.training.exploration import exploration_calls, exploration_points, hidden_share
from ground.training.hidden_regions import HiddenRegion
from ground.training.procedure import Procedure
from ground.training.verification import directed_states
from onboard import Monitor, Status

STATE = {"x": "range = [0, 1]", "y": "range = [0, 1]", "s": "range = [2.5, 5.5]"}
RANGES = {"x": (0, 1), "y": (0, 1), "s": (2.5, 5.5)}
POCKET = "np.clip(3 * (1 - ((x - 0.7)**2 + (y - 0.3)**2) / 0.09**2), 0, 1)"
WITH_POCKET = f"max(a - s, b - 12 + 10.5 * {POCKET})"


def pocket_beta(x, y, s):
    depth = np.clip(3 * (1 - ((x - 0.7) ** 2 + (y - 0.3) ** 2) / 0.09**2), 0, 1)
    return either(s, 12 - 10.5 * depth)


def provisional(study):
    """The refusal, and a monitor on the pack that is written instead."""
    with pytest.raises(ground.TrainingError) as refusal:
        ground.train(study, study.with_name("a.bwp"))
    assert not study.with_name("a.bwp").exists()
    return str(refusal.value), Monitor(study.with_name("a.provisional.bwp"), budget_us=NO_HURRY)


@pytest.fixture(scope="module")
def pocket(tmp_path_factory):
    """The mode governs 2% of the envelope, where β is 1.5."""
    folder, extra = tmp_path_factory.mktemp("pocket"), 'monitor.headroom = ["x"]'
    return provisional(black_box(folder, ["a", "b"], STATE, WITH_POCKET, extra))


def test_a_steep_mode_is_withheld_and_the_rest_stays_tight(pocket):
    _, monitor = pocket
    around = uniform_states(1000, x=(0.58, 0.82), y=(0.18, 0.42), s=(2.5, 5.5))
    assert judged(monitor, around, pocket_beta)[0] == 0
    optimistic, tight = judged(monitor, uniform_states(1000, **RANGES), pocket_beta)
    assert (optimistic, tight > 0.85) == (0, True)
    inside = monitor.update({"x": 0.7, "y": 0.3, "s": 5}, 20).channels["part"]
    assert (inside.status, inside.beta, inside.pf) == (Status.OUTSIDE, None, None)


def test_headroom_ends_before_a_withheld_region(pocket):
    room = pocket[1].update({"x": 0.2, "y": 0.3, "s": 5}, 30).channels["part"].headroom["x"]
    assert 0.2 < room.up < 0.42  # the pocket begins at x = 0.61


def test_the_refusal_names_the_region_and_its_variable(pocket):
    found = re.search(r"where x is (\S+) to (\S+) and y is (\S+) to (\S+), and b drives", pocket[0])
    assert list(map(float, found.groups())) == pytest.approx([0.61, 0.79, 0.21, 0.39], abs=0.04)


@pytest.mark.heavy
def test_a_smooth_mode_in_a_pocket_is_learnt_as_a_piece_and_exported(tmp_path):
    state, bowl = {"x": STATE["x"], "y": STATE["y"]}, "500 * ((x - 0.7) ** 2 + (y - 0.3) ** 2)"
    study = black_box(tmp_path, ["a", "b"], state, f"max(a - 4 - x, b - 2 - {bowl})")

    def exact(x, y):
        return either(4 + x, 2 + 500 * ((x - 0.7) ** 2 + (y - 0.3) ** 2))

    ground.train(study, pack := tmp_path / "a.bwp")
    around = uniform_states(500, x=(0.55, 0.85), y=(0.15, 0.45))
    optimistic, tight = judged(Monitor(pack, budget_us=NO_HURRY), around, exact)
    assert (optimistic, tight > 0.8) == (0, True)


def test_a_mode_that_there_are_no_calls_to_outline_leaves_no_pack(tmp_path):
    """It runs along a strip, which a few repeats at other states are likely to miss."""
    body = "max(a - s, b - 1 if abs(x - 0.4) < 0.01 else -20)"
    named = "training.must_check = [{ x = 0.4, y = 0.6, s = 5 }]"
    study = black_box(tmp_path, ["a", "b"], STATE, body, named)
    with pytest.raises(ground.TrainingError, match=r"x = 0\.[34].*every state.*raise --max-calls"):
        ground.train(study, tmp_path / "a.bwp", running=ground.Running(max_calls=200))
    assert not list(tmp_path.glob("*.bwp"))


def test_a_limit_that_cuts_the_exploration_short_earns_a_warning(tmp_path):
    study = black_box(tmp_path, ["a"], STATE, "a - s")
    result = ground.train(study, tmp_path / "a.bwp", running=ground.Running(max_calls=200))
    (channel,) = result.channels
    assert f"up to {channel.assurance.hidden_percent:g}% of the envelope" in channel.warnings[-1]


def test_a_mode_that_governs_few_states_has_its_share_of_the_directions():
    """Two MPPs, at 2% and 98% of the states, share the centres as the roots of those."""
    u = np.tile([4.0, 0.0], (500, 1, 1, 1, 1))
    u[:10] = [-4.0, 0.0]
    search = SimpleNamespace(
        design_points=lambda *_: (np.full(u.shape[:-1], 4.0), u),
        published_cases=lambda _: None,
        band=(0, 6),
    )
    centres = find_centres(search, np.random.default_rng(0))
    rare, common = (centres[:, 0] < 0).sum(), (centres[:, 0] > 0).sum()
    assert rare / common == pytest.approx((2 / 98) ** 0.5, abs=0.03)


def test_must_check_finds_a_mode_too_small_for_the_exploration(tmp_path):
    body = "max(a - s, b - 1.5 if abs(x - 0.4) + abs(y - 0.6) < 0.004 else -20)"
    named = "training = { must_check = [{ x = 0.4, y = 0.6 }], exploration_calls = 100 }"
    _, monitor = provisional(black_box(tmp_path, ["a", "b"], STATE, body, named))
    assert monitor.update({"x": 0.4, "y": 0.6, "s": 4}, 0).channels["part"].beta is None
    assert monitor.update({"x": 0.9, "y": 0.1, "s": 4}, 1).channels["part"].beta_error < 0.1


def test_states_with_no_answer_are_withheld(tmp_path):
    body = "a - s if x < 0.8 else float('nan')"
    refusal, monitor = provisional(black_box(tmp_path, ["a"], STATE, body))
    assert "no answer in the region x ≥ 0.8" in refusal
    for i, state in enumerate(uniform_states(200, **RANGES)):
        beta = monitor.update(state, i).channels["part"].beta
        if state["x"] >= 0.8:
            assert beta is None
        elif state["x"] < 0.6:
            assert beta == pytest.approx(state["s"], abs=0.02)


def test_a_pocket_with_no_answer_is_found_among_many_variables(tmp_path):
    body = "x0 - s if np.hypot(x - 0.6, y - 0.4) > 0.07 else float('nan')"
    _, monitor = provisional(black_box(tmp_path, [f"x{i}" for i in range(12)], STATE, body))
    assert monitor.update({"x": 0.6, "y": 0.4, "s": 4}, 0).channels["part"].beta is None
    assert monitor.update({"x": 0.1, "y": 0.9, "s": 4}, 1).channels["part"].beta_error < 0.1


@pytest.mark.heavy
def test_an_eta_channel_withholds_a_steep_mode_too(tmp_path):
    body = f"max(v - 3, w - 12 + 11.5 * {POCKET})"
    source = f"import numpy as np\n\ndef load(v, w, x, y):\n    return {body}"
    (tmp_path / "model.py").write_text(source)
    study = write_study(
        tmp_path,
        """
        variables = { v = { interval = [-1, 1] }, w = { interval = [-1, 1] } }
        state = { x = { range = [0, 1] }, y = { range = [0, 1] } }
        models.fe = { python = "model.py:load", outputs = ["load"] }
        modes.m.g = "-load"
        """,
    )
    _, monitor = provisional(study)
    assert monitor.update({"x": 0.7, "y": 0.3}, 0).channels["part"].eta is None
    assert monitor.update({"x": 0.1, "y": 0.9}, 1).channels["part"].eta == pytest.approx(
        3, abs=0.02
    )


@pytest.mark.parametrize(
    "system", ["", 'modes.other.g = "-1"\nsystem = "parallel"'], ids=["surrogate", "table"]
)
@pytest.mark.heavy
def test_verify_refutes_a_pack_by_a_mode_that_its_limit_state_does_not_show(
    tmp_path, capsys, system
):
    study = black_box(tmp_path, ["a", "b"], {"s": "range = [4, 5.5]"}, "a - s", system)
    ground.train(study, pack := tmp_path / "a.bwp")
    assert command(capsys, "verify", pack, study)[0] == 0
    black_box(tmp_path, ["a", "b"], {"s": "range = [4, 5.5]"}, "max(a - s, -a - 2.5)", system)
    code, out, _ = command(capsys, "verify", pack, study)
    assert (code, "points that the pack calls safe" in out) == (1, True)
    black_box(tmp_path, ["a", "b"], {"s": "range = [4, 5.5]"}, "a - s + 0.1", system)
    code, out, _ = command(capsys, "verify", pack, study, "--json")
    assert (code, json.loads(out)["checks"][1]["error"]) == (1, pytest.approx(0.1, abs=0.02))


def test_exploration_reaches_both_tails_of_every_variable(tmp_path):
    names, rng = [f"x{i}" for i in range(8)], np.random.default_rng(0)
    space = InputSpace(ground.load_study(black_box(tmp_path, names, STATE, "x0")))
    u = exploration_points(BetaModel.unfitted(space, rng), space.states(600, rng), 0, rng)[:, :8]
    assert min(u.max(axis=0).min(), -u.min(axis=0).max()) > 4


@pytest.mark.parametrize(("variables", "showing"), [(3, 0.5), (40, 0.25)])
def test_the_stated_shares_hold_in_simulation(tmp_path, variables, showing):
    study = black_box(tmp_path, [f"x{i}" for i in range(variables)], STATE, "x0")
    study, rng = ground.load_study(study), np.random.default_rng(0)
    assert hidden_share(study, exploration_calls(study)) == pytest.approx(0.01, abs=1e-4)
    hits = rng.binomial(600, hidden_share(study, 600) * showing, 100_000)
    assert np.mean(hits > 0) == pytest.approx(0.95, abs=0.005)
    largest = rng.random((20_000, 120)).max(axis=1)  # of uniform errors: the share that it covers
    assert np.mean(largest >= covered_share(120)) == pytest.approx(0.95, abs=0.01)
    third = np.sort(rng.random((20_000, 120)))[:, -3]
    assert np.mean(third >= covered_share(118, set_aside=2)) == pytest.approx(0.95, abs=0.01)
    mean_largest = rng.exponential(size=(20_000, 30)).max(axis=1).mean()
    assert np.exp(-cover(30) * mean_largest) == pytest.approx(1 / 3000, rel=0.1)


def test_calls_and_checks_crowd_around_a_surprise_that_is_learnt(tmp_path):
    """The second mode lies where the first calls do not go."""
    study = black_box(tmp_path, ["a", "b"], STATE, "max(a - s, -b - 14 + 12 * x)")
    study, rng = ground.load_study(study), np.random.default_rng(0)
    with open_evaluator(study, ground.Running()) as evaluator:
        model = BetaModel.unfitted(space := InputSpace(study), rng)
        procedure = Procedure(model, evaluator, rng, print)
        learner, contradictions = procedure.learner, procedure.contradictions
        u = np.column_stack([rng.uniform(-3, 6, 40), rng.uniform(0, 3, 40)])
        learner.true_model(np.hstack([u, space.states(40, rng) * [0.5, 1, 1]]), Purpose.LEARNING)
        learner.model = learner.fit(np.arange(40), afresh=True)
        assert not contradictions.revisit()
        surprise = np.array([[0.0, -5.0, 0.95, 0.5, 5.0]])
        learner.true_model(surprise, Purpose.EXPLORATION)
        contradictions.widespread = True  # so it is learnt, and not withheld
        contradictions.resolve(eager=False)
        known = len(learner.true_model.calls)
        assert (contradictions.revisit(), contradictions.revisit()) == (True, False)
    around = learner.true_model.calls.points[known:]
    assert len(around) == 60
    assert np.median(around, axis=0) == pytest.approx(surprise[0], abs=0.4)
    assert 0.02 < np.median(np.abs(around[:, 3] - 0.5)) < 0.15
    checked = directed_states(space, surprise[:, 2:], 120, rng)
    assert np.median(checked, axis=0) == pytest.approx(surprise[0, 2:], abs=0.2)


def test_named_states_do_not_count_as_random_checks(tmp_path):
    named = "training.must_check = [{ x = 0.1 }, { x = 0.2 }, { y = 0.3 }]"
    study = black_box(tmp_path, ["a"], STATE, "a - s", named)
    (channel,) = ground.train(study, tmp_path / "a.bwp").channels
    assert channel.assurance.checks == 120
    assert channel.verification_calls >= 600 + 120 + 3 * (8 + 2)


@pytest.mark.heavy
def test_a_corner_that_one_of_many_variables_drives_is_found(tmp_path):
    """The mode is steep in x17, so it hides behind the other until that is 1.5 deviations out."""
    corner = "np.clip(8 * (x - 0.75), 0, 1) * np.clip(8 * (y - 0.7), 0, 1)"
    body = f"max(0.6 * x3 + 0.8 * x9 - s, 3 * x17 - 30 + 21 * {corner})"
    study = black_box(tmp_path, [f"x{i}" for i in range(40)], STATE, body)

    def exact(x, y, s):
        return either(s, 10 - 7 * np.clip(8 * (x - 0.75), 0, 1) * np.clip(8 * (y - 0.7), 0, 1))

    refusal, monitor = provisional(study)
    assert "x17 drives it most" in refusal
    states = uniform_states(500, x=(0.7, 1), y=(0.65, 1), s=(2.5, 5.5))
    states.append({"x": 1, "y": 1, "s": 5})
    assert judged(monitor, states, exact)[0] == 0
    assert judged(monitor, uniform_states(500, **RANGES), exact)[1] > 0.75


def test_a_region_has_no_hole_far_inside_its_outline(tmp_path):
    state = {"x": "range = [0, 1]"}
    space = InputSpace(ground.load_study(black_box(tmp_path, ["a"], state, "a")))
    inside, outside = np.array([[0.61], [0.62]]), np.array([[0.6], [0.3]])
    region = HiddenRegion(space, np.zeros(1), False, inside, outside, np.ones(2, bool))
    assert region.covers(np.array([[0.2], [0.5], [0.7], [1.0]])).tolist() == [0, 0, 1, 1]
