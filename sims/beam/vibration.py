"""Buckling and small vibration of the beam, which its clamps compress as it warms."""

import math

import numpy as np
from scipy.linalg import eigh

from sims.arrays import Array
from sims.beam.conduction import FIRST_MOMENT, Conduction
from sims.beam.span import span
from sims.beam.specimen import AMBIENT, AREA, SECOND_MOMENT, WIDTH, Material


def buckling_stress(material: Material) -> float:
    """The least compressive stress that makes K + K_σ singular."""
    least = eigh(span().bending, span().geometric, eigvals_only=True)[0]
    return float(least * material.modulus * SECOND_MOMENT / AREA)


def frequencies(material: Material, rise: float, coupled: bool = True) -> Array:
    """The first three roots of (K + K_σ − ω²M)Φ = 0 in Hz, at a mean temperature rise in K.

    A buckled mode has a frequency of zero. With coupling, Rayleigh's quotient is taken again with
    the rigidity at each mode's own frequency. That is under 1% higher, so the shapes stay.
    """
    bending, geometric = _modal_energies(material, rise)

    def hertz(rigidity: float | Array) -> Array:
        return np.sqrt(np.maximum(rigidity * bending + geometric, 0.0)) / (2 * math.pi)

    isothermal = hertz(material.modulus * SECOND_MOMENT)
    if not coupled:
        return isothermal
    return hertz(np.array([dynamic_rigidity(material, rise, f).real for f in isothermal]))


def dynamic_rigidity(material: Material, rise: float, hertz: float) -> complex:
    """EI in harmonic bending, with the heat equation C Ṫ + K_T T + H u̇ = 0 condensed into it.

    Fibres warm as they are compressed, which stiffens the beam, and the heat that leaks across
    the section damps it: EI + b (Eα)² T₀ · s lᵀ(sC + K_T)⁻¹ l, where s = iω and lᵀT = ∫ T y dy.
    """
    heat, s = Conduction.of(material), 2j * math.pi * hertz
    response = (
        s * FIRST_MOMENT @ np.linalg.solve(s * heat.capacity + heat.conductance, FIRST_MOMENT)
    )
    thermal = WIDTH * material.stress_per_kelvin**2 * (AMBIENT + rise) * response
    return complex(material.modulus * SECOND_MOMENT + thermal)


def receptance(material: Material, rise: float, hertz: float) -> complex:
    """Steady deflection at midspan for each newton of a harmonic force there, with coupling."""
    dynamic = dynamic_rigidity(material, rise, hertz) * span().bending + geometric_stiffness(
        material, rise
    )
    dynamic -= (2 * math.pi * hertz) ** 2 * mass_matrix(material)
    return complex(span().midspan @ np.linalg.solve(dynamic, span().midspan))


def mass_matrix(material: Material) -> Array:
    return material.density * AREA * span().mass


def geometric_stiffness(material: Material, rise: float) -> Array:
    """The geometric stiffness K_σ of the compressive stress σ = Eα · rise."""
    return -material.stress_per_kelvin * rise * AREA * span().geometric


def _modal_energies(material: Material, rise: float) -> tuple[Array, Array]:
    """ΦᵀKΦ for unit rigidity, and ΦᵀK_σΦ, of the first three isothermal modes with ΦᵀMΦ = 1.

    Summing the curvatures removes rounding that finite differences would feel.
    """
    geometric = geometric_stiffness(material, rise)
    stiffness = material.modulus * SECOND_MOMENT * span().bending + geometric
    shapes = eigh(stiffness, mass_matrix(material), subset_by_index=(0, 2))[1]
    bending = span().station_length * ((span().curvature @ shapes) ** 2).sum(axis=0)
    return bending, (shapes * (geometric @ shapes)).sum(axis=0)
