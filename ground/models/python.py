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
from ground.models.execution.job import Failure, Outcome
from ground.models.importing import describe, load_function
from ground.models.sources import Sources, listed_files
from ground.study.model_schema import Model

_UNDEFINED = (ArithmeticError, ValueError)
_BUGS = (NameError, ImportError, SyntaxError)
_WANTS_SCALARS = re.compile(r"truth value of an array|arrays can be converted to Python scalars")


class PythonJob:
    """Calls the function with the inputs that its signature names."""

    def __init__(self, model: Model, study: Path, place: str, available: Sequence[str]) -> None:
        self.model, self.outputs, self.place = model, model.outputs, place
        self._folder = study.parent.absolute()
        self._function: Callable[..., Any] | None = None
        function, self._code = self._load()
        self.inputs = _inputs(function, available, place)
        files = listed_files(model.files, self._folder, f"{place}.files")
        self.sources = Sources.of([*self._code, *files], study)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_function": None}

    def __call__(self, points: Array) -> Outcome:
        if (function := self._function) is None:
            self.sources.require_unchanged(self.place)
            function, _ = self._load()
        failures: dict[int, Failure] = {}
        compiling: list[float] = []
        start = time.perf_counter()
        with np.errstate(all="ignore"), redirect_stdout(sys.stderr), _timing_numba(compiling):
            if self.model.vectorized:
                values = self._together(function, points, 0, failures)
            else:
                values = np.array(list(self._one_by_one(function, points, failures)))
        return Outcome(values, failures, time.perf_counter() - start - sum(compiling))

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
        self, function: Callable[..., Any], points: Array, failures: dict[int, Failure]
    ) -> Iterator[list[float]]:
        names, single = self.inputs, len(self.outputs) == 1
        for i, point in enumerate(points.tolist()):
            try:
                result = function(**dict(zip(names, point, strict=False)))
            except (Exception, SystemExit) as error:
                failures[i] = self._failure(error)
                yield [math.nan] * len(self.outputs)
                continue
            if single and isinstance(result, float):
                yield [result]
            elif result is None:
                failures[i] = Failure("the function returned None")
                yield [math.nan] * len(self.outputs)
            else:
                parts = zip(self.outputs, self._parts(result), strict=True)
                yield [p if isinstance(p, float) else self._column(n, p, 1)[0] for n, p in parts]

    def _together(
        self, function: Callable[..., Any], points: Array, first: int, failures: dict[int, Failure]
    ) -> Array:
        """One bad point must not take the others with it, so points that raise are halved."""
        count = len(points)
        try:
            result = function(**dict(zip(self.inputs, points.T.copy(), strict=True)))
        except (Exception, SystemExit) as error:
            failure = self._failure(error)
            if _WANTS_SCALARS.search(str(error)):
                cause = f"{failure.cause}; a function of single numbers is not `vectorized`"
                raise InputError(f"{self.place}: {cause}") from None
        else:
            parts = zip(self.outputs, self._parts(result), strict=True)
            return np.array([self._column(name, part, count) for name, part in parts]).T
        if count == 1:
            failures[first] = failure
            return np.full((1, len(self.outputs)), np.nan)
        halves = ((points[: count // 2], first), (points[count // 2 :], first + count // 2))
        return np.vstack([self._together(function, *half, failures) for half in halves])

    def _failure(self, error: BaseException) -> Failure:
        if isinstance(error, _BUGS):
            raise InputError(f"{self.place}: {describe(error, self._code)}") from None
        return Failure(describe(error, self._code), suspect=not isinstance(error, _UNDEFINED))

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
        raise InputError(
            f"{self.place}: {name} should have one value for each point, "
            f"and has {array.size} for {count}"
        )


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
    """Compiling on the first call must not make a cheap model look costly."""
    events = sys.modules.get("numba.core.event")
    return events.install_timer("numba:compiler_lock", seconds.append) if events else nullcontext()
