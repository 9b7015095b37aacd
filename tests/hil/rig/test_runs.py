"""Whole runs against a real monitor whose table is beta = 7 - load."""

import csv
import sys
from xml.etree import ElementTree

import pytest
from support.bench import bench, outcomes, report, write_scenario
from support.running_monitor import RunningMonitor, write_ramp_pack

from ground.errors import InputError
from ground.study import load_study
from hil.rig.device import open_device
from hil.rig.harness import fly
from hil.scenario.schema import load_scenario
from hil.verification.verdict import judge
from onboard.transport import keys

TRUTH = """
reference.spar = { points = 6, samples = 1024 }
requirements = [
    { kind = "accuracy", channel = "spar", tolerance = 0.02 },
    { kind = "no-missed-alarm", channel = "spar" },
    { kind = "no-false-alarm", channel = "spar", margin = 0.5 },
    { kind = "answers" },
    { kind = "miss-rate", limit = 0.5, name = "<b>&\\u0001" },
]
"""
ROUGH = """
faults = [
    { kind = "loss", probability = 0.05 },
    { kind = "burst", probability = 0.02, length = 2 },
    { kind = "jitter", seconds = 0.015 },
    { kind = "duplicate", probability = 0.1 },
    { kind = "corrupt", probability = 0.05 },
]
"""


