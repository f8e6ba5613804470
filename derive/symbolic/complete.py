"""Supplying the textbook forms that a declaration leaves out."""

from collections.abc import Callable
from typing import NamedTuple

from sympy import Add, DiracDelta, Eq, Expr, Piecewise, S, exp, factor_terms, oo

from derive.symbolic.family import STABLE_FORMS, TEXTBOOK_FORMS, Family
from derive.symbolic.functions import ALLOWED
from derive.symbolic.integrate import integral_from
from derive.symbolic.precise import unsupported
from derive.symbolic.primitives import Primitive
from derive.symbolic.support import support_of
from derive.symbolic.verify import require_unit_mass


class Textbook(NamedTuple):
    density: Expr
    survival: Expr | None  # None where only the density is known
    cdf: Expr | None


def complete(family: Family) -> Textbook:
    """f, S and F, from whichever forms the family gives."""
    _require_supported(family)
    support = support_of(family)
    survival = _survival(family)
    if family.density is not None:
        density = family.density
    elif family.log_density is not None and survival is None:
        density = exp(family.log_density, evaluate=False)
    elif family.variable.is_integer:
        density = _steps(survival, family)
    elif family.hazard is not None:
        density = family.hazard * survival
    else:
        density = factor_terms(-_by_time(survival, family))
    density = with_point_masses(support.cases(density, S.Zero, S.Zero), family, lambda mass: mass)
    if survival is None:
        return Textbook(density, None, None)
    cdf = 1 - survival if family.cdf is None else family.cdf
    tails = support.cases(survival, S.One, S.Zero), support.cases(cdf, S.Zero, S.One)
    return Textbook(density, *tails)


def with_point_masses(form: Expr, family: Family, scale: Callable[[Expr], Expr]) -> Expr:
    cases = [(scale(p), Eq(family.variable, x)) for x, p in family.point_masses.items()]
    if any(test is S.false for _, test in cases):
        family._refuse(f"{family.variable} cannot equal a point mass; declare it real=True")
    return Piecewise(*cases, (form, True))


def _require_supported(family: Family) -> None:
    forms = [(form, getattr(family, form)) for form in (*TEXTBOOK_FORMS, *STABLE_FORMS)]
    forms += [("point_masses", mass) for mass in family.point_masses.values()]
    forms += [("support", end) for end in support_of(family).ends]
    for form, formula in forms:
        if formula is None:
            continue
        formula = family._inline(formula)
        if problem := unsupported(formula, set(family.parameters)):
            family._refuse(
                f"`{form}` needs {problem}, which the NumPy kernels cannot evaluate. Write it "
                f"with Piecewise, powers and {', '.join(ALLOWED)}"
            )


def _survival(family: Family) -> Expr | None:
    if family.survival is not None:
        return family.survival
    if family.cdf is not None:
        return 1 - family.cdf
    if family.cumulative_hazard is not None:
        return exp(-family.cumulative_hazard)
    support = support_of(family)
    if family.hazard is not None:
        if family.variable.is_integer or not support.is_usual:
            family._refuse("with this variable and support, a hazard needs `survival` beside it")
        cumulative = integral_from(support.lower, family.hazard, family)
        if cumulative is None:
            family._refuse(
                "SymPy finds no closed form for the integral of the hazard. "
                "Give `cumulative_hazard` or `survival` as well"
            )
        return exp(-cumulative)
    # Only a plain density is worth the seconds that a search for its integral takes.
    special = (
        family._data[1:] or family.variable.is_integer or support.points or family.point_masses
    )
    if family.density is None or special or not support.is_usual:
        return None
    require_unit_mass(family, family.density)
    tail = integral_from(oo, family.density, family)
    return None if tail is None else -tail


def _steps(survival: Expr, family: Family) -> Expr:
    """P(Y = y) = S(y - 1) - S(y). Below the support S is 1, whatever its formula gives there."""
    y, lower = family.variable, support_of(family).lower
    survival = family._inline(survival)
    steps = survival.xreplace({y: y - 1}) - survival
    if lower.is_infinite:
        return steps
    return Piecewise((1 - survival, y <= lower), (steps, True))


def _by_time(expression: Expr, family: Family) -> Expr:
    t = family.variable
    if expression.has(Primitive):
        expression = expression.replace(
            lambda e: isinstance(e, Primitive), lambda e: e.definition()
        )
    slope = Add(*(expression.diff(s) * family._inline(s).diff(t) for s in (t, *family.where)))
    return slope.replace(DiracDelta, lambda *_: S.Zero)
