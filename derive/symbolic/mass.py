"""The total mass of a density or a mass function, and the places where a formula breaks."""

from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Any

from mpmath import mp
from sympy import Abs, Expr, Pow, log, ordered, sign
from sympy.codegen.cfunctions import log1p
from sympy.core.relational import Relational

from derive.symbolic.family import Family
from derive.symbolic.precise import DIGITS, Point, ends_at, evaluate
from derive.symbolic.support import support_of

_KNOTS = (-80, -20, -6, -2, 0, 2, 6, 20, 80)
_APART = 1e-10  # A break this near an end of the support is that end.
_MOST_TERMS = 1500
_NEGLIGIBLE_RUN = 25


def total_mass(density: Expr, family: Family, point: Point) -> Any:
    """None where it cannot be trusted. Where the formula has no value there is no mass."""

    def at(value: Any) -> Any:
        found = evaluate(density, {**point, family.variable: value})
        return found if mp.isfinite(found) else mp.zero

    if family.variable.is_integer:
        with mp.workdps(20):
            return _sum(at, *ends_at(family, point))
    integral = _integral(at, breaks(density, family, point), *ends_at(family, point))
    if integral is None:
        return None
    masses = mp.zero
    for place in (evaluate(x, point) for x in support_of(family).points):
        # A case for a single value is a point mass, unless it only fills a gap in the density.
        with mp.workdps(DIGITS):
            value, beside = at(place), (at(place + side * mp.mpf("1e-20")) for side in (1, -1))
            continuous = any(abs(value - other) < 1e-12 * value for other in beside)
        declared = bool(family.point_masses)
        if declared or (
            density.atoms(Relational) and not (continuous and abs(integral - 1) < 1e-6)
        ):
            masses += value
    return integral + masses


def breaks(formula: Expr, family: Family, point: Point) -> list[Any]:
    """The values of the variable at which the formula changes its case, bends, or ends."""
    y = family.variable
    gaps = {test.lhs - test.rhs for test in formula.atoms(Relational)}
    gaps |= {call.args[0] for call in formula.atoms(Abs, sign, log)}
    gaps |= {1 + call.args[0] for call in formula.atoms(log1p)}
    gaps |= {power.base for power in formula.atoms(Pow) if not power.exp.is_integer}
    found: list[Any] = []
    with mp.workdps(DIGITS):
        lower, upper = ends_at(family, point)
        for gap in ordered(gaps):
            if gap.has(y) and not gap.is_positive:
                found += _roots(gap, family, point, lower, upper)
        return sorted({root for root in found if lower + _APART < root < upper - _APART})


def _roots(gap: Expr, family: Family, point: Point, lower: Any, upper: Any) -> Iterator[Any]:
    def at(value: Any) -> Any:
        return evaluate(gap, {**point, family.variable: value})

    if not gap.diff(family.variable).has(family.variable):
        if slope := at(mp.one) - at(mp.zero):
            yield -at(mp.zero) / slope
        return
    grid = [_stretch(mp.mpf(u) / 2 + 0.013, lower, upper)[0] for u in range(-24, 25)]
    for (left, before), (right, after) in pairwise((value, at(value)) for value in grid):
        if before * after < 0:
            for _ in range(170):
                middle = (left + right) / 2
                left, right = (middle, right) if at(middle) * before > 0 else (left, middle)
            yield left


def _stretch(u: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """The whole line, mapped onto the support: the value, and its slope."""
    if mp.isinf(lower) and mp.isinf(upper):
        return mp.sinh(u), mp.cosh(u)
    if mp.isinf(upper):
        return lower + mp.exp(u), mp.exp(u)
    if mp.isinf(lower):
        return upper - mp.exp(-u), mp.exp(-u)
    share = 1 / (1 + mp.exp(-u))
    return lower + (upper - lower) * share, (upper - lower) * share * (1 - share)


def _unstretch(value: Any, lower: Any, upper: Any) -> Any:
    if mp.isinf(lower) and mp.isinf(upper):
        return mp.asinh(value)
    rise = 0 if mp.isinf(lower) else mp.log(value - lower)
    return rise - (0 if mp.isinf(upper) else mp.log(upper - value))


def _integral(density: Callable[[Any], Any], cuts: list[Any], lower: Any, upper: Any) -> Any:
    # Next to a bound that is not 0, a value needs many digits to differ from it.
    digits = 20 if all(end == 0 or mp.isinf(end) for end in (lower, upper)) else 50

    def integrand(u: Any) -> Any:
        with mp.workdps(digits):
            value, slope = _stretch(u, lower, upper)
            return density(value) * slope

    knots = sorted({*_KNOTS, *(u for cut in cuts if abs(u := _unstretch(cut, lower, upper)) < 80)})
    with mp.workdps(12):
        mass, error = mp.quad(integrand, knots, error=True, maxdegree=5)
    return mass if max(error, abs(integrand(-80)), abs(integrand(80))) < 1e-8 else None


def _sum(mass: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    middle = mp.ceil(lower) if mp.isfinite(lower) else mp.floor(min(upper, 0))
    total = mp.zero
    for values in (count(int(middle)), count(int(middle) - 1, -1)):
        negligible = 0
        for number, value in enumerate(values):
            if not lower <= value <= upper or negligible == _NEGLIGIBLE_RUN:
                break
            if number == _MOST_TERMS or total > 1e9:
                # A slow tail hides a shortfall, but not an excess.
                return mp.inf if total > 1e9 else total if total > 1.001 else None
            term = mass(mp.mpf(value))
            total += term
            negligible = negligible + 1 if abs(term) < 1e-13 and (total or number > 200) else 0
    return total
