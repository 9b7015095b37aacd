"""The device under test."""

from hil.rig.device.compiled import Compiled
from hil.rig.device.connection import Connection, DeviceLost
from hil.rig.device.device import Device
from hil.rig.device.launch import open_device
