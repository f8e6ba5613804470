"""The values that a response can take: those on which its formula is a density."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf
from typing import Any, NamedTuple

import sympy
from mpmath import mp
from sympy import Expr, S, Symbol, oo
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from derive.audit.bind.domains import REAL, Domain
from derive.audit.extract.parameters import Parameter, domain_by_formula
from derive.audit.extract.probing import Probe
from derive.errors import InputError
from derive.symbolic.family import Family
from derive.symbolic.functions import in_basic_functions
from derive.symbolic.mass import total_mass
from derive.symbolic.precise import parameter_points

_TOLERANCE = 1e-6


class Range(NamedTuple):
    """`values` lists them, where they are not all the whole numbers between the bounds."""

    lower: Expr
    upper: Expr
    is_whole: bool = False
    values: tuple[int, ...] = ()
    has_zero: bool = False  # as a point with a mass of its own

    def variable(self, name: str) -> Symbol:
        if self.is_whole:
            return Symbol(name, integer=True, nonnegative=self.lower.is_nonnegative or None)
        if self.has_zero:
            return Symbol(name, nonnegative=True)
        return Symbol(name, real=True, positive=self.lower.is_nonnegative or None)

    def declared(self) -> tuple[Expr, Expr] | None:
        """As `support`, unless the variable's own assumptions say it all."""
        is_usual = self.upper == oo and self.lower in (0, -oo)
        return None if is_usual else (self.lower, self.upper)

    def restrict(self, formula: Expr, y: Symbol) -> Expr:
        if not self.values:
            return formula
        return sympy.Piecewise((formula, sympy.Or(*(sympy.Eq(y, k) for k in self.values))))

    def __str__(self) -> str:
        if self.values or (self.is_whole and (self.lower, self.upper) == (0, 1)):
            return " or ".join(map(str, self.values or (0, 1)))
        words = ("from", "to") if self.is_whole or self.has_zero else ("above", "below")
        ends = [f"{w} {end}" for w, end in zip(words, self[:2], strict=True) if not end.is_infinite]
        kind = "a whole number" if self.is_whole else "a number"
        return " ".join([kind, (" " if self.is_whole else " and ").join(ends)]).strip()


LINE, HALF, SHARE = Range(-oo, oo), Range(S.Zero, oo), Range(S.Zero, S.One)
COUNTS, BINARY = Range(S.Zero, oo, True), Range(S.Zero, S.One, True)


def range_of(domain: Domain) -> Range:
    if domain.values and all(value == int(value) for value in domain.values):
        values = sorted(map(int, domain.values))
        gaps = values[-1] - values[0] >= len(values)
        return Range(S(values[0]), S(values[-1]), True, tuple(values) * gaps)
    return Range(sympy.nsimplify(domain.low), sympy.nsimplify(domain.high), domain.is_whole)


def range_by_formula(term: Expr, y: Symbol) -> Range:
    """Where the term has a value. Unlike a parameter, a response whose sign is lost is real."""
    probe = Probe(term)
    return range_of(REAL if probe.is_even_in(y) else domain_by_formula(probe, y))


def likely_ranges(
    term: Expr, y: Symbol, stated: Domain | None, limits: Sequence[Boolean], bounds: Sequence[Expr]
) -> list[Range]:
    """The likeliest first. `bounds` are the other symbols, of which one may be an end."""
    basic = in_basic_functions(term)
    counted = [part for part in basic.atoms(sympy.gamma, sympy.loggamma) if part.has(y)]
    tests = [test for test in basic.atoms(Relational) if test.lhs == y and test.rhs.is_Integer]
    trials = [Range(S.Zero, n, True) for n in bounds if n.is_Symbol and n.is_integer is not False]
    whole = [COUNTS, Range(S.One, oo, True), BINARY, *trials]
    if tests and all(test.rel_op == "==" for test in tests):
        listed = range_of(Domain(values=tuple({float(test.rhs) for test in tests})))
        if listed.lower < listed.upper:
            whole.insert(0, listed)
    smooth = [range_by_formula(term, y), HALF, SHARE, LINE, Range(S.One, oo)]
    smooth += [each for end in bounds for each in (Range(end, oo), Range(S.Zero, end))]
    if any(test.rhs == 0 for test in tests):
        smooth.insert(0, HALF._replace(has_zero=True))
    is_linear = not tests and Probe(basic.diff(y), y).is_free_of(y) if basic.has(y) else False
    signs = [Range(S.NegativeOne, S.One, True, (-1, 1))]
    found = (
        [*whole, *smooth]
        if counted or (tests and not basic.has(sympy.pi))
        else [*smooth, *whole, *signs]
    )
    found = [BINARY, COUNTS, *found] if is_linear else found
    found = [*_limited(y, limits), *found]
    if stated is not None and (stated.values or stated.is_whole):
        own = range_of(stated)
        # "0, 1, ..., n" names no end that the text's domain could hold.
        ends = [r._replace(lower=own.lower) for r in trials]
        singles = [own._replace(lower=test.rhs) for test in tests if test.rhs < own.lower]
        return [own] if stated.values else [*singles, own, *ends]
    if stated is not None:
        own = range_of(stated)
        inside = [
            r
            for r in found
            if _lies_in(r, stated)
            and (r.is_whole or r.has_zero or not r.lower.is_number or not r.upper.is_number)
        ]
        found = [*inside, own] if counted or tests or limits else [own, *inside]
    return list(dict.fromkeys(found))


