"""Values of terms in floats, at many points at once. Where there is no value, it is NaN."""

import math
from collections.abc import Callable
from functools import cache
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np

from derive.audit.limits import Unreadable
from derive.audit.lower.graph import Term
from derive.audit.lower.precise import limit_at

Floats = Any  # a float, or an array whose last axis runs over the points

_SERIES_TERMS = 165  # the factorial overflows past 170
_STEPS = (1 / 32, 1 / 8)  # of the quadrature, in an integral and in one inside it
_AGREEMENT = 3e-6  # with the rule of twice the step, whose error is about the root of ours
_TAIL = 1e-10
_ERFC = np.frompyfunc(math.erfc, 1, 1)


def _special(name: str) -> Callable[..., Floats]:
    """SciPy takes longer to import than a short note does to audit, so it waits until needed."""
    return lambda *values: getattr(import_module("scipy.special"), name)(*values)


def _polygamma(order: float, x: Floats) -> Floats:
    x = np.where(x > 0, x, np.nan)  # SciPy takes time in proportion to a negative x
    if order == 0:
        return _special("digamma")(x)
    return (-1) ** (order + 1) * math.gamma(order + 1) * _special("zeta")(order + 1, x)


def _comparison(function: Callable[..., Floats]) -> Callable[..., Floats]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b))


_FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "add": np.add,
    "multiply": np.multiply,
    "power": lambda base, exponent: np.asarray(base) ** exponent,  # quick for -1, ½ and 2
    **{
        name: getattr(np, name)
        for name in ("exp", "log", "sin", "cos", "tanh", "abs", "sign", "floor", "ceil")
    },
    **{name: getattr(np, "arc" + name[1:]) for name in ("atan", "asin", "asinh")},
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "gamma": _special("gamma"),
    "rgamma": _special("rgamma"),
    "loggamma": lambda x: _special("gammaln")(np.where(x > 0, x, np.nan)),
    "normal_cdf": lambda x: np.asarray(_ERFC(x * -math.sqrt(0.5)), float) / 2,
    "normal_quantile": _special("ndtri"),
    "polygamma": _polygamma,
    "besseli": _special("iv"),
    "besselk": _special("kv"),
    "pi": lambda: np.pi,
    "undefined": lambda: np.nan,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    "==": _comparison(np.equal),
    "where": lambda holds, a, b: np.where(np.isnan(holds), np.nan, np.where(holds != 0, a, b)),
}


