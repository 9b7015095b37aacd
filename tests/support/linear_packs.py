"""Channels written by hand, for limit states that are linear and so have closed forms."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import special

from ground.training.pack_writer import encode_pack
from onboard.kernels.surrogate import SPLINE_Z_LIMIT
from onboard.pack.layout import ARRAYS
from onboard.pack.reader import parse_pack
from onboard.pack.spec import ChannelSpec, Field, Settings

DIRECTIONS = 256


def pack(*specs):
    """Through the writer and the reader."""
    return parse_pack(encode_pack(specs, seed=0))


def changed(spec, **arrays):
    typed = {name: np.asarray(a, "<" + ARRAYS[name][0]) for name, a in arrays.items()}
    return replace(spec, arrays={**spec.arrays, **typed})


def sampled(fields, knots, outputs, modes=("m",), error=0.0, name="spar", **settings):
    """A table alone. `outputs` maps the fields' values to the cases' β, then the modes'."""
    nodes = np.array(list(itertools.product(*knots)))
    index = np.array([outputs(*node) for node in nodes])
    spec = ChannelSpec(name, "beta", tuple(fields), modes, Settings(**settings), "sampled", {})
    return changed(
        spec,
        knot_counts=[len(k) for k in knots],
        knots=np.concatenate(knots),
        index=index,
        form=index[:, 0],
        error=np.broadcast_to(error, len(nodes)),
        tier_error=np.zeros(3),
        check_states=nodes[:1],
        check_index=index[:1, 0],
    )


def linear(cases=((0.0,),), method="mpp", top=10.0, **settings):
    """Modes gᵢ = sᵢ − wᵢ − aᵢ, one or two, with standard normal aᵢ. Each case gives the wᵢ.

    The fields are `s`, and `t` for a second mode. Mode i has β = sᵢ − wᵢ.
    """
    w = np.array(cases, float)
    count, eye = w.shape[1], np.eye(w.shape[1])
    knots = [np.linspace(-2.0, top, 49)] * count

    def outputs(*s):
        return [*-special.ndtri(special.ndtr(w - s).sum(axis=1).clip(max=0.999999)), *(s - w[0])]

    fields = [Field(name, -2.0, top) for name in "st"[:count]]
    spec = sampled(fields, knots, outputs, ("m", "n")[:count], **settings)
    nominal = spec.arrays["index"][:, -count:]
    marginals = np.zeros((len(w), 2 * count, 2, 2))
    marginals[:, :count] = [[-SPLINE_Z_LIMIT, 1], [SPLINE_Z_LIMIT, 1]]
    marginals[:, count:, :, 0] = w[:, :, None]
    angles = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
    unit = np.column_stack([np.cos(angles), np.sin(angles)]) if count == 2 else [[1.0], [-1.0]]
    rows = np.column_stack([unit, np.ones(len(unit))])
    zeros = np.zeros((count, 3 * count))
    return changed(
        replace(spec, method=method),
        tier_error=[0.05, 0.03, 0.02],
        residual=0 * spec.arrays["index"],
        form=nominal.min(axis=1),
        mpp=nominal[:, :, None] * eye,
        mixing=np.tile(np.vstack([eye, 0 * eye]), (len(w), 1, 1)),
        marginals=marginals,
        thresholds=np.zeros((0, 2, 2)),
        shift=zeros,
        knee=zeros,
        origin=zeros,
        stretch=zeros + 1,
        slope=np.hstack([-eye, -eye, eye]),
        intercept=np.zeros(count),
        points=zeros[:, :, None],
        weights=np.zeros((count, 1)),
        mode=range(count),
        **{"lines": rows} if method == "lines" else {},
        **{"mission_lines": rows} if spec.settings.mission else {},
    )
