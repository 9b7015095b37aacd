"""Each page, followed from top to bottom. A test brings only what the page asks its reader for."""

import csv
import json
import math
import os
import re
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from support.autopilot_logs import Sender, mavlink, tlog
from support.bench import bench
from support.exports import STRICT, need, run
from support.manual import PAGES, ROOT, blocks_of, text_of
from support.reader import Reader, copy_examples, steps_to_follow
from support.running_bridge import VEHICLE_XTCE, loads_packet
from support.running_monitor import until, write_ramp_pack
from support.solvers import started

import ground
from bridges.mapping.assembler import Assembler, Record
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import MapOptions
from bridges.mavlink.definitions import ProtocolCatalog
from ground.models.template import Template
from hil.rig.packs import cached_pack
from hil.scenario.schema import load_scenario
from onboard.pack.spec import Field

STUDIES, SAMPLES = ROOT / "sims" / "studies", ROOT / "tests" / "samples"
TRIM = {"altitude": 25908, "velocity": 2040, "alpha": 1.52, "elevator": 11.46}
TRIM_BETA = 3.364  # −Φ⁻¹ of docs/papers.md's reference, pf = 384.0e-6

_with_a_test = set()


def follows(page):
    _with_a_test.add(page)
    return pytest.mark.parametrize("reader", [page], indirect=True)


@pytest.fixture
def reader(request, tmp_path, tmp_path_factory, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BETAWATCH_CACHE", str(tmp_path_factory.getbasetemp() / "manual-cache"))
    copy_examples()
    reader = Reader(request.param, capsys)
    yield reader
    reader.close()
    assert not reader.steps, "the test stopped before the end of the page"


@pytest.fixture
def airframe(reader):
    """`vehicle.bwp`, trained once for all the pages and scenarios that fly it."""
    study = ground.load_study(STUDIES / "airframe.toml")
    shutil.copy(cached_pack([study], Path()), "vehicle.bwp")


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text("utf-8-sig").splitlines()))


@pytest.mark.heavy
@follows("README")
def test_readme(reader):
    reader.follow()
    assert reader.monitor.ask({"load_factor": 7, "temperature": 120})["arm"]["status"] == 0
    assert reader.station.process.poll() is None


@follows("tutorial")
def test_the_tutorial_leads_to_a_running_monitor(reader):
    reader.follow(until="thickness =")
    weak, study = reader.printed, Path("study.toml")
    study.write_text(re.sub(r"(?m)^thickness = .*\n", reader.take(), study.read_text()))
    betas = re.findall(r"^  beta +(\S+)", weak + reader.step(), re.M)
    stated = re.findall(r"`beta`[^.]*? is\s+about (\d\.\d)", text_of("tutorial"))
    assert [f"{float(beta):.1f}" for beta in betas] == stated != []
    reader.follow(until="2 g:")
    assert reader.printed == reader.take()


def arm_beta(nz):
    """All three variables are lognormal, so ln(capacity / demand) is normal."""
    mean, variance = -math.log(1.8 * 9.80665 * nz / 4 * 250 * 6 / 12), 0
    for average, cov, power in ((45, 0.12, 1), (8, 0.025, 2), (1.2, 0.15, -1)):
        mean += power * (math.log(average) - math.log1p(cov**2) / 2)
        variance += power**2 * math.log1p(cov**2)
    return mean / math.sqrt(variance)


@follows("drone")
def test_the_drone_tutorial_leads_to_a_live_bridge(reader):
    vehicle, shown = Sender(), {}
    frames = [vehicle.frame("RAW_IMU", zacc=zacc) for zacc in (-1000, -1800, -2570, -1000)]
    Path("flight.tlog").write_bytes(tlog((n / 2, frame) for n, frame in enumerate(frames)))
    reader.follow()

    def is_shown():
        reader.bridge.send(vehicle.frame("RAW_IMU", zacc=-2570))
        for data in reader.bridge.received():
            shown.update(mavlink.MAVLink(None).decode(bytearray(data)).to_dict())
        return "arm CAUTION: beta 2." in shown.get("text", "") and shown.get("value", 0) > 0

    until(is_shown)
    hover, _, peak, _ = rows_of("estimates.csv")
    assert (hover["arm.status"], peak["arm.alarm"], shown["name"]) == ("2", "1", "B_arm")
    for beta in (float(peak["arm.beta"]), shown["value"]):
        assert beta == pytest.approx(arm_beta(2.57), abs=float(peak["arm.beta_error"]))
    assert re.search(rf"about\s{arm_beta(2.57):.1f},", text_of("drone"))


