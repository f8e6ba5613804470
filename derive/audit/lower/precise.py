"""Values of terms at one point and at high precision: to confirm a difference, and for limits."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from threading import RLock
from typing import Any

from mpmath import MPContext

from derive.audit.lower.graph import Term

_mp = MPContext()
_mp.dps = 90
_LOCK = RLock()  # mpmath's functions change the precision as they go
_LARGEST = 1e40  # an argument past this takes mpmath too long
Real = Any

_FUNCTIONS: dict[str, Callable[..., Real]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "power": lambda a, b: a**b if abs(b) < _LARGEST else _mp.nan,
    **{name: getattr(_mp, name) for name in ("log", "sin", "cos", "tanh", "atan", "asin", "asinh")},
    **{
        name: getattr(_mp, name)
        for name in ("sign", "floor", "ceil", "gamma", "rgamma", "loggamma")
    },
    "exp": lambda x: _mp.exp(x) if abs(x) < _LARGEST else _mp.inf if x > 0 else _mp.zero,
    "abs": abs,
    "expit": lambda x: 1 / (1 + _FUNCTIONS["exp"](-x)),
    "normal_cdf": _mp.ncdf,
    "normal_quantile": lambda p: _mp.sqrt(2) * _mp.erfinv(2 * p - 1),
    "polygamma": lambda order, x: _mp.psi(int(order), x),
    "besseli": _mp.besseli,
    "besselk": _mp.besselk,
    "pi": lambda: +_mp.pi,
    "<": lambda a, b: _mp.mpf(a < b),
    "<=": lambda a, b: _mp.mpf(a <= b),
    "==": lambda a, b: _mp.mpf(a == b),
}


class _NoValue(ArithmeticError):
    pass


def difference_at(draw: Callable[[Term], float], left: Term, right: Term) -> float:
    """The difference of two terms, relative to the larger. It is NaN where one has no value."""
    with _LOCK:
        try:
            known: dict[Term, Real] = {}
            a, b = (_value(term, draw, known) for term in (left, right))
        except (ArithmeticError, ValueError):
            return math.nan
        return float(abs(a - b) / max(abs(a), abs(b), _mp.mpf("1e-50")))


def limit_at(
    draw: Callable[[Term], float], body: Term, variable: Term, target: Term, side: Term
) -> float:
    """The value at two points very near the target, if they agree."""
    with _LOCK:
        try:
            end = _value(target, draw, {})
            near = [_mp.mpf(10) ** power for power in (24, 32)]
            places = [
                _mp.sign(end) * far if _mp.isinf(end) else end + side.data / far for far in near
            ]
            a, b = (_value(body, draw, {variable: place}) for place in places)
        except (ArithmeticError, ValueError):
            return math.nan
        if abs(b) > max(10 * abs(a), 1e3):
            return math.copysign(math.inf, b)
        return float(b) * (abs(b) > 1e-14) if abs(a - b) < 1e-11 * (1 + abs(b)) else math.nan


def _value(term: Term, draw: Callable[[Term], float], known: dict[Term, Real]) -> Real:
    if term not in known:
        if term.op == "constant":
            exact = term.data
            value = (
                _mp.mpf(exact.numerator) / exact.denominator
                if isinstance(exact, Fraction)
                else _mp.mpf(exact)
            )
        elif term.op == "leaf":
            value = _mp.mpf(float(draw(term)))
        elif term.op == "where":
            value = _value(term.args[1 if _value(term.args[0], draw, known) else 2], draw, known)
        elif term.op in _FUNCTIONS:
            value = _FUNCTIONS[term.op](*[_value(arg, draw, known) for arg in term.args])
        else:
            raise _NoValue
        if not isinstance(value, _mp.mpf) or _mp.isnan(value):
            raise _NoValue
        known[term] = value
    return known[term]
