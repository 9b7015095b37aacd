"""The posterior at many points, for the ground to check the flight's approximations."""

import math

from onboard.kernels.directional import NOMINAL
from onboard.kernels.jit import Array
from onboard.kernels.posterior.jit import kernel
from onboard.kernels.posterior.likelihood import evaluate
from onboard.kernels.posterior.memory import Posterior
from onboard.kernels.surrogate import margin


@kernel
def evaluate_rows(p: Posterior, view: int, hypothesis: int, u: Array, phi: Array, g: Array) -> None:
    """φ and the least g of the branches, for each row of `u`, at the conditioned state."""
    for row in range(len(u)):
        phi[row], g[row] = evaluate(p, view, hypothesis, u[row]), math.inf
        for b in range(len(p.surrogate.mode)):
            g[row] = min(g[row], margin(p.surrogate, NOMINAL, b, u[row]))
