"""The beam as a study's model: three frequencies, and the band around each that is resonance.

Both functions return ω₁, ω₂, ω₃, γ₁, γ₂, γ₃ in Hz. γᵢ is a tenth of ωᵢ for the nominal beam in
the same state, so it does not vary with the material.
"""

import math
from functools import lru_cache

from sims.beam.conduction import MEAN, Conduction
from sims.beam.specimen import HEAT_FLUX, Material
from sims.beam.vibration import frequencies

BAND = 0.1  # γᵢ/ωᵢ
_UNDEFINED = (math.nan,) * 6


def after_heating(
    density: float,
    conductivity: float,
    expansion: float,
    modulus: float,
    heat_flux: float,
    heating_time: float,
    coupled: float = 1.0,
) -> tuple[float, ...]:
    """After `heating_time` seconds under the flux. `coupled` = 0 leaves out the H u̇ term."""
    material = Material(density, conductivity, expansion, modulus)
    if not _is_physical(material, heat_flux, heating_time):
        return _UNDEFINED
    rise = mean_rise(material, heat_flux, heating_time)
    return _outputs(material, rise, mean_rise(Material(), HEAT_FLUX, heating_time), bool(coupled))


def at_temperature(
    density: float, expansion: float, modulus: float, temperature_rise: float, coupled: float = 1.0
) -> tuple[float, ...]:
    """At a measured mean temperature rise, in K."""
    material = Material(density=density, expansion=expansion, modulus=modulus)
    if not _is_physical(material, temperature_rise):
        return _UNDEFINED
    return _outputs(material, temperature_rise, temperature_rise, bool(coupled))


@lru_cache(maxsize=8)
def mean_rise(material: Material, heat_flux: float, time: float) -> float:
    return float(MEAN @ Conduction.of(material).temperatures(heat_flux, time))


def _is_physical(material: Material, *loads: float) -> bool:
    positive = material.density, material.conductivity, material.modulus
    return min(positive) > 0 and math.isfinite(sum((*positive, material.expansion, *loads)))


def _outputs(material: Material, rise: float, nominal: float, coupled: bool) -> tuple[float, ...]:
    return (*frequencies(material, rise, coupled).tolist(), *_bands(nominal, coupled))


@lru_cache(maxsize=8)
def _bands(rise: float, coupled: bool) -> list[float]:
    return (BAND * frequencies(Material(), rise, coupled)).tolist()
