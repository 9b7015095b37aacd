"""The two ways in which time passes on the bench."""

from hil.rig.pacing.lockstep import Lockstep
from hil.rig.pacing.pacer import Pacer
from hil.rig.pacing.realtime import RealTime