@pytest.mark.heavy
@follows("mavlink")
def test_mavlink(reader):
    """A pseudo-terminal stands in for the autopilot's serial port."""
    Path("drone.toml").write_text('[fields]\nload = "NAMED_VALUE_FLOAT[load].value"\nheat = 0')
    reader.start_monitor(write_ramp_pack(Path("arm.bwp")))
    reader.follow(until="betawatch-bridge mavlink --pack arm.bwp --map drone.toml --serial")
    assert "listen" in reader.bridge.ready
    ends = [reader.keep(os.fdopen(end, "rb")) for end in os.openpty()]
    port = os.ttyname(ends[1].fileno())
    reader.run(reader.take().replace("/dev/ttyACM0", port))
    assert port in reader.bridge.ready.values()


@pytest.mark.heavy
@follows("ccsds")
def test_ccsds(reader):
    shutil.copy(VEHICLE_XTCE, "telemetry.xml")
    Path("telemetry.toml").write_text('[fields]\nload = "LOAD"\nheat = 0')
    reader.start_monitor(write_ramp_pack(Path("vehicle.bwp")))
    reader.follow()
    assert "spar_beta" in Path("betawatch.xml").read_text("utf-8")
    counts = count()

    def beta():
        reader.bridge.send(loads_packet(next(counts), 3))
        estimate = reader.monitor.answer(0, 50)
        return estimate and estimate["channels"]["spar"]["beta"]

    assert until(beta) == pytest.approx(7 - 3)


@follows("maps")
def test_maps(reader):
    (path := Path("map.toml")).write_text(reader.take())
    fields = {n: Field(n, 0, 9, unit) for n, unit in {"nz": "g", "q": "kPa", "mass": "kg"}.items()}
    states = Assembler(Plan(MapOptions(file=path).state_map(fields), fields, ProtocolCatalog()))
    values = {"RAW_IMU.zacc": -2000, "VFR_HUD.airspeed": 20, "GPS_RAW_INT.fix_type": 3}
    state = states.take(Record(values | {"NAMED_VALUE_FLOAT[strain].value": 7}), 0)
    assert state.values == pytest.approx({"nz": 2, "q": 0.245, "mass": 1.8, "gauge": 7})
    assert state.valid


@follows("studies")
def test_studies(reader):
    reader.step()
    reader.base = """
        variables.S = { dist = "normal", mean = 5, std = 1 }
        variables.k = { dist = "normal", mean = 1, std = 0.1 }
        variables.density.interval = [1, 2]
        variables.modulus.interval = [1, 2]
        state.level.range = [0, 1]
        modes = { front_spar.g = "S - k", rear_spar.g = "S - density", fitting.g = "S - modulus" }
    """
    Path("coupons.csv").write_text("Ftu\n470\n482\n475\n491\n466\n")
    reader.follow()


@pytest.mark.heavy
@follows("solvers")
def test_solvers(reader):
    reader.run("betawatch-ground init .")
    reader.base = """
        variables.thickness = { dist = "normal", mean = 12, std = 0.25 }
        variables.mass = { dist = "normal", mean = 10, std = 0.5 }
        state.load_factor.range = [1, 9]
        modes.bending.g = "thickness - mass"
    """
    reader.follow(until="PSHELL")
    deck = Template.parse(reader.take()).fill({"thickness": 1.04322e-5, "modulus": 2.1005432e11})
    shell, material = deck.splitlines()
    assert (shell[24:], material[16:24], material[32:]) == ("1.0432-5", "210.05+9", "      .3")

    reader.follow(until="dask scheduler")

    def start(line, *more):
        words = line.removesuffix(" &").split()
        reader.keep(started(sys.executable, "-m", *words, *more, stderr=subprocess.DEVNULL))

    def address():
        file = Path("scheduler.json")
        return file.exists() and re.search(r'"(tcp://127\.0\.0\.1:\d+)"', file.read_text())

    start(reader.take(), "--port", "0", "--scheduler-file", "scheduler.json")
    free = until(address)[1]
    start(reader.take().replace("tcp://127.0.0.1:8786", free), "--no-nanny")
    reader.run(reader.take().replace("tcp://127.0.0.1:8786", free))
    assert Path("vehicle.bwp").exists()
    reader.follow()


@pytest.mark.heavy
@follows("integrator")
def test_integrator(reader):
    need("cc", "pkg-config")
    if subprocess.run(["pkg-config", "--exists", "libzmq", "msgpack"]).returncode:
        pytest.skip("needs libzmq3-dev and libmsgpack-dev")
    reader.follow(until="from onboard")
    assert float(re.search(r"beta=(\S+)", reader.printed)[1]) == pytest.approx(TRIM_BETA, abs=0.05)
    assert float(reader.step().split()[-1]) == pytest.approx(TRIM_BETA, abs=0.05)
    write_ramp_pack(Path("new.bwp"))
    reader.follow(until="betawatch-ground keygen")
    assert list(reader.monitor.command("ping")["health"]["channels"]) == ["spar"]
    reader.follow()


