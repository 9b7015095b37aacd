"""A stored pack of the panel with its two sensors, and a checkpoint after the weak readings."""

from pathlib import Path

import pytest
from support import sensed
from support.trained import NO_HURRY

from onboard import Monitor
from onboard.service.checkpoint import read_checkpoint
from onboard.service.service import Service

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.fixture
def monitor():
    return Monitor(SAMPLES / "pack-v2-sensors.bwp", NO_HURRY)


def betas(monitor):
    states = enumerate((200, 250, 300), 10)
    return [monitor.update({"q": q}, time).channels["panel"].beta for time, q in states]


@pytest.mark.parametrize("name", sensed.PANEL_BETAS)
def test_the_pack_learns_from_readings(monitor, name):
    readings, expected = sensed.PANEL_BETAS[name]
    for time, row in enumerate(readings):
        monitor.update(row, time)
    assert betas(monitor) == pytest.approx(expected, abs=0.03)


def test_the_checkpoint_holds_what_was_learnt(monitor):
    flight = read_checkpoint(SAMPLES / "checkpoint-v2-sensors.bwc")
    Service(monitor, lambda *_: None, 0.0).resume(flight)
    assert betas(monitor) == pytest.approx(sensed.PANEL_BETAS["weak"][1], abs=0.03)
