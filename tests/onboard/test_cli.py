"""Bad input to `betawatch-onboard` gets a message and exit code 2."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support.running_monitor import command_line

from onboard.cli import main
from onboard.transport.keys import write_key_pair


@pytest.fixture
def refusal(capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("onboard.cli.reduce_interpreter_pauses", lambda: pytest.fail("it started"))

    def refusal(pack, *options):
        with pytest.raises(SystemExit) as exit_info:
            main(command_line(pack, *options))
        output = capsys.readouterr()
        assert (exit_info.value.code, output.out) == (2, "")
        return output.err

    return refusal


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-40], "truncated"),
        (lambda data: data[:-40] + b"!" + data[-39:], "checksum"),
        (lambda data: b"name = 'spar'", "not a betawatch pack"),
    ],
)
def test_bad_pack(refusal, ramp_pack, tmp_path, damage, cause):
    (bad := tmp_path / "bad.bwp").write_bytes(damage(ramp_pack.read_bytes()))
    message = refusal(bad)
    assert message.startswith(f"error: {bad}: ")
    assert cause in message


@pytest.mark.parametrize("flag", ["--state", "--publish", "--commands"])
def test_port_in_use(refusal, ramp_pack, flag):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        assert f"{flag} {address}: Address already in use" in refusal(ramp_pack, flag, address)


def test_ipc_address_does_not_replace_a_file(refusal, ramp_pack, tmp_path):
    (notes := tmp_path / "notes").write_text("keep")
    assert "already in use" in refusal(ramp_pack, "--state", f"ipc://{notes}")
    assert notes.read_text() == "keep"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--budget-us", "0.01"], "the tables alone take"),
        (["--budget-us", "nan"], "'nan' is not a number from"),
        (["--stale-ms", "0"], "'0' is not a number from"),
        (["--state", "127.0.0.1"], "is not an address like"),
        (["--state", "tcp://127.0.0.1:65536"], "is not an address like"),
        (["--allow", "keys"], "needs both --key"),
    ],
)
def test_bad_option(refusal, ramp_pack, options, cause):
    assert cause in refusal(ramp_pack, *options)


@pytest.mark.parametrize("flag", ["--state", "--commands"])
def test_off_loopback_needs_keys_or_the_flag(refusal, tmp_path, flag):
    """The pack is absent, so nothing is ever bound: its error shows that the rule let us by."""
    public, secret = write_key_pair(tmp_path / "monitor")
    exposed = (tmp_path / "absent.bwp", flag, "tcp://0.0.0.0:*")
    assert "is not on loopback" in refusal(*exposed)
    assert "needs both --key" in refusal(*exposed, "--key", secret)
    assert "absent.bwp" in refusal(*exposed, "--key", secret, "--allow", public)
    assert "absent.bwp" in refusal(*exposed, "--insecure")


def test_compile_caches_the_kernels_and_touches_nothing_else(ramp_pack, tmp_path):
    options = ["--compile", "--checkpoint", tmp_path / "flight.bwc"]
    command = [sys.executable, "-m", "onboard", ramp_pack, *options]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert (first.returncode, second.returncode, second.stderr) == (0, 0, "")
    folder = Path(second.stdout.strip().removeprefix(f"{ramp_pack} is compiled, in "))
    assert list(folder.glob("tick.*.nbc"))
    assert not (tmp_path / "flight.bwc").exists()


def test_compile_fails_if_it_could_not_cache(refusal, ramp_pack, monkeypatch):
    monkeypatch.setattr("onboard.cli.cache_use.failure", "no folder can be written")
    assert "not cached: no folder can be written" in refusal(ramp_pack, "--compile")


def test_compile_warns_of_a_cache_that_others_will_not_find(
    ramp_pack, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("onboard.cli.cache_use.folders", {str(tmp_path / "home")})
    main([str(ramp_pack), "--compile"])
    assert "other users will compile again" in capsys.readouterr().err


def test_compile_refuses_a_bad_pack(refusal, tmp_path):
    assert "absent.bwp" in refusal(tmp_path / "absent.bwp", "--compile")
