"""The functions that a likelihood may use: each with its mpmath form and its NumPy spelling."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from mpmath import mp
from sympy.codegen.cfunctions import expm1, log1p

_MOST_TERMS = 100


class Evaluation(NamedTuple):
    precise: Callable[..., Any]
    code: str | None  # None where stabilising rewrites the function to primitives
    fixed: int = 0  # how many leading arguments cannot be differentiated


def _exp(x: Any) -> Any:
    # mpmath would spend all memory on the exponent of exp(exp(1e20)).
    if abs(x) > 1e15:
        return mp.inf if x > 0 else mp.zero
    return mp.exp(x)


def _lowergamma(a: Any, x: Any) -> Any:
    return mp.gammainc(a, 0, x) if x < a else mp.gamma(a) - mp.gammainc(a, x)


def _uppergamma(a: Any, x: Any) -> Any:
    return mp.gamma(a) - mp.gammainc(a, 0, x) if x < a else mp.gammainc(a, x)


def _erfc(x: Any) -> Any:
    return mp.erfc(x) if abs(x) < 1e9 else 1 - mp.sign(x)


class scaled_besseli(sympy.Function):
    """exp(-x) I(order, x) for x > 0, which does not overflow."""

    is_real = True

    def fdiff(self, argindex: int = 2) -> Any:
        order, x = self.args
        return (self.func(order - 1, x) + self.func(order + 1, x)) / 2 - self


class scaled_besselk(sympy.Function):
    """exp(x) K(order, x), which does not underflow."""

    is_real = True

    def fdiff(self, argindex: int = 2) -> Any:
        order, x = self.args
        return self - (self.func(order - 1, x) + self.func(order + 1, x)) / 2


FUNCTIONS: dict[type, Evaluation] = {
    sympy.exp: Evaluation(_exp, "np.exp"),
    sympy.log: Evaluation(mp.log, "np.log"),
    expm1: Evaluation(lambda x: mp.expm1(x) if abs(x) < 1 else _exp(x) - 1, "np.expm1"),
    log1p: Evaluation(mp.log1p, "np.log1p"),
    sympy.Abs: Evaluation(abs, "np.abs"),
    sympy.sign: Evaluation(mp.sign, "np.sign"),
    sympy.sin: Evaluation(mp.sin, "np.sin"),
    sympy.cos: Evaluation(mp.cos, "np.cos"),
    sympy.tan: Evaluation(mp.tan, "np.tan"),
    sympy.asin: Evaluation(mp.asin, "np.arcsin"),
    sympy.acos: Evaluation(mp.acos, "np.arccos"),
    sympy.atan: Evaluation(mp.atan, "np.arctan"),
    sympy.sinh: Evaluation(lambda x: (_exp(x) - _exp(-x)) / 2, "np.sinh"),
    sympy.cosh: Evaluation(lambda x: (_exp(x) + _exp(-x)) / 2, "np.cosh"),
    sympy.tanh: Evaluation(lambda x: 1 - 2 / (_exp(2 * x) + 1), "np.tanh"),
    sympy.asinh: Evaluation(mp.asinh, "np.arcsinh"),
    sympy.atanh: Evaluation(mp.atanh, "np.arctanh"),
    sympy.erf: Evaluation(mp.erf, "special.erf"),
    sympy.erfc: Evaluation(_erfc, "special.erfc"),
    sympy.erfinv: Evaluation(mp.erfinv, "special.erfinv"),
    sympy.Ei: Evaluation(mp.ei, "special.expi"),
    sympy.gamma: Evaluation(mp.gamma, "special.gamma"),
    sympy.loggamma: Evaluation(mp.loggamma, "special.gammaln"),
    sympy.polygamma: Evaluation(mp.psi, "special.polygamma", fixed=1),
    sympy.besseli: Evaluation(mp.besseli, "special.iv", fixed=1),
    sympy.besselk: Evaluation(mp.besselk, "special.kv", fixed=1),
    scaled_besseli: Evaluation(lambda n, x: mp.besseli(n, x) * _exp(-x), "special.ive", fixed=1),
    scaled_besselk: Evaluation(lambda n, x: mp.besselk(n, x) * _exp(x), "special.kve", fixed=1),
    sympy.beta: Evaluation(mp.beta, None),
    sympy.betainc_regularized: Evaluation(lambda *x: mp.betainc(*x, regularized=True), None),
    sympy.uppergamma: Evaluation(_uppergamma, None),
    sympy.lowergamma: Evaluation(_lowergamma, None),
}


def _share_between(a: Any, b: Any, lower: Any, upper: Any) -> Any:
    """A regularised incomplete beta function, in those that start at 0."""
    if lower == 0:
        return sympy.betainc_regularized(a, b, 0, upper)
    if upper == 1:
        return sympy.betainc_regularized(b, a, 0, 1 - lower)
    return _share_between(a, b, 0, upper) - _share_between(a, b, 0, lower)


def _written_out(term: Any, *limits: Any) -> Any:
    """A sum with a fixed and small number of terms. Any other is left, and then refused."""
    total = sympy.Sum(term, *limits)
    counts = [upper - lower + 1 for _, lower, upper in total.limits]
    if not all(count.is_Integer for count in counts) or math.prod(counts) > _MOST_TERMS:
        return total
    for index, lower, upper in total.limits:
        term = sympy.Add(*(term.xreplace({index: lower + k}) for k in range(upper - lower + 1)))
    return term


_REWRITTEN: dict[type, Callable[..., Any]] = {
    sympy.factorial: lambda n: sympy.gamma(n + 1),
    sympy.binomial: lambda n, k: sympy.gamma(n + 1) / sympy.gamma(k + 1) / sympy.gamma(n - k + 1),
    sympy.RisingFactorial: lambda x, k: sympy.gamma(x + k) / sympy.gamma(x),
    sympy.betainc_regularized: _share_between,
    sympy.betainc: lambda a, b, *ends: sympy.beta(a, b) * _share_between(a, b, *ends),
    sympy.Max: lambda *values: sympy.Max(*values).rewrite(sympy.Piecewise),
    sympy.Min: lambda *values: sympy.Min(*values).rewrite(sympy.Piecewise),
    sympy.Heaviside: lambda *values: sympy.Heaviside(*values).rewrite(sympy.Piecewise),
    sympy.KroneckerDelta: lambda i, j: sympy.Piecewise((1, sympy.Eq(i, j)), (0, True)),
    sympy.Sum: _written_out,
    sympy.sech: lambda x: 1 / sympy.cosh(x),
}

# What a declaration may use.
ALLOWED = [
    f.__name__
    for f in {**FUNCTIONS, **_REWRITTEN}
    if f not in (sympy.Sum, scaled_besseli, scaled_besselk)
]


def in_basic_functions(expression: Any) -> Any:
    """With each function that is only a shorthand written out."""
    return expression.replace(
        lambda node: type(node) in _REWRITTEN, lambda node: _REWRITTEN[type(node)](*node.args)
    )
