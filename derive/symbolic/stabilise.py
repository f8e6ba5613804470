"""Rewriting the log of a textbook form over the primitives, so that its tails stay accurate.

Signs are read off sample points, where SymPy's assumptions would give up. That is safe because
every result is verified against the form that it came from.
"""

from collections.abc import Callable
from copy import copy
from functools import reduce
from itertools import permutations
from typing import Any

from mpmath import mp
from sympy import (
    Add,
    Basic,
    Expr,
    Function,
    Mul,
    Piecewise,
    S,
    Symbol,
    besseli,
    besselk,
    beta,
    betainc_regularized,
    count_ops,
    erf,
    erfc,
    exp,
    expand_mul,
    factor,
    factor_terms,
    gamma,
    log,
    loggamma,
    lowergamma,
    ordered,
    sift,
    sqrt,
    together,
    uppergamma,
)
from sympy.codegen.cfunctions import expm1, log1p

from derive.symbolic.family import Family
from derive.symbolic.functions import scaled_besseli, scaled_besselk
from derive.symbolic.precise import DIGITS, Point, evaluate, sample_points
from derive.symbolic.primitives import (
    Primitive,
    cloglog_complement,
    log1mexp,
    log1mexp_exp,
    log_beta_cdf,
    log_exprel,
    log_gamma_tail,
    log_normal_cdf,
    logaddexp,
    softplus,
)

# Functions that overflow or underflow long before their logs do.
_STEEP = (erfc, gamma, beta, uppergamma, lowergamma, betainc_regularized)
_LONG_SUM = 12  # A series of more terms is left as it is: comparing their pairs takes too long.


class Stabiliser:
    def __init__(self, family: Family, density: Expr) -> None:
        self._family = family
        self._points = sample_points(family)
        self._points = self._where(density, lambda value: value > 0)

    def log(self, x: Expr) -> Expr:
        """A stable form of log x, for positive x."""
        if x.is_zero:
            return S.NegativeInfinity
        if isinstance(x, Piecewise):
            return self._by_cases(x, Stabiliser.log)
        if isinstance(x, exp):
            return self.value(x.args[0])
        if x.is_Mul:
            return self._log_of_product(x)
        if x.is_Pow and (sign := self._sign(x.base)):
            return self.value(x.exp) * self.log(sign * x.base)
        if x.is_Add:
            return self._log_of_sum(x)
        if isinstance(x, expm1) and self._sign(x.args[0]) > 0:
            return self.log(x.args[0]) + log_exprel(x.args[0])
        if isinstance(x, besseli | besselk) and self._sign(x.args[1]) > 0:
            order, argument = map(self.value, x.args)
            if isinstance(x, besseli):
                return argument + log(scaled_besseli(order, argument))
            return log(scaled_besselk(order, argument)) - argument
        if isinstance(x, _STEEP):
            return self._log_of_special(x)
        return log(self.value(x))

    def log_complement(self, x: Expr) -> Expr:
        """A stable form of log(1 - exp(x)), for an x that is already stable."""
        if isinstance(x, Piecewise):
            return self._by_cases(x, Stabiliser.log_complement)
        if isinstance(x, Primitive) and (direct := x.complement()) is not None:
            return direct
        if isinstance(-x, softplus):
            return -softplus(-(-x).args[0])
        for call in Mul.make_args(x):
            # A power of a distribution function, whose own log underflows in the upper tail.
            if isinstance(call, log1mexp | log1mexp_exp) and self._sign(x / call) > 0:
                inner = call.args[0] if isinstance(call, log1mexp_exp) else self.log(-call.args[0])
                return log1mexp_exp(self.log(x / call) + cloglog_complement(inner))
        # The log of the cumulative hazard neither overflows nor underflows.
        factors = _factors_of_terms(x)
        if all(self._sign(term) < 0 for term in Add.make_args(x)) and not any(
            isinstance(f, Primitive | log | log1p) for f in factors
        ):
            return log1mexp_exp(self.log(-x))
        return log1mexp(x)

    def value(self, x: Expr) -> Expr:
        """A stable form of x itself."""
        if x.is_Atom:
            return x
        if isinstance(x, log):
            return self.log(x.args[0])
        if isinstance(x, _STEEP) or self._is_exponential(x):
            return exp(self.log(x))
        if x.is_Add:
            return self._value_of_sum(x)
        if isinstance(x, Piecewise):
            return self._by_cases(x, Stabiliser.value)
        rebuilt = x.func(*map(self.value, x.args))
        return _without_removable_pole(_one_exponential(rebuilt)) if rebuilt.is_Mul else rebuilt

    def _where(self, x: Basic, holds: Callable[[Any], Any]) -> list[Point]:
        """The points at which the value of x passes a test, or all if none does."""
        inlined = self._family._inline(x)
        with mp.workdps(DIGITS):
            return [p for p in self._points if holds(evaluate(inlined, p))] or self._points

    def _by_cases(self, x: Piecewise, method: Callable[["Stabiliser", Expr], Expr]) -> Expr:
        """Each case with the signs that it has where it applies."""
        cases, rest = [], copy(self)
        for value, test in x.args:
            own = copy(rest)
            own._points = rest._where(test, lambda holds: holds is True)
            rest._points = rest._where(test, lambda holds: holds is False)
            cases.append((method(own, value), test))
        return Piecewise(*cases)

    def _sign(self, x: Expr) -> int:
        """1 or -1 if x keeps that sign, and 0 otherwise."""
        if x.is_positive or x.is_negative:
            return 1 if x.is_positive else -1
        inlined = self._family._inline(x)
        with mp.workdps(DIGITS):
            values = [evaluate(inlined, point) for point in self._points]
        signs = {int(mp.sign(value)) for value in values if mp.isfinite(value) and value}
        return signs.pop() if len(signs) == 1 else 0

    def _is_exponential(self, x: Expr) -> bool:
        return isinstance(x, exp) or (x.is_Pow and not x.exp.is_number and self._sign(x.base) > 0)

    def _log_of_product(self, x: Mul) -> Expr:
        signs = {f: self._sign(f) for f in x.args}
        logs = [self._log_of_size(f, sign) for f, sign in signs.items() if sign]
        rest = Mul(*(sign or f for f, sign in signs.items()))
        if rest.is_number:
            return _collected(Add(*logs)) if rest == 1 else log(x)
        rest = self.value(rest)
        settled = all(map(self._sign, Mul.make_args(rest)))
        return Add(*logs, self.log(rest) if settled else log(rest))

    def _log_of_size(self, x: Expr, sign: int) -> Expr:
        if sign > 0 or x.is_Add or x.is_number:
            return self.log(sign * x)
        if x.is_Pow and self._sign(x.base):
            return x.exp * self.log(-x.base)
        return log(-self.value(x))

    def _log_of_sum(self, x: Add) -> Expr:
        if len(x.args) > _LONG_SUM:
            return log(self.value(x))
        if isinstance(1 - x, erfc):
            return log(erf(self.value((1 - x).args[0])))
        if x.has(erf):
            return self.log(x.replace(erf, lambda argument: 1 - erfc(argument)))
        if (factored := _factored(x)) is not None:
            return self.log(factored)
        signs = {term: self._sign(term) for term in ordered(x.args)}
        steep = x.has(expm1, *_STEEP) or any(map(self._is_exponential, _factors_of_terms(x)))
        if not steep or not all(signs.values()) or 1 not in signs.values():
            return log1p(self.value(x - 1)) if S.One in x.args else log(self.value(x))
        added = reduce(self._log_sum, (self.log(term) for term, sign in signs.items() if sign > 0))
        if -1 not in signs.values():
            return added
        taken = reduce(self._log_sum, (self.log(-term) for term, sign in signs.items() if sign < 0))
        return added + self.log_complement(_collected(taken - added))

    def _log_sum(self, x: Expr, y: Expr) -> Expr:
        for constant, other in ((x, y), (y, x)):
            if not self._family._inline(constant).has(self._family.variable):
                return constant + softplus(_collected(other - constant))
        return logaddexp(x, y)

    def _log_of_special(self, x: Function) -> Expr:
        arguments = [self.value(argument) for argument in x.args]
        if isinstance(x, erfc):
            return log(2) + log_normal_cdf(-sqrt(2) * arguments[0])
        if isinstance(x, gamma):
            return loggamma(arguments[0])
        if isinstance(x, beta):
            return loggamma(arguments[0]) + loggamma(arguments[1]) - loggamma(sum(arguments))
        if isinstance(x, betainc_regularized):
            share = x.args[3]
            logit = _collected(self.log(share) - self.log(together(1 - share)))
            return log_beta_cdf(logit, arguments[0], arguments[1])
        shape, side = arguments[0], 1 if isinstance(x, uppergamma) else -1
        w = sqrt(shape) * (self.log(x.args[1]) - self.log(x.args[0]))
        return loggamma(shape) + log_gamma_tail(side * w, side / sqrt(shape))

    def _value_of_sum(self, x: Add) -> Expr:
        for term, other in permutations(ordered(x.args), 2) if len(x.args) <= _LONG_SUM else ():
            ratio = -term / other
            if self._is_exponential(ratio) and ratio in Mul.make_args(term):
                difference = -self.value(other) * expm1(self.log(ratio))
                return _without_removable_pole(difference) + self.value(x - term - other)
        return Add(*map(self.value, x.args))


