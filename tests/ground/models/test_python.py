"""Python functions as models. With k = 2, the load is twice q."""

import math

import pytest
from support.solvers import loads, opened, python_tie, tie

from ground import InputError

VECTORIZED = "vectorized = true"


@pytest.mark.parametrize("extra", ["", VECTORIZED])
@pytest.mark.parametrize(
    "result",
    [
        "k * q, 1",
        "[k * q, k]",
        "{'other': k, 'load': k * q}",
        "__import__('types').SimpleNamespace(load=k * q, other=k)",
    ],
)
def test_each_form_of_result(tmp_path, result, extra):
    study = python_tie(tmp_path, f"return {result}", extra, outputs='["load", "other"]')
    assert loads(study, [1, 2]) == ([2, 4], "")


@pytest.mark.parametrize(
    ("body", "extra", "message"),
    [
        ("return k, q", "", r"returned 2 value\(s\) for the 1 output"),
        ("return {'lod': 1}", "", "has no 'load'; did you mean 'lod'"),
        ("return '12'", "", "load should be a number, not '12'"),
        ("return [k, q]", "", "has 2 for 1"),
        ("return (k * q).max()", VECTORIZED, "one value for each point, and has 1 for 20"),
        ("return math.sqrt(q)", VECTORIZED, "is not `vectorized`"),
        ("return k if q > 1 else q", VECTORIZED, "is not `vectorized`"),
        ("return k * qq", "", r"NameError: .*\(model.py, line 4\)"),
        ("return k *", "", "cannot load model.py:f: SyntaxError"),
        ("k * q", "", "calls failed. The last: the function returned None"),
        ("return {}['x']", "", r"calls failed. The last: KeyError: 'x' \(model.py, line 4\)"),
    ],
)
def test_a_fault_in_the_function_is_named(tmp_path, body, extra, message):
    with pytest.raises(InputError, match=f"part.toml: models.m: .*{message}"):
        loads(python_tie(tmp_path, body, extra), range(20))


def test_a_parameter_that_the_study_lacks_is_named(tmp_path):
    (tmp_path / "model.py").write_text("def f(K, q, spare=1): ...")
    with pytest.raises(InputError, match="takes 'K', which the study lacks; did you mean 'k'"):
        loads(tie(tmp_path, 'python = "model.py:f"'), [1])


@pytest.mark.parametrize(
    ("body", "extra"),
    [
        ("return k * math.sqrt(q) ** 2", ""),
        ("return k * (q**0.5) ** 2 + 0 * q**0.5 + (q**0.5).imag * 1j", ""),
        ("return k * q if q > 0 else __import__('sys').exit(3)", ""),
        ("assert (q > 0).all(); return k * q", VECTORIZED),
    ],
)
def test_a_point_without_an_answer_is_nan_and_spares_the_others(tmp_path, body, extra):
    values, warning = loads(python_tie(tmp_path, body, extra), [1, 4, -1, 9])
    assert values == pytest.approx([2, 8, math.nan, 18], nan_ok=True)
    assert "no answer in 1 of 4 calls" in warning


def test_a_region_is_named_only_for_failed_runs_that_are_not_scattered(tmp_path):
    body = "return k * q if {} else math.nan"
    assert "region q ≥ 80," in loads(python_tie(tmp_path, body.format("q < 80")), range(100))[1]
    assert "region" not in loads(python_tie(tmp_path, body.format("q % 5")), range(100))[1]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_changed_module_beside_the_model_is_imported_again(tmp_path, workers):
    for folder, factor in (("a", 1), ("a", 3), ("b", 5)):
        (home := tmp_path / folder).mkdir(exist_ok=True)
        (home / "tie_factors.py").write_text(f"FACTOR = {factor}")
        study = python_tie(home, "import tie_factors; return tie_factors.FACTOR * q")
        assert loads(study, [1], workers=workers, journal=True)[0] == [factor]


def test_printing_and_changing_its_arguments_do_no_harm(tmp_path, capsys):
    study = python_tie(tmp_path, "print('solving'); q *= k; return q", VECTORIZED)
    with opened(study) as evaluator:
        values = evaluator({"r": 10, "k": 2, "q": [1, 2]}).values
    assert (values["q"].tolist(), values["load"].tolist()) == ([1, 2], [2, 4])
    assert capsys.readouterr() == ("", "solving\n")


def test_a_model_takes_the_outputs_of_those_above_it(tmp_path):
    (tmp_path / "model.py").write_text(
        "import math\ndef f(q): return math.sqrt(q)\ndef g(root): return max(0.0, root)"
    )
    models = 'python = "model.py:f"\noutputs = ["root"]\n[models.n]\npython = "model.py:g"'
    assert loads(tie(tmp_path, models), [9, -1])[0] == pytest.approx([3, math.nan], nan_ok=True)


def test_too_few_digits_are_noticed(tmp_path):
    assert (
        "3 digits or fewer" in loads(python_tie(tmp_path, "return round(q / 7, 1)"), range(20))[1]
    )
    assert loads(python_tie(tmp_path, "return round(q / 7, 5)"), range(20))[1] == ""
