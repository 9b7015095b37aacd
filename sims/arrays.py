"""Array types, and the bridge from a model's broadcast arguments to a compiled loop."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Values = float | Array
"""One number, or one for each point. A model's arguments broadcast against each other."""


def pointwise(kernel: Callable[[Array], Array], *arguments: Values) -> Array:
    """Call `kernel` on a table with a row for each point, and give its result their shape.

    A kernel with several outputs returns one row for each, and so does this function.
    """
    columns = np.broadcast_arrays(*arguments)
    points = np.stack(columns, axis=-1, dtype=np.float64).reshape(-1, len(columns))
    result = kernel(np.ascontiguousarray(points))
    return result.reshape(result.shape[:-1] + columns[0].shape)[()]
