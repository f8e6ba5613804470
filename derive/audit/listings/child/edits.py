"""The small edits that undo the slips which people make in code."""

import ast
import copy
from collections.abc import Iterator, Sequence
from fractions import Fraction

_OPPOSITES: dict[type[ast.operator], type[ast.operator]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
}


def edits(expression: ast.expr, variables: Sequence[str]) -> Iterator[ast.expr]:
    """The expression with one number, operator, operand or variable changed."""
    yield from _local_edits(expression, variables)
    for field, value in ast.iter_fields(expression):
        children = value if isinstance(value, list) else [value]
        for index, child in enumerate(children):
            if not isinstance(child, ast.expr) or (field == "func" and isinstance(child, ast.Name)):
                continue
            for edited in edits(child, variables):
                parent = copy.copy(expression)
                siblings = [*children[:index], edited, *children[index + 1 :]]
                setattr(parent, field, siblings if isinstance(value, list) else edited)
                yield parent


def scaled(expression: ast.expr, ratio: float) -> Iterator[ast.expr]:
    """The expression times `ratio`, if that is a simple fraction."""
    factor = Fraction(ratio).limit_denominator(12) if abs(ratio) < 100 else Fraction(0)
    if factor == 0 or abs(factor - ratio) > 1e-6:
        return
    if abs(factor.numerator) != 1:
        expression = ast.BinOp(ast.Constant(abs(factor.numerator)), ast.Mult(), expression)
    if factor.denominator != 1:
        expression = ast.BinOp(expression, ast.Div(), ast.Constant(factor.denominator))
    yield ast.UnaryOp(ast.USub(), expression) if factor < 0 else expression


def range_edits(iterable: ast.expr) -> Iterator[ast.expr]:
    """A `range` with one bound changed: a term dropped or kept alone, off by one, or zero."""
    if not isinstance(iterable, ast.Call) or getattr(iterable.func, "id", "") != "range":
        return
    for index, bound in enumerate(iterable.args[:2]):
        for edited in _bounds(bound):
            arguments = [*iterable.args[:index], edited, *iterable.args[index + 1 :]]
            yield ast.Call(iterable.func, arguments, [])


def _bounds(bound: ast.expr) -> Iterator[ast.expr]:
    yield from (node for node in ast.walk(bound) if isinstance(node, ast.Name))
    yield from edits(bound, ())
    for operator in ast.Add(), ast.Sub():
        yield ast.BinOp(bound, operator, ast.Constant(1))
    yield ast.Constant(0)


def _local_edits(node: ast.expr, variables: Sequence[str]) -> Iterator[ast.expr]:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            others = (number + 1, number - 1, number * 2, number / 2, 0.5, 1, 2, 3, 4)
            for other in dict.fromkeys(others):
                if other != number:
                    yield ast.Constant(int(other) if float(other).is_integer() else other)
        case ast.UnaryOp(op=ast.USub()):
            yield node.operand
        case ast.BinOp():
            if opposite := _OPPOSITES.get(type(node.op)):
                yield ast.BinOp(node.left, opposite(), node.right)
            yield node.left
            if not isinstance(node.op, ast.Pow):
                yield node.right
        case ast.Name() if node.id in variables:
            yield from (ast.Name(name, ast.Load()) for name in variables if name != node.id)
            yield ast.BinOp(node, ast.Pow(), ast.Constant(2))
            yield ast.UnaryOp(ast.USub(), node)
