"""Rewriting the parts of a row term whose large pieces cancel.

Two kinds are common: a removable pole, as in log1p(ξz)/ξ at ξ = 0, and log Γ(a + d) - log Γ(a) at
a large a. A negative binomial that is nearly Poisson has both.
"""

from collections.abc import Callable, Mapping
from itertools import permutations, product

from sympy import (
    Add,
    Expr,
    Mul,
    Piecewise,
    S,
    Symbol,
    count_ops,
    expand,
    factor_terms,
    log,
    loggamma,
    ordered,
    sift,
)
from sympy.codegen.cfunctions import log1p

from derive.symbolic.family import Family, inline
from derive.symbolic.primitives import log1prel, stirling_error

Logarithm = Callable[[Expr], Expr]


def without_cancellation(
    term: Expr, where: Mapping[Symbol, Expr], family: Family, stable_log: Logarithm
) -> Expr:
    """The same term. It keeps the names of `where`, unless they hide a cancellation."""
    if isinstance(term, Piecewise):
        cases = ((without_cancellation(x, where, family, stable_log), t) for x, t in term.args)
        return Piecewise(*cases)
    named, plain = (
        _without_poles(_with_rising_factorials(form, family, stable_log), family)
        for form in (term, inline(term, where))
    )
    if _mends(inline(named, where)) >= _mends(plain):
        return named if _mends(named) > _mends(term) else term
    return plain


def _mends(term: Expr) -> int:
    return len(term.atoms(log1prel, stirling_error))


def _summands(x: Expr) -> list[Expr]:
    """Multiplied out, but not within a function or a power."""
    if x.is_Add:
        return [part for term in x.args for part in _summands(term)]
    if x.is_Mul:
        return [Mul(*choice) for choice in product(*map(_summands, x.args))]
    return [x]


def _with_rising_factorials(term: Expr, family: Family, stable_log: Logarithm) -> Expr:
    if not term.has(loggamma):
        return term
    parts = Add.make_args(Add(*_summands(term)))
    calls = {
        part: call
        for part in ordered(parts)
        if isinstance(call := part.as_coeff_Mul()[1], loggamma)
        and family._inline(call).has(*family.parameters)
    }
    pairs = sorted(
        permutations(calls, 2), key=lambda pair: count_ops(expand(calls[pair[1]].args[0]))
    )
    kept, rewritten, bases = list(parts), [], []
    for top, bottom in pairs:
        weight, base = top / calls[top], factor_terms(expand(calls[bottom].args[0]))
        step = expand(calls[top].args[0] - base)
        if weight != -bottom / calls[bottom] or family._inline(step).has(*family.parameters):
            continue
        if top in kept and bottom in kept:
            kept = [part for part in kept if part not in (top, bottom)]
            rewritten.append(weight * _log_rising(base, step, stable_log))
            bases.append(base)
    if not rewritten:
        return term
    rest = Add(*kept)
    for base in bases:
        # The log of the base then cancels as a symbol, and not in floats.
        sums = [c for c in rest.atoms(log) if c.args[0].is_Add and base in c.args[0].args]
        rest = rest.xreplace({c: stable_log(base) + log1p((c.args[0] - base) / base) for c in sums})
    return Add(*_summands(Add(rest, *rewritten)))


def _log_rising(base: Expr, step: Expr, stable_log: Logarithm) -> Expr:
    """log Γ(base + step) - log Γ(base), by Stirling's formula with its exact error."""
    ratio = step / base
    errors = stirling_error(1 / base / (1 + ratio)) - stirling_error(1 / base)
    main = step * (stable_log(base) + log1prel(ratio) - 1) + (step - S.Half) * log1p(ratio)
    return main + errors


def _without_poles(term: Expr, family: Family) -> Expr:
    """log1p(ξz)/ξ as z log1prel(ξz)."""

    def mended(node: Mul) -> Expr:
        for call in node.args:
            if not isinstance(call, log | log1p):
                continue
            small = factor_terms(call.args[0] - (1 if isinstance(call, log) else 0))
            for zero in ordered(set(Mul.make_args(small)) & set(family.parameters)):
                poles, others = sift(_summands(node / call), _has_pole_at(zero), binary=True)
                if poles:
                    regular = Add(*(pole * small for pole in poles))
                    return regular * log1prel(small) + Add(*others) * log1p(small)
        return node

    return term.replace(lambda node: node.is_Mul, mended)


def _has_pole_at(zero: Symbol) -> Callable[[Expr], bool]:
    return lambda part: 1 / zero in Mul.make_args(part)
