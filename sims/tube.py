"""A cantilever tube under two swinging forces, thrust and torque, in mm, N and MPa."""

import numpy as np

from sims.arrays import Values

# Yun et al. 2025 print the angles. The lever arms are stand-ins.
TILT_1, TILT_2 = np.radians(5.0), np.radians(10.0)
ARM_1, ARM_2 = 300.0, 150.0


def root_stress(
    wall: Values, diameter: Values, F1: Values, F2: Values, P: Values, T: Values, t: Values
) -> Values:
    """Von Mises stress √(σₓ² + 3τ²) on top of the root at time t. Yun et al. 2025.

    The forces are F₁ sin t and F₂ sin(t/2); σₓ = N/A + Md/2I and τ = Td/4I.
    """
    outer, inner = diameter**2, (diameter - 2 * wall) ** 2
    area = np.pi / 4 * (outer - inner)
    section_modulus = area * (outer + inner) / (8 * diameter)
    first, second = F1 * np.sin(t), F2 * np.sin(t / 2)
    axial = P + first * np.sin(TILT_1) + second * np.sin(TILT_2)
    moment = first * (ARM_1 * np.cos(TILT_1)) + second * (ARM_2 * np.cos(TILT_2))
    normal = axial / area + moment / section_modulus
    shear = T / (2 * section_modulus)
    return np.sqrt(normal**2 + 3 * shear**2)
