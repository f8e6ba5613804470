"""Which datum is the response, and whether the row term is a likelihood of it."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import sympy
from mpmath import mp
from sympy import Expr, S, Symbol
from sympy.logic.boolalg import Boolean

from derive.audit.bind.domains import BINARY, POSITIVE, REAL
from derive.audit.bind.symbols import Symbols
from derive.audit.extract import supports
from derive.audit.extract.doubt import Doubt, notation_hint
from derive.audit.extract.parameters import Parameter, stated_domain
from derive.audit.extract.probing import Probe, are_equal
from derive.audit.extract.supports import Range, is_constant, is_one, masses
from derive.audit.extract.term import RowTerm

_RESPONSES = ("y", "t", "x", "k", "u", "z", "r", "s")
FLAGS = (r"\delta", r"\Delta", "d", "D", "c", "e", "I")
_NO_LIKELIHOOD = re.compile(r"quasi|pseudo")
_MOST_RESPONSES = 3
_MOST_LOOSE_RANGES = 2


class ResponseStanding(Enum):
    EXACT = auto()
    UP_TO_A_CONSTANT = auto()
    NO_LIKELIHOOD = auto()


class Response(NamedTuple):
    """With an `event`, the term is a log density where that is 1, and else its log S."""

    symbol: Symbol
    range: Range
    standing: ResponseStanding
    flags: tuple[Symbol, ...] = ()
    event: Symbol | None = None
    positive: tuple[Symbol, ...] = ()  # the parameters below whose 0 the term is no density


def response_of(
    symbols: Symbols, term: RowTerm, parameters: dict[Symbol, Parameter], forms: dict[str, Expr]
) -> Response:
    if forms.keys() & {"survival", "cdf", "hazard", "cumulative_hazard"} and "density" not in forms:
        return _lifetime(symbols, term, forms)
    formula = forms["log_density"] if "log_density" in forms else sympy.log(forms["density"])
    if isinstance(formula, sympy.log) and isinstance(formula.args[0], sympy.exp):
        formula = formula.args[0].args[0]
    searches = [
        _RangeSearch(symbols, term, parameters, formula, y) for y in _likeliest(symbols, term)
    ]
    needs_one = any(made.role.name == "density" for made in term.used) or term.model.law is not None
    needs_one &= symbols.notation.normalised
    is_loss = term.model.is_loss and "negative log" not in term.model.words
    for search in searches:
        if found := search.density(needs_one=needs_one):
            # Least squares is a normal likelihood only if the variance happens to be 1.
            lacks_scale = (
                is_loss
                and found.standing is not ResponseStanding.EXACT
                and not found.range.is_whole
            )
            return found._replace(standing=ResponseStanding.NO_LIKELIHOOD) if lacks_scale else found
    if (
        (is_loss and not needs_one)
        or _NO_LIKELIHOOD.search(term.model.words)
        or not symbols.notation.normalised
    ):
        return searches[0].without_mass()
    raise Doubt(searches[0].complaint(needs_one))


def _likeliest(symbols: Symbols, term: RowTerm) -> list[Symbol]:
    if term.response is not None:
        return [term.response]

    def rank(each: Symbol) -> tuple[bool, int]:
        name = term.letters[each].name.lower()
        place = _RESPONSES.index(name) if name in _RESPONSES else len(_RESPONSES)
        return term.letters[each].name in FLAGS, place

    has_rows = any(term.letters[each].is_row for each in term.data)
    data = [each for each in term.data if term.letters[each].is_row or not has_rows]
    return sorted(data, key=rank)[:_MOST_RESPONSES]


def _lifetime(symbols: Symbols, term: RowTerm, forms: dict[str, Expr]) -> Response:
    """The family's own checks tie the forms together, and allow that some never have the event."""
    y = term.response
    assert y is not None
    if (stated := stated_domain(symbols, term, y)) is not None:
        return Response(y, supports.range_of(stated), ResponseStanding.EXACT)
    tail = forms.get("survival", 1 - forms["cdf"] if "cdf" in forms else S.One)
    probe = Probe(tail, y)
    at_zero = [probe({**point, y: mp.mpf("1e-200")}) for point in probe.points]
    starts_at_zero = not any(abs(value - 1) > 1e-6 for value in at_zero)
    return Response(y, supports.HALF if starts_at_zero else supports.LINE, ResponseStanding.EXACT)


