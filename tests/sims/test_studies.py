"""Each example study against its reference, found by quadrature or long Sobol sequences."""

import numpy as np
import pytest
from scipy.stats import norm
from support.example_studies import example, failure_probability, margins, normal_sample
from support.membership import membership

from ground.models.evaluator import Evaluator


def nearest(g, dimension):
    """Signed distance from the origin to g = 0, by the Hasofer-Lind iteration."""
    u, steps = np.zeros(dimension), 1e-6 * np.eye(dimension + 1, dimension, -1)
    for _ in range(60):
        values = g(u + steps)
        gradient = (values[1:] - values[0]) / 1e-6
        distance = (values[0] - gradient @ u) / np.linalg.norm(gradient)
        previous, u = u, -distance * gradient / np.linalg.norm(gradient)
        if np.linalg.norm(u - previous) < 1e-3:
            return distance
    raise AssertionError("no convergence")


@pytest.mark.parametrize(
    ("name", "pf"), [("four-branch", 4.45733e-3), ("oscillator", 0.028596), ("mechanism", 0.013712)]
)
def test_zhi_et_al(name, pf):
    study = example(name)
    points = normal_sample(len(study.random), 18)
    assert failure_probability(study, points) == pytest.approx(pf, rel=0.02)


def test_the_mechanism_fails_on_both_sides():
    lead = np.outer([-3, 0, 3], np.array(example("mechanism").random) == "angle_error")
    assert list(margins(example("mechanism"), lead) <= 0) == [True, False, True]


@pytest.mark.parametrize(
    ("name", "pf"),
    [("tube-linear", 3.272e-3), ("tube-normal", 8.150e-3), ("tube-cauchy", 4.144e-2)],
)
def test_the_tube_of_yun_et_al(name, pf):
    study, points = example(name), normal_sample(6, 17)
    least = np.min([margins(study, points, t=t) for t in np.linspace(1.5, 2.1, 25)], axis=0)
    assert membership(study.modes[0].fuzzy, least).mean() == pytest.approx(pf, rel=0.02)


@pytest.mark.parametrize(("name", "pf"), [("wing-119", 1.1997e-2), ("wing-121.5", 4.806e-4)])
def test_the_wing_of_yun_et_al_at_its_worst_time(name, pf):
    study = example(name)
    least = margins(study, normal_sample(9, 17), t=0.0)
    assert membership(study.modes[0].fuzzy, least).mean() == pytest.approx(pf, rel=0.01)


@pytest.mark.parametrize(
    ("name", "corner", "form", "exact"),
    [
        ("airframe", 0, 337.04e-6, 384.00e-6),
        ("airframe-intervals", -1, 1 - 0.974808, 1 - 0.972647),
        ("airframe-intervals", 1, 3.144e-6, 3.692e-6),
    ],
)
def test_the_airframe_of_ou_and_wang(name, corner, form, exact):
    study = example(name)
    transform = study.transform(np.full(len(study.intervals), corner))

    def g(u):
        return Evaluator(study)(transform.to_physical(u) | study.state_at({})).g[:, 0]

    assert norm.sf(nearest(g, 3)) == pytest.approx(form, rel=1.5e-3)
    axis, spacing = np.linspace(-8, 8, 81, retstep=True)
    grid = np.stack(np.meshgrid(0.0, axis, axis), axis=-1).reshape(-1, 3)
    weights = norm.pdf(grid[:, 1:]).prod(axis=1) * spacing**2
    strength_std = 27.5 * (1 + 0.1 * corner)
    assert weights @ norm.sf(g(grid) / strength_std) == pytest.approx(exact, rel=1.5e-3)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("heating_time", "excitation", "eta", "shift"),
    [
        (0, 360, 0.2851, 0.013),
        (0, 250, 3.0845, -0.013),
        (4.65, 360, -0.6909, -0.027),
        (4.65, 250, 2.0420, 0.023),
    ],
)
def test_the_beam_of_yun_chen_and_cao(heating_time, excitation, eta, shift):
    """`shift` is what the manual says that coupling adds. It is our own figure."""
    study, state = example("beam"), {"heating_time": heating_time, "excitation": excitation}

    def index(coupled):
        def g(u):
            return Evaluator(study)(study.interval_values(u) | state | {"coupled": coupled}).g

        return min(nearest(lambda u, mode=mode: g(u)[:, mode], 6) for mode in (0, 1))

    assert index(0) == pytest.approx(eta, abs=5e-4)
    assert index(1) == pytest.approx(eta + shift, abs=1e-3)


def test_both_separation_modes_matter_at_36_km():
    study, points = example("separation"), normal_sample(5, 12)
    inputs = study.transform(np.ones(2)).to_physical(points) | study.state_at({})
    failed = Evaluator(study)(inputs).g <= 0
    assert failed.any(axis=1).mean() == pytest.approx(0.03, abs=0.005)
    assert (failed.mean(axis=0) > 0.002).all()
