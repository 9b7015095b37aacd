"""Run by the Python of an install with no extras: it must compile and fly a pack without scipy."""

import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import zmq

from onboard.transport import wire
from onboard.transport.client import connect

TRIM = {"altitude": 25908, "velocity": 2040, "alpha": 1.52, "elevator": 11.46}
EXACT_PF = 384.0e-6
COMMANDS = Path(sys.executable).parent


def airframe_pf(pack):
    ports = [f"--{name}=tcp://127.0.0.1:*" for name in ("state", "publish", "commands")]
    command = [COMMANDS / "betawatch-onboard", pack, *ports]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as monitor:
        context = zmq.Context()
        try:
            bound = dict(word.split("=", 1) for word in shlex.split(monitor.stdout.readline())[1:])
            states = connect(context, zmq.PUB, bound["state"])
            replies = connect(
                context, zmq.SUB, bound["publish"], None, {zmq.SUBSCRIBE: wire.ESTIMATE}
            )
            for seq in range(200):
                states.send_multipart([wire.STATE, wire.encode_state(seq, 0.05 * seq, TRIM)])
                while replies.poll(50):
                    estimate = wire.decode(replies.recv_multipart()[1])
                    if pf := estimate["channels"]["airframe"]["pf"]:
                        return pf
        finally:
            context.destroy(linger=0)
            monitor.terminate()
    sys.exit("the monitor gave no estimate")


assert find_spec("scipy") is None
subprocess.run([COMMANDS / "betawatch-onboard", sys.argv[1], "--compile"], check=True)
cached = set(Path(sys.prefix).rglob("*.nbc"))
pf = airframe_pf(sys.argv[1])
assert cached, "--compile left nothing in the installation"
assert cached == set(Path(sys.prefix).rglob("*.nbc")), "the start had more to compile"
assert abs(pf / EXACT_PF - 1) < 0.03, pf
for extra, name, *arguments in (
    ("[ground]", "betawatch-ground", "--help"),
    ("[hil]", "betawatch-hil", "--help"),
    ("[mavlink]", "betawatch-bridge", "mavlink", "--pack", "unread.bwp"),
    ("[ccsds]", "betawatch-bridge", "ccsds", "--pack", "unread.bwp"),
):
    refusal = subprocess.run([COMMANDS / name, *arguments], capture_output=True, text=True)
    assert refusal.returncode == 2, refusal
    assert extra in refusal.stderr, refusal
print(f"pf at trim is {pf:.4g}, with no scipy installed")
