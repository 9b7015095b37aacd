import numpy as np
import pytest

from ground.reliability.intervals.first_order import first_order_extreme


@pytest.mark.parametrize(("sign", "expected"), [(1, 0.3), (-1, -1)])
def test_the_extremes_of_a_parabolic_index(sign, expected):
    def margins(u, offsets):  # β = 1.5 + (w − 0.3)²
        return 1.5 + (offsets[0] - 0.3) ** 2 - u

    segment, start, mode = [((0,), np.eye(1))], np.array([[1.6]]), np.array([0])
    found = first_order_extreme(margins, segment, start, mode, sign)
    assert found == pytest.approx([expected], abs=0.02)
