"""Checking, at high precision, that the forms of a family describe one distribution."""

from collections.abc import Callable
from typing import Any

from mpmath import mp
from sympy import Expr, exp

from derive.symbolic.family import Family
from derive.symbolic.precise import (
    DIGITS,
    Point,
    describe,
    evaluate,
    parameter_points,
    sample_points,
)

_STEP = "1e-25"


def require_unit_mass(family: Family) -> None:
    """Refuse a density whose integral is plainly not 1."""
    density = family._inline(family.density)
    for point in parameter_points(family, count=2):
        with mp.workdps(15):
            mass = _mass(density, family, point)
        if mass is not None and abs(mass - 1) > 1e-6:
            family._refuse(
                f"the density integrates to {mp.nstr(mass, 6)}, not 1, at {describe(point)}. "
                "Check its constant; if some never have the event, give `survival` too"
            )


def verify_textbook(family: Family, density: Expr, survival: Expr, cdf: Expr) -> None:
    """Refuse the family unless S and F belong to f, and so does every other form it gives."""
    t = family.variable
    f, tail = _function(family, density), _function(family, survival)

    def fall(point: Point) -> Any:
        step = mp.mpf(_STEP)
        before, after = (tail({**point, t: point[t] + shift}) for shift in (-step, step))
        return (before - after) / (2 * step)

    with mp.workdps(DIGITS):
        for point in sample_points(family):
            for name, value in (("density", f(point)), ("survival function", tail(point))):
                if not value > -mp.mpf(_STEP):
                    family._refuse(
                        f"the {name} is {mp.nstr(value, 6)} at {describe(point)}. Check the "
                        "formula, and declare each parameter's domain (positive=True, or `links`)"
                    )
        slopes_agree = all(_close(f(point), fall(point)) for point in sample_points(family))
        if not slopes_agree and family.density is not None:
            require_unit_mass(family)  # the likelier cause, and the plainer message
        _require_equal(family, "the density is not -dS/dt", f, fall)
        _require_start_at_one(family, tail)
    require_same(family, "the cdf is not 1 - S", cdf, 1 - survival)
    if family.hazard is not None:
        require_same(family, "the hazard times S is not f", family.hazard * survival, density)
    if family.cumulative_hazard is not None:
        require_same(family, "exp(-H) is not S", exp(-family.cumulative_hazard), survival)


def require_same(family: Family, problem: str, left: Expr, right: Expr) -> None:
    with mp.workdps(DIGITS):
        _require_equal(family, problem, _function(family, left), _function(family, right))


def _function(family: Family, expression: Expr) -> Callable[[Point], Any]:
    inlined = family._inline(expression)
    return lambda point: evaluate(inlined, point)


def _close(left: Any, right: Any) -> bool:
    return bool(abs(left - right) <= 1e-20 * abs(right) + 1e-40)


def _require_equal(
    family: Family, problem: str, left: Callable[[Point], Any], right: Callable[[Point], Any]
) -> None:
    for point in sample_points(family):
        if not _close(ours := left(point), theirs := right(point)):
            family._refuse(
                f"{problem}: {mp.nstr(ours, 8)} against {mp.nstr(theirs, 8)} at {describe(point)}"
            )


def _require_start_at_one(family: Family, survival: Callable[[Point], Any]) -> None:
    t = family.variable
    ends = [mp.mpf(10) ** -n if t.is_positive else -(mp.mpf(10) ** n) for n in (12, 120)]
    for point in parameter_points(family):
        near, nearer = (survival({**point, t: end}) for end in ends)
        # A tail as heavy as the log-Cauchy's is still on its way at any float.
        if not (abs(1 - nearer) < 1e-12 or abs(1 - nearer) < abs(1 - near) / 5):
            family._refuse(
                f"the survival function starts at {mp.nstr(nearer, 6)}, not 1, at "
                f"{describe(point)}, so the density does not integrate to 1"
            )


def _mass(density: Expr, family: Family, point: Point) -> Any:
    """The integral of the density, or None where quadrature cannot be trusted with it."""
    positive = family.variable.is_positive

    def integrand(u: Any) -> Any:
        time, slope = (mp.exp(u), mp.exp(u)) if positive else (mp.sinh(u), mp.cosh(u))
        value = evaluate(density, {**point, family.variable: time}) * slope
        return value if mp.isfinite(value) else mp.zero

    knots = [-80, -20, -6, -2, 0, 2, 6, 20, 80]
    mass, error = mp.quad(integrand, knots, error=True, maxdegree=5)
    return mass if max(error, abs(integrand(-80)), abs(integrand(80))) < 1e-8 else None
