"""Running an outside program once for each point, in a folder of its own."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.models.execution.job import Failure, Outcome
from ground.models.outputs import STDOUT, RunFailed, read_outputs
from ground.models.sources import Sources
from ground.models.template import Template
from ground.study.model_schema import Reading

INPUTS = "inputs.json"
STDERR = "stderr.txt"


def find_program(name: str) -> str | None:
    """On the PATH, or else beside this Python, whose environment may not be activated."""
    return shutil.which(name) or shutil.which(name, path=str(Path(sys.executable).parent))


@dataclass(frozen=True, eq=False)
class ProgramJob:
    """A point holds the value of each of `inputs`: names first, then the templates' expressions."""

    place: str
    inputs: tuple[str, ...]
    arguments: tuple[Template, ...]
    templates: Mapping[str, Template]  # by name in the run's folder
    copies: Mapping[str, Path]
    readings: Mapping[str, Reading]
    timeout: float | None
    retries: int
    sources: Sources
    folder: Path
    keep: bool

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.readings)

    def __call__(self, points: Array) -> Outcome:
        self.sources.require_unchanged(self.place)
        values = np.full((len(points), len(self.readings)), np.nan)
        failures, start = {}, time.perf_counter()
        for i, point in enumerate(points.tolist()):
            result = self._tries(dict(zip(self.inputs, point, strict=True)))
            if isinstance(result, Failure):
                failures[i] = result
            else:
                values[i] = result
        return Outcome(values, failures, time.perf_counter() - start)

    def _tries(self, point: Mapping[str, float]) -> list[float] | Failure:
        for expression in (text for text, value in point.items() if not math.isfinite(value)):
            return Failure(f"{expression} is undefined", suspect=False)
        for _ in range(self.retries + 1):
            self.folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
            try:
                self._prepare(folder, point)
                self._execute(folder, [argument.fill(point) for argument in self.arguments])
                values = read_outputs(folder, self.readings)
            except RunFailed as error:
                (folder / "failure.txt").write_text(f"{error}\n", "utf-8")
                kept = folder.rename(folder.with_name(folder.name.replace("run", "failed", 1)))
                failure = Failure(f"{error} (kept in {kept})")
            else:
                return values
            finally:
                if not self.keep:
                    shutil.rmtree(folder, ignore_errors=True)
        return failure

    def _prepare(self, folder: Path, point: Mapping[str, float]) -> None:
        named = {name: value for name, value in point.items() if name.isidentifier()}
        (folder / INPUTS).write_text(json.dumps(named, indent=2))
        for name in (*self.copies, *self.templates):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.copies.items():
            shutil.copy(source, folder / name)
        for name, template in self.templates.items():
            (folder / name).write_bytes(template.fill(point).encode("utf-8", "surrogateescape"))

    def _execute(self, folder: Path, arguments: list[str]) -> None:
        with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
            try:
                process = subprocess.Popen(
                    [find_program(arguments[0]) or arguments[0], *arguments[1:]],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
            except OSError as error:
                cause = f"cannot start {arguments[0]}: {error.strerror}"
                raise InputError(f"{self.place}.command: {cause}") from None
        try:
            code = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise RunFailed(f"it was stopped at the time limit of {self.timeout:g} s") from None
        finally:
            end_group(process.pid)
            process.kill()
            process.wait()
        if code:
            how = f"exited with code {code}" if code > 0 else f"was killed by signal {-code}"
            raise RunFailed(f"it {how}{_last_words(folder)}")


def end_group(leader: int) -> None:
    """Kill a process that leads its group, and whatever it started."""
    with suppress(OSError, AttributeError):  # gone already, or a system without groups
        os.killpg(leader, signal.SIGKILL)


def _last_words(folder: Path) -> str:
    for name in (STDERR, STDOUT):
        with suppress(OSError), (folder / name).open("rb") as stream:
            stream.seek(max(stream.seek(0, os.SEEK_END) - 4096, 0))
            if lines := stream.read().decode(errors="replace").strip().splitlines():
                return f", after printing {lines[-1].strip()[:200]!r}"
    return ""
