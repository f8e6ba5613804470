"""Evaluating a family's formulas with mpmath, at fixed sample points."""

import operator
import random
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from mpmath import mp
from sympy import And, Basic, Not, Or, Piecewise, Symbol, exp, preorder_traversal, true
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from derive.symbolic.family import Family
from derive.symbolic.functions import FUNCTIONS
from derive.symbolic.primitives import Primitive

DIGITS = 80
Point = dict[Symbol, Any]

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_LOGIC: dict[type, Any] = {And: all, Or: any, Not: lambda values: not values[0]}
_STRUCTURE = (Symbol, Primitive, Piecewise, ExprCondPair, Relational, type(true), *_LOGIC)


def evaluate(expression: Basic, point: Mapping[Symbol, Any]) -> Any:
    """The value at mpmath's current precision. NaN where it is undefined or not real."""
    try:
        value = _value(expression, dict(point))
    except (ArithmeticError, ValueError, TypeError, mp.NoConvergence):
        return mp.nan
    if isinstance(value, mp.mpc):
        return value.real if value.imag == 0 else mp.nan
    return value


def unsupported(expression: Basic, parameters: set[Symbol]) -> str | None:
    """What in the expression no kernel could evaluate or differentiate, if anything."""
    for node in preorder_traversal(expression):
        if type(node) in FUNCTIONS:
            fixed = node.args[: FUNCTIONS[type(node)].fixed]
            if any(argument.free_symbols & parameters for argument in fixed):
                return f"the derivative of {node.func} by its order"
        elif not (
            isinstance(node, _STRUCTURE)
            or node.is_Add
            or node.is_Mul
            or node.is_Pow
            or (node.is_Atom and node.is_extended_real)
        ):
            return str(node.func.__name__ if node.args else node)
    return None


def parameter_points(family: Family, count: int = 4) -> Iterator[Point]:
    """Moderate values of the parameters. Each real one takes both signs."""
    draws = random.Random(0)
    for index in range(count):
        point = {}
        for place, symbol in enumerate((*family.parameters, *family._data[1:])):
            share = mp.mpf(draws.randrange(1, 1000)) / 1000
            if family.links.get(symbol) == "logit":
                point[symbol] = (1 + 3 * share) / 5
            elif symbol.is_nonnegative:
                point[symbol] = (6 + 19 * share) / 10
            else:
                point[symbol] = (-1) ** (index // (place % 2 + 1)) * (2 + 7 * share) / 10
        yield point


def sample_points(family: Family) -> list[Point]:
    """The parameter points, each at several values of the variable."""
    values = ["0.047", "0.41", "1.13", "2.9", "6.7"]
    if not family.variable.is_positive:
        values += ["-0.83", "-3.1"]
    return [
        {**point, family.variable: mp.mpf(value)}
        for point in parameter_points(family)
        for value in values
    ]


def describe(point: Point) -> str:
    return ", ".join(f"{symbol} = {mp.nstr(value, 4)}" for symbol, value in point.items())


@cache
def _definition(primitive: Primitive) -> Basic:
    return primitive.definition()


def _value(node: Any, known: dict[Any, Any]) -> Any:
    if node not in known:
        known[node] = _compute(node, known)
    return known[node]


def _compute(node: Any, known: dict[Any, Any]) -> Any:
    if node is true:
        return True
    if node.is_Atom:
        return mp.mpf(node.p) / node.q if node.is_Rational else node._to_mpmath(mp.prec)
    if isinstance(node, Primitive):
        return _value(_definition(node), known)
    if isinstance(node, Piecewise):
        chosen = (_value(value, known) for value, test in node.args if _value(test, known))
        return next(chosen, mp.nan)
    values = [_value(argument, known) for argument in node.args]
    if node.is_Add:
        return sum(values)
    if node.is_Mul:
        return mp.fprod(values)
    if node.is_Pow:
        base, power = values
        if base > 0 and abs(power) > 1e6:
            return FUNCTIONS[exp].precise(power * mp.log(base))
        return base**power
    if isinstance(node, Relational):
        return _COMPARISONS[node.rel_op](*values)
    if type(node) in _LOGIC:
        return _LOGIC[type(node)](values)
    return FUNCTIONS[type(node)].precise(*values)
