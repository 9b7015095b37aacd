"""A share of the calls that `--max-calls` allows, so that one stage cannot starve the next."""

from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.problem import Problem
from ground.reliability.limit_state import Margins

CUT_SHORT = "The limit on calls ended the analysis early: this is the best result so far."


@dataclass(eq=False)
class CallBudget:
    """Counts rows of u, each of which takes a call for every time node."""

    problem: Problem
    rows: int | None  # how many are left; None is no limit
    parent: "CallBudget | None" = None
    refused: bool = False

    @classmethod
    def of(cls, problem: Problem, share: float = 1.0) -> "CallBudget":
        left = problem.remaining
        return cls(problem, None if left is None else int(share * left))

    def part(self, share: float, most: int | None = None) -> "CallBudget":
        rows = most if self.rows is None else int(share * self.rows)
        return CallBudget(self.problem, rows if most is None else min(rows or 0, most), self)

    def margins(self, u: Array, offsets: Array | None = None) -> Array:
        self._spend(len(u))
        return self.problem.margins(u, offsets)

    def at(self, offsets: Array | None) -> Margins:
        return partial(self.margins, offsets=offsets)

    def refuse(self) -> NoReturn:
        self.refused = True
        raise BudgetSpent

    def _spend(self, count: int) -> None:
        if self.rows is not None and count > self.rows:
            self.refuse()
        if self.parent:
            self.parent._spend(count)
        if self.rows is not None:
            self.rows -= count
