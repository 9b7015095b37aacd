"""Linear elements for heat through the thickness, C Ṫ + K T = P, for each square metre."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from sims.arrays import Array
from sims.beam.specimen import CONVECTION, DEPTH, Material

LAYERS = 24  # enough for the thermoelastic damping to within 2% of its closed form
HEIGHTS = -DEPTH / 2 * np.cos(np.linspace(0, np.pi, LAYERS + 1))
"""Nodes from bottom to top, crowded at the faces, where vibration drives thin thermal layers."""


def _assembled(factors: Array, element: Array) -> Array:
    matrix = np.zeros((LAYERS + 1, LAYERS + 1))
    for i, factor in enumerate(factors):
        matrix[i : i + 2, i : i + 2] += factor * element
    return matrix


_OVERLAP = _assembled(np.diff(HEIGHTS), np.array([[2, 1], [1, 2]]) / 6)
_GRADIENT = _assembled(1 / np.diff(HEIGHTS), np.array([[1, -1], [-1, 1]]))
BOTTOM, TOP = np.eye(LAYERS + 1)[[0, -1]]
MEAN = _OVERLAP.sum(axis=0) / DEPTH
"""MEAN @ T is the mean temperature, and FIRST_MOMENT @ T is ∫ T y dy."""
FIRST_MOMENT = _OVERLAP @ HEIGHTS


@dataclass(frozen=True)
class Conduction:
    """T is the rise above the ambient air, which cools the bottom face."""

    capacity: Array
    conductance: Array

    @classmethod
    def of(cls, material: Material) -> "Conduction":
        return cls(
            material.density * material.specific_heat * _OVERLAP,
            material.conductivity * _GRADIENT + CONVECTION * np.outer(BOTTOM, BOTTOM),
        )

    def temperatures(self, heat_flux: float, time: float) -> Array:
        """T after `time` under a steady flux on top. Each thermal mode is integrated exactly."""
        decay, modes = eigh(self.conductance, self.capacity)
        return modes @ (-np.expm1(-decay * time) / decay * heat_flux * (TOP @ modes))
