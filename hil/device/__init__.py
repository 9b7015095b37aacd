"""The device under test."""

from hil.device.connection import Connection, DeviceLost
from hil.device.device import Device
from hil.device.setup import Setup, open_device
