"""Facts about a formula, from its values at seeded points."""

import random
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import sympy
from mpmath import mp
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from derive.symbolic.functions import in_basic_functions
from derive.symbolic.precise import Point, evaluate

SHIFT = 0.0625
JUST_BELOW_ZERO = -0.013

_DRAWS = 80
_POINTS = 8
_DIGITS = 30
_TOLERANCE = 1e-18


class Probe:
    """Points at which a formula has a value. A function that is never defined is some function."""

    def __init__(self, formula: Expr, *others: Symbol) -> None:
        self.formula = in_basic_functions(
            formula.replace(lambda part: isinstance(part, AppliedUndef), _stand_in)
        )
        self._symbols = sorted(formula.free_symbols | set(others), key=str)
        self.points = list(islice(filter(self.has_value, self._draws()), _POINTS))

    def __call__(self, point: Mapping[Symbol, Any]) -> Any:
        with mp.workdps(_DIGITS):
            return evaluate(self.formula, point)

    def has_value(self, point: Mapping[Symbol, Any]) -> bool:
        return bool(mp.isfinite(self(point)))

    def is_unchanged_by(self, move: Callable[[Point], Mapping[Symbol, Any]]) -> bool:
        with mp.workdps(_DIGITS):
            return _agree([(self(p), self({**p, **move(p)})) for p in self.points])

    def is_free_of(self, *symbols: Symbol) -> bool:
        return self.is_unchanged_by(
            lambda point: {s: point[s] * 0.93 for s in symbols if s in point}
        )

    def is_even_in(self, symbol: Symbol) -> bool:
        return self.is_unchanged_by(lambda point: {symbol: -point[symbol]})

    def has_only_the_sum(self, first: Symbol, second: Symbol) -> bool:
        return self.is_unchanged_by(
            lambda point: {first: point[first] + SHIFT, second: point[second] - SHIFT}
        )

    def has_value_with(self, symbol: Symbol, value: float) -> list[bool]:
        """At each point, whether the formula still has a value once the symbol is moved there."""
        return [self.has_value({**point, symbol: mp.mpf(value)}) for point in self.points]

    def _draws(self) -> Iterator[Point]:
        draws = random.Random(0)
        tested = {
            test.lhs: test.rhs
            for test in sympy.ordered(self.formula.atoms(Relational))
            if test.lhs.is_Symbol and test.rhs.is_Integer
        }
        for number in range(_DRAWS):
            sizes = (1,) if number < _DRAWS // 4 else (1, 1, 4, 9)
            point = {
                s: mp.mpf(draws.uniform(0.2, 0.8) * draws.choice(sizes)) for s in self._symbols
            }
            # What is compared with a whole number takes such values, so that each case is met.
            yield point | {s: mp.mpf(int(k) + (0, 1, -1, 2)[number % 4]) for s, k in tested.items()}


def are_equal(left: Expr, right: Expr) -> bool:
    both = left.free_symbols | right.free_symbols
    one, other = Probe(left, *both), Probe(right, *both)
    with mp.workdps(_DIGITS):
        return _agree([(one(point), other(point)) for point in one.points])


def _agree(pairs: list[tuple[Any, Any]]) -> bool:
    known = [(a, b) for a, b in pairs if mp.isfinite(b)]
    return len(known) > 1 and all(abs(a - b) < _TOLERANCE * (1 + abs(a)) for a, b in known)


def _stand_in(call: Expr) -> Expr:
    mixed = sympy.Add(*(part / (k + 2) for k, part in enumerate(call.args)))
    return 1 / (1 + sympy.exp(-mixed - sympy.Rational(sum(map(ord, call.func.__name__)), 997)))
