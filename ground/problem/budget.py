"""A share of the calls that `--max-calls` allows, so that one stage cannot starve the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.problem import Problem
from ground.reliability.limit_state import Margins, system

CUT_SHORT = "The limit on calls ended the analysis early: this is the best result so far."


@dataclass(eq=False)
class CallBudget:
    """Counts rows of u, each of which takes a call for every time node."""

    problem: Problem
    rows: int | None  # how many are left; None is no limit
    parent: "CallBudget | None" = None
    refused: bool = False  # whether it has had to refuse calls

    @classmethod
    def of(cls, problem: Problem, share: float = 1.0) -> "CallBudget":
        return cls(problem, None if problem.remaining is None else int(share * problem.remaining))

    def part(self, share: float, most: int | None = None) -> "CallBudget":
        """A share of what is left, up to `most` rows. What it spends is spent here too."""
        rows = most if self.rows is None else int(share * self.rows)
        return CallBudget(self.problem, rows if most is None else min(rows or 0, most), self)

    def affordable(self, rows: int) -> int:
        return rows if self.rows is None else min(rows, self.rows)

    def margins(self, u: Array, offsets: Array | None = None) -> Array:
        self._spend(len(u))
        return self.problem.margins(u, offsets)

    def g(self, u: Array, offsets: Array | None = None) -> Array:
        return system(self.margins(u, offsets), self.problem.cut_sets)

    def outputs(self, u: Array, offsets: Array | None) -> Mapping[str, Array]:
        self._spend(len(u))
        return self.problem.responses(u, offsets, self.problem.times).values

    def at(self, offsets: Array | None) -> Margins:
        return partial(self.margins, offsets=offsets)

    def refuse(self) -> NoReturn:
        self.refused = True
        raise BudgetSpent

    def _spend(self, count: int) -> None:
        if self.affordable(count) < count:
            self.refuse()
        if self.parent:
            self.parent._spend(count)
        if self.rows is not None:
            self.rows -= count
