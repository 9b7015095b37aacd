"""A model that is a Python function."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.models.schema import Model


class PythonModel:
    """Calls the function with the inputs that its signature names."""

    def __init__(self, model: Model, study: Path, name: str, available: Sequence[str]) -> None:
        self.model = model
        self.place = f"{study}: models.{name}"
        try:
            self.function = _import(model.python, study.parent)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{self.place}: cannot load {model.python}: {cause}") from None
        self.inputs = self._inputs(available)

    def __call__(self, columns: Mapping[str, Array], count: int) -> Array:
        """A row of outputs for each point, NaN where the function is undefined."""
        if self.model.vectorized:
            return self._call({name: columns[name] for name in self.inputs}, count)
        points = ({name: float(columns[name][i]) for name in self.inputs} for i in range(count))
        return np.vstack([self._call(point, 1) for point in points])

    def _inputs(self, available: Sequence[str]) -> list[str]:
        parameters = inspect.signature(self.function).parameters
        if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            return list(available)
        for name, parameter in parameters.items():
            if name not in available and parameter.default is parameter.empty:
                raise InputError(
                    f"{self.place}: the function takes {name!r}, which the study lacks"
                )
        return [name for name in parameters if name in available]

    def _call(self, inputs: Mapping[str, Any], count: int) -> Array:
        outputs = self.model.outputs
        try:
            with np.errstate(all="ignore"):
                result = self.function(**inputs)
        except (ArithmeticError, ValueError):
            return np.full((count, len(outputs)), np.nan)
        if isinstance(result, Mapping):
            result = [result[name] for name in outputs]
        elif len(outputs) == 1 and not isinstance(result, tuple | list):
            result = [result]
        return np.column_stack([np.broadcast_to(column, count) for column in result]).astype(float)


def _import(reference: str, folder: Path) -> Callable[..., Any]:
    location, _, attribute = reference.rpartition(":")
    if location.endswith(".py"):
        spec = importlib.util.spec_from_file_location(Path(location).stem, folder / location)
        assert spec is not None
        assert spec.loader is not None
        module = importlib.util.module_from_spec(spec)
        sys.modules.setdefault(spec.name, module)
        spec.loader.exec_module(module)
    else:
        module = importlib.import_module(location)
    function: Any = reduce(getattr, attribute.split("."), module)
    return function
