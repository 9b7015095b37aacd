import math

from support import ramp

from ground.io.units import fields_by_name
from hil.scenario.sources.logged import Log
from hil.scenario.sources.source import SourceContext


def test_a_scenario_holds_the_fields_of_a_log_with_several_rates(tmp_path):
    (tmp_path / "log.csv").write_text("time,load,heat\n0,2,0\n0.05,,1\n0.2,,1\n")
    source = Log.model_validate({"kind": "log", "path": "log.csv", "hold": 0.1})
    context = SourceContext(100, 0, tmp_path, fields_by_name(ramp.FIELDS))
    _, held, expired = source.frames(context)
    assert held.state == {"load": 2, "heat": 1}
    assert math.isnan(expired.state["load"])
