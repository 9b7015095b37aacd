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
from functools import cache
from pathlib import Path

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.io.expressions import Expression
from ground.models.columns import OutputColumns
from ground.models.execution.job import FailedRun, JobResult
from ground.models.outputs import STDOUT, RunFailed, read_outputs, require_no_match
from ground.models.sources import SourceFiles
from ground.models.template import Placeholder, Template
from ground.study.model_schema import OutputLocation

INPUTS = "inputs.json"
STDERR = "stderr.txt"
_parse = cache(Expression.parse)


def find_program(name: str) -> str | None:
    """On the PATH, or else beside this Python, whose environment may not be activated."""
    return shutil.which(name) or shutil.which(name, path=str(Path(sys.executable).parent))


@dataclass(frozen=True, eq=False)
class ProgramJob:
    """Called with the values of `expressions`, which `expand` computes from those of `inputs`."""

    place: str
    inputs: tuple[str, ...]
    expressions: tuple[str, ...]  # the inputs, then the placeholders of templates and arguments
    arguments: tuple[Template, ...]
    templates: Mapping[str, Template]  # by name in the run's folder
    placeholders: tuple[tuple[str, Placeholder], ...]  # each with its file or argument
    copies: Mapping[str, Path]
    locations: Mapping[str, OutputLocation]
    columns: OutputColumns
    fails_if: tuple[str, ...]
    timeout: float | None
    retries: int
    sources: SourceFiles
    program_digest: str  # of the executable; empty if this machine lacks it
    folder: Path
    keep: bool

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.locations)

    def expand(self, points: Array) -> Array:
        columns = dict(zip(self.inputs, points.T, strict=True))
        values = (_parse(text)(columns) for text in self.expressions)
        return np.array([np.broadcast_to(value, len(points)) for value in values]).T

    def __call__(self, points: Array) -> JobResult:
        self.sources.require_unchanged(self.place)
        values = np.full((len(points), len(self.locations)), np.nan)
        failed_runs, start = {}, time.perf_counter()
        for i, point in enumerate(points.tolist()):
            result = self._run_with_retries(dict(zip(self.expressions, point, strict=True)))
            if isinstance(result, FailedRun):
                failed_runs[i] = result
            else:
                values[i] = result
        return JobResult(values, failed_runs, time.perf_counter() - start)

    def _run_with_retries(self, point: Mapping[str, float]) -> list[float] | FailedRun:
        for expression in (text for text, value in point.items() if not math.isfinite(value)):
            return FailedRun(f"{expression} is undefined", crashed=False)
        for _ in range(self.retries + 1):
            self.folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
            try:
                self._prepare(folder, point)
                self._execute(folder, [argument.fill(point) for argument in self.arguments])
                require_no_match(folder, self.fails_if, {INPUTS, *self.templates, *self.copies})
                values = read_outputs(folder, self.locations, self.columns)
            except RunFailed as error:
                (folder / "failure.txt").write_text(f"{error}\n", "utf-8")
                kept = folder.rename(folder.with_name(folder.name.replace("run", "failed", 1)))
                failed_run = FailedRun(f"{error} (kept in {kept})")
            else:
                return values
            finally:
                if not self.keep:
                    shutil.rmtree(folder, ignore_errors=True)
        return failed_run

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
            with suppress(OSError, AttributeError):  # gone already, or no process groups
                os.killpg(process.pid, signal.SIGKILL)  # the program and whatever it started
            process.kill()
            process.wait()
        if code:
            how = f"exited with code {code}" if code > 0 else f"was killed by signal {-code}"
            raise RunFailed(f"it {how}{_last_output_line(folder)}")


def _last_output_line(folder: Path) -> str:
    for name in (STDERR, STDOUT):
        with suppress(OSError), (folder / name).open("rb") as stream:
            stream.seek(max(stream.seek(0, os.SEEK_END) - 4096, 0))
            if lines := stream.read().decode(errors="replace").strip().splitlines():
                return f", after printing {lines[-1].strip()[:200]!r}"
    return ""
