"""Workers on this machine and on a real Dask cluster."""

import json
import math
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest
from support.running_monitor import until
from support.solvers import (
    exact_beta,
    ground,
    loads,
    logged_calls,
    python_tie,
    shell_tie,
    started,
    tie,
)
from support.trained import NO_HURRY

from onboard import Monitor

DASK = [sys.executable, "-m", "dask"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def test_calls_run_at_once_and_keep_their_places(tmp_path):
    """Each run waits for the next to end, so they can only finish together and in reverse."""
    script = f"""
        until [ $2 = 3 ] || grep -qs "2 $(($2 + 1))" {tmp_path}/calls.log; do sleep 0.02; done
    """
    study = shell_tie(tmp_path, script, "timeout = 60")
    assert loads(study, [1, 2, 3], workers=3) == ([2, 4, 6], "")


def test_a_function_that_kills_its_process_fails_only_its_own_call(tmp_path):
    study = python_tie(tmp_path, "return os._exit(7) if q == 2 else k * q")
    values, warning = loads(study, [1, 2, 3, 4, 5], workers=2)
    assert values == pytest.approx([2, math.nan, 6, 8, 10], nan_ok=True)
    assert "its process died with code 7" in warning


@pytest.mark.heavy
def test_a_cluster_that_loses_a_worker_gives_the_local_pack(tmp_path, capsys):
    pytest.importorskip("distributed")
    kill = f"""
        if [ -e {tmp_path}/armed ] && [ $(cat {tmp_path}/calls.log | wc -l) -ge 18 ] &&
            [ "$VICTIM" ] && rm {tmp_path}/armed
        then kill -9 $(cat {tmp_path}/victim); exec sleep 600; fi
    """
    study, card = shell_tie(tmp_path, kill), tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", card]
    worker = [
        *DASK,
        "worker",
        *shared,
        "--no-nanny",
        "--nthreads",
        2,
        "--local-directory",
        tmp_path,
    ]
    with ExitStack() as stack:
        stack.enter_context(started(*DASK, "scheduler", *shared, "--port", 0, **QUIET))
        stack.enter_context(started(*worker, **QUIET))
        victim = stack.enter_context(started("env", "VICTIM=1", *worker, **QUIET))
        (tmp_path / "victim").write_text(str(victim.pid))
        (tmp_path / "armed").touch()
        until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with pytest.importorskip("distributed").Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        options = ["--batch", 8, "--no-journal", "-o"]
        code, _, err = ground(
            capsys, "train", study, "--scheduler", address, *options, tmp_path / "dask.bwp"
        )
        assert (code, victim.poll(), "warning" in err) == (0, -9, False)
    assert ground(capsys, "train", study, "--workers", 2, *options, tmp_path / "local.bwp")[0] == 0
    assert (tmp_path / "dask.bwp").read_bytes() == (tmp_path / "local.bwp").read_bytes()


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_member_of_the_cluster_without_betawatch_is_named_and_lives(tmp_path, capsys, lacking):
    pytest.importorskip("distributed")
    card = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options = {"scheduler": ["--port", 0], "worker": ["--no-nanny", "--local-directory", tmp_path]}
    without = "import sys; sys.modules['ground'] = None; from dask.__main__ import main; main()"
    with ExitStack() as stack:
        for role in options:
            dask = [sys.executable, "-c", without] if role == lacking else DASK
            command = [*dask, role, *shared, "--scheduler-file", card, *options[role]]
            member = stack.enter_context(started(*command, **QUIET))
            if role == lacking:
                break
        until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        code, _, err = ground(capsys, "analyze", shell_tie(tmp_path), "--scheduler", address)
        assert (code, member.poll(), logged_calls(tmp_path)) == (2, None, [])
    assert re.search(rf"the {lacking} (at \S+ )?needs betawatch", " ".join(err.split()))


def test_a_solver_that_crashes_in_every_eighth_run_still_yields_a_verified_pack(tmp_path, capsys):
    script = f"echo >> {tmp_path}/tries; [ $(( $(wc -l < {tmp_path}/tries) % 8 )) = 0 ] && exit 1"
    code, _, err = ground(capsys, "train", shell_tie(tmp_path, script), "-o", tmp_path / "a.bwp")
    assert (code, "gave no answer in" in err, "region" in err) == (0, True, False)
    monitor = Monitor(tmp_path / "a.bwp", budget_us=NO_HURRY)
    for q in (5.5, 7, 9):
        assert monitor.update({"q": q}, q).channels["tie"].beta == pytest.approx(
            exact_beta(q), abs=0.01
        )


def test_a_solver_that_fails_across_a_region_has_it_named(tmp_path, capsys):
    study = shell_tie(tmp_path, "case $2 in 8*|9*) exit 1;; esac")
    code, _, err = ground(capsys, "train", study, "-o", tmp_path / "a.bwp")
    assert (code, (tmp_path / "a.bwp").exists()) == (1, False)
    bound = err.split("no answer in the region q ≥ ")[1].split(" (")[0]
    assert 8 <= float(bound) < 8.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--workers", 0], "--workers must be 1 to 256, not 0"),
        (["--workers", 2, "--scheduler", "a"], "give --workers or --scheduler"),
        (["--scheduler", "foo://"], "an address looks like"),
        (["--journal", "a", "--no-journal"], "not both"),
    ],
)
def test_bad_options_exit_with_2(tmp_path, capsys, options, message):
    code, _, err = ground(capsys, "analyze", python_tie(tmp_path), *options)
    assert (code, message in err) == (2, True)


def test_scattered_failed_runs_among_time_nodes_do_not_look_like_a_region(tmp_path, capsys):
    (tmp_path / "model.py").write_text(
        "def f(k, q, t):\n    return k * q * t if hash((k, q, t)) % 20 else None"
    )
    study = tie(tmp_path, 'python = "model.py:f"')
    study.write_text(study.read_text() + '[time]\nname = "t"\nrange = [0.5, 1]')
    assert ground(capsys, "train", study, "-o", tmp_path / "a.bwp")[0] == 0
    channel = Monitor(tmp_path / "a.bwp", budget_us=NO_HURRY).update({"q": 7}, 0).channels["tie"]
    assert channel.beta == pytest.approx(exact_beta(7), abs=0.01)
