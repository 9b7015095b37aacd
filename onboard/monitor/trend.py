"""The time until a field's headroom runs out."""

from math import inf

SMOOTHING = 0.3  # s: the lag's time constant. A longer one is steadier, but slower to see a turn
HORIZON = 3600.0  # s: a longer time to the threshold is not reported, and a longer pause restarts


class Trend:
    """Extrapolates the two distances to the warning threshold along their recent slopes.

    A distance d and the time t pass through the same first-order lag, and the slope is
    (d - lagged d) / (t - lagged t). That is exact on a ramp from its second sample on, however
    uneven the sampling. Following the distance, not the field, also catches a threshold that other
    fields are moving closer.
    """

    __slots__ = ("_down", "_lag", "_timestamp", "_up")

    def __init__(self) -> None:
        self._timestamp = inf
        self._lag = self._up = self._down = 0.0

    def time_left(
        self, timestamp: float, up: float, down: float, up_edge: bool, down_edge: bool
    ) -> float | None:
        """Seconds to the threshold: 0 when it is reached, None when it is not nearing."""
        step = timestamp - self._timestamp
        self._timestamp = timestamp
        soonest = inf
        if 0.0 <= step < HORIZON:
            span = self._lag + step
            closed_up, closed_down = self._up - up, self._down - down
            if closed_up > 0.0 and span and not up_edge:
                soonest = up * span / closed_up
            if closed_down > 0.0 and span and not down_edge:
                soonest = min(soonest, down * span / closed_down)
            retained = SMOOTHING / (SMOOTHING + step)
            self._lag = retained * span
            self._up, self._down = up + retained * closed_up, down + retained * closed_down
        else:
            self._lag, self._up, self._down = 0.0, up, down
        if (up == 0.0 and not up_edge) or (down == 0.0 and not down_edge):
            return 0.0
        return soonest if soonest <= HORIZON else None
