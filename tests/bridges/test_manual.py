"""docs/drone.md, block by block, on a log that is written here, and the other pages' claims."""

import csv
import math
import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.autopilot_logs import Sender, mavlink, tlog
from support.bench import bench
from support.running_bridge import RunningBridge
from support.running_monitor import RunningMonitor, until
from support.solvers import ground

from bridges.mapping.assembler import Assembler, Record
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import MapOptions
from bridges.mavlink.definitions import ProtocolCatalog
from onboard.pack.spec import Field

DOCS = Path(__file__).parents[2] / "docs"


def arm_beta(nz):
    """All three variables are lognormal, so ln(capacity / demand) is normal."""
    mean, variance = -math.log(1.8 * 9.80665 * nz / 4 * 250 * 6 / 12), 0
    for average, cov, power in ((45, 0.12, 1), (8, 0.025, 2), (1.2, 0.15, -1)):
        mean += power * (math.log(average) - math.log1p(cov**2) / 2)
        variance += power**2 * math.log1p(cov**2)
    return mean / math.sqrt(variance)


def test_the_drone_tutorial_leads_to_a_live_bridge(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page, vehicle = (DOCS / "drone.md").read_text("utf-8"), Sender()
    frames = [vehicle.frame("RAW_IMU", zacc=zacc) for zacc in (-1000, -1800, -2570, -1000)]
    Path("flight.tlog").write_bytes(tlog((n / 2, frame) for n, frame in enumerate(frames)))
    for name, text in re.findall(r"this as `(\S+)`:\n\n```toml\n(.*?)```", page, re.S):
        Path(name).write_text(text)
    with ExitStack() as stack:
        for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
            match shlex.split(line):
                case ["betawatch-hil", *arguments]:
                    assert bench(*arguments) == 0
                case ["betawatch-ground", *arguments]:
                    assert ground(capsys, *arguments)[0] == 0
                case ["betawatch-onboard", *arguments]:
                    monitor = stack.enter_context(RunningMonitor(*arguments))
                case ["betawatch-bridge", protocol, "--pack", pack, *arguments]:
                    bridge = RunningBridge(protocol, pack, monitor.ready, *arguments)
                    stack.enter_context(bridge)
                case _:
                    pytest.fail(f"this test cannot follow {line!r}")
        shown = {}

        def is_shown():
            bridge.send(vehicle.frame("RAW_IMU", zacc=-2570))
            for data in bridge.received():
                shown.update(mavlink.MAVLink(None).decode(bytearray(data)).to_dict())
            return "arm CAUTION: beta 2." in shown.get("text", "") and shown.get("value", 0) > 0

        until(is_shown)
    hover, _, peak, _ = csv.DictReader(Path("estimates.csv").read_text().splitlines())
    assert (hover["arm.status"], peak["arm.alarm"], shown["name"]) == ("2", "1", "B_arm")
    for beta in (float(peak["arm.beta"]), shown["value"]):
        assert beta == pytest.approx(arm_beta(2.57), abs=float(peak["arm.beta_error"]))
    assert re.search(rf"about\s{arm_beta(2.57):.1f},", page)


def test_the_map_on_its_page_works(tmp_path):
    text = re.search(r"```toml\n(.*?)```", (DOCS / "maps.md").read_text("utf-8"), re.S)[1]
    (path := tmp_path / "map.toml").write_text(text)
    fields = {n: Field(n, 0, 9, unit) for n, unit in {"nz": "g", "q": "kPa", "mass": "kg"}.items()}
    states = Assembler(Plan(MapOptions(file=path).state_map(fields), fields, ProtocolCatalog()))
    values = {"RAW_IMU.zacc": -2000, "VFR_HUD.airspeed": 20, "GPS_RAW_INT.fix_type": 3}
    state = states.take(Record(values | {"NAMED_VALUE_FLOAT[strain].value": 7}), 0)
    assert state.values == pytest.approx({"nz": 2, "q": 0.245, "mass": 1.8, "gauge": 7})
    assert state.valid


def test_each_promise_names_a_test():
    promises = re.findall(r"`(\S+\.py)`: `(test_\w+)`", (DOCS / "bridges.md").read_text("utf-8"))
    assert promises
    for file, test in promises:
        assert f"def {test}(" in (Path(__file__).parent / file).read_text("utf-8")
