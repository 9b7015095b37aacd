import pytest

from ground.models.evaluator import Evaluator
from ground.problem.problem import Problem
from ground.study import load_study


@pytest.fixture
def posed(tmp_path):
    """A problem from formulas. Variables are standard normal unless their TOML is given."""

    def build(*modes, head="", tail="", model=None, batch=1, max_calls=None, seed=0, **variables):
        laws = variables or {"a": None, "b": None}
        lines = ['name = "case"', head, "[variables]"]
        standard = "dist = 'normal', mean = 0, std = 1"
        lines += [f"{name} = {{ {law or standard} }}" for name, law in laws.items()]
        if model:
            (tmp_path / "model.py").write_text(model)
            lines += ["[models.m]", 'python = "model.py:f"', 'outputs = ["y"]']
        for i, g in enumerate(modes):
            lines += [f"[modes.m{i}]", f'g = "{g}"']
        (tmp_path / "case.toml").write_text("\n".join([*lines, tail]))
        study = load_study(tmp_path / "case.toml")
        return Problem(study, study.state_at({}), Evaluator(study, max_calls, batch), seed)

    return build
