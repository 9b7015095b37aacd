"""FORM and SORM at a corner or a jump: they are right, or they have not converged."""

import numpy as np
import pytest
from scipy import stats
from support.hard_problems import PHI, over

THREE = "variables = { a = NORMAL, b = NORMAL, c = NORMAL }\n"
RARE_LOAD = """
variables.R = {{ dist = "normal", mean = 10, std = 1 }}
variables.D = {{ dist = "normal", mean = 5, std = 0.5 }}
variables.L = {{ dist = "normal", mean = {}, std = 1 }}
variables.U = {{ dist = "uniform", lower = 0, upper = 1 }}
modes.m.g = "R - D - where(U < {}, L, 0)"
"""


def normals(g):
    return f'{THREE}modes.m.g = "{g}"'


def rare_load(mean, chance):
    pf = chance * PHI((mean - 5) / 1.5) + (1 - chance) * PHI(-5 / np.sqrt(1.25))
    return RARE_LOAD.format(mean, chance), pf


def both_below(gap):
    return over(stats.norm(), lambda c: PHI(c - 4) * PHI(c - 4 - gap))


# name: (study, pf)
CASES = {
    "corner": (normals("max(10 + a, 10 + b) - 6 - c"), both_below(0)),
    "uneven corner": (normals("max(10 + a, 10.7 + b) - 6 - c"), both_below(0.7)),
    "corner beside the point": (normals("max(3 - a, 0.1 * (b - 0.2))"), PHI(-3) * PHI(0.2)),
    "shallow corner": (
        normals("3 - a + 0.2 * abs(b)"),
        over(stats.chi(1), lambda b: PHI(-3 - 0.2 * b)),
    ),
    "thin layer": (normals("abs(a - 3) - 0.05"), PHI(-2.95) - PHI(-3.05)),
    "ring": (normals("3.5 - hypot(a, b)"), stats.chi(2).sf(3.5)),
    "ring against a strength": (
        normals("4 + 0.5 * c - hypot(a, b)"),
        over(stats.norm(), lambda c: stats.chi(2).sf(4 + 0.5 * c)),
    ),
    "sphere": (normals("4 - sqrt(a**2 + b**2 + c**2)"), stats.chi(3).sf(4)),
    "rare load": rare_load(4, 0.002),
    "rare heavy load": rare_load(5.5, 0.002),
    "rare light load": rare_load(2, 0.02),
    "jump beside the point": (
        normals("3 - a + where(b > 0.3, 2, 0)"),
        PHI(0.3) * PHI(-3) + PHI(-0.3) * PHI(-5),
    ),
}


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize("name", CASES)
def test_no_wrong_answer_converges(analyze, method, name):
    study, pf = CASES[name]
    found = analyze(study, method)
    assert not found.converged or found.pf == pytest.approx(pf, rel=0.1)
    assert found.converged or "sampling" in found.warnings[0]


@pytest.mark.parametrize("name", ["corner", "rare load"])
def test_sampling_is_right_there(analyze, name):
    study, pf = CASES[name]
    assert pf == pytest.approx({"corner": 1.7426e-4, "rare load": 5.088e-4}[name], rel=1e-3)
    assert analyze(study, samples=100_000).pf == pytest.approx(pf, rel=0.05)


def test_the_corner_as_two_modes_is_solved(analyze):
    modes = 'system = "parallel"\nmodes = { one.g = "4 + a - c", two.g = "4 + b - c" }'
    found = analyze(THREE + modes, "form")
    assert found.converged
    assert found.pf == pytest.approx(both_below(0), rel=0.01)


@pytest.mark.parametrize(
    "g",
    [
        "3 - a + 0.4 * b**2 - 0.1 * c**2",
        "3 - a + 0.1 * b**3 + 0.2 * c**4",
        "exp(9) - exp(3 * (a + 0.05 * b**2))",
        "3 - a + 0.3 * cos(2 * b)",
        "min(3 - a, 3.1 + a, 3.2 - b)",
        "3 - max(abs(a), abs(b))",
        "3 - a + max(b - 2.5, 0)",
    ],
)
def test_a_smooth_design_point_still_converges(analyze, g):
    found = analyze(normals(g), "form")
    assert (found.converged, found.warnings) == (True, ())


def test_the_history_counts_every_call(analyze):
    """One at the origin, one at the start, and six for the first gradient."""
    assert analyze(normals("3 - a"), "form").history[0].calls == 8
