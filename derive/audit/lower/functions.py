"""The standard functions in the scalar form, and stand-ins for functions that are never defined."""

import zlib
from collections.abc import Callable, Sequence
from fractions import Fraction

from derive.audit.lower.graph import Graph, Term

_HALF = Fraction(1, 2)


def _exp(x: Term) -> Term:
    return x.apply("exp")


def _log(x: Term) -> Term:
    return x.apply("log")


def _gamma(x: Term) -> Term:
    return x.apply("gamma")


def _sinh(x: Term) -> Term:
    return (_exp(x) - _exp(-x)) * _HALF


def _erf(x: Term) -> Term:
    return 2 * (x * x.graph.term(2) ** _HALF).apply("normal_cdf") - 1


def _larger(a: Term, b: Term) -> Term:
    return a.graph.apply("where", a.graph.apply("<", a, b), b, a)


def _betainc(a: Term, b: Term, x: Term) -> Term:
    graph, t = x.graph, x.graph.leaf("#betainc")
    area = graph.node("integral", t ** (a - 1) * (1 - t) ** (b - 1), t, graph.zero, x)
    return area / COMPOSED["beta"](a, b)


def _binormal_pdf(x: Term, y: Term, rho: Term) -> Term:
    rest = 1 - rho**2
    distance = (x**2 - 2 * rho * x * y + y**2) / rest
    return _exp(distance * -_HALF) * rest**-_HALF / (2 * x.graph.node("pi"))


def _binormal_cdf(x: Term, y: Term, rho: Term) -> Term:
    """By Plackett's identity (1954)."""
    graph, r = x.graph, x.graph.leaf("#correlation")
    excess = graph.node("integral", _binormal_pdf(x, y, r), r, graph.zero, rho)
    return x.apply("normal_cdf") * y.apply("normal_cdf") + excess


PRIMITIVE = frozenset(
    {"exp", "log", "sin", "cos", "tanh", "atan", "asin", "abs", "sign", "floor", "ceil", "expit"}
    | {"gamma", "loggamma", "normal_cdf", "normal_quantile"}
)
COMPOSED: dict[str, Callable[..., Term]] = {
    "sqrt": lambda x: x**_HALF,
    "tan": lambda x: x.apply("sin") / x.apply("cos"),
    "cot": lambda x: x.apply("cos") / x.apply("sin"),
    "sec": lambda x: 1 / x.apply("cos"),
    "csc": lambda x: 1 / x.apply("sin"),
    "acos": lambda x: x.graph.node("pi") * _HALF - x.apply("asin"),
    "sinh": _sinh,
    "cosh": lambda x: (_exp(x) + _exp(-x)) * _HALF,
    "sech": lambda x: 2 / (_exp(x) + _exp(-x)),
    "relu": lambda x: _larger(x, x.graph.zero),
    "coth": lambda x: 1 / x.apply("tanh"),
    "atanh": lambda x: _log((1 + x) / (1 - x)) * _HALF,
    "erf": _erf,
    "erfc": lambda x: 1 - _erf(x),
    "logit": lambda x: _log(x / (1 - x)),
    "softplus": lambda x: _log(1 + _exp(x)),
    "expm1": lambda x: _exp(x) - 1,
    "log1p": lambda x: _log(1 + x),
    "normal_pdf": lambda x: _exp(x**2 * -_HALF) * (2 * x.graph.node("pi")) ** -_HALF,
    "digamma": lambda x: x.graph.node("polygamma", x.graph.zero, x),
    "trigamma": lambda x: x.graph.node("polygamma", x.graph.one, x),
    "besseli": lambda order, x: x.graph.node("besseli", order, x),
    "besselk": lambda order, x: x.graph.node("besselk", order, x),
    "factorial": lambda x: _gamma(x + 1),
    "beta": lambda a, b: _gamma(a) * _gamma(b) / _gamma(a + b),
    "binomial": lambda n, k: _gamma(n + 1) * (k + 1).apply("rgamma") * (n - k + 1).apply("rgamma"),
    "betainc": _betainc,
    "binormal_pdf": _binormal_pdf,
    "binormal_cdf": _binormal_cdf,
    "max": _larger,
    "min": lambda a, b: -_larger(-a, -b),
}


def convex(x: Term, *, inverse: bool) -> Term:
    """A cumulant function of no usual family, or else the inverse of its derivative."""
    height, steepness, shift = Fraction(17, 7), Fraction(9, 11), Fraction(3, 13)
    if inverse:
        share = x * (1 / height)
        return (share * (1 - share**2) ** -_HALF - shift) * (1 / steepness)
    return (1 + (x * steepness + shift) ** 2) ** _HALF * (height / steepness)


def arbitrary(graph: Graph, name: str, arguments: Sequence[Term], *, inverse: bool = False) -> Term:
    """A smooth function with values in (0, 1) and no special property.

    With one argument it is increasing, and has a closed inverse.
    """

    def constant(*key: object) -> Term:
        return graph.term(Fraction(40 + zlib.crc32(repr((name, key)).encode()) % 97, 101))

    if len(arguments) == 1:
        x, (a, b, c) = arguments[0], map(constant, "abc")
        if inverse:
            return (_sinh((COMPOSED["logit"](x) + c) / (a + 1)) - _HALF) / b
        return ((a + 1) * (b * x + _HALF).apply("asinh") - c).apply("expit")
    waves = [(constant(k) * x + constant(k, "shift")).apply("sin") for k, x in enumerate(arguments)]
    mixed = graph.total(wave * constant(k, "weight") for k, wave in enumerate(waves))
    crossed = graph.total(wave * constant(k, "cross") for k, wave in enumerate(waves)).apply("cos")
    return (mixed * Fraction(2, 1 + len(waves)) + crossed * _HALF - constant("level")).apply(
        "expit"
    )
