import math

import pytest
from support import ramp
from support.autopilot_logs import Sender, tlog

from ground.io.units import fields_by_name
from hil.scenario.sources.logged import Log
from hil.scenario.sources.source import SourceContext
from onboard.pack.spec import Field


def test_a_scenario_holds_the_fields_of_a_log_with_several_rates(tmp_path):
    (tmp_path / "log.csv").write_text("time,load,heat\n0,2,0\n0.05,,1\n0.2,,1\n")
    source = Log.model_validate({"kind": "log", "path": "log.csv", "hold": 0.1})
    context = SourceContext(100, 0, tmp_path, fields_by_name(ramp.FIELDS))
    _, held, expired = source.frames(context)
    assert held.state == {"load": 2, "heat": 1}
    assert math.isnan(expired.state["load"])


def test_an_autopilots_log_is_flown_by_a_map_beside_the_scenario(tmp_path):
    vehicle = Sender()
    frames = [(n / 2, vehicle.frame("VFR_HUD", alt=n)) for n in range(3)]
    (tmp_path / "a.tlog").write_bytes(tlog(frames))
    (tmp_path / "a.toml").write_text('fields.height = "VFR_HUD.alt"')
    source = Log.model_validate({"kind": "log", "path": "a.tlog", "map": "a.toml"})
    sent = [
        *source.frames(SourceContext(100, 0, tmp_path, {"height": Field("height", 0, 300, "cm")}))
    ]
    assert [frame.state["height"] for frame in sent] == pytest.approx([0, 100, 200])
