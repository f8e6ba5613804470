"""The functions that a likelihood may use: each with its mpmath form and its NumPy spelling."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from mpmath import mp
from sympy.codegen.cfunctions import expm1, log1p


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
    sympy.Ei: Evaluation(mp.ei, "special.expi"),
    sympy.gamma: Evaluation(mp.gamma, "special.gamma"),
    sympy.loggamma: Evaluation(mp.loggamma, "special.gammaln"),
    sympy.polygamma: Evaluation(mp.psi, "special.polygamma", fixed=1),
    sympy.besseli: Evaluation(mp.besseli, "special.iv", fixed=1),
    sympy.besselk: Evaluation(mp.besselk, "special.kv", fixed=1),
    sympy.beta: Evaluation(mp.beta, None),
    sympy.uppergamma: Evaluation(_uppergamma, None),
    sympy.lowergamma: Evaluation(_lowergamma, None),
}
