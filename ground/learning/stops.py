"""Stop rules: whether a surrogate is good enough for a pool."""

from collections.abc import Callable

import numpy as np

from ground.learning.classification import Outlook
from ground.learning.lookahead import surrogate_error

# The second argument multiplies the tolerance, for a result that matters less.
Stop = Callable[[Outlook, float], bool]


def by_u(outlook: Outlook, leeway: float) -> bool:
    """Every point has U ≥ 2 (Echard et al. 2011)."""
    return bool(np.abs(outlook.verdicts.index[outlook.doubtful]).min(initial=2) >= 2)


def by_relative_error(outlook: Outlook, leeway: float) -> bool:
    """pf moves by under 1% if the points with U < 2 all go one way (Yun et al. 2025)."""
    unsettled = outlook.weights * (np.abs(outlook.verdicts.index) < 2)
    lost, gained = unsettled @ outlook.rare, unsettled @ ~outlook.rare
    most = 0.01 * leeway
    return bool(lost <= most * (outlook.scale - lost) and gained <= most * (outlook.scale + gained))


def by_error_bound(outlook: Outlook, leeway: float) -> bool:
    """The bound on the error in pf, which allows for correlation, is under 1.5%."""
    return surrogate_error(outlook) <= 0.015 * leeway
