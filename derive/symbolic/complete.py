"""Supplying the textbook forms that a declaration leaves out."""

from typing import NamedTuple

from sympy import Add, DiracDelta, Expr, S, exp, factor_terms, oo

from derive.symbolic.family import STABLE_FORMS, TEXTBOOK_FORMS, EffectFamily, Family
from derive.symbolic.functions import FUNCTIONS
from derive.symbolic.integrate import integral_from
from derive.symbolic.precise import unsupported
from derive.symbolic.verify import require_unit_mass


class Textbook(NamedTuple):
    density: Expr
    survival: Expr | None  # None for an effect, which is never censored
    cdf: Expr | None


def complete(family: Family) -> Textbook:
    """f, S and F, from whichever forms the family gives."""
    _require_supported(family)
    if isinstance(family, EffectFamily):
        require_unit_mass(family)
        return Textbook(family.density, None, None)
    survival = _survival(family)
    if family.density is not None:
        density = family.density
    elif family.hazard is not None:
        density = family.hazard * survival
    else:
        density = factor_terms(-_by_time(survival, family))
    return Textbook(density, survival, 1 - survival if family.cdf is None else family.cdf)


def _require_supported(family: Family) -> None:
    for form in (*TEXTBOOK_FORMS, *STABLE_FORMS):
        if (formula := getattr(family, form)) is None:
            continue
        formula = family._inline(formula)
        if problem := unsupported(formula, set(family.parameters)):
            family._refuse(
                f"`{form}` needs {problem}, which the NumPy kernels cannot evaluate. Write it "
                f"with Piecewise, powers and {', '.join(f.__name__ for f in FUNCTIONS)}"
            )


def _survival(family: Family) -> Expr:
    if family.survival is not None:
        return family.survival
    if family.cdf is not None:
        return 1 - family.cdf
    if family.cumulative_hazard is not None:
        return exp(-family.cumulative_hazard)
    if family.hazard is not None:
        origin = S.Zero if family.variable.is_positive else -oo
        cumulative = integral_from(origin, family.hazard, family)
        if cumulative is None:
            family._refuse(
                "SymPy finds no closed form for the integral of the hazard. "
                "Give `cumulative_hazard` or `survival` as well"
            )
        return exp(-cumulative)
    require_unit_mass(family)
    tail = integral_from(oo, family.density, family)
    if tail is None:
        family._refuse(
            "SymPy finds no closed form for the integral of the density, which censored rows "
            "need. Give `survival` or `cdf` as well"
        )
    return -tail


def _by_time(expression: Expr, family: Family) -> Expr:
    t = family.variable
    slope = Add(*(expression.diff(s) * family._inline(s).diff(t) for s in (t, *family.where)))
    return slope.replace(DiracDelta, lambda *_: S.Zero)
