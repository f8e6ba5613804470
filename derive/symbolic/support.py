"""The values that a family's variable can take."""

from functools import cache
from typing import NamedTuple

from sympy import And, Eq, Expr, Ne, Not, Or, Piecewise, S, false, oo, ordered, piecewise_fold
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from derive.symbolic.family import Family


class Support(NamedTuple):
    """Fixed bounds depend on the columns at most, so a row is checked against them once."""

    lower: Expr
    upper: Expr
    points: tuple[Expr, ...]  # Possible even at an open bound, and there they may have a mass.
    below: Boolean  # Where the variable is under a bound that moves with the parameters,
    above: Boolean  # and where it is over one.
    ends: tuple[Expr, Expr]  # The bounds as they were declared, fixed or not.

    @property
    def moves(self) -> bool:
        return self.below is not false or self.above is not false

    def cases(self, inside: Expr, below: Expr, above: Expr) -> Expr:
        """A formula, with its values past the bounds that move."""
        if not self.moves:
            return inside
        return Piecewise((below, self.below), (above, self.above), (inside, True))

    @property
    def is_usual(self) -> bool:
        """Whether it is the positive numbers, or all."""
        return self.ends in ((0, oo), (-oo, oo)) and not self.moves


@cache
def support_of(family: Family) -> Support:
    y, declared = family.variable, family.support
    lower = S.One if y.is_positive and y.is_integer else S.Zero if y.is_nonnegative else -oo
    fixed, outside = [lower, oo], [false, false]
    ends = (lower, oo)
    if isinstance(declared, Boolean):
        outside = _sides(family._inline(declared), family)
    elif declared is not None:
        ends = (family._inline(declared[0]), family._inline(declared[1]))
        for side, end in enumerate(ends):
            if end.has(Piecewise, *family.parameters):
                outside[side] = _past(piecewise_fold(end), side, family)
            elif end.is_infinite or (side == 0 and (end - lower).is_negative):
                ends = (fixed[0], ends[1]) if side == 0 else ends
            else:
                fixed[side] = end
    return Support(fixed[0], fixed[1], _points(family, fixed), outside[0], outside[1], ends)


def _past(end: Expr, side: int, family: Family) -> Boolean:
    """Where the variable is beyond one end, which may have cases."""
    if isinstance(end, Piecewise):
        cases, earlier = [], false
        for value, test in end.args:
            cases.append(And(Not(earlier), test, _past(value, side, family)))
            earlier = Or(earlier, test)
        return Or(*cases)
    y = family.variable
    if y.is_integer:
        return y > end if side else y < end
    return y >= end if side else y <= end


def _sides(condition: Boolean, family: Family) -> list[Boolean]:
    """Where a condition on the variable fails, split by the side on which it does."""
    below, above = [], []
    for part in And.make_args(condition):
        inequality = isinstance(part, Relational) and not isinstance(part, Eq | Ne)
        slope = (part.gts - part.lts).diff(family.variable) if inequality else None
        if slope is None or slope.has(family.variable):
            family._refuse(
                f"`support` has {part}, which is not a linear inequality in the variable"
            )
        below.append(And(Not(part), slope > 0))
        above.append(And(Not(part), slope <= 0))
    return [Or(*below), Or(*above)]


def _points(family: Family, fixed: list[Expr]) -> tuple[Expr, ...]:
    y = family.variable
    if y.is_integer:
        return ()
    points = set(family.point_masses)
    if y.is_nonnegative and not y.is_positive and family.support is None:
        points.add(S.Zero)
    for form in (family.density, family.log_density):
        for test in () if form is None else family._inline(form).atoms(Relational):
            other = test.rhs if test.lhs == y else test.lhs if test.rhs == y else y
            if not other.has(y, *family.parameters) and (other in fixed or test.rel_op in "== !="):
                points.add(other)
    return tuple(ordered(points))