class Evaluator:
    """`draw` gives the values of a leaf. Call it with NumPy's warnings off."""

    def __init__(self, draw: Callable[[Term], Floats], count: int) -> None:
        self.draw, self.count = draw, count
        self._values: dict[Term, Floats] = {}
        self._outer: Evaluator | None = None
        self._bound = 0
        self._depth = 0

    def table(self, terms: list[Term]) -> Floats:
        """A row for each term, and a column for each point."""
        rows = np.empty((len(terms), self.count))
        for row, term in zip(rows, terms, strict=True):
            row[:] = self(term)
        return rows

    def __call__(self, term: Term) -> Floats:
        value = self._values.get(term)
        if value is None:
            op, args = term.op, term.args
            if self._outer is not None and not term.mask & self._bound:
                value = self._outer(term)
            elif (function := _FUNCTIONS.get(op)) is not None:
                if self._depth:
                    term.graph.spend(4 * 40 ** (self._depth - 1))
                is_pair = len(args) == 2
                value = (
                    function(self(args[0]), self(args[1]))
                    if is_pair
                    else function(*map(self, args))
                )
            elif op == "constant":
                value = float(term.data)
            else:
                value = self.draw(term) if op == "leaf" else getattr(self, f"_{op}")(*args)
            self._values[term] = value
        return value

    def _inside(self, body: Term, variable: Term, values: Floats) -> Floats:
        """The body, with a new first axis for the values of its variable."""
        if self._depth >= len(_STEPS):
            raise Unreadable("integrals are read two deep at most")
        inner = Evaluator(self.draw, self.count)
        inner._outer, inner._bound, inner._depth = self, variable.mask, self._depth + 1
        inner._values[variable] = values
        return inner(body) + 0 * values

    def _down(self, values: Floats) -> Floats:
        return values.reshape(-1, *[1] * (self._depth + 1))

    def _series(self, body: Term, variable: Term, first: Term) -> Floats:
        terms = self._inside(body, variable, self(first) + self._down(np.arange(_SERIES_TERMS)))
        terms, is_settled = _without_tails(terms)
        return np.where(is_settled[1], terms.sum(0), np.nan)

    def _integral(self, body: Term, variable: Term, *places: Term) -> Floats:
        lower, upper, *kinks = map(self, places)
        ends = [np.clip(kink, np.minimum(lower, upper), np.maximum(lower, upper)) for kink in kinks]
        ends = (
            [lower, *np.sort(np.broadcast_arrays(*ends), axis=0), upper] if ends else [lower, upper]
        )
        return sum(self._quadrature(body, variable, a, b) for a, b in pairwise(ends))

    def _quadrature(self, body: Term, variable: Term, lower: Floats, upper: Floats) -> Floats:
        """The double-exponential rule (Takahasi and Mori, 1974)."""
        endless = bool(np.isinf(lower).any()), bool(np.isinf(upper).any())
        step = _STEPS[min(self._depth, 1)]
        nodes, weights = map(self._down, _nodes(step, *endless))
        origin = 0.0 if all(endless) else upper if endless[0] else lower
        scale = 1.0 if any(endless) else upper - lower
        terms = self._inside(body, variable, origin + scale * nodes) * weights
        has_middle = np.isfinite(terms[len(terms) * 12 // 25 : len(terms) * 13 // 25 + 1]).all(0)
        terms, is_settled = _without_tails(np.where(has_middle, terms, np.nan))
        fine, coarse = terms.sum(0), 2 * terms[::2].sum(0)
        is_close = abs(fine - coarse) <= _AGREEMENT * 300**self._depth * abs(terms).sum(0)
        return np.where(
            scale == 0,
            0.0,
            np.where(is_close & is_settled[0] & is_settled[1], fine * step * scale, np.nan),
        )

    def _limit(self, *parts: Term) -> Floats:
        if self._depth:
            raise Unreadable("a limit inside an integral is not read")
        parts[0].graph.spend(2000)
        return np.array([limit_at(self.at(k), *parts) for k in range(self.count)])

    def at(self, point: int) -> Callable[[Term], float]:
        """The values of terms at one of the points."""
        return lambda term: self.table([term])[0, point]


def _without_tails(terms: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """Zeros for what overflows at the two ends, and whether the terms have died away there."""
    is_finite = np.isfinite(terms)
    first, last = is_finite.argmax(0), len(terms) - 1 - is_finite[::-1].argmax(0)
    is_whole = is_finite.sum(0) == last - first + 1
    terms = np.where(is_finite, terms, 0.0)
    size = _TAIL * abs(terms).sum(0)
    ends = (abs(np.take_along_axis(terms, end[None], 0)[0]) for end in (first, last))
    low, high = (is_whole & (end <= size) for end in ends)
    return terms, (low, high)


@cache
def _nodes(step: float, from_infinity: bool, to_infinity: bool) -> tuple[Floats, Floats]:
    """Nodes and weights on the whole line, a half-line from 0, or the unit interval."""
    reach = 4.0 if from_infinity and to_infinity else 5.0
    t = np.arange(-reach, reach + step / 2, step)
    grown, slope = np.exp(np.pi / 2 * np.sinh(t)), np.pi / 2 * np.cosh(t)
    if from_infinity and to_infinity:
        return (grown - 1 / grown) / 2, slope * (grown + 1 / grown) / 2
    if from_infinity or to_infinity:
        return grown if to_infinity else -grown, slope * grown
    share = 1 / (1 + grown * grown)
    return share, 2 * slope * share * share * grown * grown
