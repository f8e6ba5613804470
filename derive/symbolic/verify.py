"""Checking, at high precision, that the forms of a family describe one distribution."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import Any, NoReturn

from mpmath import mp
from sympy import Expr, Rational, exp, gamma

from derive.symbolic.family import Family
from derive.symbolic.mass import breaks, total_mass
from derive.symbolic.precise import (
    DIGITS,
    Point,
    describe,
    ends_at,
    evaluate,
    parameter_points,
    sample_points,
)
from derive.symbolic.support import support_of

_STEP = "1e-25"


def require_unit_mass(family: Family, density: Expr) -> None:
    """Refuse a density whose integral is plainly not 1."""
    if problem := _wrong_mass(family, density):
        advice = "if some never have the event, give `survival` too"
        if family.variable.is_integer or not family.variable.is_positive:
            advice = "check `support` and `links` too"
        family._refuse(f"the density {problem}. Check its constant; {advice}")


def verify_density(family: Family, density: Expr) -> tuple[str, ...]:
    """Refuse a lone density that is none. Returns warnings."""
    f = _function(family, density)
    with mp.workdps(DIGITS):
        for point in parameter_points(family):
            own = [each for each in sample_points(family) if point.items() <= each.items()]
            faulty = [each for each in own if f(each) < -mp.mpf(_STEP)]
            if faulty or not any(mp.isfinite(f(each)) for each in own):
                _refuse_value(family, "density", f((faulty or own)[0]), (faulty or own)[0])
    if family.density is not None:
        require_unit_mass(family, density)
        return ()
    if not family.normalised or (problem := _wrong_mass(family, density)) is None:
        return ()
    problem = f"exp(`log_density`) {problem}"
    # A column may be a flag of censoring, and then the term is no density of the variable.
    if family.columns or _lacks_a_usual_constant(family, density):
        return (
            f"family {family.name!r}: {problem}. If it only lacks a term without parameters, or "
            "is a censored row's term, the estimates are right: say so with normalised=False.",
        )
    return family._refuse(
        f"{problem}. Check the formula, `support` and `links`. If it is meant so, as minus a loss "
        "is, give normalised=False"
    )


def _masses(family: Family, density: Expr) -> Iterator[tuple[Any, Point]]:
    """The total mass, at the first two parameter points where it can be found."""
    inlined = family._inline(density)
    found = ((_total_mass(inlined, family, i), p) for i, p in enumerate(parameter_points(family)))
    return islice(((mass, point) for mass, point in found if mass is not None), 2)


@cache
def _total_mass(density: Expr, family: Family, index: int) -> Any:
    return total_mass(density, family, list(parameter_points(family))[index])


def _wrong_mass(family: Family, density: Expr) -> str | None:
    for mass, point in _masses(family, density):
        if abs(mass - 1) > 1e-6:
            verb = "sums" if family.variable.is_integer else "integrates"
            return f"{verb} to {mp.nstr(mass, 6)}, not 1, at {describe(point)}"
    return None


def _lacks_a_usual_constant(family: Family, density: Expr) -> bool:
    """Whether a factor that textbooks drop makes the mass the same for all parameters."""
    y, upper = family.variable, support_of(family).upper
    if y.is_integer:
        factors = [1 / gamma(y + 1)]
        factors += [factors[0] / gamma(upper - y + 1)] if upper.is_finite else []
    else:
        factors = [1 / y, y ** Rational(-3, 2)] if upper.is_infinite else [1 / (y * (1 - y))]
    for factor in (1, *factors):
        masses = [mass for mass, _ in _masses(family, density * factor)]
        if len(masses) == 2 and abs(masses[0] - masses[1]) < 1e-6 * masses[0] < mp.inf:
            return True
    return False


def _refuse_value(family: Family, name: str, value: Any, point: Point) -> NoReturn:
    if any(point[family.variable] == evaluate(x, point) for x in family.point_masses):
        name = "point mass, which is a probability even beside `log_density`,"
    family._refuse(
        f"the {name} is {mp.nstr(value, 6)} at {describe(point)}. Check the formula, and declare "
        "the `support` and each parameter's domain (positive=True, or `links`)"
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
                    _refuse_value(family, name, value, point)
        if t.is_integer:
            _require_steps(family, density, survival)
        else:
            _require_no_jump(family, survival)
            slopes_agree = all(_close(f(point), fall(point)) for point in sample_points(family))
            if not slopes_agree and family.density is not None:
                require_unit_mass(family, density)  # the likelier cause, and the plainer message
            _require_equal(family, "the density is not -dS/dt", f, fall)
            _require_start_at_one(family, tail)
    require_same(family, "the cdf is not 1 - S", cdf, 1 - survival)
    if family.hazard is not None and not t.is_integer:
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
        ours, theirs = left(point), right(point)
        # Off a support that was not declared, the textbook form has no value.
        if not (_close(ours, theirs) or (mp.isnan(theirs) and not family._has_tails)):
            family._refuse(
                f"{problem}: {mp.nstr(ours, 8)} against {mp.nstr(theirs, 8)} at {describe(point)}"
            )


def _require_start_at_one(family: Family, survival: Callable[[Point], Any]) -> None:
    t = family.variable
    for point in parameter_points(family):
        lower = ends_at(family, point)[0]
        powers = [mp.mpf(10) ** n for n in (12, 60 if 0 < abs(lower) < mp.inf else 120)]
        ends = [-power if mp.isinf(lower) else lower + 1 / power for power in powers]
        near, nearer = (survival({**point, t: end}) for end in ends)
        # A tail as heavy as the log-Cauchy's is still on its way at any float.
        if not (abs(1 - nearer) < 1e-12 or abs(1 - nearer) < abs(1 - near) / 5):
            family._refuse(
                f"the survival function starts at {mp.nstr(nearer, 6)}, not 1, at "
                f"{describe(point)}, so the density does not integrate to 1"
            )


def _require_no_jump(family: Family, survival: Expr) -> None:
    t, inlined = family.variable, family._inline(survival)
    for point in parameter_points(family):
        upper = evaluate(support_of(family).upper, point)
        for place in breaks(inlined, family, point) + [upper] * bool(mp.isfinite(upper)):
            sides = [
                [
                    0 if x > upper else evaluate(inlined, {**point, t: x})
                    for x in (place - h, place + h)
                ]
                for h in (mp.mpf("1e-20"), mp.mpf("1e-40"))
            ]
            wide, narrow = (abs(before - after) for before, after in sides)
            # A steep stretch shrinks with the step, and a jump does not.
            if narrow > max(0.9 * wide, 1e-12):
                before, after = (mp.nstr(side, 6) for side in sides[1])
                at = mp.nstr(mp.chop(place), 6).removesuffix(".0")
                family._refuse(
                    f"the survival function jumps at {t} = {at}, from {before} to {after}, at "
                    f"{describe(point)}. If that is a slip, make the cases meet. If {t} = {at} has "
                    f"a probability of its own, give `density` with its `support`, and "
                    f"point_masses={{{at}: that probability}}"
                )


def _require_steps(family: Family, density: Expr, survival: Expr) -> None:
    y, f, tail = family.variable, _function(family, density), _function(family, survival)

    def step(point: Point) -> Any:
        first = point[y] <= ends_at(family, point)[0]
        return (1 if first else tail({**point, y: point[y] - 1})) - tail(point)

    _require_equal(family, f"the mass function is not S({y} - 1) - S({y})", f, step)
    for point in sample_points(family):
        if point[y] == ends_at(family, point)[1] and not _close(tail(point), 0):
            family._refuse(f"the masses sum to {mp.nstr(1 - tail(point), 6)} at {describe(point)}")
