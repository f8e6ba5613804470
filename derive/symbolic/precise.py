"""Evaluating a family's formulas with mpmath, at fixed sample points."""

import operator
import random
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache, reduce
from typing import Any

from mpmath import mp
from sympy import And, Basic, Not, Or, Piecewise, Symbol, exp, false, preorder_traversal, true
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from derive.symbolic.family import Family
from derive.symbolic.functions import FUNCTIONS
from derive.symbolic.links import PROBABILITY_LINKS
from derive.symbolic.primitives import Primitive
from derive.symbolic.support import support_of

DIGITS = 80
_MOST_DRAWS = 60
_FEW_VALUES = 12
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
    """Moderate values of the parameters and columns. Each real one takes both signs."""
    draws, found = random.Random(0), 0
    for index in range(_MOST_DRAWS):
        point = {}
        for place, symbol in enumerate((*family.parameters, *family._data[1:])):
            share = mp.mpf(draws.randrange(1, 1000)) / 1000
            if family.links.get(symbol) in PROBABILITY_LINKS:
                point[symbol] = (1 + 3 * share) / 5
            elif symbol in family.cutpoints:
                point[symbol] = family.cutpoints.index(symbol) - (len(family.cutpoints) - share) / 2
            elif symbol.is_integer and symbol not in family.parameters:
                point[symbol] = 3 + mp.floor(6 * share)
            elif symbol.is_nonnegative:
                point[symbol] = (6 + 19 * share) / 10
            else:
                point[symbol] = (-1) ** (index // (place % 2 + 1)) * (2 + 7 * share) / 10
        lower, upper = ends_at(family, point)
        if lower < upper:
            yield point
            if (found := found + 1) == count:
                return
    if not found:
        family._refuse("`support` is empty: its lower bound must be less than its upper")


def ends_at(family: Family, point: Point) -> tuple[Any, Any]:
    lower, upper = support_of(family).ends
    return evaluate(lower, point), evaluate(upper, point)


def values_in_support(family: Family, point: Point, distances: Sequence[Any]) -> list[Any]:
    """Values of the variable, so far from an end. On the whole line they lie to both sides of 0."""
    lower, upper = ends_at(family, point)
    if family.variable.is_integer:
        lower, upper = mp.ceil(lower), mp.floor(upper)
        few = upper - lower <= _FEW_VALUES
        distances = range(_FEW_VALUES + 1) if few else sorted({0, 1, *map(int, distances)})
    elif mp.isfinite(upper - lower):
        distances = [(upper - lower) * x / (1 + x) for x in distances]
    if mp.isfinite(lower):
        values = [lower + x for x in distances if lower + x <= upper]
    elif mp.isfinite(upper):
        values = [upper - x for x in distances]
    else:
        values = [mp.mpf(x) for x in (*distances, *(-2 * x for x in distances[1::2]))]
    return values + [evaluate(x, point) for x in family.point_masses]


@cache
def sample_points(family: Family) -> list[Point]:
    """The parameter points, each at several values of the variable."""
    distances = [mp.mpf(x) for x in ("0.047", "0.41", "1.13", "2.9", "6.7")]
    return [
        {**point, family.variable: value}
        for point in parameter_points(family)
        for value in values_in_support(family, point, distances)
    ]


def describe(point: Point) -> str:
    return ", ".join(f"{symbol} = {mp.nstr(value, 4)}" for symbol, value in point.items())


@cache
def _definition(primitive: Primitive) -> Basic:
    return primitive.definition()


def _value(node: Any, known: dict[Any, Any]) -> Any:
    value = known.get(node)
    if value is None:
        value = known[node] = _compute(node, known)
    return value


@lru_cache(maxsize=4096, typed=True)
def _constant(atom: Any, precision: int) -> Any:
    if atom is true or atom is false:
        return bool(atom)
    if atom.is_infinite:
        return mp.inf if atom.is_extended_positive else -mp.inf if atom.is_extended_real else mp.nan
    return mp.mpf(atom.p) / atom.q if atom.is_Rational else atom._to_mpmath(precision)


def _compute(node: Any, known: dict[Any, Any]) -> Any:
    if node.is_Atom:
        return _constant(node, mp.prec)
    if isinstance(node, Primitive):
        return _value(_definition(node), known)
    if isinstance(node, Piecewise):
        chosen = (_value(value, known) for value, test in node.args if _value(test, known))
        return next(chosen, mp.nan)
    values = [_value(argument, known) for argument in node.args]
    if node.is_Add:
        return reduce(operator.add, values)
    if node.is_Mul:
        return reduce(operator.mul, values)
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
