"""Models that are not smooth train without help, and no answer is optimistic."""

import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from support.black_boxes import black_box, either, index, judged, tail, uniform_states
from support.trained import NO_HURRY, Flown, fly

import ground
from onboard import Monitor, Status

REAL_MODELS = Path(__file__).parents[4] / "shared" / "real-models"


def assert_honest_and_tight(flown, exact, band=(0, 6), **ranges):
    optimistic, tight = judged(flown.monitor, uniform_states(300, **ranges), exact, band)
    assert (optimistic, tight >= 0.9) == (0, True)


def test_the_worse_of_up_and_down_bending(tmp_path):
    """Down bending governs only at a low load factor, on the far side of the gust's law."""
    body = "np.maximum(nz + size * a, -1.5 * (nz + size * a)) - 4"
    state = {"nz": "range = [-0.5, 2.5]", "size": "range = [0.3, 1]"}
    flown = Flown(black_box(tmp_path, ["a", "b"], state, body), tmp_path)

    def exact(nz, size):
        return index(tail((4 - nz) / size) + tail((nz + 4 / 1.5) / size))

    assert_honest_and_tight(flown, exact, nz=(-0.5, 2.5), size=(0.3, 1))


def test_a_maximum_over_load_cases(tmp_path):
    body = "max(a - 5 + 3 * s * t, 0.7 * (b - 2 - 4 * s), 1.5 * (c - 6 + 4 * t * t))"
    state = {"s": "range = [0, 1]", "t": "range = [0, 1]"}
    flown = Flown(black_box(tmp_path, ["a", "b", "c"], state, body), tmp_path)

    def exact(s, t):
        return either(5 - 3 * s * t, 2 + 4 * s, 6 - 4 * t * t)

    assert_honest_and_tight(flown, exact, s=(0, 1), t=(0, 1))


@pytest.mark.heavy
def test_mesh_noise_is_measured_and_averaged(tmp_path):
    body = "0.6 * a + 0.8 * b - s + 0.04 * scatter(a, b, s)"
    flown = Flown(black_box(tmp_path, ["a", "b"], {"s": "range = [1, 6]"}, body), tmp_path)
    assert_honest_and_tight(flown, lambda s: s / np.hypot(1, 0.04), s=(1, 6))
    shown = flown.result.channels[0].assurance
    assert shown.noise == pytest.approx(0.04, rel=0.5)
    assert shown.calls_per_check > 1


@pytest.mark.heavy
def test_scatter_that_belongs_to_the_state_is_not_averaged_away(tmp_path):
    """It moves β itself, since it is the same for every value of the variables."""
    study = black_box(tmp_path, ["a", "b"], {"s": "range = [1, 6]"}, "a - s + 0.1 * scatter(s)")
    with pytest.raises(ground.TrainingError, match="above the tolerance"):
        ground.train(study, tmp_path / "a.bwp", running=ground.Running(max_calls=400))
    monitor = Monitor(tmp_path / "a.provisional.bwp", budget_us=NO_HURRY)
    bounds = [monitor.update({"s": s}, s).channels["part"].beta_error for s in (2, 3, 4, 5)]
    assert min(bound or np.inf for bound in bounds) > 0.15


@pytest.mark.parametrize("hint", ["", ", breaks = [0.8, 0.95, 1.1]"], ids=["found", "hinted"])
@pytest.mark.heavy
def test_a_lookup_table(tmp_path, hint):
    table = ([0.3, 0.8, 0.95, 1.1, 2], [0, 0.3, 2, 0.8, 0.2])
    state = {"mach": f"range = [0.3, 2]{hint}", "q": "range = [0, 2]"}
    body = f"0.6 * a + 0.8 * b - 5.5 + q + np.interp(mach, *{table})"
    flown = Flown(black_box(tmp_path, ["a", "b"], state, body), tmp_path)

    def exact(mach, q):
        return 5.5 - q - np.interp(mach, *table)

    assert_honest_and_tight(flown, exact, mach=(0.3, 2), q=(0, 2))
    peak = flown(mach=0.95, q=1)
    assert abs(peak.beta - 2.5) <= peak.beta_error


def test_a_discrete_field_is_only_ever_given_its_values(tmp_path):
    loads = {0: 0.0, 10: 1.5, 25: 0.4, 40: 2.2}
    state = {"flap": f"values = {list(loads)}", "q": "range = [0, 2]"}
    flown = Flown(black_box(tmp_path, ["a"], state, f"a - 5 + q + {loads}[flap]"), tmp_path)
    assert flown.result.channels[0].warnings == ()  # any other value would be a failed run
    for flap, load in loads.items():
        channel = flown(flap=flap, q=0.7)
        assert abs(channel.beta - (4.3 - load)) <= min(channel.beta_error, 0.03)
    assert flown(flap=17, q=0.7).status is Status.OUTSIDE


