"""`auto` on the TNO reliability challenge's problems, whose pf is known by quadrature."""

import pytest


def variables(*laws):
    tables = (f'{{ dist = "{dist}", mean = {mean}, std = {std} }}' for dist, mean, std in laws)
    return "".join(f"variables.x{i} = {table}\n" for i, table in enumerate(tables, 1))


def normal(*moments):
    return [("normal", mean, std) for mean, std in moments]


TWO, THREE = normal((0, 1)) * 2, normal((0, 1)) * 3
BOWL = "3 + 0.1*(x1 - x2)**2"
PROBLEMS = {
    "RP8": (
        7.89794e-4,
        [("lognormal", 120, 12)] * 4 + [("lognormal", 50, 10), ("lognormal", 40, 8)],
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
    ),
    "RP22": (4.20731e-3, TWO, "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)**2"),
    "RP25": (4.14857e-5, TWO, "max(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)"),
    "RP28": (1.45329e-7, normal((78064, 11710), (0.0104, 0.00156)), "x1*x2 - 146.14"),
    "RP33": (2.5756e-3, THREE, "min(3*sqrt(3) - x1 - x2 - x3, 3 - x3)"),
    "RP38": (
        8.05051e-3,
        normal(*((mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036))),
        "155900 - x1*x2**3/(2*x3**3)*(x4**2 - 4*x5*x6*x7**2 + x4*(x6 + 4*x5 + 2*x6*x7))"
        "/(x4*x5*(x4 + x6 + 2*x6*x7))",
    ),
    "RP53": (3.13205e-2, normal((1.5, 1), (2.5, 1)), "sin(2.5*x1) + 2 - (x1**2 + 4)*(x2 - 1)/20"),
    "RP54": (
        9.90603e-4,
        [("exponential", 1, 1)] * 20,
        " + ".join(f"x{i}" for i in range(1, 21)) + " - 8.951",
    ),
    "RP57": (
        2.82375e-2,
        TWO,
        "min(max(3 - x1**2 + x2**3, 2 - x1 - 8*x2), (x1 + 3)**2 + (x2 + 3)**2 - 4)",
    ),
    "RP75": (9.8193e-3, TWO, "3 - x1*x2"),
    "RP110": (
        3.19579e-5,
        TWO,
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
    ),
    "R-S": (7.86496e-2, normal((4, 1), (2, 1)), "x1 - x2"),
    "four-branch": (
        2.2228e-3,
        TWO,
        f"min({BOWL} - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_is_within_five_percent_and_four_of_its_own_covs(analyze, name):
    pf, laws, g = PROBLEMS[name]
    found = analyze(f'{variables(*laws)}modes.m.g = "{g}"', samples=500_000)
    assert found.converged
    assert found.pf == pytest.approx(pf, rel=min(0.05, 4 * found.cov))
