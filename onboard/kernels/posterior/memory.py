"""All that the posterior's kernels read and write.

An *epoch* is a run of readings in which neither the structure nor a sensor seems to have changed.
A *view* is a set of readings that is taken to describe the structure, and the lowest β of the views
is the answer. A *hypothesis* is 0 for "every sensor is sound", or 1 + i for "sensor i has failed".
A *slot* keeps the MPPs of one recurring question, as the start of its next search.
"""

from typing import NamedTuple

from onboard.kernels.jit import Array, Indices
from onboard.kernels.surrogate import Surrogate

# The views: the present epoch; the worst earlier one; one that has just ended, until it has been
# compared with that; and the present epoch without the sensors that are in doubt.
PRESENT, FORMER, ENDED, UNDOUBTED = range(4)
EPOCHS, VIEWS = 3, 4
NOW, WORST_STATE, FIRST_HEADROOM_SLOT = 0, 1, 2  # the slots
SLOTS_PER_FIELD = 4  # for each side of a headroom, the far end and the crossing

NOISE, BIAS, GAIN, CORRELATION_TIME, FAULT, STUCK_AFTER = range(6)  # `Sensors.data_sheet`
KNEE, ERROR, LOWEST, HIGHEST = range(4)  # `Sensors.scales`
POINTS, RANK, FEATURES, SHAPE_POINTS = range(4)  # `Sensors.sizes`

# The columns of `Readings.status`.
VALUE = 0  # the last reading
AGE = 1  # s since the last reading that was used
REPEATS, REPEATED_FOR = 2, 3  # how often, and for how long, the value has come again
STRAYS = 4  # outliers and absurd readings since the last ordinary one
OUTLIER, ABSURD = 5, 6  # 1 if the last reading was one
CHANGES = 7  # that this sensor has signalled
WEIGHT = 8  # of the interval before the newest reading
CUSUM = 9  # and on: upward and downward, for each size of shift
STATUS_COLUMNS = 13


class Sensors(NamedTuple):
    """The pack's arrays `sensor_…` (see docs/pack-format.md), and each sensor's keys."""

    warps: Array
    points: Array
    shapes: Array
    features: Array
    mixing: Array
    amplitudes: Array
    spreads: Array
    scales: Array
    sizes: Indices
    data_sheet: Array


class Readings(NamedTuple):
    """What has been learnt. A *row* is a reading's amplitudes, 1 and its value, over its noise."""

    sums: Array  # [epoch, sensor]: the triangle R of the rows' QR decomposition
    counts: Array  # [epoch, sensor]: of readings
    predictor: Array  # [sensor]: the present triangle with a wide prior, to foretell a reading
    newest: Array  # [sensor]: the row that is not in `sums` yet, since its weight is still open
    outlier: Array  # [sensor]: the row of an outlier that no later reading has refuted
    status: Array  # [sensor]
    shapes: Array  # [sensor]: at the posterior's mode, which sets the scatter of a varying load


class Scratch(NamedTuple):
    """Working memory. Derivatives are by the correlated normals z unless they say otherwise."""

    marginals: Array  # x and its two derivatives
    inputs: Array  # [sensor]: q and its two derivatives
    correlations: Array  # [sensor, point]
    terms: Array  # [point]
    values: Array  # [sensor]: each anchor's prediction, its slope by the latent value, and ∂φ by it
    slopes: Array  # [sensor, anchor]: of the latent value by q
    jacobian: Array  # [variable]: of the whitened predictions
    rows: Array  # two vectors as long as a row, or as the features
    squares: Array  # two matrices as wide as a row
    by_z: Array  # three vectors
    by_zz: Array  # three matrices
    vectors: Array  # four in u
    product: Array  # [variable, dimension]
    branches: Array  # each one's pf, β, amplification and whether it has been counted
    normals: Array  # [branch]: its unit normal where the posterior is standard normal
    modes: Array  # each failure mode's pf in one view


class Posterior(NamedTuple):
    surrogate: Surrogate
    sensors: Sensors
    readings: Readings
    scratch: Scratch
    limits: tuple[float, float]  # β is followed no further
    reach: float  # the distance of the mode from the origin that training verified
    failed_gain: float  # the standard deviation of a failed sensor's gain
    stale: Indices  # [view]: 1 if its readings have changed since its modes were found
    used: Indices  # [view, sensor]: 1 if the view has readings of it
    flattered: Indices  # one value: 1 if sensors are in doubt and did not lower the last β
    whitened: Array  # [view, sensor]: B and t, so that the misfit is ‖B h − t‖²
    peaks: Array  # [view, hypothesis]: the posterior's mode
    factors: Array  # [view, hypothesis]: the Cholesky factor of ∇²φ there
    fits: Array  # [view, hypothesis]: φ there, ½ ln det ∇²φ, its probability, and 1 if verified
    mpps: Array  # [slot, view, hypothesis, branch]; NaN before the first search
    misfits: Array  # [sensor]: at the last point
    gradient: Array  # of φ in u at the last point
    gauss: Array  # the Gauss-Newton part of its Hessian, which is positive definite
    hessian: Array
    factor: Array  # the Cholesky factor of the last Newton step
    modes: Array  # each failure mode's β in the last answer


LEVEL, HALF_LOG_DET, PROBABILITY, VERIFIED = range(4)  # `Posterior.fits`
