"""A program written against release 0.1.0, which every later release must run unchanged.

It uses only public names, `sims` and the commands. The lists are typed out on purpose: a release
may add to what they name, but if a test here fails, mend the product and leave the test alone.
"""

import csv
import importlib
import inspect
import json
import math
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import NormalDist

import msgpack
import numpy as np
import pytest
import zmq
from pytest import approx  # noqa: PT013

import ground
import onboard
from onboard import Alarm, ChannelEstimate, Estimate, Monitor, PackError, Status
from sims.beam import transient, vibration
from sims.beam.specimen import Material
from sims.flight import UNITS, Flight, Plan, PullUp
from sims.separation.outcome import clearance_and_rate
from sims.separation.record import separate
from sims.separation.stages import Design, Release

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "samples"
NO_HURRY = 1e6  # a budget in µs that a busy computer keeps too

# beta = 7 - load, as in the stored recording and checkpoint.
SPAR = """
name = "spar"
variables.strength = { dist = "normal", mean = 10, std = 0.8 }
variables.preload = { dist = "normal", mean = 3, std = 0.6 }
state.load = { range = [0, 7], nominal = 4 }
modes.bending = { capacity = "strength", demand = "preload + load" }
monitor = { mission = true, headroom = ["load"] }
"""
VAGUE_SPAR = SPAR.replace("mean = 3", "mean = [2.5, 3.5]")
TIE = """
variables.k = { dist = "normal", mean = 1.25, std = 0.125 }
state.q = { range = [1, 9], nominal = 4 }
modes.tension = { capacity = "6", demand = "load" }
[models.tie]
outputs = ["load"]
"""


def tail(beta):
    return NormalDist().cdf(-beta)


def written(path, text):
    path.write_text(text)
    return path


def command_line(command, *arguments):
    program, *words = command.split()
    path = sys.executable if program == "python" else Path(sys.executable).with_name(program)
    return [str(word) for word in (path, *words, *arguments)]


def run(command, *arguments, code=0):
    line, wide = command_line(command, *arguments), os.environ | {"COLUMNS": "200"}
    done = subprocess.run(line, capture_output=True, text=True, timeout=300, env=wide)
    assert done.returncode == code, done.stdout + done.stderr
    return done


@contextmanager
def started(command, *arguments):
    """The first line that a server prints, while it runs."""
    line = command_line(command, *arguments)
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.kill()


def ask(state_address, publish_address, state):
    """Send a state until it is answered: a socket misses what is sent while it connects."""
    with zmq.Context() as context, context.socket(zmq.PUB) as out, context.socket(zmq.SUB) as back:
        out.linger = back.linger = 0
        out.connect(state_address)
        back.connect(publish_address)
        back.subscribe("estimate")
        for seq in range(600):
            message = {"seq": seq, "timestamp": time.time(), "state": state}
            out.send_multipart([b"state", msgpack.packb(message)])
            while back.poll(50):
                if (answer := msgpack.unpackb(back.recv_multipart()[1]))["state"] == state:
                    return answer
    pytest.fail("no answer")


@pytest.fixture(scope="module")
def spar(tmp_path_factory):
    return written(tmp_path_factory.mktemp("released") / "spar.toml", SPAR)


@pytest.fixture(scope="module")
def trained(spar):
    running = ground.Running(workers=1, max_calls=200)
    return ground.train([str(spar)], str(spar.with_suffix(".bwp")), seed=0, running=running)


@pytest.fixture
def pack(spar, trained):
    return spar.with_suffix(".bwp")


# Names and signatures

