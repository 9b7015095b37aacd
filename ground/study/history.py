"""From a study's `[history]` to the fields that the monitor works out."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from math import pi

from ground.errors import suggestion
from ground.io.expressions import Expression
from ground.io.toml import TomlFile
from ground.study.schema import StudyFile
from onboard.pack.history import HistorySpec, Token

_OPERATIONS: dict[type, str] = {
    ast.Add: "add()",
    ast.Sub: "subtract()",
    ast.Mult: "multiply()",
    ast.Div: "divide()",
    ast.Pow: "power()",
    ast.Mod: "mod()",
    ast.Lt: "lt()",
    ast.LtE: "le()",
    ast.Gt: "gt()",
    ast.GtE: "ge()",
    ast.Eq: "eq()",
    ast.NotEq: "ne()",
}


def load_history(source: TomlFile, file: StudyFile, names: Sequence[str]) -> dict[str, HistorySpec]:
    """`names` are all that the study declares."""
    units = {name: field.unit for name, field in file.state.items()}  # of what a source may read
    units |= {name: sensor.unit for name, sensor in file.sensors.items()}
    specs = {}
    for name, table in file.history.items():
        try:
            expression = Expression.parse(table.source)
            allowed = [*units, *file.constants]
            for used in sorted(expression.names.difference(allowed)):
                if used in names:
                    raise ValueError(
                        "a source may use state fields, sensors, constants and the history fields "
                        f"above it, and not {used!r}"
                    )
                hint = suggestion(used, allowed) or "; declare it under [state]"
                raise ValueError(f"unknown name {used!r}{hint}")
            specs[name] = spec = HistorySpec(
                name,
                table.kind,
                _in_words(expression, units, file.constants),
                program(expression, file.constants),
                **table.parameters,
            )
            spec.check()
        except ValueError as error:
            raise source.error(("history", name, table.kind), str(error)) from None
        units[name] = table.unit
    return specs


def program(expression: Expression, constants: Mapping[str, float]) -> tuple[Token, ...]:
    """The expression in postfix order, as a pack holds it."""
    return tuple(_postfix(expression.tree, {**constants, "pi": pi}))


def _postfix(node: ast.expr, constants: Mapping[str, float]) -> Iterator[Token]:
    def apply(operation: str, *operands: ast.expr) -> Iterator[Token]:
        for operand in operands:
            yield from _postfix(operand, constants)
        yield operation

    match node:
        case ast.Constant(value=int() | float() as value):
            yield float(value)
        case ast.Name(name):
            yield constants.get(name, name)
        case ast.UnaryOp(ast.USub(), operand):
            yield from apply("negative()", operand)
        case ast.UnaryOp(_, operand):
            yield from _postfix(operand, constants)
        case ast.BinOp(left, op, right):
            yield from apply(_OPERATIONS[type(op)], left, right)
        case ast.Compare(left, ops, others):
            for test, a, b in zip(ops, [left, *others], others, strict=False):
                yield from apply(_OPERATIONS[type(test)], a, b)
            yield from [_OPERATIONS[ast.Mult]] * (len(ops) - 1)
        case ast.Call(ast.Name("min" | "max" as name), arguments):
            yield from apply(f"{name}()", *arguments)
            yield from [f"{name}()"] * (len(arguments) - 2)
        case ast.Call(ast.Name(name), arguments):
            yield from apply(f"{name.replace('arc', 'a')}()", *arguments)


def _in_words(
    expression: Expression, units: Mapping[str, str], constants: Mapping[str, float]
) -> str:
    """The source with all that decides its size. A ledger knows its field by this text."""
    terms = [
        f"{name} = {constants[name]:.15g}" if name in constants else f"{name} in {units[name]}"
        for name in sorted(expression.names)
        if name in constants or units[name]
    ]
    text = ast.unparse(_PlainNumbers().visit(deepcopy(expression.tree)))
    return f"{text} ({', '.join(terms)})" if terms else text


class _PlainNumbers(ast.NodeTransformer):
    """Makes 40 and 40.0 the same text."""

    def visit_Constant(self, node: ast.Constant) -> ast.Name:
        return ast.Name(format(node.value, ".15g"))