@follows("interface")
def test_interface(reader):
    """tests/onboard/transport/test_wire.py holds the samples to their bytes and to the monitor."""
    reader.start_monitor(write_ramp_pack(Path("spar.bwp")))
    assert re.findall(r"(\w+)=", reader.take()) == list(reader.monitor.ready)
    for sample in blocks_of("interface", "json"):
        assert json.loads(reader.take()) == json.loads(sample)
        reader.step()


@pytest.mark.heavy
@follows("operator")
def test_operator(reader):
    reader.start_monitor(write_ramp_pack(Path("vehicle.bwp")))
    reader.step()
    reader.close()
    assert Path("flight.mcap").read_bytes().startswith(b"\x89MCAP")
    shutil.copy(SAMPLES / "recording-v1.mcap", "flight.mcap")  # which has a whole flight
    reader.follow()
    assert "received" in rows_of("flight.csv")[0]
    assert "kind" in rows_of("events.csv")[0]


@pytest.mark.heavy
@follows("bench-engineer")
def test_bench_engineer(reader, airframe):
    need("cc")
    reader.step()
    reader.base, reader.load = Path("pull.toml").read_text("utf-8"), load_scenario
    reader.run("betawatch-ground export vehicle.bwp --c vehicle")
    reader.follow()
    assert "C export" in Path("out/pull.html").read_text("utf-8")


@pytest.mark.heavy
@follows("logs")
def test_logs(reader, airframe):
    Path("flight.csv").write_text("time,alt(ft),velocity,alpha,elevator\n0,85000,2040,1.52,11.46\n")
    reader.step()
    (row,) = rows_of("estimates.csv")
    assert float(row["airframe.beta"]) == pytest.approx(TRIM_BETA, abs=0.05)

    Path("rates.csv").write_text(reader.take())
    held = "--hold 0.1 --set altitude=25908 --set elevator=11.46"
    reader.run(f"betawatch-hil replay rates.csv --pack vehicle.bwp -o held.csv {held}")
    assert [row["airframe.status"] == "4" for row in rows_of("held.csv")] == [True, False]

    reader.follow(until="betawatch-hil replay flight.mcap")
    assert bench(*reader.take().split()[1:]) in (0, 1)  # another seed may move an alarm by a frame
    assert len(rows_of("differences.csv")) > 100


@pytest.mark.heavy
@follows("export")
def test_export(reader, airframe):
    need("cc", "make", "powerpc-linux-gnu-gcc", "qemu-ppc")
    reader.follow(until="#include")
    assert "airframe" in reader.printed
    Path("app.c").write_text(reader.take())
    run("cc", "-std=c99", *STRICT, "-Ivehicle/include", "-c", "app.c")
    reader.follow()


@pytest.mark.heavy
@follows("history")
def test_history(reader):
    reader.base = 'variables.r = { dist = "normal", mean = 1, std = 0.1 }\nmodes.lug.g = "r"'
    ground.train([STUDIES / "lug.toml"], "vehicle.bwp")
    reader.follow(until="betawatch-ground life")
    for load_factor in (1, 3, 1):
        reader.monitor.ask({"load_factor": load_factor})
    assert reader.monitor.terminate()[0] == 0
    reader.follow()
    assert "tail 7" in Path("life.html").read_text("utf-8")


@pytest.mark.heavy
@follows("sensors")
def test_sensors(reader):
    reader.base = (STUDIES / "airframe.toml").read_text("utf-8")
    reader.step()
    Path("fragment.toml").rename("study.toml")
    values = ",".join(map(str, TRIM.values()))
    Path("flight.csv").write_text(f"time,{','.join(TRIM)},gauge\n0,{values},220\n")
    reader.start_monitor(SAMPLES / "pack-v2-sensors.bwp")
    assert "forgotten" in reader.run(reader.take().replace("airframe", "panel"))
    reader.follow()
    assert "prior" in reader.printed


@pytest.mark.heavy
@follows("training")
def test_training(reader):
    reader.follow()


def _mark(page):
    """Heavy if the page has anything to run."""
    runs = any(step.language != "text" for step in steps_to_follow(page))
    return pytest.param(page, marks=[pytest.mark.heavy] if runs else [])


@pytest.mark.parametrize(
    "reader", [_mark(page) for page in PAGES if page not in _with_a_test], indirect=True
)
def test_a_page_that_needs_nothing_else(reader):
    reader.follow()


@pytest.mark.parametrize("block", ["```rust\nfn main() {}\n```", "```sh\nfrobnicate now\n```"])
def test_a_block_that_nothing_runs_fails(block, tmp_path, monkeypatch, capsys):
    (page := tmp_path / "new.md").write_text(block)
    monkeypatch.setitem(PAGES, "new", page)
    with pytest.raises(pytest.fail.Exception, match="no test runs"):
        Reader("new", capsys).follow()
