import pytest

from bridges.relay.order import Order


@pytest.mark.parametrize(
    ("counts", "taken", "gaps"),
    [
        ([254, 255, 0, 1], [254, 255, 0, 1], []),
        ([0, 0, 0], [0, 0, 0], []),
        ([1, 2, 6, 7], [1, 2, 6, 7], [6]),
        ([9, 10, 5, 11, 6, 7, 8, 12], [9, 10, 11, 12], []),  # a second, slower link
        ([1, 2, 35, 4, 5], [1, 2, 35, 4, 5], [35, 4]),  # one damaged count
        ([1, 2, 35, 20, 5], [1, 2, 35, 20, 5], [35, 20, 5]),
        ([0, 1, 60, 120, 180, 240], [0, 1, 60, 120, 180, 240], [60, 120, 180, 240]),
        ([99, 100, 0, 1], [99, 100, 0, 1], [0]),  # a restart
    ],
)
def test_late_packets_are_dropped_and_losses_are_gaps(counts, taken, gaps):
    order = Order(256)
    results = [(count, order.after_gap) for count in counts if order.take(count, 0)]
    assert [count for count, _ in results] == taken
    assert [count for count, after_gap in results if after_gap] == gaps


def test_a_sender_that_restarts_just_behind_is_followed_after_half_a_second():
    order = Order(256)
    steps = [(20, 0), (21, 0.1), (0, 0.5), (1, 0.7), (2, 0.71)]
    assert [order.take(*step) for step in steps] == [True, True, False, True, True]