class _RangeSearch:
    """For one response: the ranges, and the densities that would bear the term out."""

    def __init__(
        self,
        symbols: Symbols,
        term: RowTerm,
        by_symbol: dict[Symbol, Parameter],
        formula: Expr,
        y: Symbol,
    ) -> None:
        parameters = list(by_symbol.values())
        self.term, self.parameters, self.formula, self.y = term, parameters, formula, y
        others = [each for each in term.data if each != y]
        self.weights = [w for w in others if are_equal(formula, w * formula.xreplace({w: S.One}))]
        plain = formula.xreplace(dict.fromkeys(self.weights, S.One))
        others = [each for each in others if each not in self.weights]
        self.flags = tuple(each for each in others if _is_flag(symbols, term, plain, each))
        self.columns = [each for each in others if each not in self.flags]
        self.densities = list(self._densities(plain))
        self.stated = stated_domain(symbols, term, y)
        if self.stated is None and term.letters[y].name in FLAGS and len(term.data) > 1:
            self.stated = BINARY if Probe(plain.diff(y), y).is_free_of(y) else None
        bounds = [*self.columns, *(p.symbol for p in parameters if p.predictor is None)]
        first = self.densities[0][0] if self.densities else plain
        limits = [limit for limit in term.limits if not limit.has(*term.parameters)]
        limits += _in_parameters(term, by_symbol)
        self.ranges = supports.likely_ranges(first, y, self.stated, limits, bounds)

    def density(self, *, needs_one: bool) -> Response | None:
        """On the first range where the mass is 1 or, without `needs_one`, at least constant."""
        smooth = [on for on in self.ranges if not on.is_whole][:_MOST_LOOSE_RANGES]
        moving = {each.symbol for each in self.parameters}
        if lifetime := self._from_zero():
            return lifetime
        for (density, event), on in product(self.densities, self.ranges):
            if is_one(masses(density, self.y, on, self.parameters)):
                is_plain = not self.weights and not on.lower.free_symbols
                positive = () if self.flags else self._positive(density, on)
                event = event if is_plain else None
                return Response(self.y, on, ResponseStanding.EXACT, self.flags, event, positive)
            is_fixed = moving.isdisjoint(on.lower.free_symbols | on.upper.free_symbols)
            is_tail_missing = bool(self.flags) and len(self.densities) == 1
            if not (needs_one or is_tail_missing) and is_fixed and (on.is_whole or on in smooth):
                for factor in supports.dropped_factors(self.y, on, self.columns):
                    if is_constant(
                        masses(density + sympy.log(factor), self.y, on, self.parameters)
                    ):
                        return Response(self.y, on, ResponseStanding.UP_TO_A_CONSTANT, self.flags)
        return None

    def without_mass(self) -> Response:
        """A loss takes the values that the text states, or else all at which it has a value."""
        term, stated = self.term, self.stated
        rows = [each for each in term.data if term.letters[each].is_row]
        if (
            term.response is None
            and len(rows) > 1
            and term.letters[self.y].name.lower() not in "yt"
        ):
            hint = notation_hint(term.letters[self.y].latex, "role", '"response"')
            raise Doubt(f"it is not clear which datum is the response. Say so: {hint}")
        if stated is not None and (stated.values or stated.is_whole):
            on = supports.range_of(stated)
        else:
            on = supports.range_by_formula(self.formula, self.y)
        return Response(self.y, on, ResponseStanding.NO_LIKELIHOOD, self.flags)

    def complaint(self, needs_one: bool) -> str:
        remedy = "If it is meant so, write normalised = false under [model] in the notation file"
        if self.flags and len(self.densities) == 1:
            flag = self.term.letters[self.flags[0]].latex
            return (
                f"its terms for {flag} = 1 and {flag} = 0 are not a density and that density's "
                f"survival function. Check the formulas. {remedy}"
            )
        density = self.densities[0][0]
        totals = ((on, list(masses(density, self.y, on, self.parameters))) for on in self.ranges)
        on, found = next((pair for pair in totals if pair[1] and pair[1][0]), (self.ranges[0], []))
        total = f"{'sums' if on.is_whole else 'integrates'} to " + (
            " and ".join(dict.fromkeys(mp.nstr(mass, 5) for mass in found)) or "no finite total"
        )
        where = f"where {self.y} is {on}"
        if needs_one:
            return f"the density {total}, not 1, {where}. Check its constant, and state its range"
        return (
            f"it is not a log-likelihood, even up to a constant: its exponential {total} at two "
            f"values of the parameters, {where}. Check the formula, and state the range. {remedy}"
        )

    def _from_zero(self) -> Response | None:
        """A survival function that starts at 1 vouches for its density, even with a cure."""
        event = next((event for _, event in self.densities if event), None)
        if event is None or self.weights or self.stated not in (None, POSITIVE):
            return None
        probe = Probe(self.formula.xreplace({event: S.Zero}))
        starts = [probe({**point, self.y: mp.mpf("1e-200")}) for point in probe.points]
        is_lifetime = bool(starts) and all(abs(start) < 1e-9 for start in starts)
        return (
            Response(self.y, supports.HALF, ResponseStanding.EXACT, self.flags, event)
            if is_lifetime
            else None
        )

    def _positive(self, density: Expr, on: Range) -> tuple[Symbol, ...]:
        real = (p.symbol for p in self.parameters if p.domain == REAL and not p.is_cutpoint)
        totals = {s: next(masses(density, self.y, on, self.parameters, s), 1) for s in real}
        return tuple(each for each, total in totals.items() if abs(total - 1) > 1e-3)

    def _densities(self, term: Expr) -> Iterator[tuple[Expr, Symbol | None]]:
        """With a flag, one branch is the density, and the other a tail of it or a point mass."""
        if not self.flags:
            yield term, None
            return
        flag, y, symbols = self.flags[0], self.y, [each.symbol for each in self.parameters]
        term = term.xreplace(dict.fromkeys(self.flags[1:], S.Zero))
        branches = [term.xreplace({flag: S(value)}) for value in (1, 0)]
        for on, off in branches, branches[::-1]:
            if Probe(off, y).is_free_of(y):
                yield sympy.Piecewise((off, sympy.Eq(y, 0)), (on, True)), None
                yield on, None
                continue
            slope = off.diff(y).replace(sympy.DiracDelta, lambda *_: S.Zero)
            ratio = slope * sympy.exp(off - on)
            if Probe(ratio, *symbols).is_free_of(*symbols):
                is_event = on is branches[0] and len(self.flags) == 1 and are_equal(ratio, S(-1))
                yield on, flag if is_event else None
        yield sympy.log(sum(map(sympy.exp, branches)) / 2), None