def test_a_rough_run_in_lockstep_repeats_exactly_and_writes_three_reports(tmp_path, pack):
    scenario = write_scenario(tmp_path, TRUTH + ROUGH)
    for folder in ("first", "second"):
        assert bench("run", scenario, "--lockstep", "-o", tmp_path / folder) == 0
    first, second = report(tmp_path / "first"), report(tmp_path / "second")
    counters = first.pop("counters")
    second.pop("counters")  # how often the bench had to ask for them depends on the clock
    assert first == second
    assert outcomes(first) == ["pass"] * 4 + ["skip"]
    assert counters["received"] == first["sent"]
    assert min(counters[name] for name in ("lost", "duplicate", "reordered", "malformed")) > 0

    suite = ElementTree.parse(tmp_path / "first" / "dip.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["5", "0", "1"]
    page = (tmp_path / "first" / "dip.html").read_text()
    assert "&lt;b&gt;&amp;" in page
    assert "<script src" not in page


def test_a_pack_that_flatters_its_study_fails(tmp_path):
    write_ramp_pack(tmp_path / "spar.bwp", strength=7.8)
    assert bench("run", write_scenario(tmp_path, TRUTH), "--lockstep", "-o", tmp_path) == 1
    accuracy, missed, *_ = report(tmp_path)["requirements"]
    assert accuracy["measured"] == pytest.approx(0.8, abs=0.02)
    assert missed["outcome"] == "fail"
    assert len(ElementTree.parse(tmp_path / "dip.xml").findall(".//failure")) == 2


@pytest.mark.parametrize(("start", "code"), [(0.2, 0), (1.9, 1)])
@pytest.mark.heavy
def test_in_a_suite_what_must_fail_passes_only_by_failing(tmp_path, pack, start, code):
    fault = f'faults = [{{ kind = "freeze", field = "load", start = {start} }}]\n'
    requirement = 'requirements = [{ kind = "no-missed-alarm", channel = "spar" }]'
    write_scenario(tmp_path, f"must_fail = true\nreference.spar.points = 4\n{fault}{requirement}")
    assert bench("suite", tmp_path, "--lockstep", "-o", tmp_path) == code
    assert len(ElementTree.parse(tmp_path / "dip.xml").findall(".//failure")) == code


CALM = '[source]\nkind = "profile"\nduration = 0.1\nfields = { load = 2, heat = 0 }'
MISSED = '{ kind = "no-missed-alarm", channel = "spar" }'


@pytest.mark.parametrize("command", ["run", "suite"])
def test_a_run_that_needed_no_alarm_is_no_pass_nor_the_failure_that_it_must_be(
    tmp_path, pack, command
):
    scenario = write_scenario(tmp_path, f"must_fail = true\nrequirements = [{MISSED}]", CALM)
    target = scenario if command == "run" else tmp_path
    assert bench(command, target, "--lockstep", "-o", tmp_path) == 1
    (missed,) = report(tmp_path)["requirements"]
    assert missed["outcome"] == "fail"
    assert "not put to the test" in missed["detail"]


def test_an_empty_span_is_not_the_failure_that_a_scenario_must_be(tmp_path, pack):
    late = '{ kind = "stays", channel = "spar", alarm = "normal", start = 5 }'
    write_scenario(tmp_path, f"must_fail = true\nrequirements = [{late}]", CALM)
    assert bench("suite", tmp_path, "--lockstep", "-o", tmp_path) == 1


@pytest.mark.heavy
def test_a_warning_outlasts_a_cut_link_and_a_kill(tmp_path, pack):
    text = """
    faults = [
        { kind = "link-down", start = 0.9, end = 1.5 },
        { kind = "nan", field = "heat", start = 1.5, end = 1.9 },
        { kind = "restart", start = 1.6, end = 1.7 },
        { kind = "cpu-load", processes = 1, start = 0.1, end = 0.2 },
    ]
    [[requirements]]
    kind = "reaches"
    channel = "spar"
    status = "stale"
    alarm = "warning"
    start = 0.9
    within = 0.5
    [[requirements]]
    kind = "stays"
    channel = "spar"
    status = "invalid"
    alarm = "warning"
    start = 1.7
    end = 1.9
    """
    scenario = write_scenario(tmp_path, text, monitor='pack = "spar.bwp"\ncheckpoint = true')
    assert bench("run", scenario, "--lockstep", "-o", tmp_path) == 0
    assert report(tmp_path)["counters"]["received"] == 31  # by the second process


@pytest.mark.heavy
def test_a_paced_run_reaches_a_running_monitor_over_curve(tmp_path, pack, capsys):
    for name in ("monitor", "bench"):
        keys.write_key_pair(tmp_path / name)
    touch = f"[{sys.executable!r}, '-c', 'open(\"touched\", \"w\")']"
    text = f"""
    faults = [{{ kind = "command", run = {touch}, start = 0.1, end = 0.2 }}]
    requirements = [{{ kind = "miss-rate", limit = 0, deadline_us = 1 }}]
    """
    secured = ("--key", tmp_path / "monitor.key_secret", "--allow", tmp_path / "bench.key")
    with RunningMonitor(pack, *secured) as monitor:
        addresses = [f"--{name}={monitor.ready[name]}" for name in ("state", "publish", "commands")]
        curve = ("--key", tmp_path / "bench.key_secret", "--monitor-key", tmp_path / "monitor.key")
        code = bench("run", write_scenario(tmp_path, text), *addresses, *curve, "-o", tmp_path)
    summary = report(tmp_path)
    assert code == 1
    assert summary["timing"]["states"] == summary["counters"]["received"] == 201
    assert summary["requirements"][0]["measured"] == 1  # nothing answers within a microsecond
    assert (tmp_path / "touched").exists()
    assert "spar β" in capsys.readouterr().err


def test_a_monitor_that_dies_fails_the_run(tmp_path, pack, monkeypatch):
    monkeypatch.setattr("hil.rig.device.connection.REPLY_TIMEOUT", 2.0)
    with RunningMonitor(pack) as monitor:
        addresses = {name: monitor.ready[name] for name in ("state", "publish", "commands")}
        scenario = load_scenario(write_scenario(tmp_path, TRUTH), addresses)
        with open_device(scenario.monitor, None, lockstep=True) as device:
            run = fly(scenario, device, True, lambda time, _: time > 1 and monitor.process.kill())
    verdict = judge(scenario, run, [load_study(path) for path in scenario.studies])
    assert "no answer from" in run.abort
    assert not verdict.passed
    assert not verdict.failed_a_requirement


def test_a_field_that_the_source_lacks_is_named(tmp_path, pack):
    source = '[source]\nkind = "profile"\nduration = 1\nfields.load = 2'
    with pytest.raises(InputError, match="gives no 'heat', which the pack needs"):
        bench("run", write_scenario(tmp_path, TRUTH, source), "--lockstep", "-o", tmp_path)


def test_a_log_is_flown_in_the_pack_s_units_with_its_bad_rows_noted(tmp_path, pack):
    (tmp_path / "log.csv").write_text("t (ms);F (N)\n500;2000\n510;x\n505;1\n520;5500\n")
    source = '[source]\nkind = "log"\npath = "log.csv"\nmap.load = "F"\nset.heat = 0'
    assert bench("run", write_scenario(tmp_path, TRUTH, source), "--lockstep", "-o", tmp_path) == 0
    summary = report(tmp_path)
    assert (summary["frames"], summary["counters"]["invalid"]) == (3, 1)
    assert "1 frames at or below 2" in summary["requirements"][1]["detail"]
    assert "log.csv: line 4: not sent, for want of a later time" in summary["notes"]


@pytest.mark.heavy
def test_a_recorded_run_replays_to_the_same_numbers(tmp_path, pack):
    scenario = write_scenario(
        tmp_path,
        'requirements = [{ kind = "answers", within = 60 }]',
        monitor='pack = "spar.bwp"\nbudget_us = 1e9',
    )
    recording, estimates = tmp_path / "flight.mcap", tmp_path / "estimates.csv"
    assert bench("run", scenario, "--record", recording, "-o", tmp_path) == 0
    assert bench("replay", recording, "--pack", pack, "-o", estimates) == 0
    rows = list(csv.DictReader(estimates.read_text().splitlines()))
    assert {row["spar.difference"] for row in rows} == {"0"}
