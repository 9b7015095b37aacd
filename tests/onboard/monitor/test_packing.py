from typing import NamedTuple

import numpy as np

from onboard.monitor.packing import CACHE_LINE, packed


class Pair(NamedTuple):
    first: object
    second: object


def test_arrays_keep_their_values_and_start_on_lines_of_their_own():
    odd, table, none = np.arange(3, dtype=np.float32), np.arange(20).reshape(4, 5), np.empty((0, 4))
    copy = packed(Pair(Pair(odd, (1.0, 2.0)), Pair(table, none)))
    assert copy.first.second == (1.0, 2.0)
    for moved, given in zip((copy.first.first, *copy.second), (odd, table, none), strict=True):
        np.testing.assert_array_equal(moved, given, strict=True)
        assert moved.ctypes.data % CACHE_LINE == 0
    assert copy.second.first.ctypes.data - copy.first.first.ctypes.data == CACHE_LINE
