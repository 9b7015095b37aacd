"""Universal Kriging with the Gaussian or the Matérn correlation."""

from ground.surrogates.kriging.fit import fit_kriging, spread
from ground.surrogates.kriging.model import Kriging
from ground.surrogates.kriging.trend import Trend
