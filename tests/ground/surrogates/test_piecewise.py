import numpy as np

from ground.surrogates.piecewise import Piecewise
from ground.surrogates.selection import Data, KrigingConfig, fit_config
from ground.surrogates.warps import LogWarp


def margin(x):
    first, second = 1 - x[:, 0] + 0.2 * x[:, 1] ** 2, 1.5 + x[:, 0] - np.sin(x[:, 2])
    return np.minimum(np.minimum(first, second), 2 - 2 * x[:, 1])


def test_the_least_of_three_smooth_margins_is_found_far_better_than_by_one_model():
    rng = np.random.default_rng(0)
    x, fresh = np.split(rng.uniform(-2, 2, (1300, 3)), [300])
    config = KrigingConfig(trend="linear", rough=(((0, 1, 2),),), noisy=True)
    data = Data(x, margin(x), np.abs(margin(x)))
    whole = fit_config(data, config, LogWarp(np.zeros(3)), None, rng, 1, 40)
    found = [Piecewise.found_in(whole, rng) for _ in range(2)]
    near = fresh[np.abs(margin(fresh)) < 1]
    one, *pieces = (np.quantile(np.abs(m.mean(near) - margin(near)), 0.9) for m in (whole, *found))
    assert min(pieces) < one / 10


def test_a_piece_takes_in_its_own_calls_where_it_proves_to_bend():
    """It was exact so far, and so claims none of them. They must not become its floors."""

    def bent(x):
        second = 1.5 + x[:, 0] + 0.2 * np.maximum(x[:, 1] - 2, 0) ** 2
        return np.minimum(1 - x[:, 0], second)

    rng = np.random.default_rng(0)
    x, far = rng.uniform(-2, 2, (200, 2)), rng.uniform([-2.5, 3], [-1.5, 4], (5, 2))
    data, more = (Data(each, bent(each), np.abs(bent(each))) for each in (x, np.vstack([x, far])))
    config = KrigingConfig(trend="linear", noisy=True)
    whole = fit_config(data, config, LogWarp(np.zeros(2)), None, rng, 1, 40)
    pieces = Piecewise.found_in(whole, rng).refitted(more, rng)
    assert np.abs(pieces.mean(far) - bent(far)).max() < 0.05
