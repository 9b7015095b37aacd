"""Testing this computer's kernels on the answers that the ground stored in a pack."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.kernels.jit import Array
from onboard.monitor.solver import ChannelSolver
from onboard.pack.reader import PackError
from onboard.pack.spec import Tier

_ROUNDING = 1e-5  # the answers and the table are in single precision


class StoredAnswers(NamedTuple):
    """For each stored state: the error of the full tier, and whether its error bound covers it."""

    errors: Array
    covered: NDArray[np.bool_]


def compare_stored_answers(solver: ChannelSolver) -> StoredAnswers:
    """It flies the states, so reset the solver's mission afterwards."""
    spec = solver.spec
    states = spec.arrays["check_states"].tolist()
    found = [solver.solve(state, Tier.FULL, np.inf) for state in states]
    stored = spec.arrays["check_index"].clip(*spec.settings.band)
    errors = np.abs(np.array([solution.beta for solution in found]) - stored)
    bounds = np.array([solution.beta_error for solution in found])
    return StoredAnswers(errors, (errors <= bounds + _ROUNDING) | (bounds >= spec.error_limit))


def require_stored_answers(solver: ChannelSolver) -> None:
    errors, covered = compare_stored_answers(solver)
    if not covered.all():
        raise PackError(
            f"channel {solver.spec.name!r} misses {(~covered).sum()} of its {len(covered)} stored "
            f"answers, by up to {errors[~covered].max():.3g}; the pack or this install is faulty"
        )
