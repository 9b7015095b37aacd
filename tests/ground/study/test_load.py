from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground import InputError, load_study

SAMPLE = Path(__file__).parents[2] / "samples" / "study-v1.toml"
TEXT = SAMPLE.read_text()


def test_a_version_1_study_opens_whole():
    study = load_study(SAMPLE)
    assert study.random == ("strength", "area", "gust")
    assert [(i.name, i.lower, i.upper) for i in study.intervals] == [
        ("area.mean", 480, 520),
        ("joint", 0.95, 1.05),
    ]
    corner = study.transform(np.array([-1.0, 1.0]))
    assert (corner.marginals["area"].mean, corner.fixed) == (480, {"joint": 1.05})
    assert study.state_at({}) == {"load_factor": 4}
    assert (study.monitor.mission, study.monitor.warning) == (True, 2)


def test_the_digest_of_a_version_1_study_never_changes():
    """Packs record it, and `verify` compares it."""
    assert load_study(SAMPLE).digest[:16] == "7a7a27459fbf3230"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("[variables]", "[Variables]").replace('dist = "g', 'Dist = "G').encode(),
        ("# a comment\n" + TEXT.replace("20e3", "20_000")).encode(),
    ],
)
def test_a_study_as_people_save_it_means_the_same(tmp_path, data):
    (tmp_path / "s.toml").write_bytes(data)
    assert load_study(tmp_path / "s.toml").digest == load_study(SAMPLE).digest


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"gumbel"', '"gumble"', r"line 7: variables.gust.dist: .*did you mean 'gumbel'"),
        ("cov = 0.08", "cov = 0,08", r"line 5.*decimals with a point"),
        ("cov = 0.08", "cov = -1", r"line 5: variables.strength: .*must be positive"),
        ("cov = 0.08", "cov = nan", r"line 5: variables.strength.cov: .*finite"),
        ("cov = 0.08", "cov = 0.08, std = 3", r"line 5: .*either std or cov"),
        ("[1, 6.5]", "[6.5, 1]", r"line 14: state.load_factor.range: .*below"),
        ("* weight", "* wieght", r"line 18: modes.tension.demand: .*did you mean 'weight'"),
        ('capacity = "strength"', "", r"line 16: modes.tension: give either g"),
        ("weight = 20e3", "gust = 1", r"constants.gust: .*already used in \[variables\]"),
        ('"strength", "area"', '"strength", "joint"', r"line 21: .*not a variable with a dist"),
        ("mission = true", "mision = true", r"line 25: monitor: .*did you mean 'mission'"),
        ("mission = true", "warning = 4\ncaution = 3", r"monitor.warning: must not be above"),
        ('["load_factor"]', '["mach"]', r"line 26: monitor.headroom: 'mach' is not a state"),
        ("version = 1", "version = 2", r"reads study version 1, not 2"),
        ("name = ", "a = " + "[" * 5000 + "\nname = ", r"nested too deeply"),
    ],
)
def test_a_fault_is_named_with_its_place_and_cause(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=r"s\.toml.*" + message):
        load_study(tmp_path / "s.toml")


@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text('0-.e"[]{}=,\n a', max_size=6))
def test_any_edit_loads_or_is_refused_by_name(tmp_path_factory, start, cut, typed):
    path = tmp_path_factory.getbasetemp() / "edited.toml"
    path.write_text(TEXT[:start] + typed + TEXT[start + cut :])
    try:
        outcome = str(load_study(path).path)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
