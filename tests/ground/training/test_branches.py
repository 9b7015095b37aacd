import numpy as np
import pytest
from support.trained import write_study

from ground import load_study
from ground.training.branches import split_modes


@pytest.mark.parametrize(
    ("g", "count"),
    [
        ("3 - a", 1),
        ("3 - abs(a)", 2),
        ("3 - k * abs(a) / 2 - max(a, b, 0)", 6),
        ("min(a, 2 - abs(b)) + 1", 3),
        ("-abs(a - b)", 2),
        ("3 - abs(k)", 1),
        ("abs(a) - 3", 1),
        ("max(a, b)", 1),
        ("3 - b * abs(a)", 1),
    ],
)
def test_the_least_branch_is_always_the_mode(tmp_path, g, count):
    text = f'variables = {{ a = NORMAL, b = NORMAL, k = NORMAL }}\nmodes.m.g = "{g}"'
    study = load_study(write_study(tmp_path, text))
    a, b, k = np.random.default_rng(0).normal(0, 3, (3, 200))
    values = {"a": a, "b": b, "k": np.abs(k)}
    branches = split_modes(study, positive=["k"])
    least = np.min([x.capacity(values) - x.demand(values) for x in branches], axis=0)
    assert len(branches) == count
    assert least == pytest.approx(study.modes[0].g(values))