SIGNATURES = {
    "ground.analyze": "study method= * at= seed= cov= samples= running=",
    "ground.load_study": "path",
    "ground.train": "studies output * seed= running= progress=",
    "ground.Running": "max_calls= workers= scheduler= batch= journal= retry_failed= keep_runs= "
    "report=",
    "ground.RunsWanted": "files runs",
    "onboard.Monitor": "pack budget_us=",
    "onboard.Monitor.update": "self state timestamp * valid= phase= seq=",
    "onboard.Monitor.stale": "self timestamp",
    "onboard.Monitor.mark_gap": "self",
    "onboard.Monitor.reset": "self",
    "onboard.Estimate": "seq timestamp compute_us channels state valid= phase=",
    "onboard.ChannelEstimate": "status alarm measure modes governing= headroom= pf_mission= "
    "mission_complete= beta= pf= beta_form= beta_error= beta_lower= beta_upper= pf_lower= "
    "pf_upper= eta= eta_error=",
}
MODELS = {
    "sims.beam.resonance:after_heating": "density conductivity expansion modulus heat_flux "
    "heating_time coupled=",
    "sims.beam.resonance:at_temperature": "density expansion modulus temperature_rise coupled=",
    "sims.four_branch:margin": "x1 x2 k=",
    "sims.mechanism:stroke_error": "crank_error rod_error angle_error pin_clearance "
    "assembly_error thermal_growth modulus density load=",
    "sims.oscillator:margin": "M C1 C2 R T F",
    "sims.separation.outcome:clearance_and_rate": "altitude mach alpha sideslip pitch_rate "
    "centre_of_mass thrust_tilt thrust_offset aero_deviation",
    "sims.tube:root_stress": "wall diameter F1 F2 P T t",
    "sims.vehicle.airframe:root_stress": "b h altitude velocity alpha elevator",
    "sims.wing:cyclic_deflection": "E_al nu_al E11 E22 G12 G23 nu12 theta F0 t",
    "sims.wing:manoeuvre_deflection": "E_al nu_al E11 E22 G12 nu12 theta F0 load_per_g load_factor",
}


