"""Run by the Python of an install with one bridge's extra: it must start, and lack scipy."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from onboard.pack.reader import read_pack

protocol, samples = sys.argv[1], Path(sys.argv[2])
first, *others = {f.name for c in read_pack(samples / "pack-v1.bwp").channels for f in c.fields}
column = {"mavlink": "GPS_RAW_INT.fix_type", "ccsds": "MODE"}[protocol]
options = [f"--map={first}={column}", *(f"--set={name}=0" for name in others)]
if protocol == "ccsds":
    options += ["--xtce", samples / "vehicle-xtce.xml", "--serve=127.0.0.1:0"]

assert find_spec("scipy") is None
with TemporaryDirectory() as folder:
    options += [f"--{name}=ipc://{folder}/{name}" for name in ("state", "publish")]
    command = [Path(sys.executable).with_name("betawatch-bridge"), protocol, *options]
    command += ["--pack", samples / "pack-v1.bwp", "--listen=127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bridge:
        ready = bridge.stdout.readline()
        bridge.terminate()
assert ready.startswith("ready"), ready
assert bridge.returncode == 0
