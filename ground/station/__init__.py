"""The ground station: a page that shows a running monitor, or a recording of one."""

from ground.station.process import launch