def _is_flag(symbols: Symbols, term: RowTerm, formula: Expr, each: Symbol) -> bool:
    """Whether a datum is 0 or 1: the text says so, or it chooses between two terms."""
    letter, stated = term.letters[each], stated_domain(symbols, term, each)
    if letter.is_membership or stated is not None:
        return letter.is_membership or stated == BINARY
    tests = [test for test in formula.atoms(sympy.core.relational.Relational) if test.has(each)]
    if tests:
        return all(
            test.lhs == each and test.rhs in (0, 1) and test.rel_op in "== !=" for test in tests
        )
    on, off = (formula.xreplace({each: S(value)}) for value in (1, 0))
    is_usual = letter.name in FLAGS or formula.has(1 - each, each - 1)
    is_finite = not off.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo)
    return (
        letter.is_row
        and is_usual
        and is_finite
        and are_equal(formula, each * on + (1 - each) * off)
    )


def _in_parameters(term: RowTerm, parameters: dict[Symbol, Parameter]) -> list[Boolean]:
    """The limits of the support that have parameters, in the parameters' own symbols."""
    inverse = {
        old: sympy.log(new.symbol) if new.predictor and new.link == "log" else new.symbol
        for old, new in parameters.items()
        if not new.meaning
    }
    return [limit.xreplace(inverse) for limit in term.limits if limit.has(*term.parameters)]
