"""The two ways in which time passes on the bench."""

from hil.pacing.lockstep import Lockstep
from hil.pacing.pace import Pace
from hil.pacing.realtime import RealTime
