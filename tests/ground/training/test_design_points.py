"""The nearest point at which every branch of a cut set fails."""

import numpy as np
import pytest

from ground.training.design_points import find_design_points


@pytest.mark.parametrize(
    ("level", "slopes", "nearest"),
    [(3, [0, -1], [4, 3]), (-6, [1, 0], [4, 0]), (-1, [1e-15, 0], [4, 0])],
    ids=["at right angles", "failed, and facing the other way", "failed everywhere"],
)
def test_two_planes(level, slopes, nearest):
    planes = [(4, np.array([-1.0, 0])), (level, np.array(slopes, float))]

    def margin(branch, rows, u):
        level, slopes = planes[branch]
        return level + u @ slopes, np.tile(slopes, (len(u), 1))

    beta, u = find_design_points(margin, (0, 1), np.zeros((1, 2)), (-2, 7.5))
    assert [*beta, *u[0]] == pytest.approx([np.linalg.norm(nearest), *nearest], abs=0.02)