def _factors_of_terms(x: Expr) -> list[Expr]:
    return [f for term in Add.make_args(x) for f in Mul.make_args(term)]


def _collected(x: Expr) -> Expr:
    """The sum as it is, or with terms that cancel once it is multiplied out."""
    forms = x, factor_terms(x), factor_terms(expand_mul(x, deep=False))
    return min(forms, key=count_ops)


def _factored(x: Add) -> Expr | None:
    """The sum as a product of shorter sums, as 1 - p - (1 - p)S = (1 - p)(1 - S), if it is one."""
    opaque = {e for e in x.atoms(Expr) if e.is_Function or (e.is_Pow and not e.exp.is_Integer)}
    masks = {e: Symbol(f"_{index}") for index, e in enumerate(ordered(opaque))}
    if not masks:
        return None
    constant, product = factor(x.xreplace(masks)).as_coeff_Mul()
    factors = Mul.make_args(product)
    longest = max(len(Add.make_args(f.as_base_exp()[0])) for f in factors)
    if len(factors) < 2 or longest > len(x.args):
        return None
    result = constant * product.xreplace({mask: e for e, mask in masks.items()})
    return None if result.is_Add else result


def _one_exponential(product: Expr) -> Expr:
    """exp(a log t) exp(-a log b) overflows where exp(a (log t - log b)) does not."""
    exponentials, others = sift(product.args, lambda f: isinstance(f, exp), binary=True)
    return Mul(*others) * exp(_collected(Add(*(f.args[0] for f in exponentials))))


def _without_removable_pole(product: Expr) -> Expr:
    """(exp(bt) - 1)/b as t exprel(bt), which is defined at b = 0 too."""
    factors = Mul.make_args(product)
    poles = [f.base for f in factors if f.is_Pow and f.exp.is_negative and not f.base.is_positive]
    for f in factors:
        if isinstance(f, expm1) and any(pole in Mul.make_args(f.args[0]) for pole in poles):
            return product / f * f.args[0] * exp(log_exprel(f.args[0]))
    return product
