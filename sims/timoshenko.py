"""A cantilever of two-node Timoshenko elements, each node with a deflection and a rotation."""

import numpy as np

from sims.arrays import Array
from sims.jit import compiled


@compiled
def element_stiffness(EI: float, GA: float, length: float) -> tuple[float, float, float, float]:
    """The distinct terms (k, c, near, far) of the element's matrix, which is free of locking.

    ⎡ k   c     −k   c    ⎤
    ⎢ c   near  −c   far  ⎥     (12, 6L, (4 + Φ)L², (2 − Φ)L²) · EI / ((1 + Φ)L³)
    ⎢−k  −c      k  −c    ⎥     Φ = 12 EI / (GA L²)
    ⎣ c   far   −c   near ⎦
    """
    shear = 12 * EI / (GA * length**2)
    scale = EI / ((1 + shear) * length)
    return 12 * scale / length**2, 6 * scale / length, (4 + shear) * scale, (2 - shear) * scale


@compiled
def tip_compliance(EI: float, GA: float, span: float, elements: int) -> float:
    """Tip deflection under a unit tip force, by frontal elimination from the root outward.

    (ww, wr, rr) is the stiffness of all that lies inboard, condensed onto the front node.
    """
    k, c, near, far = element_stiffness(EI, GA, span / elements)
    ww, wr, rr = k, -c, near
    for _ in range(elements - 1):
        ww, wr, rr = ww + k, wr + c, rr + near
        inverse = 1 / (ww * rr - wr * wr)
        w_by_w, r_by_w = (wr * c - rr * k) * inverse, (wr * k - ww * c) * inverse
        w_by_r, r_by_r = (rr * c - wr * far) * inverse, (ww * far - wr * c) * inverse
        ww = k + k * w_by_w + c * r_by_w
        wr = -c + k * w_by_r + c * r_by_r
        rr = near - c * w_by_r - far * r_by_r
    return rr / (ww * rr - wr * wr)


@compiled
def tip_compliances(points: Array) -> Array:
    """`tip_compliance` for each row of arguments."""
    compliances = np.empty(len(points))
    for i in range(len(points)):
        EI, GA, span, elements = points[i]
        compliances[i] = tip_compliance(EI, GA, span, int(elements))
    return compliances
