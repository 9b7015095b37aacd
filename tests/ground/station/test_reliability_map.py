import asyncio
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.linear_packs import pack as packed
from support.linear_packs import sampled
from support.running_monitor import write_ramp_pack

from ground.station.reliability_map import COLUMNS, ROWS, Maps
from onboard.pack.reader import read_pack
from onboard.pack.spec import Field

SAMPLES = Path(__file__).parents[2] / "samples"
LIMITS = {"caution": 3.5, "warning": 2.5}


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    return read_pack(write_ramp_pack(tmp_path_factory.mktemp("map") / "ramp.bwp"))


def look_up(pack, choice, digest):
    maps = Maps(pack)
    picture = {"digest": digest, "state": {}, "tiles": [{"name": "spar", "thresholds": LIMITS}]}
    maps.look_up(choice, picture)
    asyncio.run(maps.renew())
    return maps.look_up(choice, picture)


def test_the_map_is_the_worst_case_with_the_thresholds_in_force(pack):
    """The ramp has beta = 7 - load, within the band from 0 to 6, and an error of 0.125."""
    found = look_up(pack, ["spar", "heat", "load"], pack.digest)
    by_load = np.clip(7 - np.linspace(0, 10, ROWS), 0, 6) - 0.125
    assert np.array(found.values) == pytest.approx(np.tile(by_load, (COLUMNS, 1)).T, abs=1e-3)
    assert (found.x["label"], found.y["label"], found.thresholds) == ("heat, K", "load, kN", LIMITS)


def test_the_map_has_no_number_where_the_channel_has_none():
    fields = [Field("load", 0.0, 1.0), Field("flap", 0.0, 4.0, values=(0.0, 4.0))]
    spec = sampled(fields, [[0, 1], [0, 4]], lambda *_: [4, 4], error=[0, 0, 0, 1000])
    values = np.array(look_up(flown := packed(spec), ["spar", "flap", "load"], flown.digest).values)
    assert set(values[:, : COLUMNS // 2].flat) == set(values[0]) == {4}
    assert set(values[1:, COLUMNS // 2 + 1 :].flat) == {None}


def test_the_map_of_a_channel_with_sensors_says_that_it_is_the_prior():
    fields = [Field("load", 0.0, 1.0), Field("heat", 0.0, 4.0)]
    flown = packed(spec := sampled(fields, [[0, 1], [0, 4]], lambda *_: [4, 4]))
    assert look_up(flown, ["spar", "heat", "load"], flown.digest).caption == "Worst-case β"
    gauged = replace(spec, sensors=read_pack(SAMPLES / "pack-v2-sensors.bwp").channels[0].sensors)
    found = look_up(replace(flown, channels=(gauged,)), ["spar", "heat", "load"], flown.digest)
    assert found.caption == "Without readings: worst-case β"


def test_a_pack_that_is_not_flying_gives_no_map(pack):
    found = look_up(pack, ["spar", "heat", "load"], "another")
    assert (found.values, found.caption) == (None, "No map: the monitor flies another pack")


@pytest.mark.parametrize("choice", [None, ["fin", "heat", "load"], ["spar", "load", "load"], [[]]])
def test_a_choice_that_is_not_offered_gives_no_map(pack, choice):
    assert look_up(pack, choice, pack.digest).values is None
