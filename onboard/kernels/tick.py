"""One tick of one channel: the only kernel that Python calls in flight."""

from onboard.kernels.headroom import headroom
from onboard.kernels.jit import Array, Indices, kernel
from onboard.kernels.mission import History, accumulate
from onboard.kernels.normal import clip, tail
from onboard.kernels.reliability import EVERYTHING, FULL, Engine, answer

SCALARS = 11  # entries of `out` ahead of the modes' indices and the headrooms


@kernel
def tick(
    e: Engine,
    history: History,
    watched: Indices,
    state: Array,
    out: Array,
    tier: int,
    warning: float,
) -> None:
    """Fill `out` in the order of `onboard.channel.Solution`."""
    found = answer(e, state, tier, EVERYTHING)
    low, high = e.band
    beta, lower = clip(found.beta, low, high), clip(found.lower, low, high)
    upper = clip(found.upper, low, high)
    out[0], out[1] = found.tier != FULL, beta != found.beta
    out[2], out[3], out[4], out[5] = beta, tail(beta), clip(found.form, low, high), found.error
    out[6], out[7], out[8], out[9] = lower, upper, tail(upper), tail(lower)
    modes, governing = e.outputs[e.cases :], 0
    for mode in range(len(modes)):
        out[SCALARS + mode] = clip(modes[mode], low, high)
        governing = mode if modes[mode] < modes[governing] else governing
    out[10] = governing

    if len(history.lowest) and tier == FULL:
        accumulate(history, e.surrogate, out[3], found.tier == FULL and beta == found.beta)

    worst = found.lower - found.error
    for i in range(len(watched)):
        for side in range(2):
            k, sign = SCALARS + len(modes) + 4 * i + side, 1 - 2 * side
            out[k], out[k + 2] = headroom(e, state, watched[i], sign, worst, warning, found.tier)
