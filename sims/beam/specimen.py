"""The beam's size, material and surroundings, in SI units."""

from dataclasses import dataclass

LENGTH, WIDTH, DEPTH = 1.0, 0.03, 0.03
AREA = WIDTH * DEPTH
SECOND_MOMENT = WIDTH * DEPTH**3 / 12

# The paper omits the convection coefficient and the specific heat: those two are stand-ins.
AMBIENT = 293.15
CONVECTION = 100.0
HEAT_FLUX = 1.63e6


@dataclass(frozen=True)
class Material:
    """By default the paper's titanium-aluminium alloy, in the middle of its bounds."""

    density: float = 4530.0
    conductivity: float = 165.0
    expansion: float = 15.6e-6
    modulus: float = 107.8e9
    specific_heat: float = 520.0

    @property
    def stress_per_kelvin(self) -> float:
        return self.modulus * self.expansion
