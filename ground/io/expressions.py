"""The arithmetic of studies and maps. It is parsed and interpreted, never executed."""

import ast
import keyword
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ground.arrays import Array
from ground.errors import suggestion

MAX_LENGTH = 10_000
MAX_DEPTH = 200

_KEYWORD_MARK = "_is_a_name"  # lets a study call a variable `lambda` or `yield`
_KEYWORDS = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, np.power(a, b)),
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_UNARY = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
# name: (function, number of arguments, or None for two or more)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in (*_UNARY, "radians", "degrees")},
    **{
        prefix + name: (getattr(np, f"arc{name}"), count)
        for name, count in (("sin", 1), ("cos", 1), ("tan", 1), ("tan2", 2))
        for prefix in ("a", "arc")
    },
    "hypot": (np.hypot, 2),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "where": (lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test, a, b)), 3),
}


@dataclass(frozen=True)
class Expression:
    """A checked expression over named arrays. An undefined part makes the result NaN."""

    tree: ast.expr = field(repr=False)
    text: str
    names: frozenset[str]

    @classmethod
    def parse(cls, text: str) -> "Expression":
        """Raises `ValueError` for anything but the listed arithmetic."""
        if len(text) > MAX_LENGTH:
            raise ValueError(f"longer than the limit of {MAX_LENGTH:,} characters")
        if "#" in text:
            raise ValueError("a comment belongs outside the quotes")
        source = _KEYWORDS.sub(rf"\1{_KEYWORD_MARK}", " ".join(re.sub("[−–]", "-", text).split()))
        try:
            tree = ast.parse(source, mode="eval").body
        except SyntaxError as error:
            raise ValueError(f"cannot read {text!r:.80}: {error.msg}") from None
        except (RecursionError, MemoryError):
            raise ValueError(f"nested more than {MAX_DEPTH} deep") from None
        return cls.of(tree)

    @classmethod
    def of(cls, tree: ast.expr) -> "Expression":
        names = frozenset(_check(tree, 0))
        return cls(tree, ast.unparse(tree), names)

    def __call__(self, values: Mapping[str, ArrayLike]) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(_evaluate(self.tree, values), dtype=float)


def _check(node: ast.expr, depth: int) -> set[str]:
    """The names that `node` uses, after checking that all of it is allowed."""
    if depth > MAX_DEPTH:
        raise ValueError(f"nested more than {MAX_DEPTH} deep")
    if isinstance(node, ast.Name):
        node.id = node.id.removesuffix(_KEYWORD_MARK)
        return {node.id} - {"pi"}
    return {name for operand in _operands(node) for name in _check(operand, depth + 1)}


def _operands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
            return []
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power as ** and not as ^")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return [operand]
        case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
            return [left, *others]
        case ast.Call(ast.Name() as function, arguments, []):
            _check_call(function, len(arguments))
            return arguments
        case ast.Tuple():
            raise ValueError("a comma may only separate arguments; write decimals with a point")
    raise ValueError(f"{type(node).__name__} syntax is not allowed in an expression")


def _check_call(function: ast.Name, given: int) -> None:
    name = function.id = function.id.lower()
    if name not in FUNCTIONS:
        raise ValueError(f"unknown function {name!r}{suggestion(name, FUNCTIONS)}")
    count = FUNCTIONS[name][1]
    if given < 2 if count is None else given != count:
        raise ValueError(f"{name} takes {count or '2 or more'} argument(s), not {given}")


def _evaluate(node: ast.expr, values: Mapping[str, ArrayLike]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(name):
            return np.pi if name == "pi" else np.asarray(values[name], dtype=float)
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_evaluate(left, values), _evaluate(right, values))
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_evaluate(operand, values))
        case ast.Compare(left, ops, others):
            sides = [_evaluate(side, values) for side in (left, *others)]
            truth: Any = 1.0
            for test, a, b in zip(ops, sides, sides[1:], strict=False):
                holds = _COMPARISONS[type(test)](a, b)
                truth = truth * np.where(np.isnan(a) | np.isnan(b), np.nan, holds)
            return truth
        case ast.Call(ast.Name(name), arguments):
            return FUNCTIONS[name][0](*[_evaluate(argument, values) for argument in arguments])
    raise AssertionError(f"unchecked node {node!r}")
