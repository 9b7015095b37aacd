import pytest

from ground import InputError, load_study

REST = """
variables.x = { dist = "normal", mean = 0, std = 1 }
modes = { a.g = "3 - x", b.g = "4 - x", c.g = "5 + x" }
"""
STATE = "state = { flap.values = [25, 0, 10], mach = { range = [0, 2], breaks = [1, 2, 0.8] } }\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "s.toml").write_text(text + REST)
        return load_study(tmp_path / "s.toml")

    return load


@pytest.mark.parametrize(
    ("text", "sets"),
    [
        ("", ((0,), (1,), (2,))),
        ('system = "parallel"', ((0, 1, 2),)),
        ('cut_sets = [["b", "a"], ["c"]]', ((0, 1), (2,))),
        ('cut_sets = [["a", "c"], ["a", "b", "a"], ["c"], ["b", "a"]]', ((0, 1), (2,))),
        ('cut_sets = [["a"], ["a", "b"], ["c"]]', ((0,), (0, 1), (2,))),
    ],
)
def test_every_system_becomes_cut_sets_that_name_every_mode(load, text, sets):
    assert load(text).cut_sets == sets


def test_a_discrete_field_takes_only_its_values(load):
    study = load(STATE + "training.must_check = [{ flap = 10 }]\nmonitor.band = [0, 8]")
    assert (study.state["flap"].values, study.state["flap"].range) == ((0, 10, 25), (0, 25))
    assert (study.state["mach"].values, study.state["mach"].breaks) == (None, (0.8, 1))
    assert study.training.must_check == ({"flap": 10},)
    assert study.state_at({"flap": 10, "mach": 3}) == {"flap": 10, "mach": 3}
    with pytest.raises(InputError, match="flap = 5 is not one of its values, 0, 10, 25"):
        study.state_at({"flap": 5, "mach": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('cut_sets = [["a", "b"], ["d"]]', "cut_sets: 'd' is not a mode"),
        ('cut_sets = [["a", "b"]]', "'c' is in no set"),
        ('cut_sets = ["a", "b", "c"]', "should be lists of modes"),
        ('cut_sets = [["a", "b", "c"], []]', "none empty"),
        ('cut_sets = [["a", "b", "c"]]\nsystem = "series"', "either system or cut_sets"),
        pytest.param(f"cut_sets = {[['a']] * 257}", "the limit is 256", id="many sets"),
        ("state.f.unit = 'm'", "f.range: is required"),
        ("state.f.values = [1]", "f.values: list two or more"),
        ("state.f.values = [1, 2, 1]", "1 is listed twice"),
        ("state.f = { values = [1, 3], range = [0, 2] }", "does not hold all"),
        ("state.f = { values = [1, 3], nominal = 2 }", "nominal 2 is not one of"),
        ("state.f = { values = [1, 3], breaks = [2] }", "f.breaks: do not apply"),
        ("state.f = { range = [1, 3], breaks = [4] }", "f.breaks: 4 lies outside"),
        ("state.f = { range = [1, 3], stuck_after = 0 }", "stuck_after: should be greater"),
        ("state.f = { range = [1, 3], max_rate = -1 }", "max_rate: should be greater"),
        (STATE + "monitor.headroom = ['flap']", "no headroom"),
        (STATE + "training.must_check = [{ mac = 1 }]", r"must_check\[1\]: .*mean 'mach'"),
        (STATE + "training.must_check = [{ mach = 3 }]", "mach = 3 lies outside"),
        (STATE + "training.must_check = [{ flap = 3 }]", "flap = 3 is not one of"),
        ("training.exploration_calls = -1", "exploration_calls: should be greater"),
        ("monitor.band = [0, 8.5]", "within -4 to 8"),
    ],
)
def test_a_fault_is_named(load, text, message):
    with pytest.raises(InputError, match=r"s\.toml, line \d.*" + message):
        load(text)
