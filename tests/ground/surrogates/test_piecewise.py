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
