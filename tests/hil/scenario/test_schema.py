import re
from pathlib import Path

import pytest
from pydantic import TypeAdapter
from support.bench import bench, write_scenario

from ground.errors import InputError
from hil.scenario.faults import Fault
from hil.scenario.requirements import AnyRequirement
from hil.scenario.schema import DEMO, SCENARIOS, load_scenario, load_suite
from hil.scenario.sources import AnySource

ANSWERS = 'requirements = [{ kind = "answers" }]\n'


def test_what_is_shipped_loads_and_one_scenario_must_fail():
    suite = load_suite(SCENARIOS)
    others = [load_scenario(DEMO), load_scenario(DEMO.parent / "namespace" / "link-cut.toml")]
    assert [scenario.name for scenario in suite if scenario.file.must_fail] == ["stuck-vane"]
    assert all(path.is_file() for scenario in suite + others for path in scenario.studies)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "requirements: is required"),
        ("version = 2\n" + ANSWERS, "line 1: version"),
        (ANSWERS + "rat = 5", "line 2.*did you mean 'rate'"),
        (ANSWERS + 'faults = [{ kind = "los" }]', r"line 2: faults\[1\].*did you mean 'loss'"),
        (ANSWERS + 'faults = [{ kind = "loss", probability = 2 }]', "probability"),
        (ANSWERS + 'faults = [{ kind = "loss", start = 2, end = 1 }]', "end must come after"),
        (ANSWERS + 'faults = [{ kind = "restart" }, { kind = "restart" }]', "overlaps"),
        (ANSWERS + 'faults = [{ kind = "command", run = ["true"] }]', "needs a paced run"),
        (ANSWERS + 'campaign.vary."source.gust" = [0, 1]', "names no number"),
        (ANSWERS + 'reference.spar.method = "from"', "line 2.*did you mean 'form'"),
        ('requirements = [{ kind = "stays", channel = "spar" }]', "needs an alarm, a status"),
        ('requirements = [{ kind = "no-false-alarm", channel = "rib" }]', "studies has spar"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_starts(tmp_path, text, message):
    with pytest.raises(InputError, match=f"dip.toml.*{message}"):
        bench("run", write_scenario(tmp_path, text), "--lockstep", "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_too_many_frames_are_refused(tmp_path):
    source = 'source = { kind = "flight", cruise = 1e5 }'
    with pytest.raises(InputError, match="500,000 frames"):
        load_scenario(write_scenario(tmp_path, ANSWERS + source, source=""))


def test_a_misspelt_shipped_name_is_suggested():
    with pytest.raises(InputError, match="did you mean 'pull-up'"):
        load_scenario("pullup")


def test_each_flight_of_a_campaign_has_its_own_values_and_seed():
    scenario = load_scenario("random-pull-ups")
    files = [scenario.flight(number).file for number in range(1, 21)]
    loads = {file.source.pull_ups[0].load_factor for file in files}
    assert len(loads) == len({file.seed for file in files}) == 20
    assert 1.2 <= min(loads) < max(loads) <= 2.3
    assert scenario.flight(7).file == files[6]


def test_the_manual_s_example_loads_and_every_kind_is_in_its_tables(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "bench-engineer.md").read_text("utf-8")
    scenario, *_, campaign = re.findall(r"```toml\n(.*?)```", manual, re.S)
    (path := tmp_path / "pull.toml").write_text(scenario + campaign)
    assert load_scenario(path).file.campaign.flights == 200
    for table in (AnySource, Fault, AnyRequirement):
        with pytest.raises(ValueError, match="needs a kind") as refusal:
            TypeAdapter(table).validate_python({})
        kinds = re.search(r"one of (.*?) \[", str(refusal.value))[1].split(", ")
        assert [kind for kind in kinds if f"`{kind}`" not in manual] == []


@pytest.mark.parametrize(
    ("stays", "level", "forbidden"),
    [
        ({"alarm": ["normal", "caution"]}, "warning", True),
        ({"alarm": ["normal", "caution"]}, "caution", False),
        ({"alarm": "warning"}, "caution", False),
        ({"alarm": "normal", "end": 3}, "warning", False),
        ({"alarm": "normal", "channel": "rib"}, "warning", False),
        ({"status": "ok"}, "warning", False),
    ],
)
def test_only_a_stays_that_rules_an_alarm_out_throughout_forbids_it(stays, level, forbidden):
    read = TypeAdapter(AnyRequirement).validate_python
    missed = read({"kind": "no-missed-alarm", "channel": "spar", "level": level})
    assert read({"kind": "stays", "channel": "spar"} | stays).forbids(missed) is forbidden


def test_version_1_still_loads():
    file = load_scenario(Path(__file__).parents[2] / "samples" / "scenario-v1.toml").file
    assert (file.rate, file.faults[0].probability, file.sensors["alpha"].noise) == (50, 0.02, 0.02)
