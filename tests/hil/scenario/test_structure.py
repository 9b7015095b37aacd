"""A scenario's true structure, and the readings that the bench makes of it."""

import numpy as np
import pytest
from support.bench import bench, outcomes, report
from support.sensed import sensor

from ground import InputError
from ground.study import load_study
from hil.scenario.sensors import Sensor, measure
from hil.scenario.sources.source import Frame
from hil.scenario.structure import with_readings

STUDY = """
name = "spar"
variables.x = { dist = "normal", mean = 0, std = 1 }
variables.y = { dist = "normal", mean = 0, std = 1 }
state.load = { range = [0, 10] }
training.exploration_calls = 50
modes.bending.g = "9 - load - x - y"
""" + sensor("gauge", "20 + load + x", 0.05, bias=0.05, correlation_time=0.02, fault=0.01)
SCENARIO = """
monitor.studies = ["spar.toml"]
source = { kind = "profile", duration = 3, fields = { load = 5 } }
structure.spar = { x = -1 }
sensors.gauge = { noise = 0.05, correlation_time = 0.02 }
reference.spar = { points = 4 }
faults = [
    { kind = "damage", channel = "spar", variables = { x = 2.5 }, start = 1 },
    { kind = "miscalibration", field = "gauge", bias = 1e6, start = 2 },
]
requirements = [
    { kind = "learns", channel = "spar", variable = "x", value = -1, narrowing = 0.3, end = 1 },
    { kind = "earns", channel = "spar", by = 1, end = 1 },
    { kind = "no-missed-alarm", channel = "spar", within = 0.3 },
    { kind = "accuracy", channel = "spar", tolerance = 0.02 },
    { kind = "sensor", channel = "spar", sensor = "gauge", failed = true, start = 2.3 },
    { kind = "learns", channel = "spar", variable = "x", value = -1 },
    { kind = "earns", channel = "spar", by = -1, end = 1 },
    { kind = "sensor", channel = "spar", sensor = "gauge", failed = true, end = 1 },
]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "spar.toml").write_text(STUDY)

    def fly(scenario):
        (folder / "dip.toml").write_text(scenario)
        bench("run", folder / "dip.toml", "--lockstep", "-o", folder)
        return folder

    return fly


@pytest.mark.heavy
def test_damage_and_a_failed_gauge_are_flown_judged_and_reported(run):
    folder = run(SCENARIO)
    assert outcomes(report(folder)) == ["pass"] * 5 + ["fail"] * 3
    page = (folder / "dip.html").read_text()
    assert "What spar learnt from its sensors" in page
    assert "prior, without readings" in page


@pytest.mark.parametrize(("fault", "outcome"), [(0, "pass"), (1, "fail")])
def test_an_alarm_is_false_unless_the_structure_or_sound_readings_call_for_it(run, fault, outcome):
    """The structure's β is 2.7. A gauge with an offset of 1 shows a β of 1.7, and one that gains
    that offset by a fault shows the same."""
    scenario = f"""
    monitor.studies = ["spar.toml"]
    source = {{ kind = "profile", duration = 0.3, fields = {{ load = 6.3 }} }}
    structure.spar = {{ x = 0 }}
    sensors.gauge = {{ noise = 0.05, correlation_time = 0.02, bias = {1 - fault} }}
    reference.spar = {{ points = 2 }}
    faults = [{{ kind = "miscalibration", field = "gauge", bias = {fault} }}]
    requirements = [
        {{ kind = "stays", channel = "spar", alarm = "warning" }},
        {{ kind = "no-false-alarm", channel = "spar", within = 0 }},
    ]
    """
    assert outcomes(report(run(scenario))) == ["pass", outcome]


def test_a_misspelt_variable_is_refused(run):
    with pytest.raises(InputError, match=r"structure\.spar: spar has no variable 'z'"):
        run(SCENARIO.replace("{ x = -1 }", "{ z = -1 }"))


def test_a_reading_follows_a_history_field_that_counts_that_reading(tmp_path):
    history = '[history.wear]\nrainflow = "gauge"\nexponent = 1\nrange = [0, 100]\n'
    (path := tmp_path / "spar.toml").write_text(STUDY.replace("20 +", "wear / 10 +") + history)
    frames = (Frame(float(i), {"load": load}) for i, load in enumerate([0.0, 4.0, 0.0, 0.0]))
    sensors = [(load_study(path), ["gauge"])]
    flown = with_readings(frames, sensors, {}, (), np.random.default_rng(0))
    # The wear is half of each range: 0, 0, 2, and then 2 + (4 - 0.2) / 2.
    assert [frame.state["gauge"] for frame in flown] == pytest.approx([0, 4, 0.2, 0.39])


def test_noise_has_its_size_and_its_correlation_time():
    frames = (Frame(i / 100, {"y": 0.0}) for i in range(20_000))
    sensors = {"y": Sensor(noise=2, correlation_time=0.1)}
    y = np.array([f.state["y"] for f in measure(frames, sensors, np.random.default_rng(0))])
    assert y.std() == pytest.approx(2, rel=0.1)
    assert np.corrcoef(y[10:], y[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)


@pytest.mark.heavy
def test_the_shipped_scenarios_with_a_gauge_pass(tmp_path):
    names = "sound-airframe", "weak-airframe", "failed-gauge"
    assert bench("run", *names, "--lockstep", "-o", tmp_path) == 0
