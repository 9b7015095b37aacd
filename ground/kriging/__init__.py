"""Universal Kriging with the Gaussian or the Matérn correlation."""

from ground.kriging.fit import fit_kriging
from ground.kriging.model import Kriging
from ground.kriging.trend import Trend
