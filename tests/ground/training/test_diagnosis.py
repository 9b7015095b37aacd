"""A refusal names the true cause, and `--report` shows it."""

import re

import pytest
from support.black_boxes import black_box, learner_of
from support.solvers import ground as command

import ground
from ground.training.causes import jump_or_kink

STATE = {"s": "range = [2, 5]", "mach": "range = [0.3, 2]"}
COMB = "np.interp(mach, np.linspace(0.3, 2, 41), np.arange(41) % 2 * 1.5)"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            "a - s + 0.3 * scatter(a, s, mach)",
            "The model is noisy: neighbouring calls scatter by 0.",
        ),
        (f"a - s + {COMB}", "kinks or steps along mach, as a lookup table|in the state, near mach"),
    ],
    ids=["noise", "lookup"],
)
@pytest.mark.heavy
def test_the_cause_is_named(tmp_path, body, cause):
    study = black_box(tmp_path, ["a", "b"], STATE, body)
    with pytest.raises(ground.TrainingError) as refusal:
        ground.train(study, tmp_path / "a.bwp", running=ground.Running(max_calls=350))
    refusal.match(cause)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("2 * (b > 1.5)", r"a kink or a jump in the variables, near b = 1\.[45]"),
        ("1.5 * (mach > 1.25)", r"a kink or a jump in the state, near mach = 1\.2"),
        ("1.5 * (s + 2 * mach > 6)", "jumps at an edge that runs across s and mach"),
        ("np.sin(2 * mach) + 0.1 * scatter(a, b, s)", None),
    ],
    ids=["variable", "state", "slanted edge", "only noise"],
)
def test_a_jump_is_named_where_it_is(tmp_path, term, cause):
    """From an even design, so that no path of the learning decides."""
    study = black_box(tmp_path, ["a", "b"], STATE, f"a - s + 2 + {term}")
    with learner_of(study, calls=256) as learner:
        found = jump_or_kink(learner.model)
    assert re.search(cause, found.text) if cause else found is None


@pytest.mark.parametrize("fields", [0, 1, 2])
def test_the_report_has_its_plots_and_keeps_names_as_text(tmp_path, capsys, fields):
    state = dict(list(STATE.items())[:fields])
    study = black_box(tmp_path, ["a", "b"], state, "0.6 * a + 0.8 * b - 3", 'name = "<b>fin"')
    page, pack = tmp_path / "a.html", tmp_path / "a.bwp"
    code, out, _ = command(capsys, "train", study, "-o", pack, "--report", page)
    assert (code, "a hidden mode governs at most 1% of the envelope" in out) == (0, True)
    html = page.read_text("utf-8")
    titles = ["Where the calls went", "Predicted against true", "Importance factors"]
    assert all(title in html for title in titles + ["Error bound"] * fields)
    assert ("&lt;b&gt;fin" in html, "<b>fin" in html) == (True, False)


def test_a_report_may_not_replace_the_pack(tmp_path, capsys):
    study, pack = black_box(tmp_path, ["a"], {}, "a - 3"), tmp_path / "a.bwp"
    code, _, err = command(capsys, "train", study, "-o", pack, "--report", pack)
    assert (code, "would replace" in err, pack.exists()) == (2, True, False)