@pytest.mark.heavy
def test_many_variables_of_which_few_matter(tmp_path):
    weights = 1 / np.arange(1, 41) ** 2
    names = [f"x{i}" for i in range(40)]
    body = f"np.dot({weights.tolist()}, [{', '.join(names)}]) - s"
    flown = Flown(black_box(tmp_path, names, {"s": "range = [1, 6.5]"}, body), tmp_path)
    assert_honest_and_tight(flown, lambda s: s / np.linalg.norm(weights), s=(1, 6.5))


@pytest.mark.parametrize(
    ("system", "pf"),
    [
        ('system = "parallel"', lambda a, b, c: a * b * c),
        ('cut_sets = [["a", "b"], ["c"]]', lambda a, b, c: 1 - (1 - a * b) * (1 - c)),
    ],
)
@pytest.mark.heavy
def test_redundant_modes(tmp_path, system, pf):
    modes = 'modes = { a = { g = "s - x" }, b = { g = "s - 0.5 - y" }, c = { g = "1.3*s - z" } }'
    variables = "variables = { x = NORMAL, y = NORMAL, z = NORMAL }"
    flown = fly(tmp_path, "\n".join([system, variables, "state.s.range = [0.5, 4]", modes]))
    assert_honest_and_tight(
        flown, lambda s: index(pf(tail(s), tail(s - 0.5), tail(1.3 * s))), s=(0.5, 4)
    )
    assert [mode.beta for mode in flown(s=2).modes.values()] == pytest.approx(
        [2, 1.5, 2.6], abs=0.02
    )


def test_a_law_that_depends_on_the_state(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables.r = { dist = "normal", mean = 10, std = 1 }
        variables.gust = { dist = "normal", mean = "level", std = "0.5 + level" }
        state.level.range = [0.5, 3]
        modes.m.g = "r - gust"
        """,
    )
    assert_honest_and_tight(
        flown, lambda level: (10 - level) / np.hypot(1, 0.5 + level), level=(0.5, 3)
    )


def test_a_truncated_law_keeps_its_bound_in_flight(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables.x = { dist = "normal", mean = 10, std = 2, lower = 5 }
        variables.a = NORMAL
        state.s.range = [3.5, 8]
        modes.m.g = "x - s - 0.5 * a"
        """,
    )
    law = stats.truncnorm(-2.5, np.inf, 10, 2)
    for s in np.linspace(3.5, 8, 7):
        pf, _ = integrate.quad(lambda x, s=s: law.pdf(x) * tail((x - s) / 0.5), 5, 14)
        assert abs(flown(s=s).beta - index(pf)) <= min(flown(s=s).beta_error, 0.03)


def test_a_band_up_to_8(tmp_path):
    flown = fly(
        tmp_path,
        """
        variables = { a = NORMAL, b = NORMAL }
        state.s.range = [4, 8.5]
        monitor.band = [0, 8]
        modes.m.g = "s - 0.6 * a - 0.8 * b"
        """,
    )
    assert_honest_and_tight(flown, lambda s: s, band=(0, 8), s=(4, 8.5))


def test_a_mission_is_kept_where_the_tick_cannot_run_the_surrogate(tmp_path):
    state, body = {"s": "range = [0, 2]"}, "a - 4 + 2 * abs(s - 0.7)"
    flown = Flown(black_box(tmp_path, ["a", "b"], state, body, "monitor.mission = true"), tmp_path)
    flown(s=1.2)
    assert flown(s=0.7).pf_mission == pytest.approx(tail(3), rel=0.1)


@pytest.mark.heavy
@pytest.mark.skipif(not REAL_MODELS.is_dir(), reason="the real models are not beside the checkout")
@pytest.mark.parametrize(
    "name", ["box", "gust", "corner", "pocket", "noise", "lookup", "flaps", "plies", "straps"]
)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_real_models_at_1000_calls(tmp_path, name, seed):
    """Their references are good to 0.01."""
    for file in ("models.py", f"{name}.toml"):
        shutil.copyfile(REAL_MODELS / file, tmp_path / file)
    hidden, running = name in ("corner", "pocket"), ground.Running(max_calls=1000)
    with pytest.raises(ground.TrainingError) if hidden else nullcontext():
        ground.train(tmp_path / f"{name}.toml", tmp_path / "a.bwp", seed=seed, running=running)
    rows = json.loads((REAL_MODELS / "references.json").read_text())[name]
    betas = iter(row["beta"] + 0.01 for row in rows)
    monitor = Monitor(next(tmp_path.glob("*.bwp")), budget_us=NO_HURRY)
    optimistic, tight = judged(monitor, [row["state"] for row in rows], lambda **_: next(betas))
    assert (optimistic, tight >= (0.7 if hidden else 0.9)) == (0, True)
