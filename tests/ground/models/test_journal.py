"""Resuming after a stop. The models log their own calls, which is the independent count."""

import json
import math
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.running_monitor import until
from support.solvers import (
    GROUND,
    ground,
    is_running,
    loads,
    logged_calls,
    python_tie,
    shell_tie,
    started,
    tie,
)

from ground import InputError, load_study
from ground.models.fingerprint import fingerprint
from ground.models.journal import Journal, JournalEntry

SAMPLE = Path(__file__).parents[2] / "samples" / "journal-v1.jsonl"


def slow_tie(folder, result="k * q"):
    log = f"open({str(folder / 'calls.log')!r}, 'a').write(f'{{k}} {{q}}\\n')"
    (folder / "calls.log").touch()
    return python_tie(folder, f"time.sleep(0.03); {log}; return {result}")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.heavy
def test_the_same_command_resumes_and_repeats_no_call(tmp_path, capsys, stop):
    hang = f"""
        if [ -e {tmp_path}/hang ] && [ $(cat {tmp_path}/calls.log | wc -l) = 10 ]
        then echo $$ > {tmp_path}/draft; mv {tmp_path}/draft {tmp_path}/pid; exec sleep 600; fi
    """
    (tmp_path / "hang").touch()
    command = ["train", shell_tie(tmp_path, hang), "-o", tmp_path / "a.bwp"]
    with started(*GROUND, *command, stderr=subprocess.PIPE, text=True) as process:
        until((tmp_path / "pid").exists)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    until(lambda: not is_running(int((tmp_path / "pid").read_text())))

    (tmp_path / "hang").unlink()
    code, _, err = ground(capsys, *command)
    assert (code, "10 calls are in the journal" in err) == (0, True)
    calls = logged_calls(tmp_path)
    assert len(calls) == len(set(calls))
    if stop == signal.SIGKILL:
        assert ground(capsys, *command[:-1], tmp_path / "b.bwp", "--no-journal")[0] == 0
        assert (tmp_path / "a.bwp").read_bytes() == (tmp_path / "b.bwp").read_bytes()
        assert logged_calls(tmp_path) == 2 * calls


def test_a_costly_function_is_journaled_from_its_first_call(tmp_path):
    study = slow_tie(tmp_path)
    assert loads(study, [1, 2, 3])[0] == [2, 4, 6]
    assert loads(study, [3, 1, 4, 2])[0] == [6, 2, 8, 4]
    assert len(logged_calls(tmp_path)) == 4


def test_a_cheap_function_leaves_nothing_behind(tmp_path):
    loads(python_tie(tmp_path), range(1000))
    assert not (tmp_path / "betawatch-runs").exists()


def test_a_changed_model_is_run_again_and_a_changed_study_is_not(tmp_path):
    study, notes = shell_tie(tmp_path), []
    loads(study, [1])
    study.write_text(study.read_text().replace("mean = 10", "mean = 11") + "timeout = 50")
    assert (loads(study, [1])[0], len(logged_calls(tmp_path))) == ([2], 1)
    assert loads(shell_tie(tmp_path, "set -- 5 $2"), [1], report=notes.append)[0] == [5]
    assert notes == ["model m: it has changed, so its earlier calls are not used"]


def test_a_data_file_that_the_code_names_is_watched(tmp_path):
    data = tmp_path / "factor.txt"
    study = slow_tie(tmp_path, f"q * float(open({str(data)!r}).read())")
    prints = set()
    for factor, calls in ((3, 2), (3, 2), (5, 4), (5, 4)):
        data.write_text(str(factor))
        assert loads(study, [1, 2])[0] == [factor, 2 * factor]
        assert len(logged_calls(tmp_path)) == calls
        prints.add(fingerprint(load_study(study)))
    assert len(prints) == 2


def test_a_script_runs_in_place_and_its_data_is_watched_in_a_copied_folder(tmp_path):
    (first := tmp_path / "first").mkdir()
    (first / "factor.txt").write_text("3")
    (log := tmp_path / "calls.log").touch()
    (first / "solve.py").write_text(
        "import pathlib, sys\n"
        "print(sys.argv[2], file=open(sys.argv[1], 'a'))\n"
        "factor = pathlib.Path(__file__).with_name('factor.txt').read_text()\n"
        "print('{\"load\": %r}' % (float(factor) * float(sys.argv[2])))"
    )
    study = tie(first, f'command = ["{sys.executable}", "solve.py", "{log}", "{{{{ q }}}}"]')
    assert loads(study, [1, 2])[0] == [3, 6]
    copy = shutil.copytree(first, tmp_path / "second") / study.name
    assert (loads(copy, [1, 2])[0], len(logged_calls(tmp_path))) == ([3, 6], 2)
    copy.with_name("factor.txt").write_text("5")
    assert loads(copy, [1, 2])[0] == [5, 10]


def test_failed_runs_are_repeated_only_on_request(tmp_path):
    study = shell_tie(tmp_path, f"[ $2 = 2 ] && [ ! -e {tmp_path}/mended ] && exit 1")
    loads(study, [1, 2])
    (tmp_path / "mended").touch()
    values, warning = loads(study, [1, 2])
    assert (math.isnan(values[1]), "--retry-failed" in warning) == (True, True)
    assert loads(study, [1, 2], retry_failed=True) == ([2, 4], "")
    assert loads(study, [1, 2]) == ([2, 4], "")


def test_a_set_up_that_never_worked_is_tried_again(tmp_path):
    study = shell_tie(tmp_path, f"[ -e {tmp_path}/licence ] || exit 1")
    loads(study, [1, 2])
    (tmp_path / "licence").touch()
    assert loads(study, [1, 2]) == ([2, 4], "")


def test_version_1_is_read_and_a_torn_line_is_skipped(tmp_path):
    path = Path(shutil.copy(SAMPLE, tmp_path))
    Journal(path, "kq", ["load"], {}).record(
        np.array([[2.0, 3.0]]), [JournalEntry([6.0], None)], True
    )
    entries = Journal(path, "kq", ["load"], {}).entries
    found = {tuple(np.frombuffer(key)): entry for key, entry in entries.items()}
    assert found.pop((1.0, 9.0)).failed == "it exited with code 201"
    assert found == {(1.25, 4.0): ([5.0], None), (2.0, 3.0): ([6.0], None)}


def test_a_later_version_is_refused(tmp_path):
    (path := tmp_path / "a.jsonl").write_text(SAMPLE.read_text().replace(": 1,", ": 2,", 1))
    with pytest.raises(InputError, match="reads journal version 1, not 2"):
        Journal(path, "kq", ["load"], {})


def test_max_calls_leaves_the_best_pack_so_far_marked(tmp_path, capsys):
    study = python_tie(tmp_path, "return k * q * (1 + 0.03 * math.sin(9 * q) * k**9)")
    pack = tmp_path / "a.bwp"
    code, out, err = ground(capsys, "train", study, "-o", pack, "--max-calls", 32, "--json")
    result = json.loads(out)
    assert (code, pack.exists(), "raise --max-calls" in err) == (1, False, True)
    assert result["calls"] + result["verification_calls"] <= 32
    assert "stopped_at_max_calls" in ground(capsys, "inspect", result["provisional"])[1]
