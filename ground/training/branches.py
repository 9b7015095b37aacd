"""Splitting a mode at the kinks that its expression shows.

Kriging with a Gaussian correlation wants smooth responses. `c - abs(x)` fails when `c - x` or
`c + x` does, so it is trained as those two branches.
"""

import ast
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

from ground.io.expressions import Expression
from ground.study import Mode, Study
from onboard.pack.layout import LIMITS

_MOST_PARTS = 8  # branches of one mode; nested min and abs multiply them


@dataclass(frozen=True)
class Branch:
    """A limit state capacity − demand. A mode fails when any of its branches does."""

    mode: int
    capacity: Expression
    demand: Expression


def split_modes(study: Study, positive: Collection[str]) -> list[Branch]:
    """`positive` names the inputs that are above zero wherever the channel looks."""
    branches: list[Branch] = []
    for i, mode in enumerate(study.modes):
        parts = _parts(mode.g.tree, positive, lowest=True)
        room = LIMITS["branches"] - len(branches) - (len(study.modes) - i - 1)
        if any(i in modes and len(modes) > 2 for modes in study.cut_sets):
            room = 1  # the cut sets in branches would multiply
        for part in parts if len(parts) <= room else [mode.g.tree]:
            match part:
                case ast.BinOp(capacity, ast.Sub(), demand):
                    branches.append(Branch(i, Expression.of(capacity), Expression.of(demand)))
                case _:
                    branches.append(Branch(i, Expression.of(part), Expression.parse("0")))
    return branches


def cut_sets_of(study: Study, branches: Sequence[Branch]) -> list[tuple[int, ...]]:
    """The cut sets in branches: one for each way to pick a branch of every mode in a set."""
    own = [
        [b for b, each in enumerate(branches) if each.mode == m] for m in range(len(study.modes))
    ]
    return [picked for modes in study.cut_sets for picked in product(*(own[m] for m in modes))]


def split_sides(mode: Mode) -> list[Expression]:
    """Expressions whose greatest is the mode's g, such as the two edges of a resonance band."""
    return [Expression.of(part) for part in _parts(mode.g.tree, (), lowest=False)]


def _parts(node: ast.expr, positive: Collection[str], lowest: bool) -> list[ast.expr]:
    """Expressions whose least (or, if not `lowest`, greatest) is always equal to `node`."""

    def of(child: ast.expr, same: bool = True) -> list[ast.expr]:
        return _parts(child, positive, lowest == same)

    found: list[ast.expr] = [node]
    match node:
        case ast.Call(ast.Name(name), arguments) if name == ("min" if lowest else "max"):
            found = [part for argument in arguments for part in of(argument)]
        case ast.Call(ast.Name("abs"), [x]) if not lowest:
            found = [x] if _positive(x, positive) else [x, ast.UnaryOp(ast.USub(), x)]
        case ast.UnaryOp(ast.USub(), x):
            found = [ast.UnaryOp(ast.USub(), part) for part in of(x, same=False)]
        case ast.BinOp(a, ast.Add() | ast.Sub() as op, b):
            rights = of(b, same=isinstance(op, ast.Add))
            found = [ast.BinOp(left, op, right) for left in of(a) for right in rights]
        case ast.BinOp(a, ast.Mult() | ast.Div() as op, b) if _positive(b, positive):
            found = [ast.BinOp(part, op, b) for part in of(a)]
        case ast.BinOp(a, ast.Mult() as op, b) if _positive(a, positive):
            found = [ast.BinOp(a, op, part) for part in of(b)]
    return found if len(found) <= _MOST_PARTS else [node]


def _positive(node: ast.expr, positive: Collection[str]) -> bool:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value > 0
        case ast.Name(name):
            return name == "pi" or name in positive
        case ast.BinOp(a, ast.Add() | ast.Mult() | ast.Div(), b):
            return _positive(a, positive) and _positive(b, positive)
        case ast.BinOp(a, ast.Pow(), _) | ast.Call(ast.Name("sqrt"), [a]):
            return _positive(a, positive)
    return False
