"""The panel's exact posterior by quadrature, and flights of it. It uses none of betawatch."""

import numpy as np
from scipy import optimize, signal, special, stats

RATE, CORRELATION_TIME = 100, 0.5
SENSORS = {"gauge": (3, 5, 0.03), "f": (0.2, 0.4, 0.0)}  # noise, bias and gain

_K = stats.gumbel_r(1 - np.euler_gamma * 0.12 * 6**0.5 / np.pi, 0.12 * 6**0.5 / np.pi)
_T = stats.lognorm(np.log1p(0.06**2) ** 0.5, scale=(1 + 0.06**2) ** -0.5)
_SHAPE = optimize.brentq(
    lambda c: stats.weibull_min(c).std() / special.gamma(1 + 1 / c) - 0.06, 5, 50
)
_S = stats.weibull_min(_SHAPE, scale=550 / special.gamma(1 + 1 / _SHAPE))
_RHO = np.exp(-1 / RATE / CORRELATION_TIME)


def coefficients(k, t):
    """Of 1, q and q², in each sensor's prediction."""
    zero = 0 * k * t
    return {
        "gauge": np.array([zero, k / t**2, k**2 / (1200 * t**5)]),
        "f": np.array([40 * t + zero, -k / (100 * t**2), zero]),
    }


def draw_structure(rng):
    return {
        "S": _S.rvs(random_state=rng),
        "k": _K.rvs(random_state=rng),
        "t": _T.rvs(random_state=rng),
    }


def loads(seconds, rng):
    times = np.arange(seconds * RATE) / RATE
    return 160 + 60 * np.sin(2 * np.pi * (times / rng.uniform(10, 30) + rng.random()))


def readings(structure, q, rng, errors=True):
    """By sensor, with a lasting gain and offset if `errors`, and exponentially correlated noise."""
    found = {}
    for name, (noise, bias, gain) in SENSORS.items():
        exact = coefficients(structure["k"], structure["t"])[name] @ [1 + 0 * q, q, q**2]
        steps = rng.standard_normal(len(q))
        steps[1:] *= np.sqrt(1 - _RHO**2)
        found[name] = exact + noise * signal.lfilter([1], [1, -_RHO], steps)
        found[name] += errors * (
            gain * rng.standard_normal() * exact + bias * rng.standard_normal()
        )
    return found


def exact_beta(q, values, load):
    """Generalised least squares on a grid of k and t, with S integrated in closed form."""
    u_k, u_t = np.meshgrid(np.linspace(-7, 8, 241), np.linspace(-7, 7, 241))
    k, t = _K.isf(special.ndtr(-u_k[0]))[None], _T.ppf(special.ndtr(u_t[:, :1]))
    by_sensor = {name: c.reshape(3, -1) for name, c in coefficients(k, t).items()}
    log_weights = -(u_k**2 + u_t**2).ravel() / 2
    for name, y in values.items():
        (noise, bias, gain), c = SENSORS[name], by_sensor[name]
        rows = np.column_stack([1 + 0 * q, q, q**2, y]) / noise
        rows[1:] = (rows[1:] - _RHO * rows[:-1]) / np.sqrt(1 - _RHO**2)
        upper = np.linalg.qr(rows, mode="r")[:3]
        root = np.linalg.cholesky(np.eye(3) + bias**2 * np.outer(upper[:, 0], upper[:, 0]))
        upper = np.linalg.solve(root, upper)
        h = upper[:, :3] @ c
        residual, widening = upper[:, 3:] - h, 1 + gain**2 * (h**2).sum(axis=0)
        misfit = (residual**2).sum(axis=0) - (gain * (h * residual).sum(axis=0)) ** 2 / widening
        log_weights -= (misfit + np.log(widening)) / 2
    stress = np.array([1, load, load**2]) @ by_sensor["gauge"]
    return -special.ndtri(special.softmax(log_weights) @ _S.cdf(np.minimum(stress, 2000)))
