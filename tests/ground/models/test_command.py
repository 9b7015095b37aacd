"""Outside programs as models. With k = 2, the load is twice q."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.running_monitor import until
from support.solvers import is_running, loads, logged_calls, opened, shell_tie, tie

from ground import InputError
from ground.models.outputs import RunFailed, read_outputs
from ground.models.template import Template
from ground.study.model_schema import OutputLocation


def test_a_run_gets_its_templates_files_and_arguments(tmp_path):
    (tmp_path / "deck.template").write_bytes(b"\xef\xbb\xbf\xb0 {{k*q}} {{ q : 9.2e }} {x}\r\n")
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "nodes").write_text("7")
    model = """
        command = ["sh", "-c", 'cat mesh/nodes; printf %s "$0" > argument', "$HOME; {{ q }}"]
        templates = "deck.template"
        files = ["mesh"]
        read.load.pattern = '(\\d+)'
    """
    assert loads(tie(tmp_path, model), [1.5], keep_runs=True) == ([7], "")
    (run,) = tmp_path.glob("betawatch-runs/m/run-*")
    assert (run / "deck").read_bytes() == b"\xb0 3  1.50e+00 {x}\r\n"
    assert (run / "argument").read_text() == "$HOME; 1.5"
    assert json.loads((run / "inputs.json").read_text()) == {"k": 2, "q": 1.5}


def test_points_that_the_program_cannot_tell_apart_are_run_once(tmp_path):
    with opened(shell_tie(tmp_path)) as evaluator:
        assert evaluator({"r": [9, 10, 11], "k": 2, "q": 3}).g[:, 0].tolist() == [3, 4, 5]
    assert logged_calls(tmp_path) == ["2 3"]
    assert not list(tmp_path.glob("betawatch-runs/m/run-*"))


def test_a_failed_run_is_kept_and_reported_whatever_it_wrote(tmp_path):
    script = """[ $2 = 2 ] && { echo '{"load": 0}'; echo singular matrix >&2; exit 3; }"""
    values, warning = loads(shell_tie(tmp_path, script, "retries = 1"), [1, 2])
    assert values == pytest.approx([2, math.nan], nan_ok=True)
    assert "exited with code 3, after printing 'singular matrix' (kept in" in warning
    kept = list(tmp_path.glob("betawatch-runs/m/failed-*/inputs.json"))
    assert [json.loads(path.read_text())["q"] for path in kept] == [2, 2]


@pytest.mark.parametrize("where", ["", ">&2", "> job.msg"])
def test_a_solver_that_gives_up_and_exits_with_0_has_failed(tmp_path, where):
    script = f"[ $2 = 2 ] && echo '** NO CONVERGENCE at 40%' {where}"
    values, warning = loads(shell_tie(tmp_path, script, 'fails_if = "NO CONVERGENCE"'), [1, 2])
    assert values == pytest.approx([2, math.nan], nan_ok=True)
    assert "line 1 has 'NO CONVERGENCE'" in warning


@pytest.mark.parametrize(("head", "load"), [(r"job \0\0\0\0", math.nan), (r"\4\0\0\0\1\0", 2)])
def test_fails_if_searches_a_log_with_nuls_and_no_binary_file(tmp_path, head, load):
    study = shell_tie(tmp_path, f"printf '{head} FATAL' > job.out", 'fails_if = "FATAL"')
    assert loads(study, [1])[0] == pytest.approx([load], nan_ok=True)


def test_fails_if_does_not_search_the_deck(tmp_path):
    (tmp_path / "deck").write_text("** stop on NO CONVERGENCE")
    study = shell_tie(tmp_path, extra='files = ["deck"]\nfails_if = ["FATAL", "NO CONV"]')
    assert loads(study, [1]) == ([2], "")


def test_a_retry_can_succeed(tmp_path):
    script = f"[ -e {tmp_path}/tried ] || {{ touch {tmp_path}/tried; exit 1; }}"
    assert loads(shell_tie(tmp_path, script, "retries = 1"), [4])[0] == [8]


def test_the_time_limit_ends_the_program_and_its_children(tmp_path):
    script = f"sleep 600 & echo $! > {tmp_path}/child; wait"
    values, warning = loads(shell_tie(tmp_path, script, "timeout = 1"), [1])
    assert math.isnan(values[0])
    assert "time limit of 1 s" in warning
    until(lambda: not is_running(int((tmp_path / "child").read_text())))


def test_an_old_result_beside_the_study_is_never_read(tmp_path):
    (tmp_path / "out.json").write_text('{"load": 1}')
    study = tie(tmp_path, 'command = ["true", "out.json"]\nresults = "out.json"')
    with pytest.raises(InputError, match=r"first 12 calls failed.*the file was not written"):
        loads(study, range(100))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ('command = "ccx -i job"', "line 9: models.m.command: should be a list"),
        ('command = ["no-such-solver"]', "'no-such-solver' is not a program"),
        ('command = ["true", "{{ Q }}"]', "unknown name 'Q'; did you mean 'q'"),
        ('command = ["true", "{{ q"]', "is not closed"),
        ('command = ["true", "{{ q : s }}"]', "'s' is not a format"),
        ('command = ["true"]\ntemplates = ["absent"]', "templates: there is no file"),
        ('command = ["true"]\nresults = "../out.json"', "outside the run's folder"),
        ('command = ["true"]\nread.lod.key = "a"', "'lod' is not an output; did you mean"),
        ('command = ["true"]\nread.load.pattern = "a"', "needs one group"),
        ('command = ["true"]\nfails_if = "*ERROR"', "fails_if: the pattern is not a regular"),
        ('command = ["true"]\nfails_if = "a|"', "every run would fail"),
        ('command = ["true"]\nunits.lod = "N"', "units: 'lod' is not an output"),
        ('command = ["true"]\ninputs = ["z"]', "'z' is not an input"),
        ('command = ["true"]\ntable = "a.csv"', "give one of python, command"),
        ('table = "a.csv"\ntimeout = 3', "timeout does not apply to a table model"),
    ],
)
def test_a_fault_in_the_study_is_named_before_any_run(tmp_path, model, message):
    with pytest.raises(InputError, match=message):
        loads(tie(tmp_path, model), [1])
    assert not (tmp_path / "betawatch-runs").exists()


def read(folder, file, text, **location):
    (folder / file).write_text(text)
    return read_outputs(folder, {"load": OutputLocation(file=file, **location)})[0]


@pytest.mark.parametrize(
    ("file", "text", "location", "value"),
    [
        ("a.txt", 'iterating\n{"load": 3}\n', {}, 3),
        ("a.json", '{"a": [{"b": [1, -5]}]}', {"key": "a.0.b", "take": "absmax"}, 5),
        ("a.csv", "Step;Load (N)\n1;2,5\n2;1,5\n", {"take": "last"}, 1.5),
        (
            "a.dat",
            "S = 1.5D+02\r\nS = 0.1-101\r\n",
            {"pattern": "S = (.*)$", "take": "min"},
            1e-102,
        ),
        ("a.f06", "S = 3.00000+2", {"pattern": r"S = (\S+)"}, 300),
        ("a.f06", "1.5-3-2.5-4", {"pattern": r"^(.{5})"}, 0.0015),
        ("a.f06", "  12.500-314.000", {"pattern": r"^(.{8})"}, 12.5),
        ("a.dat", "S = 1.234", {"pattern": r"S = (\S+)"}, 1.234),
    ],
)
def test_outputs_are_read(tmp_path, file, text, location, value):
    assert read(tmp_path, file, text, **location) == value


@pytest.mark.parametrize(
    ("file", "text", "location", "message"),
    [
        ("a.json", '{"load": NaN}', {}, "not finite"),
        ("a.json", '{"load": true}', {}, "True is not a number"),
        ("a.json", '{"load": 1', {}, "not JSON"),
        ("a.csv", "step,load\n1,2\n2,\n", {"take": "max"}, "missing"),
        ("a.dat", "S = 3.00+2", {"pattern": r"S = ([\d.]+)"}, r"only '3.00' of '3.00\+2'"),
        ("a.dat", "S = 1.5D+02", {"pattern": r"S = ([\d.E+-]+)"}, "takes only '1.5'"),
        ("a.dat", "1.000-2.000", {"pattern": r"(\S+)"}, "not a number"),
        ("a.dat", "S = 1\nS = 2", {"pattern": r"S = (\S+)"}, "2 values were found; say which"),
        ("a.dat", "S = 1\nS = *****", {"pattern": r"S = (\S+)", "take": "max"}, "not a number"),
    ],
)
def test_a_doubtful_output_fails_the_run(tmp_path, file, text, location, message):
    with pytest.raises(RunFailed, match=f"cannot read load from {file}: .*{message}"):
        read(tmp_path, file, text, **location)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_fits_a_field_of_20_characters(value):
    text = Template.parse("{{x}}").fill({"x": value})
    assert len(text) <= 20
    assert float(text) == pytest.approx(value, rel=1e-11)
