"""Closed-form integrals over time, for a family that gives only a density or a hazard."""

import time as clock
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product

from mpmath import mp
from sympy import (
    Expr,
    Ne,
    Piecewise,
    Pow,
    Rational,
    S,
    Symbol,
    exp,
    expand_func,
    expand_log,
    expand_mul,
    expand_power_base,
    gamma,
    integrate,
    limit,
    log,
    ordered,
    powdenest,
    powsimp,
)
from sympy.integrals.manualintegrate import manualintegrate

from derive.symbolic.clock import AttemptOutOfTime, time_limit
from derive.symbolic.family import Family
from derive.symbolic.precise import DIGITS, evaluate, parameter_points, sample_points, unsupported

SECONDS_PER_ATTEMPT = 3
SECONDS_IN_ALL = 6


def integral_from(end: Expr, integrand: Expr, family: Family) -> Expr | None:
    """The integral from `end` to the family's variable, if SymPy finds a usable one."""
    t = family.variable
    integrand = expand_log(expand_power_base(family._inline(integrand)))
    # The rules of a calculus course are quick, and give the forms that a textbook prints.
    methods = (manualintegrate, partial(integrate, conds="none"))
    deadline = clock.process_time() + SECONDS_IN_ALL
    for method, (u, time, back) in product(methods, _substitutions(integrand, t)):
        if (left := deadline - clock.process_time()) <= 0:
            break
        seconds = min(left, SECONDS_PER_ATTEMPT)
        # SymPy gives up on an integral in many ways, and another substitution may still work.
        with suppress(AttemptOutOfTime, Exception), time_limit(seconds, attempt=True):
            found = method(_merged(integrand.xreplace({t: time}) * time.diff(u)), u)
            found = _merged(_generic(found).xreplace({u: back}))
            if unsupported(found, set(family.parameters)) is None:
                found -= _limit(found, end, family)
                if all(mp.isfinite(evaluate(found, point)) for point in sample_points(family)):
                    return found
    return None


def _substitutions(integrand: Expr, t: Symbol) -> Iterator[tuple[Symbol, Expr, Expr]]:
    """Changes of variable worth trying: the new variable u, t in u, and u in t."""
    if t.is_positive:
        if integrand.has(log(t)):
            u = Symbol("_u", real=True)
            yield u, exp(u), log(t)
        u = Symbol("_u", positive=True)
        inner = [*integrand.atoms(exp), *(e for e in integrand.atoms(Expr) if e.is_Add)]
        powers = {p for e in inner for p in e.atoms(Expr) if p.is_Pow and p.base == t}
        for power in ordered(powers):
            yield u, u ** (1 / power.exp), power
    yield t, t, t


def _merged(expression: Expr) -> Expr:
    """With one power for each base, so that what should cancel does."""
    expression = expression.replace(gamma, lambda x: expand_func(gamma(x)))
    expression = powsimp(powdenest(expand_log(expand_power_base(expression))), combine="exp")
    return expression.replace(Pow, lambda base, power: base ** expand_mul(power))


def _generic(antiderivative: Expr) -> Expr:
    """Without the cases for single values of a parameter, such as an exponent of exactly -1."""

    def general_case(cases: Piecewise) -> Expr:
        if any(test.is_Relational and test.rel_op not in ("==", "!=") for _, test in cases.args):
            return cases
        return next(value for value, test in cases.args if test is S.true or test.has(Ne))

    return antiderivative.replace(lambda e: isinstance(e, Piecewise), general_case)


def _limit(expression: Expr, end: Expr, family: Family) -> Expr:
    """The limit at an end of the support. It is mostly a plain number, which mpmath shows."""
    far = mp.mpf(10) ** -300 if end == 0 else mp.mpf(10) ** 300
    with mp.workdps(DIGITS):
        values = [
            evaluate(expression, {**point, family.variable: far})
            for point in parameter_points(family)
        ]
        if mp.isfinite(values[0]):
            number = Rational(float(values[0])).limit_denominator(16)
            if all(abs(value * number.q - number.p) < 1e-40 for value in values):
                return number
    direct = expression.subs(family.variable, end)
    return direct if end == 0 and direct.is_finite else limit(expression, family.variable, end)
