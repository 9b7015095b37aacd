"""The clients in the manual, and `send`, against a real monitor. The pack has beta = 7 - load."""

import json
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support.running_monitor import PATIENCE, RunningMonitor

from ground.cli import main
from onboard.transport import wire

DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture(scope="module")
def running(ramp_pack):
    with RunningMonitor(ramp_pack) as running:
        yield running


def output_of(*command):
    return subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE, check=True
    ).stdout


def mistyped(address):
    """Addresses that ZeroMQ would read as this one."""
    host, _, port = address.rpartition(":")
    return [f"{host}:{int(port) + 65536}", f"{address}x"]


@pytest.fixture
def ground(monkeypatch, capsys):
    def ground(*arguments):
        monkeypatch.setattr(sys, "argv", ["betawatch-ground", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_info:
            main()
        return exit_info.value.code, "".join(capsys.readouterr())

    return ground


def test_python_client_in_the_guide(running):
    code = re.search(r"```python\n(import.*?)```", (DOCS / "integrator.md").read_text(), re.S)[1]
    assert len(code.splitlines()) <= 15
    code = code.replace(wire.STATE_ADDRESS, running.ready["state"])
    code = code.replace(wire.PUBLISH_ADDRESS, running.ready["publish"])
    assert set(re.findall(r'"(tcp:.*?)"', code)) == {running.ready[k] for k in ("state", "publish")}
    lines = output_of(sys.executable, "-c", code, "load=5", "heat=0").splitlines()
    assert "spar 0 2 2.0" in lines


def test_c_client(running, tmp_path):
    if not (shutil.which("cc") and shutil.which("pkg-config")):
        pytest.skip("needs a C compiler and pkg-config")
    libraries = ["pkg-config", "--cflags", "--libs", "libzmq", "msgpack"]
    flags = subprocess.run(libraries, capture_output=True, text=True)
    if flags.returncode:
        pytest.skip("needs libzmq3-dev and libmsgpack-dev")
    client, strict = tmp_path / "client", ("-std=c11", "-Wall", "-Wextra", "-Werror")
    output_of("cc", *strict, "-o", client, DOCS / "client.c", *flags.stdout.split())
    running.command("reset-flight")
    command = (client, running.ready["state"], running.ready["publish"], "heat=0")
    assert output_of(*command, "load=4") == "spar status=0 alarm=1 beta=3 pf=0.0013499\n"
    assert output_of(*command, "load=11") == "spar status=3 alarm=1\n"
    for address in mistyped(command[1]):
        assert subprocess.run([client, address, command[2]], capture_output=True).returncode == 2


def test_a_mistyped_port_is_refused(running, ground):
    for address in mistyped(running.ready["commands"]):
        code, text = ground("send", "--commands", address, "ping")
        assert (code, "its port is not" in text) == (2, True)


def test_send_prints_the_acknowledgement(running, ground):
    send = ("send", "--commands", running.ready["commands"], "--timeout", PATIENCE)
    done = ground(*send, "set-thresholds", "spar", "--caution", 3.5)
    assert done == (0, "spar: caution at 3.5, warning at 2\n")
    code, text = ground(*send, "ping", "--json")
    assert (code, json.loads(text)["health"]["channels"]["spar"]["caution"]) == (0, 3.5)
    assert running.ready["pack"][:12] in ground(*send, "ping")[1]
    refused = ground(*send, "disable", "wing")
    assert refused == (1, "error: refused: channel 'wing' is unknown; expected one of spar\n")
    assert ground(*send, "reset-flight")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["ping"], 1, "no answer from"),
        (["pign"], 2, "did you mean 'ping'?"),
        (["disable"], 2, "needs a CHANNEL"),
        (["validate", "new.bwp"], 2, "takes no argument"),
        (["set-thresholds", "spar"], 2, "needs --caution"),
        (["ping", "--key", "mine.key_secret"], 2, "needs both"),
        (["ping", "--commands", "nonsense"], 2, "an address looks like"),
    ],
)
def test_send_explains_what_went_wrong(ground, arguments, code, cause):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        exit_code, text = ground("send", "--commands", address, "--timeout", 0.05, *arguments)
    assert exit_code == code
    assert cause in text


def test_keygen_makes_a_pair_for_each_name_once(ground, tmp_path):
    code, text = ground("keygen", tmp_path / "monitor", tmp_path / "pilot")
    assert (code, text.split()) == (0, sorted(map(str, tmp_path.iterdir())))
    assert len(text.split()) == 4
    assert ground("keygen", tmp_path / "pilot")[0] == 2
