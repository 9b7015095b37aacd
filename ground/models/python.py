"""A model that is a Python function."""

import inspect
import math
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ground.arrays import Array
from ground.errors import InputError, suggestion
from ground.models.execution.job import FailedRun, JobResult
from ground.models.importing import describe, load_function
from ground.models.sources import SourceFiles, listed_files
from ground.study import Study

_UNDEFINED = (ArithmeticError, ValueError)  # no value at this point: a failed run, but no crash
_BUGS = (NameError, ImportError, SyntaxError)  # wrong at any point, so they stop the command
_WANTS_SCALARS = re.compile(r"truth value of an array|arrays can be converted to Python scalars")


class PythonJob:
    """Calls the function with the inputs that its signature names."""

    program_digest = ""  # it has no executable

    def __init__(self, study: Study, name: str) -> None:
        self.model, self.place = study.models[name], study.place_of(name)
        self.outputs, self._folder = self.model.outputs, study.path.parent.absolute()
        self._function: Callable[..., Any] | None = None
        function, self._code = self._load()
        self.inputs = _inputs(function, study.available_to(name), self.place)
        files = listed_files(self.model.files, self._folder, f"{self.place}.files")
        self.sources = SourceFiles.of([*self._code, *files], study.path)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_function": None}

    def __call__(self, points: Array) -> JobResult:
        if (function := self._function) is None:
            self.sources.require_unchanged(self.place)
            function, _ = self._load()
        failed_runs: dict[int, FailedRun] = {}
        compiling: list[float] = []
        start = time.perf_counter()
        with np.errstate(all="ignore"), redirect_stdout(sys.stderr), _timing_numba(compiling):
            if self.model.vectorized:
                values = self._vectorized(function, points, 0, failed_runs)
            else:
                values = np.array(list(self._one_by_one(function, points, failed_runs)))
        return JobResult(values, failed_runs, time.perf_counter() - start - sum(compiling))

    def _load(self) -> tuple[Callable[..., Any], list[Path]]:
        reference = self.model.python or ""
        try:
            with redirect_stdout(sys.stderr):
                self._function, files = load_function(reference, self._folder)
        except (Exception, SystemExit) as error:
            cause = describe(error, [(self._folder / reference.rpartition(":")[0]).resolve()])
            raise InputError(f"{self.place}: cannot load {reference}: {cause}") from None
        return self._function, files

    def _one_by_one(
        self, function: Callable[..., Any], points: Array, failed_runs: dict[int, FailedRun]
    ) -> Iterator[list[float]]:
        names, single = self.inputs, len(self.outputs) == 1
        for i, point in enumerate(points.tolist()):
            try:
                result = function(**dict(zip(names, point, strict=False)))
            except (Exception, SystemExit) as error:
                failed_runs[i] = self._classify(error)
                yield [math.nan] * len(self.outputs)
                continue
            if single and isinstance(result, float):
                yield [result]
            elif result is None:
                failed_runs[i] = FailedRun("the function returned None")
                yield [math.nan] * len(self.outputs)
            else:
                parts = zip(self.outputs, self._parts(result), strict=True)
                yield [p if isinstance(p, float) else self._column(n, p, 1)[0] for n, p in parts]

    def _vectorized(
        self,
        function: Callable[..., Any],
        points: Array,
        first: int,
        failed_runs: dict[int, FailedRun],
    ) -> Array:
        """One vectorized call. If it raises, bisect the points until the bad ones stand alone."""
        count = len(points)
        try:
            result = function(**dict(zip(self.inputs, points.T.copy(), strict=True)))
        except (Exception, SystemExit) as error:
            failed_run = self._classify(error)
            if _WANTS_SCALARS.search(str(error)):
                cause = f"{failed_run.cause}; a function of single numbers is not `vectorized`"
                raise InputError(f"{self.place}: {cause}") from None
        else:
            parts = zip(self.outputs, self._parts(result), strict=True)
            return np.array([self._column(name, part, count) for name, part in parts]).T
        if count == 1:
            failed_runs[first] = failed_run
            return np.full((1, len(self.outputs)), np.nan)
        halves = ((points[: count // 2], first), (points[count // 2 :], first + count // 2))
        return np.vstack([self._vectorized(function, *half, failed_runs) for half in halves])

    def _classify(self, error: BaseException) -> FailedRun:
        if isinstance(error, _BUGS):
            raise InputError(f"{self.place}: {describe(error, self._code)}") from None
        return FailedRun(describe(error, self._code), crashed=not isinstance(error, _UNDEFINED))

    def _parts(self, result: Any) -> Sequence[Any]:
        """The value of each output, from a mapping, a sequence, or an object's attributes."""
        outputs = self.outputs
        if type(result) is tuple and len(result) == len(outputs):
            return result
        if isinstance(result, Mapping):
            for name in (name for name in outputs if name not in result):
                hint = suggestion(name, map(str, result))
                raise InputError(f"{self.place}: the function's result has no {name!r}{hint}")
            return [result[name] for name in outputs]
        plain = isinstance(result, np.ndarray | np.generic | int | float | complex | list)
        if not plain and all(hasattr(result, name) for name in outputs):
            return [getattr(result, name) for name in outputs]
        several = isinstance(result, tuple | list) or getattr(result, "ndim", 0) > 0
        if len(outputs) == 1 and not isinstance(result, tuple):
            return [result]
        if not several or len(result) != len(outputs):
            raise InputError(
                f"{self.place}: the function returned {len(result) if several else 1} value(s) "
                f"for the {len(outputs)} output(s) {', '.join(outputs)}"
            )
        return result

    def _column(self, name: str, value: Any, count: int) -> Array:
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "fiubc":
            raise InputError(f"{self.place}: {name} should be a number, not {value!r:.60}")
        if array.dtype.kind == "c":  # as from a negative number to a fractional power
            array = np.where(array.imag == 0, array.real, np.nan)
        if type(value) in (int, float):  # a constant; a NumPy scalar is a stray sum or max
            return np.full(count, float(value))
        if array.size == count:
            return array.astype(float, copy=False).reshape(count)
        cause = f"{name} should have one value for each point, and has {array.size} for {count}"
        raise InputError(f"{self.place}: {cause}")


def _inputs(function: Any, available: Sequence[str], place: str) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{place}: not a function with named parameters") from None
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    for p in named:
        if p.default is p.empty and p.name not in available:
            cause = f"the function takes {p.name!r}, which the study lacks"
            raise InputError(f"{place}: {cause}{suggestion(p.name, available)}")
        if p.kind is p.POSITIONAL_ONLY and p.name in available:
            raise InputError(f"{place}: the function must take {p.name!r} by keyword")
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return tuple(available)
    return tuple(p.name for p in named if p.name in available)


def _timing_numba(seconds: list[float]) -> AbstractContextManager[object]:
    """Collect Numba's compile times, which must not make a cheap model look costly."""
    events = sys.modules.get("numba.core.event")
    return events.install_timer("numba:compiler_lock", seconds.append) if events else nullcontext()
