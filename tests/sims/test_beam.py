import numpy as np
import pytest

from sims.beam.conduction import MEAN, Conduction
from sims.beam.resonance import after_heating, mean_rise
from sims.beam.specimen import AMBIENT, DEPTH, HEAT_FLUX, SECOND_MOMENT, Material
from sims.beam.transient import forced_response
from sims.beam.vibration import buckling_stress, dynamic_rigidity, frequencies, receptance

ALLOY = Material()
EI = ALLOY.modulus * SECOND_MOMENT
HEAT_CAPACITY = ALLOY.density * ALLOY.specific_heat
RELAXATION = ALLOY.modulus * ALLOY.expansion**2 * AMBIENT / HEAT_CAPACITY


def test_cold_frequencies_are_the_roots_of_cos_cosh_equals_one():
    exact = np.array([4.730041, 7.853205, 10.995608]) ** 2 * np.sqrt(EI / (4530 * 9e-4)) / 2 / np.pi
    assert frequencies(ALLOY, 0.0, coupled=False) == pytest.approx(exact, rel=1e-4)


def test_heating_lowers_them_as_the_beam_column_equation_says():
    rise = mean_rise(ALLOY, HEAT_FLUX, 4.65)
    assert rise * ALLOY.stress_per_kelvin == pytest.approx(180.15e6, rel=1e-4)
    assert frequencies(ALLOY, rise, coupled=False)[:2] == pytest.approx([100.23, 354.01], rel=1e-4)


def test_it_buckles_at_eulers_stress_where_the_first_frequency_vanishes():
    stress = buckling_stress(ALLOY)
    assert stress == pytest.approx(4 * np.pi**2 * EI / 9e-4, rel=1e-4)
    rise = stress / ALLOY.stress_per_kelvin
    assert 0 < frequencies(ALLOY, 0.9999 * rise, coupled=False)[0] < 2
    assert frequencies(ALLOY, 1.0001 * rise, coupled=False)[0] == 0


def test_conduction_early_and_late():
    heat, k = Conduction.of(ALLOY), ALLOY.conductivity
    half_space = 2 * HEAT_FLUX * np.sqrt(0.5 / (np.pi * k * HEAT_CAPACITY))
    assert heat.temperatures(HEAT_FLUX, 0.5)[-1] == pytest.approx(half_space, rel=5e-3)
    assert MEAN @ heat.temperatures(1e3, 1e6) == pytest.approx(1e3 * (1 / 100 + DEPTH / 2 / k))


@pytest.mark.parametrize("hertz", [0.01, 0.12, 150.0])
def test_the_coupling_agrees_with_lifshitz_and_roukes(hertz):
    k = np.sqrt(2j * np.pi * hertz * HEAT_CAPACITY / ALLOY.conductivity) * DEPTH
    exact = RELAXATION * (1 - 24 / k**3 * (k / 2 - np.tanh(k / 2)))
    ours = dynamic_rigidity(ALLOY, 0.0, hertz) / EI - 1
    assert ours.imag == pytest.approx(exact.imag, rel=0.02)
    assert abs(ours - exact) < 0.01 * RELAXATION


def test_coupled_frequencies_are_the_adiabatic_ones():
    ratio = frequencies(ALLOY, 0.0) / frequencies(ALLOY, 0.0, coupled=False)
    assert ratio**2 - 1 == pytest.approx(RELAXATION, rel=1e-3)


def test_a_slow_force_gives_the_static_deflection():
    assert receptance(ALLOY, 0.0, 1e-6) == pytest.approx(1 / (192 * EI), rel=1e-6)


@pytest.mark.parametrize("coupled", [False, True])
def test_the_transient_rings_at_the_first_frequency(coupled):
    step = 5e-5
    pulse = 1e3 * np.exp(-(((np.arange(4000) * step - 6e-3) / 1.5e-3) ** 2))
    ringing = forced_response(ALLOY, 0.0, pulse, step, coupled).deflection[400:]
    rising = np.flatnonzero((ringing[:-1] < 0) & (ringing[1:] >= 0))
    crossings = step * (rising - ringing[rising] / np.diff(ringing)[rising])
    measured = 1 / np.diff(crossings).mean()
    assert measured == pytest.approx(frequencies(ALLOY, 0.0, coupled)[0], rel=3e-4)


def test_the_heated_transient_settles_on_the_receptance():
    times = np.arange(2326) * 2e-3
    force = 1e4 * np.sin(2 * np.pi * 5 * times) * np.sin(np.pi / 2 * times.clip(0, 1)) ** 2
    response = forced_response(ALLOY, HEAT_FLUX, force, 2e-3)
    rise = mean_rise(ALLOY, HEAT_FLUX, 4.65)
    assert response.rise[-1] == pytest.approx(rise, rel=1e-5)
    expected = force[-1] * receptance(ALLOY, rise, 5.0).real
    assert response.deflection[-1] == pytest.approx(expected, rel=1e-3)


def test_a_material_that_cannot_exist_gives_no_number():
    assert np.isnan(after_heating(-1.0, 165, 15.6e-6, 107.8e9, HEAT_FLUX, 1.0)).all()