def assert_takes(function, released):
    """In `released`, an optional parameter ends in `=`, and those after `*` are keywords only."""
    now = inspect.signature(function).parameters
    ordered, _, keywords = (part.replace("=", "").split() for part in released.partition("*"))
    either_way = [name for name, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    by_name = either_way + [name for name, p in now.items() if p.kind is p.KEYWORD_ONLY]
    assert list(now)[: len(ordered)] == either_way[: len(ordered)] == ordered
    assert set(keywords) <= set(by_name)
    required = {name for name in by_name if now[name].default is inspect.Parameter.empty}
    assert required <= set(released.split())


def test_the_names_are_still_promised():
    errors = {"InputError", "RunsWanted", "TrainingError"}
    assert errors | {"Running", "analyze", "load_study", "train"} <= set(ground.__all__)
    results = {"Alarm", "ChannelEstimate", "Estimate", "Status"}
    assert results | {"Monitor", "PackError"} <= set(onboard.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    package, *attributes = name.split(".")
    found = {"ground": ground, "onboard": onboard}[package]
    for attribute in attributes:
        found = getattr(found, attribute)
    assert_takes(found, SIGNATURES[name])


def test_codes():
    statuses = ["OK", "DEGRADED", "CLIPPED", "OUTSIDE", "INVALID", "STALE", "INACTIVE"]
    alarms = ["NORMAL", "CAUTION", "WARNING", "UNKNOWN"]
    assert [Status[name] for name in statuses] == [0, 1, 2, 3, 4, 5, 6]
    assert [Alarm[name] for name in alarms] == [0, 1, 2, 3]


# ground


def test_analyze(spar):
    result = ground.analyze(str(spar), "sorm", at={"load": 5})
    assert (result.method, result.converged, result.state) == ("sorm", True, {"load": 5})
    assert (result.pf, result.beta) == approx((tail(2), 2), rel=1e-3)
    assert result.details["pf_hohenbichler"] == approx(tail(2), rel=1e-3)
    assert result.modes["bending"]["beta"] == approx(2, rel=1e-3)
    assert result.importance == approx({"strength": 0.64, "preload": 0.36}, rel=1e-3)
    assert result.calls > 0
    assert not any([result.warnings, result.eta, result.timeline])
    point = result.design_points[0]
    assert (point.mode, point.beta) == ("bending", approx(2, rel=1e-3))
    assert point.u == approx((-1.6, 1.2), rel=1e-3)
    assert point.x == approx({"strength": 10 - 1.6 * 0.8, "preload": 3 + 1.2 * 0.6}, rel=1e-3)
    assert point.importance == approx(result.importance)
    printed = run("betawatch-ground analyze --method sorm --at load=5 --json", spar).stdout
    assert json.loads(printed) == json.loads(json.dumps(result.as_dict()))


def test_analyze_by_sampling(spar):
    study, running = ground.load_study(spar), ground.Running(max_calls=10**6, workers=1)
    options = {"seed": 1, "cov": 0.02, "samples": 100_000, "running": running}
    result = ground.analyze(study, "mc", at={"load": 6}, **options)
    assert result.cov <= 0.02
    assert result.pf == approx(tail(1), rel=4 * result.cov)


def test_analyze_with_an_interval(tmp_path):
    result = ground.analyze(written(tmp_path / "a.toml", VAGUE_SPAR), "form")
    assert (result.beta_lower, result.beta_upper) == approx((2.5, 3.5), rel=1e-3)
    assert (result.pf_lower, result.pf_upper) == approx((tail(3.5), tail(2.5)), rel=1e-2)
    assert [*result.best_case.values(), *result.worst_case.values()] == approx([2.5, 3.5])


def test_train(trained, pack):
    assert trained.bytes == pack.stat().st_size
    assert trained.calls > 0
    assert 0 < trained.verification_calls <= 200 - trained.calls


def test_bad_input(tmp_path):
    study = written(tmp_path / "a.toml", SPAR.replace("normal", "norml"))
    for call in (ground.load_study, ground.analyze, lambda s: ground.train([s], tmp_path / "a")):
        with pytest.raises(ground.InputError, match="norml") as caught:
            call(study)
        assert isinstance(caught.value, ValueError)
    assert "norml" in run("betawatch-ground analyze", study, code=2).stderr


def test_a_missed_tolerance(tmp_path):
    study = written(tmp_path / "a.toml", SPAR.replace("+ load", "+ load + sin(99 * preload)"))
    with pytest.raises(ground.TrainingError) as caught:
        ground.train([study], tmp_path / "a.bwp", running=ground.Running(max_calls=40))
    assert isinstance(caught.value, RuntimeError)
    assert not (tmp_path / "a.bwp").exists()


def test_runs_wanted(tmp_path):
    with pytest.raises(ground.RunsWanted) as caught:
        ground.analyze(written(tmp_path / "a.toml", TIE + 'exchange = "runs"'), "active")
    batch = tmp_path / "runs" / "batch-001.csv"
    assert list(caught.value.files) == [batch]
    assert caught.value.runs == len(batch.read_text().splitlines()) - 1


# onboard


def test_an_estimate(pack):
    monitor = Monitor(str(pack), budget_us=NO_HURRY)
    estimate = monitor.update({"load": 4.5}, timestamp=1.0, valid=True, phase="cruise", seq=7)
    assert isinstance(estimate, Estimate)
    assert (estimate.seq, estimate.timestamp, estimate.state) == (7, 1.0, {"load": 4.5})
    assert (estimate.valid, estimate.phase) == (True, "cruise")
    assert estimate.compute_us > 0
    said = estimate.channels["spar"]
    assert isinstance(said, ChannelEstimate)
    assert (said.status.name, said.alarm.name) == ("OK", "CAUTION")
    assert (said.measure, said.governing) == ("beta", "bending")
    mode, room = said.modes["bending"], said.headroom["load"]
    betas = [said.beta, said.beta_form, said.beta_lower, said.beta_upper, mode.beta]
    assert betas == approx([2.5] * 5, abs=0.02)
    assert 0 <= said.beta_error < 0.1
    pfs = [said.pf, said.pf_lower, said.pf_upper, said.pf_mission]
    assert pfs == approx([tail(2.5)] * 4, rel=0.1)
    assert (said.eta, said.eta_error, mode.eta, room.time) == (None,) * 4
    assert (room.up, room.down) == approx((0.5, 4.5), abs=0.1)
    assert (room.up_edge, room.down_edge) == (False, True)


def test_a_flight(pack, trained):
    monitor = Monitor(pack, NO_HURRY)

    def fly(load, timestamp, **options):
        return monitor.update({"load": load}, timestamp, **options).channels["spar"]

    assert monitor.digest == trained.digest
    assert fly(3, 0.0).mission_complete is True
    monitor.mark_gap()
    assert fly(3, 0.1).mission_complete is False
    assert fly(6, 0.2).alarm is Alarm.WARNING
    assert fly(0.5, 0.3).status is Status.CLIPPED
    assert fly(9, 0.4).status is Status.OUTSIDE
    assert fly("high", 0.5).status is fly(3, 0.6, valid=False).status is Status.INVALID
    assert monitor.stale(timestamp=2.0).channels["spar"].status is Status.STALE
    monitor.reset()
    anew = fly(3, 0.0)
    assert (anew.alarm, anew.mission_complete) == (Alarm.NORMAL, True)


def test_a_monitor_that_cannot_fly(pack, spar):
    with pytest.raises(PackError):
        Monitor(spar)
    with pytest.raises(ValueError, match="budget"):
        Monitor(pack, budget_us=0.001)
    assert spar.name in run("betawatch-onboard", spar, code=2).stderr


# Commands. A flag that takes a value ends in `=`.

RUNNING = (
    "--max-calls= --workers= --scheduler= --batch= --journal= --no-journal --retry-failed "
    "--keep-runs"
)
ONBOARD = (
    "-h --state= --publish= --commands= --connect-state --budget-us= --stale-ms= --max-age-ms= "
    "--cpu= --fifo= --lock-memory --key= --allow= --allow-listen= --insecure --checkpoint="
)
# Each command's arguments in order (? optional, + one or more, * any number), and its flags.
COMMANDS = {
    "betawatch-onboard": ("pack", ONBOARD),
    "python -m onboard": ("pack", ONBOARD),
    "betawatch-ground init": ("path?", "--model="),
    "betawatch-ground analyze": (
        "study",
        f"--method= --at= --seed= --json --report= --sweep= --cov= --samples= {RUNNING}",
    ),
    "betawatch-ground send": (
        "command argument?",
        "--caution= --warning= --commands= --key= --monitor-key= --timeout= --json",
    ),
    "betawatch-ground keygen": ("name+", ""),
    "betawatch-ground station": (
        "recording?",
        "--monitor= --pack= --record= --export= --topic= --host= --port= --key= --monitor-key=",
    ),
    "betawatch-ground train": ("study+", f"-o= --output= --seed= --json {RUNNING}"),
    "betawatch-ground inspect": ("pack", "--json"),
    "betawatch-ground verify": ("pack study*", f"--seed= --json {RUNNING}"),
    "betawatch-ground reproduce": ("case*", "--method= --seed= --seeds= --json"),
    "betawatch-hil demo": ("", "--station --record= --lockstep -o= --out="),
    "betawatch-hil run": (
        "scenarios+",
        "--lockstep -o= --out= --seed= --flight= --station --record= --pack= --state= --publish= "
        "--commands= --key= --monitor-key=",
    ),
    "betawatch-hil suite": ("folder?", "--lockstep -o= --out="),
    "betawatch-hil campaign": ("scenario", "--flights= --workers= -o= --out= --seed= --pack="),
    "betawatch-hil replay": (
        "log",
        "--pack= -o= --out= --output= --map= --unit= --set= --rate= --strict --tolerance=",
    ),
    "betawatch-hil bench": ("part*", "--json"),
    "python -m hil.bench.accuracy": ("pack study", "--states= --samples= --seed="),
    "python -m hil.bench.soak": ("pack", "--ticks= --overload="),
    "python -m hil.bench.station": ("pack", "--minutes= --rate="),
    "python -m hil.bench.workers": ("", "--workers= --sleep="),
}
CHOICES = {
    "betawatch-ground init": "python command table exchange",
    "betawatch-ground send": "ping reset-counters set-thresholds enable disable reset-mission "
    "reset-flight load validate activate",
    "betawatch-ground station": "estimate state event health loss",
    "betawatch-hil bench": "tick pack round-trip kriging pool scaling",
}
METHODS = (
    "auto mc is subset aptrs form sorm active ak-mcs ak-mcs-eff ak-mcs-h ak-mcs-nu ak-is ak-ss "
    "ak-sys dalhs-aptrs two-stage ego semi-surrogate single-loop"
)


def flags_in(page):
    """The flags that head a help page's rows, and not those that its prose mentions."""
    flags = set()
    for names, value in re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)( \S)?", page, re.M):
        flags |= {name + "=" * bool(value) for name in re.findall(r"[\w-]+", names)}
    return flags


def arguments_in(page, command):
    """Each argument of the usage line: its name, whether it is optional, whether it repeats."""
    usage = page.split("\n\n")[0].split(command.split()[-1], 1)[1]
    words = re.sub(r"\[(OPTIONS|-[^]]*)\]", "", usage).lower().split()
    return [(word.strip("[]{}."), word.startswith("["), "..." in word) for word in words]


@pytest.mark.parametrize("command", COMMANDS)
def test_command(command):
    if command.endswith("bench.station"):
        pytest.importorskip("playwright")
    arguments, flags = COMMANDS[command]
    page = run(command, "--help").stdout
    assert {"--help", *flags.split()} <= flags_in(page)
    unwrapped = re.sub(r"(?<=\w-)\n +", "", page)
    assert set(CHOICES.get(command, "").split()) <= set(re.findall(r"[\w-]+", unwrapped))
    released, now = arguments.split(), arguments_in(page, command)
    assert [name for name, _, _ in now[: len(released)]] == [a.rstrip("?+*") for a in released]
    for argument, (_, optional, repeats) in zip(released, now, strict=False):
        assert optional or argument[-1] not in "?*"
        assert repeats or argument[-1] not in "+*"
    assert all(optional for _, optional, _ in now[len(released) :])


@pytest.mark.parametrize("method", METHODS.split())
def test_method(method, tmp_path):
    study = written(tmp_path / "a.toml", VAGUE_SPAR if method == "ego" else SPAR)
    result = ground.analyze(study, method, running=ground.Running(max_calls=1))
    assert (result.method, result.converged) == (method, False)


def test_the_echo_server():
    with started("python -m hil.bench.echo") as ports:
        addresses = [f"tcp://127.0.0.1:{port}" for port in ports.split()]
        assert set(ask(*addresses, {"load": 1.0})) == {"seq", "timestamp", "state"}


# Simulators and shipped files

STUDIES = (
    "airframe airframe-intervals beam bracket four-branch mechanism oscillator resonance "
    "separation tube-cauchy tube-linear tube-normal wing wing-119 wing-121.5"
)
SCENARIOS = (
    "bad-data closed-loop kilohertz link-down pull-up random-pull-ups restart rough-link "
    "stuck-vane x15"
)


@pytest.mark.parametrize("reference", MODELS)
def test_a_model_that_studies_name(reference):
    module, function = reference.split(":")
    assert_takes(getattr(importlib.import_module(module), function), MODELS[reference])


@pytest.mark.parametrize("name", STUDIES.split())
def test_example_study(name):
    assert ground.load_study(ROOT / "sims" / "studies" / f"{name}.toml").modes


def test_files_that_the_manual_names():
    names = [f"hil/scenarios/{name}.toml" for name in SCENARIOS.split()]
    names += ["hil/namespace/run.sh", "hil/namespace/link-cut.toml", "docs/client.c"]
    assert [name for name in names if not (ROOT / name).is_file()] == []
    assert os.access(ROOT / "hil/namespace/run.sh", os.X_OK)


@pytest.mark.heavy
def test_separation():
    result = separate(Release(altitude=33e3, mach=8, thrust_tilt=-2), Design(retro_thrust=24e3))
    assert np.isfinite([result.least_clearance, result.time_of_least, result.rate]).all()
    one = clearance_and_rate(36e3, 10, 2, 1, 0, 2.5, 0, 0, 0)
    gap, rate = clearance_and_rate(36e3, 10, np.array([2.0, 2.1]), 1, 0, 2.5, 0, 0, 0)
    assert (gap[0], rate[0]) == approx(one)
    assert rate[1] != rate[0]


def test_flight():
    plan = Plan(pull_ups=(PullUp(start=5, duration=6, load_factor=1.6),), gust=1.0, seed=7)
    flight, phases = Flight(plan), []
    while flight.sample.time < plan.duration:
        sample = flight.step(0.1, alpha_limit=9.0)
        phases.append(sample.phase)
    assert list(dict.fromkeys(phases)) == ["ascent", "separation", "cruise"]
    assert set(sample.state) == set(UNITS) >= {"altitude", "velocity", "alpha", "elevator"}
    assert math.isfinite(flight.separation.least_clearance)
    assert Plan(ascent=False, cruise_duration=12).duration == 12


def test_beam():
    """A clamped beam's closed forms, for the manual's 1,000 x 30 x 30 mm."""
    material, area, second_moment = Material(), 0.03**2, 0.03**4 / 12
    rigidity = material.modulus * second_moment
    first = 4.73004**2 / (2 * math.pi) * math.sqrt(rigidity / (material.density * area))
    assert vibration.frequencies(material, 0.0, coupled=False)[0] == approx(first, rel=1e-3)
    assert vibration.buckling_stress(material) == approx(4 * math.pi**2 * rigidity / area, rel=1e-3)
    assert abs(vibration.receptance(material, 0.0, 1.0)) == approx(1 / (192 * rigidity), rel=0.01)
    assert_takes(transient.forced_response, "material heat_flux force step coupled=")


# Stored files


def test_the_stored_pack_agrees_with_the_stored_study():
    study, pack = SAMPLES / "study-v1.toml", SAMPLES / "pack-v1.bwp"
    said = Monitor(pack, NO_HURRY).update({"load_factor": 5}, 0.0).channels["strut"]
    assert said.beta == approx(ground.analyze(study, "sorm", at={"load_factor": 5}).beta, abs=0.05)
    run("betawatch-ground verify", pack)


def test_the_stored_journal_spares_its_call(tmp_path):
    written(tmp_path / "tie.py", "def load(k, q):\n    return k * q\n")
    study = written(tmp_path / "tie.toml", TIE + 'python = "tie.py:load"')
    running = ground.Running(journal=tmp_path / "journals")

    def calls_at_the_mean(journal):
        return journal.read_text().count('"x": [1.25, 4.0]')

    ground.analyze(study, "form", running=running)
    (journal,) = (tmp_path / "journals").rglob("*.jsonl")
    assert calls_at_the_mean(journal) == 1
    shutil.copy(SAMPLES / "journal-v1.jsonl", journal)
    assert ground.analyze(study, "form", running=running).beta == approx(2, rel=1e-3)
    assert calls_at_the_mean(journal) == 1
    assert "it exited with code 201" in journal.read_text()  # so it was not started afresh


def test_the_stored_checkpoint_carries_its_mission_on(pack, tmp_path):
    """It has flown at beta = 1, and a changed channel adds its own pf to that."""
    checkpoint = shutil.copy(SAMPLES / "checkpoint-v1.bwc", tmp_path)
    sockets = [f"--{name}=tcp://127.0.0.1:*" for name in ("state", "publish", "commands")]
    options = ["--checkpoint", checkpoint, "--budget-us", NO_HURRY, "--stale-ms", 60_000]
    with started("betawatch-onboard", pack, *sockets, *options) as ready:
        assert ready.startswith("ready ")
        address = dict(re.findall(r"(\w+)='?([^\s']+)", ready))
        said = ask(address["state"], address["publish"], {"load": 5.0})["channels"]["spar"]
        assert "spar" in run("betawatch-ground send ping --commands", address["commands"]).stdout
    assert said["pf_mission"] == approx(tail(1) + tail(2), rel=0.02)
    assert said["mission_complete"] is False


def test_the_stored_recording_is_exported(tmp_path):
    run("betawatch-ground station", SAMPLES / "recording-v1.mcap", "--export", tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert len(rows) == 33
    betas = [float(row["channels.spar.beta"]) for row in rows]
    assert betas == approx([7 - float(row["state.load"]) for row in rows])


@pytest.mark.heavy
def test_the_stored_scenario_passes(tmp_path, monkeypatch):
    monkeypatch.setenv("BETAWATCH_CACHE", str(tmp_path / "cache"))
    run("betawatch-hil run", SAMPLES / "scenario-v1.toml", "--lockstep", "-o", tmp_path)
    assert {".html", ".json", ".xml"} <= {path.suffix for path in tmp_path.glob("scenario-v1.*")}
