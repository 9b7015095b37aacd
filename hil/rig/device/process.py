"""A monitor that the bench starts itself."""

import select
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from hil.rig.device.connection import DeviceLost, Endpoint

ANY_PORT = "tcp://127.0.0.1:*"
START_TIMEOUT = 600.0  # s; a first start compiles the kernels, which takes minutes on a slow core


class MonitorProcess:
    """`betawatch-onboard`, or a module with its options, on free loopback ports."""

    def __init__(self, pack: Path, options: Sequence[str], module: str = "onboard") -> None:
        addresses = [f"--{name}={ANY_PORT}" for name in ("state", "publish", "commands")]
        command = [sys.executable, "-P", "-m", module, str(pack.resolve()), *addresses, *options]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - kept until `close`
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=self._log, text=True
        )

    def ready(self, timeout: float) -> Endpoint | None:
        """Its addresses, or None if it has not printed them within `timeout`."""
        output = self._process.stdout
        if not output or not select.select([output], [], [], timeout)[0]:
            return None
        words = shlex.split(output.readline())
        if words[:1] != ["ready"]:
            self._kill()
            raise DeviceLost(f"the monitor did not start: {self.stderr_tail()}")
        given = dict(word.split("=", 1) for word in words[1:])
        return Endpoint(given["state"], given["publish"], given["commands"])

    def wait_until_ready(self) -> Endpoint:
        """Its addresses, allowing for a first start that compiles."""
        if endpoint := self.ready(START_TIMEOUT):
            return endpoint
        raise DeviceLost("the monitor did not get ready")

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def stderr_tail(self) -> str:
        """The end of what it wrote to stderr, other than its progress."""
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        text = "\n".join(line for line in lines if not line.startswith("compiling "))
        return text[-2000:].strip().removeprefix("error: ")

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self._kill()
        self._log.close()
        if self._process.stdout:
            self._process.stdout.close()
