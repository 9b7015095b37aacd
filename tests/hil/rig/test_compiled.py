"""Scenarios flown against the compiled C export."""

import pytest
from support import history_packs
from support.bench import DIP, bench, outcomes, report, write_scenario
from support.exports import need
from support.running_monitor import write_ramp_pack

from ground.errors import InputError
from ground.export.c_folder import write_folder
from ground.export.exported import Export
from onboard.pack.reader import read_pack

REQUIREMENTS = """
requirements = [
    { kind = "reaches", channel = "spar", alarm = "warning", start = 0.6, within = 0.15 },
    { kind = "stays", channel = "spar", alarm = "normal", start = 1.8 },
]
"""


@pytest.fixture
def exported(pack, tmp_path):
    need("cc")
    write_folder(Export.of(read_pack(pack)), tmp_path / "c", "mine")
    return tmp_path / "c"


@pytest.mark.heavy
def test_one_scenario_judges_the_export_through_a_restart(pack, tmp_path):
    """Without its checkpoint the restarted export, which gets no number, would have no alarm."""
    need("cc")
    faults = """
    faults = [
        { kind = "restart", start = 1, end = 1.1 },
        { kind = "nan", field = "load", start = 1, end = 1.5 },
    ]
    """
    held = '{ kind = "stays", channel = "spar", alarm = "warning", start = 1.1, end = 1.5 },\n]'
    text = faults + REQUIREMENTS.replace("\n]", held)
    path = write_scenario(tmp_path, text, monitor='pack = "spar.bwp"\ncheckpoint = true')
    assert bench("run", path, "--lockstep", "--compiled", "--out", tmp_path) == 0
    assert outcomes(report(tmp_path)) == ["pass"] * 3
    assert "compiled C export" in (tmp_path / "dip.html").read_text()


def test_it_is_the_c_in_the_folder_that_answers(exported, tmp_path):
    source = exported / "src/mine_data.c"
    source.write_text(source.read_text().replace(".hysteresis = 0.1f", ".hysteresis = 2.5f"))
    path = write_scenario(tmp_path, REQUIREMENTS)
    assert bench("run", path, "--lockstep", "--export", exported, "--out", tmp_path) == 1
    assert outcomes(report(tmp_path)) == ["pass", "fail"]


def test_the_export_of_another_pack_is_refused(exported, pack, tmp_path):
    write_ramp_pack(pack, strength=8.0)
    with pytest.raises(InputError, match="is no export of"):
        bench(
            "run", write_scenario(tmp_path, REQUIREMENTS), "--export", exported, "--out", tmp_path
        )


def test_a_suite_names_what_the_export_cannot_fly_and_does_not_pass_on_nothing(tmp_path, capsys):
    history_packs.write(tmp_path / "lug.bwp", history_packs.lug())
    path = tmp_path / "life.toml"
    path.write_text(f'{REQUIREMENTS}[monitor]\npack = "lug.bwp"\n{DIP}')
    assert bench("suite", tmp_path, "--lockstep", "--compiled", "--out", tmp_path) == 1
    assert "life: skipped, since channel 'lug' has history" in capsys.readouterr().out
    with pytest.raises(InputError, match="life: channel 'lug' has history"):
        bench("run", path, "--compiled", "--out", tmp_path)


@pytest.mark.heavy
def test_shipped_scenarios_pass_against_the_export(tmp_path):
    need("cc")
    names = ("pull-up", "closed-loop", "bad-data")
    assert bench("run", *names, "--lockstep", "--compiled", "--out", tmp_path) == 0
