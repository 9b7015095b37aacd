"""One analysis at each point of a grid over one or two state fields."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.analysis.effort import ACCEPTED_COV, sampling_goal
from ground.analysis.registry import CLASSIC, solve
from ground.errors import InputError, suggestion
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.study import Study

MAX_STATES = 2500  # a map of 50 by 50
_STEPS = {1: 16, 2: 8}  # along each field, by the number of fields


@dataclass(frozen=True)
class Axis:
    field: str
    values: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Sweep:
    axes: tuple[Axis, ...]
    results: tuple[Analysis, ...]  # the last axis varies fastest
    notes: tuple[
        str, ...
    ] = ()  # the study's and the evaluator's warnings, which concern all states

    @property
    def converged(self) -> bool:
        return all(result.converged for result in self.results)

    @property
    def calls(self) -> int:
        return sum(result.calls for result in self.results)

    @property
    def warnings(self) -> list[str]:
        """Each text once, with where it arose."""
        places: dict[str, list[Analysis]] = {}
        for result in self.results:
            for text in result.warnings:
                places.setdefault(text, []).append(result)
        placed = (f"At {self._where(results)}: {text}" for text, results in places.items())
        return [*placed, *self.notes]

    def as_dict(self) -> dict[str, Any]:
        return {
            "method": self.results[0].method,
            "converged": self.converged,
            "calls": self.calls,
            "warnings": self.warnings,
            "fields": {axis.field: list(axis.values) for axis in self.axes},
            "sweep": [result.as_dict() for result in self.results],
        }

    def _where(self, results: Sequence[Analysis]) -> str:
        if len(results) > 1:
            return f"{len(results)} of the {len(self.results)} states"
        return ", ".join(f"{a.field} = {results[0].state[a.field]:g}" for a in self.axes)


def parse_axes(study: Study, texts: Sequence[str], at: Mapping[str, float]) -> tuple[Axis, ...]:
    """From `FIELD`, `FIELD=FROM:TO` or `FIELD=FROM:TO:COUNT`; commas may separate bare fields."""
    parts = [part for text in texts for part in ([text] if "=" in text else text.split(","))]
    if len(parts) not in _STEPS:
        raise InputError(f"--sweep takes one or two state fields, not {len(parts)}")
    axes = tuple(_axis(study, part, _STEPS[len(parts)]) for part in parts)
    fields = [axis.field for axis in axes]
    for name in fields:
        if name in at or fields.count(name) > 1:
            raise InputError(f"--sweep: {name} is given twice, in --sweep or --at")
    if math.prod(len(axis.values) for axis in axes) > MAX_STATES:
        raise InputError(f"--sweep: the limit is {MAX_STATES:,} states")
    return axes


def sweep(problem: Problem, method: str, axes: Sequence[Axis]) -> Iterator[Analysis]:
    """Every state has the same seed, which keeps the curve smooth, and an equal share of calls.

    A curve needs less precision than a single answer, so sampling gets a fifth of the points.
    """
    if method in CLASSIC and not (problem.convex or problem.cov or problem.samples):
        samples = sampling_goal(problem, crude=method not in ("auto", "is")).samples // 5
        problem = replace(problem, cov=ACCEPTED_COV, samples=samples)
    states = list(itertools.product(*(axis.values for axis in axes)))
    evaluator, limit = problem.evaluator, problem.evaluator.max_calls
    try:
        for done, values in enumerate(states):
            if limit is not None:
                share = (limit - evaluator.calls) // (len(states) - done)
                evaluator.max_calls = evaluator.calls + share
            state = {**problem.state, **{a.field: v for a, v in zip(axes, values, strict=True)}}
            found = solve(replace(problem, state=state), method)
            shared = {*problem.study.warnings, *evaluator.warnings()}
            own = tuple(text for text in found.warnings if text not in shared)
            yield replace(found, warnings=own, sample=None, training=None)
    finally:
        evaluator.max_calls = limit


def _axis(study: Study, text: str, steps: int) -> Axis:
    name, given, numbers = (part.strip() for part in text.partition("="))
    if name not in study.state:
        hint = suggestion(name, study.state)
        raise InputError(f"{study.path}: --sweep: there is no state field {name!r}{hint}")
    low, high = study.state[name].range
    values = study.state[name].values
    count: list[str] = []
    if given:
        try:
            first, last, *count = numbers.split(":")
            low, high, (steps,) = float(first), float(last), map(int, count or [str(steps)])
        except ValueError:
            raise InputError(f"--sweep {text}: write FIELD or FIELD=FROM:TO[:COUNT]") from None
    if values:
        ends = sorted([low, high])
        inside = tuple(value for value in values if ends[0] <= value <= ends[1])
        if len(inside) < 2 or (count and steps != len(inside)):
            listed = ", ".join(f"{value:g}" for value in values)
            raise InputError(
                f"--sweep {text}: {name} takes only the values {listed}; "
                f"write {name}, or {name}=FROM:TO around two or more of them"
            )
        return Axis(name, inside)
    if not (math.isfinite(high - low) and low != high and 2 <= steps <= MAX_STATES):
        raise InputError(f"--sweep {text}: give two different ends, and 2 to {MAX_STATES:,} steps")
    return Axis(name, tuple(np.linspace(min(low, high), max(low, high), steps).tolist()))
