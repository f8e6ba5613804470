"""Bind a claim at its site, and compare its sides."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from derive.audit.bind.choice import Expansion, expand, shallow
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import name_of
from derive.audit.bind.reading import Reading, settle
from derive.audit.bind.site import Formula, Options, Site, tree_of
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import subject_of
from derive.audit.claims.claim import Claim, Relation
from derive.audit.judge.instance import Bench
from derive.audit.judge.trial import Result, Trial
from derive.audit.limits import MISHAPS, OverBudget, Unreadable
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import ZERO, Kind
from derive.audit.verdicts.outcome import Past
from derive.audit.verdicts.reasons import one_sided

_MOST_STRANGERS = 4  # names that only the written side has
_MOST_STATED = 6


class Attempt(NamedTuple):
    trial: Trial
    result: Result

    @property
    def is_empty(self) -> bool:
        """Whether both sides are 0 only because nothing shows the variable of differentiation."""
        reading = self.trial.reading
        return (
            self.result.is_void
            and bool(reading.expansion.missing)
            and (reading.trees[1] != ZERO or not reading.used)
        )

    @property
    def confirms(self) -> bool:
        return self.result.holds and not self.result.witness and not self.is_empty


@dataclass(frozen=True)
class Court:
    """All that the claims of one chain are judged by."""

    symbols: Symbols
    site: Site
    past: Past
    bench: Bench
    _attempts: dict[Claim, Attempt | Unreadable] = field(default_factory=dict, init=False)

    def line(self, member: Member) -> int:
        return self.symbols.outline.document.lines(member.span)[0]

    def attempt(self, claim: Claim) -> Attempt:
        """Under the reading that binding chooses. Raises Unreadable."""
        if claim not in self._attempts:
            try:
                self._attempts[claim] = self._attempt(claim)
            except Unreadable as error:
                self._attempts[claim] = error.with_traceback(None)
        if isinstance(found := self._attempts[claim], Unreadable):
            raise found
        return found

    def _attempt(self, claim: Claim) -> Attempt:
        """The definitions that a claim has no need of count only where they can be evaluated."""
        expansion = self._expanded(claim, None)
        try:
            found = self._in_full(claim, settle(expansion))
        except Unreadable:
            if other := self._shallow(claim, expansion):
                return other
            raise
        if found.result.holds or not (other := self._shallow(claim, expansion)):
            return found
        names = other.trial.reading.expansion
        is_clearer = len(other.trial.doubts) <= len(found.trial.doubts) and (
            names.mismatch <= expansion.mismatch
        )
        return (
            other
            if other.confirms or is_clearer or names.mismatch < expansion.mismatch - 0.9
            else found
        )

    def _shallow(self, claim: Claim, expansion: Expansion) -> Attempt | None:
        options = shallow(expansion) if claim.relation is not Relation.FOLLOWS else None
        return self.tried(claim, options) if options else None

    def _in_full(self, claim: Claim, reading: Reading) -> Attempt:
        try:
            found = self._compared(reading, claim)
        except OverBudget:
            raise
        except Unreadable:
            # A name whose definition cannot be evaluated is still a name for something.
            options = replace(reading.options, flags=reading.options.flags | {"opaque"})
            # The variable of differentiation is the likeliest to be meant as it stands.
            free = set(map(name_of, reading.expansion.expander.variables))
            used = sorted(
                reading.used, key=lambda made: (name_of(made.head) not in free, made.start)
            )
            for made in used[:3]:
                if other := self.tried(claim, options.picking(name_of(made.head), None)):
                    return other
            raise
        if not found.result.holds and (stated := self._stated(reading)):
            return self.tried(claim, replace(reading.options, given=stated)) or found
        return found

    def tried(
        self, claim: Claim, options: Options | None = None, rival: Reading | None = None
    ) -> Attempt | None:
        """A reading with options must fit the names as well as its `rival`, and differ from it."""
        try:
            if options is None:
                return self.attempt(claim)
            expansion = self._expanded(claim, options)
            if rival and not _survives(expansion, rival.expansion):
                return None
            return self._compared(settle(expansion), claim)
        except MISHAPS:
            return None

    def holds(self, claim: Claim, options: Options | None = None) -> Attempt | None:
        found = self.tried(claim, options)
        return found if found and found.confirms else None

    def _compared(self, reading: Reading, claim: Claim) -> Attempt:
        trial = Trial(reading, claim, self.bench)
        return Attempt(trial, trial.compare(*reading.trees[:2]))

    def _expanded(self, claim: Claim, options: Options | None) -> Expansion:
        if claim.written.problem:
            raise Unreadable(claim.written.problem)
        is_equation = claim.relation is Relation.FOLLOWS
        site = replace(
            self.site,
            anchor=claim.anchor or self.site.anchor,
            solving=is_equation,
            frame=claim.frame,
        )
        written: Formula = claim.written
        if claim.frame != HOLE:
            tree = tree_of(written, options.departure if options else None)
            written = claim.frame.replace({HOLE: tree})
        premises = [side for premise in claim.premises for side in premise]
        expansion = expand(self.symbols, site, [claim.expected, written, *premises], options)
        strangers, lost = expansion.strangers, expansion.lost_functions
        if is_equation:
            is_apart = bool(strangers or lost)
        else:
            is_derivative = Kind.DERIVATIVE in expansion.trees[0].kinds
            is_apart = len(strangers) > _MOST_STRANGERS or bool(
                strangers and lost and not is_derivative
            )
        if is_apart:
            raise Unreadable(one_sided(strangers | lost))
        return expansion

    def _stated(self, reading: Reading) -> tuple[tuple[Member, Member], ...]:
        """What earlier lines give for the derivatives of the functions that are never defined."""
        unknown = {
            name_of(node)
            for tree in reading.trees[:2]
            for slope in tree.find(Kind.DERIVATIVE)
            for node in slope.args[0].find(Kind.GENERIC)
        }
        return tuple(
            pair
            for pair in self.past.stated
            if name_of(subject_of(pair[0].tree.args[0])) in unknown
        )[-_MOST_STATED:]


def _survives(expansion: Expansion, rival: Expansion) -> bool:
    own, its = expansion.options, rival.options
    if (own.flags, own.given, own.layout) != (its.flags, its.given, its.layout):
        return True
    return (
        (expansion.trees, expansion.variables) != (rival.trees, rival.variables)
        and len(expansion.strangers) <= len(rival.strangers)
        and len(expansion.missing) <= len(rival.missing)
    )
