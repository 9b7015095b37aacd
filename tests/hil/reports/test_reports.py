import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hil.reports.series import BUCKETS, decimate, stretches


@given(st.integers(3, 20_000), st.data())
def test_thinning_keeps_a_dip_a_peak_and_a_gap_of_one_frame(count, data):
    places = data.draw(st.lists(st.integers(0, count - 1), min_size=3, max_size=3, unique=True))
    values = np.sin(np.arange(count))
    values[places] = -2, 2, np.nan
    kept = decimate(values)
    assert np.isin(places, kept).all()
    assert len(kept) <= 3 * BUCKETS + 2


def test_stretches():
    assert list(stretches(np.array([4, 4, 1, 4]))) == [(0, 2), (2, 3), (3, 4)]
    assert list(stretches(np.array([]))) == []
