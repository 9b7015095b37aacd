"""Heating and forced motion together, coupled both ways, by the trapezoidal rule.

    M ü + (K + K_σ) u = F + F_T        C Ṫ + K_T T + H u̇ = P

Each station along the span has its own temperatures through the thickness. They bend the beam
(F_T) and compress it (K_σ), and its rate of curvature warms and cools them (H).
"""

from dataclasses import dataclass

import numpy as np

from sims.arrays import Array
from sims.beam.conduction import FIRST_MOMENT, MEAN, TOP, Conduction
from sims.beam.span import span
from sims.beam.specimen import AMBIENT, SECOND_MOMENT, WIDTH, Material
from sims.beam.vibration import geometric_stiffness, mass_matrix


@dataclass(frozen=True)
class Response:
    """Upward deflection at midspan in m, and the mean temperature rise in K, at each time."""

    deflection: Array
    rise: Array


def forced_response(
    material: Material, heat_flux: float, force: Array, step: float, coupled: bool = True
) -> Response:
    """From rest at the ambient temperature, under an upward midspan force given at each step.

    Within a step the new temperatures are linear in the new curvature, so they are condensed into
    the stiffness and both equations hold at once. Small deflections: it holds until buckling.
    """
    mesh, mass, heat = span(), mass_matrix(material), Conduction.of(material)
    implicit = np.linalg.inv(heat.capacity + step / 2 * heat.conductance)
    carry = implicit @ (heat.capacity - step / 2 * heat.conductance)
    inflow = implicit @ TOP * heat_flux * step
    warming = implicit @ FIRST_MOMENT * (material.stress_per_kelvin if coupled else 0.0)
    thermal_moment = WIDTH * material.stress_per_kelvin * FIRST_MOMENT
    inertia = 4 / step**2 * mass

    temperatures = np.zeros((len(mesh.curvature), len(FIRST_MOMENT)))
    u, v = np.zeros((2, len(mass)))
    a = np.linalg.solve(mass, force[0] * mesh.midspan)
    deflection, rise = np.zeros((2, len(force)))
    for i in range(1, len(force)):
        by_curvature = (AMBIENT + rise[i - 1]) * warming
        temperatures = temperatures @ carry.T + inflow
        rise[i] = temperatures.mean(axis=0) @ MEAN
        temperatures -= np.outer(mesh.curvature @ u, by_curvature)

        rigidity = material.modulus * SECOND_MOMENT + thermal_moment @ by_curvature
        stiffness = rigidity * mesh.bending + geometric_stiffness(material, rise[i])
        bending = -mesh.station_length * (temperatures @ thermal_moment) @ mesh.curvature
        predictor = u + step * v + step**2 / 4 * a
        load = force[i] * mesh.midspan + bending + inertia @ predictor
        u = np.linalg.solve(stiffness + inertia, load)

        previous, a = a, 4 / step**2 * (u - predictor)
        v = v + step / 2 * (previous + a)
        temperatures += np.outer(mesh.curvature @ u, by_curvature)
        deflection[i] = mesh.midspan @ u
    return Response(deflection, rise)
