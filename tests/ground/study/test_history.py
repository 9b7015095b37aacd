import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground.errors import InputError
from ground.io.expressions import FUNCTIONS, Expression
from ground.study import load_study
from ground.study.history import program
from ground.study.scaled import scaled, state_values
from onboard.monitor.history_fields import LARGEST, Lag
from onboard.pack.history import HistorySpec

STUDY = """
[variables]
C = {{ dist = "lognormal", mean = 1e13, cov = 0.5 }}
[constants]
k = 40
[state]
nz = {{ range = [-3, 9], unit = "g" }}
[history.cycles]
{history}
[modes.fatigue]
g = "C - cycles"
[training]
must_check = [{{ cycles = 100 }}]
"""
RAINFLOW = 'rainflow = "k * nz"\nexponent = 3\nrange = [0, 1e13]\n'


@pytest.fixture
def load(tmp_path):
    def load(history):
        (tmp_path / "s.toml").write_text(STUDY.format(history=history))
        return load_study(tmp_path / "s.toml")

    return load


def test_a_history_field_is_a_state_field_with_a_definition(load):
    study = load(RAINFLOW)
    assert study.state_at({"nz": 1, "cycles": 5e9}) == {"nz": 1, "cycles": 5e9}
    definition = "rainflow of k * nz (k = 40, nz in g) with exponent 3"
    assert study.history["cycles"].definition == definition
    with pytest.raises(InputError, match=r"--at cycles=VALUE, or a nominal value in \[history\]"):
        study.state_at({"nz": 1})


def test_spelling_does_not_change_a_definition(load):
    texts = ("2.0*nz+1e1", "(2 * nz) + 10")
    first, second = (load(RAINFLOW.replace("k * nz", text)).history for text in texts)
    assert first == second


def test_training_sees_the_logarithm_and_models_see_the_damage(load):
    study = scaled(load(RAINFLOW + "knee = 10"))
    assert study.state["cycles"].range == pytest.approx((0, math.log(2e12)))
    assert study.training.must_check == ({"cycles": math.asinh(10)},)
    assert state_values(study, np.array([2, math.asinh(7)])) == pytest.approx([2, 70])
    assert scaled(study) is study


@pytest.mark.parametrize(
    ("history", "cause"),
    [
        (RAINFLOW.replace("k * nz", "nx"), "history.cycles.rainflow: unknown name 'nx'"),
        (RAINFLOW.replace("k * nz", "C * nz"), "and not 'C'"),
        (RAINFLOW.replace("k * nz", "cycles"), "and not 'cycles'"),
        (RAINFLOW.replace("k * nz", "2 * k"), "should read 1 to 16 fields"),
        (RAINFLOW.replace("k * nz", "nz.real"), "not allowed"),
        (RAINFLOW.replace("exponent = 3", ""), "needs its exponent"),
        (RAINFLOW.replace("= 3", "= -3"), "exponent"),
        (RAINFLOW.replace("[0,", "[-1,"), "damage cannot"),
        (RAINFLOW + "time_constant = 2", "time_constant belongs to a lag field"),
        (RAINFLOW + 'lag = "nz"', "either rainflow or lag"),
        ('lag = "nz"\nrange = [0, 200]', "needs its time_constant"),
        ('lag = "nz"\nrange = [0, 200]\ntime_constant = 1\ninitial = 300', "initial 300 lies out"),
        (RAINFLOW + "[history.nz]\n" + RAINFLOW, r"already used in \[state\]"),
    ],
)
def test_a_bad_table_is_refused(load, history, cause):
    with pytest.raises(InputError, match=cause):
        load(history)


def _combined(parts):
    calls = [
        st.lists(parts, min_size=count or 2, max_size=count or 4).map(
            lambda arguments, name=name: f"{name}({', '.join(arguments)})"
        )
        for name, (_, count) in FUNCTIONS.items()
    ]
    signs = st.sampled_from(["+", "-", "*", "/", "**", "%", "<", "<=", ">", ">=", "==", "!="])
    return st.one_of(
        st.one_of(calls),
        st.builds("({} {} {})".format, parts, signs, parts),
        st.builds("({} < {} <= {})".format, parts, parts, parts),
        st.builds("({}{})".format, st.sampled_from("+-"), parts),
    )


def on_board(text, state):
    spec = HistorySpec("y", "lag", text, program(Expression.parse(text), {"k": 0.3}))
    field = Lag(spec)  # which starts at its first reading
    return field.kernel(field.work, field.inputs(state), 0.0)


@settings(deadline=None, max_examples=400)
@given(
    _combined(st.sampled_from(["a", "b", "k", "pi", "0", "2", "(0 / 0)", "(a - k * b)"])),
    st.sampled_from([-2.5, -1.0, 0.0, 0.5, 3.0]),
    st.sampled_from([-0.75, 0.0, 0.5, 2.0]),
)
def test_the_flight_kernel_has_the_arithmetic_of_a_study(text, a, b):
    text = f"0 * a + {text}"
    value = float(Expression.parse(text)({"a": a, "b": b, "k": 0.3}))
    expected = value if abs(value) <= LARGEST else math.nan
    assert on_board(text, {"a": a, "b": b}) == pytest.approx(expected, rel=1e-12, nan_ok=True)
