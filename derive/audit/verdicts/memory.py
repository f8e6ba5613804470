"""What the chains so far leave for the next: slips, stated derivatives and posed equations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from derive.audit.bind.definitions import plain_names
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import without_hat
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import Standing
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import ZERO, Kind, unsigned
from derive.audit.verdicts.equations import (
    Posed,
    estimates_in,
    is_derivative,
    is_set_to_zero,
    unknowns_of,
)
from derive.audit.verdicts.outcome import ChainLink, Outcome, Past, Precedent
from derive.audit.verdicts.reasons import is_open

T = TypeVar("T")
_REMEMBERED = 12
_PRECEDENTS = 48  # enough for the gradient and Hessian of eight parameters


@dataclass(frozen=True)
class Memory:
    """`faulty`, `echoes` and `supports` are those of the next `Site`."""

    past: Past = field(default_factory=Past)
    posed: tuple[Posed, ...] = ()
    faulty: frozenset[Member] = frozenset()
    echoes: frozenset[Member] = frozenset()
    supports: tuple[tuple[int, int], ...] = ()

    def after(self, symbols: Symbols, chain: Chain, links: list[ChainLink]) -> "Memory":
        culprits, first = _culprits(links), links[0].outcome
        posed = [one for one in self.posed if one.chain.section == chain.section]
        is_echo = (
            first.holds
            and first.claim.expected is chain.members[0]
            and first.claim.standing is Standing.IMPLIED
        )
        return Memory(
            _past_after(self.past, chain, links, culprits),
            _latest(*posed, *_posed(chain, links, culprits, posed)),
            self.faulty.union(culprits) if culprits else self.faulty,
            self.echoes.union(chain.members) if is_echo else self.echoes,
            _latest(*self.supports, *_supports(symbols, chain, first)),
        )


def _latest(*entries: T) -> tuple[T, ...]:
    return entries[-_REMEMBERED:]


def _culprits(links: list[ChainLink]) -> list[Member]:
    found: list[Member] = []
    for link in links:
        if link.outcome.culprit or link.outcome.carried:
            found.append(link.outcome.culprit or link.right)
        elif link.left in found and link.outcome.holds and link.left is not link.right:
            found.append(link.right)  # What follows from a faulty member is faulty too.
    return found


def _past_after(past: Past, chain: Chain, links: list[ChainLink], culprits: list[Member]) -> Past:
    first, opening = chain.members[0], links[0].outcome.trial
    values = [member for member in chain.members[1:] if member.tree and member.tree != ZERO]
    stated, slips = past.stated, past.slips
    if first.tree.kind is Kind.DERIVATIVE and values and Kind.DOTS not in values[-1].tree.kinds:
        if values[-1] in culprits:
            slips = _latest(*slips, (first, values[-1]))
        elif opening and is_open(opening):
            stated = _latest(*stated, (first, values[-1]))
    mended, confirmed = past.mended, past.confirmed
    for outcome in (link.outcome for link in links):
        if outcome.repair:
            mended = _latest(*mended, (outcome.repair.member, outcome.repair.edit.tree))
        elif outcome.trial and _works_out_a_derivative(outcome):
            used = outcome.trial.reading.used
            confirmed = confirmed if confirmed.issuperset(used) else confirmed.union(used)
    standing = (one for one in past.precedents if one.value not in culprits)
    precedents = (*standing, *(() if culprits else _precedent(chain, links)))[-_PRECEDENTS:]
    return Past(stated, slips, mended, confirmed, precedents)


def _precedent(chain: Chain, links: list[ChainLink]) -> Iterator[Precedent]:
    operators = (Kind.DERIVATIVE, Kind.GRADIENT)
    found = next((tree for tree in chain.trees[:2] if unsigned(tree).kind in operators), None)
    values = [member for member in chain.members[1:] if member.tree and member.tree != ZERO]
    if found and values and values[-1].tree != found and Kind.DOTS not in values[-1].tree.kinds:
        outcomes = [link.outcome for link in links if link.right.tree != ZERO]
        is_confirmed = all(one.is_sound for one in outcomes) and outcomes[-1].holds
        yield Precedent(
            chain,
            found,
            values[-1],
            is_confirmed and not any(one.trial and one.claim.assumes for one in outcomes),
        )


def _works_out_a_derivative(outcome: Outcome) -> bool:
    """A chain rule that only names its factors would hold for any definition."""
    assert outcome.trial is not None
    left, right = outcome.trial.reading.trees[:2]
    return (
        outcome.holds
        and not (outcome.result and outcome.result.is_void)
        and Kind.DERIVATIVE in left.kinds
        and (
            Kind.DERIVATIVE not in right.kinds or Kind.CALL not in outcome.claim.written.tree.kinds
        )
    )


def _posed(
    chain: Chain, links: list[ChainLink], culprits: list[Member], earlier: list[Posed]
) -> Iterator[Posed]:
    outcome, first, last = links[0].outcome, chain.members[0], chain.members[-1]
    is_identity = outcome.holds and len(links) == 1 and outcome.claim.rule == "step"
    if is_set_to_zero(chain) and not (is_identity and not estimates_in(*chain.trees)):
        zero = next(member for member in chain.members if member.tree == ZERO)
        unknowns = unknowns_of(chain) or (earlier[-1].unknowns if earlier else frozenset())
        sides = [member for member in chain.members if member.tree and member is not zero]
        for side in dict.fromkeys([*sides[:1], *sides[-1:]]):
            yield Posed(chain, side, zero, unknowns, side in culprits or zero in culprits)
    elif outcome.trial and first.tree and last.tree and not is_derivative(first.tree):
        is_equation = outcome.has_failed and outcome.verdict == "unread" and chain.is_display
        if is_equation or outcome.claim.rule == "solution":
            names = {name for unknown in outcome.claim.variables for name in plain_names(unknown)}
            unknowns = frozenset(map(without_hat, names)) or frozenset(estimates_in(*chain.trees))
            yield Posed(chain, first, last, unknowns, bool(culprits))


def _supports(symbols: Symbols, chain: Chain, outcome: Outcome) -> Iterator[tuple[int, int]]:
    """On which of its readings the chain's density has a total of 1."""
    if not (outcome.trial and outcome.result):
        return
    frame = outcome.claim.frame
    if outcome.claim.rule != "density" or frame == HOLE:
        return
    own = (*frame.args[2:4], frame.kind is Kind.SUM)
    for said in symbols.distributions_before(chain.end)[:2]:
        ends = [(one.lower, one.upper, one.is_discrete) for one in said.value.readings]
        if said.value.source and said.value.source.chain is chain and own in ends:
            yield said.start, ends.index(own) if outcome.result.holds or outcome.repair else -1