def _lies_in(each: Range, domain: Domain) -> bool:
    low = float(each.lower) if each.lower.is_number else inf
    return (
        low >= domain.low and (float(each.upper) if each.upper.is_number else -inf) <= domain.high
    )


def _limited(y: Symbol, limits: Sequence[Boolean]) -> Iterator[Range]:
    tests = [test for limit in limits for test in limit.atoms(Relational) if hasattr(test, "gts")]
    lower = next((test.lts for test in tests if test.gts == y), None)
    upper = next((test.gts for test in tests if test.lts == y), None)
    if lower is not None or upper is not None:
        for low in (lower,) if lower is not None else (S.Zero, -oo):
            for is_whole in False, True:
                yield Range(low, oo if upper is None else upper, is_whole)


def masses(
    log_density: Expr,
    y: Symbol,
    on: Range,
    parameters: Sequence[Parameter],
    negative: Symbol | None = None,
) -> Iterator[Any]:
    """The total at two values of the parameters, as far as it can be found. Columns stay put."""
    own, known = on.variable(y.name), {each.symbol for each in parameters}
    ends = on.lower.free_symbols | on.upper.free_symbols
    others = sorted((log_density.free_symbols | ends) - known - {y}, key=str)
    # A column that ends a range of counts is a count, and is the largest of them.
    values = {s: S(6) if on.is_whole and s in ends else S(3 + k) / 7 for k, s in enumerate(others)}
    term = on.restrict(log_density.xreplace({y: own}), own).xreplace(values)
    present = [each for each in parameters if term.has(each.symbol) or each.symbol in ends]
    try:
        family = Family(
            "trial",
            variable=own,
            parameters=[each.symbol for each in present],
            links={each.symbol: each.link for each in present if not each.is_cutpoint},
            cutpoints=[each.symbol for each in present if each.is_cutpoint],
            support=on.declared() and tuple(end.xreplace(values) for end in on[:2]),
            log_density=term,
        )
        density = sympy.exp(family.log_density, evaluate=False)
        # Whether values below 0 are meant is not known yet, so they are tried only if asked for.
        points = (
            {
                s: v if s in family.cutpoints else -abs(v) if s == negative else abs(v)
                for s, v in point.items()
            }
            for point in parameter_points(family, 3)
        )
        found = (total_mass(density, family, point) for point in points)
        yield from islice((mass for mass in found if mass is not None), 2)
    except InputError:
        return


def is_one(found: Iterator[Any]) -> bool:
    return sum(1 for _ in _while_near(found, 1)) == 2


def is_constant(found: Iterator[Any]) -> bool:
    first = next(found, None)
    return first is not None and 0 < first < mp.inf and any(True for _ in _while_near(found, first))


def _while_near(found: Iterator[Any], value: Any) -> Iterator[Any]:
    for mass in found:
        if not abs(mass - value) < _TOLERANCE * value:
            return
        yield mass


def dropped_factors(y: Symbol, on: Range, columns: Sequence[Symbol]) -> list[Expr]:
    """The factors without parameters that textbooks leave out of a log-likelihood."""
    if on.is_whole:
        factors = [1 / sympy.factorial(y), 1 / y]
        factors += [sympy.binomial(on.upper, y)] if on.upper.is_finite else []
        for c in columns:
            factors += [c**y / sympy.factorial(y), sympy.binomial(y + c - 1, y)]
        return [S.One, *factors]
    if on == SHARE:
        return [S.One, 1 / (y * (1 - y)), (y * (1 - y)) ** (-S(3) / 2)]
    return [S.One] if on == LINE else [S.One, 1 / y, y, y ** (-S(3) / 2)]
