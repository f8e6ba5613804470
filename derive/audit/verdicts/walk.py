"""Go through the chains in order, and give each sign its verdict."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from derive.audit.bind.definitions import HOLE, Definition, isolate, plain_names
from derive.audit.bind.laws import moment_in
from derive.audit.bind.lookup import find
from derive.audit.bind.names import name_of, without_hat
from derive.audit.bind.randomness import known_of
from derive.audit.bind.roles import role_of
from derive.audit.bind.site import Site
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import Claim, Standing
from derive.audit.claims.likelihoods import estimator_claim, implied_names, is_named, model_for
from derive.audit.claims.links import link_claim, over_the_line, proportional
from derive.audit.claims.naming import role_claims
from derive.audit.judge.trial import Bench
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.model.models import Model, kind_of
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import ZERO, Kind, Node, entries_of, head_of, unsigned
from derive.audit.parse.vocabulary import stem
from derive.audit.repair import edits
from derive.audit.repair.search import search_expected, search_written
from derive.audit.verdicts.assessment import Assessor, is_open
from derive.audit.verdicts.equations import (
    Posed,
    consequence,
    estimates_in,
    is_set_to_zero,
    live,
    unknowns_of,
)
from derive.audit.verdicts.outcome import Outcome, Past

_DEFINITION = Outcome("definition")
_OPERATORS = (Kind.DERIVATIVE, Kind.GRADIENT)
_ANEW = re.compile(
    r"\b(let|define\w*|consider|now|instead|if|suppose|for|with|when|case|use|using|take|choose|another|similarly|alternative\w*|modif\w+|replac\w+)\b"
)
_RESTATED = 12  # parts. Two shorter formulas are one edit apart by chance.
_REMEMBERED = 12


@dataclass(frozen=True)
class Link:
    """One sign with its outcome. `left` is `right` if an earlier member was compared."""

    left: Member
    right: Member
    outcome: Outcome


@dataclass(frozen=True)
class Memory:
    """What the chains so far leave for the next."""

    past: Past = field(default_factory=Past)
    posed: tuple[Posed, ...] = ()
    faulty: frozenset[Member] = frozenset()
    echoes: frozenset[Member] = frozenset()
    supports: tuple[tuple[int, int], ...] = ()


def walk(symbols: Symbols, models: Sequence[Model]) -> Iterator[tuple[Chain, list[Link]]]:
    memory, bench = Memory(), Bench()
    for chain in symbols.outline.chains:
        if not chain.signs:
            continue
        try:
            links = ChainJudge(symbols, models, chain, memory, bench).links()
            memory = _remembered(symbols, memory, chain, links)
        except MISHAPS as error:
            # One chain that defeats the audit must not cost the author the rest of the report.
            unread = Outcome("unread", describe_mishap(error))
            links = [
                Link(left, right, unread)
                for left, right in zip(chain.members, chain.members[1:], strict=False)
            ]
        yield chain, links


def is_derivative(tree: Node) -> bool:
    tree = unsigned(tree)
    return tree.kind in _OPERATORS or (tree.kind is Kind.CALL and tree.args[0].name.endswith("'"))


class ChainJudge:
    def __init__(
        self, symbols: Symbols, models: Sequence[Model], chain: Chain, memory: Memory, bench: Bench
    ) -> None:
        self.symbols, self.models, self.chain, self.memory = symbols, models, chain, memory
        self.made = symbols.definitions.made.get(chain, [])
        self.model = model_for(models, chain)
        is_return = (
            self.model
            and self.model.end <= chain.start
            and is_named(self.model, chain)
            and not any(map(kind_of, self.made))
        )
        returned = self.model.definition if self.model and is_return else None
        site = Site(
            chain,
            implied_names(self.model, chain),
            returned,
            memory.faulty,
            False,
            memory.echoes,
            dict(memory.supports),
        )
        self.assessor = Assessor(symbols, site, memory.past, bench)
        self.line = self.assessor.line

    def links(self) -> list[Link]:
        members, links = self.chain.members, []  # type: tuple[tuple[Member, ...], list[Link]]
        for place in range(1, len(members)):
            link = Link(members[place - 1], members[place], self._outcome(place, links))
            if (
                links
                and not link.outcome.holds
                and not links[-1].outcome.holds
                and link.outcome.verdict != "definition"
            ):
                link = self._bridged(link, links)
            links.append(link)
        return self._announced(links) or links

    def _outcome(self, place: int, links: list[Link]) -> Outcome:
        chain = self.chain
        left, right = chain.members[place - 1 : place + 1]
        if place > 1 and left.tree == ZERO and is_set_to_zero(chain):
            left = chain.members[place - 2]
        if (
            self._names(right)
            or _lays_out(right.tree)
            or (
                chain.signs[place - 1] in (":=", "=:")
                and not self.made
                and not is_derivative(left.tree)
            )
        ):
            return _DEFINITION
        if place == 1 and self._names(left):
            return self._naming(right)
        if self._names(left) and not links[-1].outcome.is_decided:
            return (
                _DEFINITION
                if left is not chain.members[0] and place == 2 and self._names(chain.members[0])
                else self._link(chain.members[place - 2], right, links)
            )
        return self._link(chain.members[place - 2] if self._names(left) else left, right, links)

    def _names(self, member: Member) -> bool:
        """Whether the member is what the chain defines."""
        found = isolate(member.tree)
        heads = [made.head for made in self.made] + [
            member.tree
            for made in self.made
            if made.member is None and member is self.chain.members[0]
        ]
        return (
            found is not None
            and any(
                head in (found[0], *found[0].args[1:2]) or name_of(head) + "'" == name_of(found[0])
                for head in heads
            )
            and not any(
                made.member is member
                for made in self.made[:1]
                if member is not self.chain.members[0] and made.head != found[0]
            )
        )

    def _link(self, left: Member, right: Member, links: list[Link]) -> Outcome:
        chain = self.chain
        is_first = left is chain.members[0]
        if is_first and (stated := self._stated_moment(left, right)):
            return stated
        if (
            is_first
            and left.tree.kind is Kind.SYMBOL
            and stem(left.tree.name) in map(stem, right.tree.names)
            and not live(list(self.memory.posed), chain)
        ):
            return replace(_DEFINITION, reason="it is an update, or an equation")
        if _lays_out(left.tree) and not is_first:
            left = chain.members[0]
        claim = over_the_line(link_claim(chain, left, right, self.line(left)))
        if ZERO in (left.tree, right.tree) and is_set_to_zero(chain):
            found = self.assessor.holds(claim)
            if found and not (
                found[1].is_void
                and found[0].reading.expansion.missing
                and not found[0].reading.used
            ):
                return self.assessor.assess(claim)
            is_equation = len(chain.members) == 2 and not any(map(is_derivative, chain.trees))
            return (
                (self._following(left, right) if is_equation else None)
                or self._constraint(claim)
                or replace(_DEFINITION, reason="it poses an equation")
            )
        is_sure = bool(links) and links[-1].outcome.holds
        is_calculation = (
            is_sure
            and all(
                link.outcome.is_decided or link.outcome.verdict == "definition" for link in links
            )
            and (
                any(is_derivative(tree) for tree in chain.trees[: len(links)])
                or any(link.outcome.holds and link.outcome.claim.rule == "model" for link in links)
            )
        )
        if (
            is_first
            and not is_derivative(left.tree)
            and any(one.unknowns for one in live(list(self.memory.posed), chain))
            and not self.assessor.holds(claim)
            and (following := self._following(left, right))
        ):
            return following
        outcome = self.assessor.assess(claim, is_calculation=is_calculation, is_left_sure=is_sure)
        if is_first and not outcome.is_decided and not is_derivative(left.tree):
            is_setting = left.tree.kind in (Kind.SYMBOL, Kind.CALL) and not (
                outcome.trial and outcome.trial.reading.used and left.tree.kind is Kind.CALL
            )
            return (
                self._following(left, right)
                or self._estimator()
                or (_DEFINITION if is_setting and not right.problem else outcome)
            )
        return outcome

    def _constraint(self, claim: Claim) -> Outcome | None:
        """A sum of several terms that is one small edit from vanishing is meant to vanish."""
        left = claim.expected
        if (
            not isinstance(left, Member)
            or left.tree.kind is not Kind.ADD
            or len(left.tree.args) < 3
            or not (found := self.assessor.tried(claim))
        ):
            return None
        repair = search_expected(*found, left).find(edits.SLIGHT)
        if repair is None:
            return None
        return Outcome("wrong", trial=found[0], result=found[1], culprit=left, repair=repair)

    def _following(self, left: Member, right: Member) -> Outcome | None:
        """An equation that is derived from an earlier one."""
        posed = list(self.memory.posed)
        claim = consequence(posed, self.chain, left, right, self.line)
        if claim is None:
            return self._score_equation(left, right)
        outcome = self.assessor.assess(claim)
        if outcome.holds:
            return outcome
        for slip in [one for one in live(posed, self.chain) if one.is_faulty][:1]:
            if self.assessor.holds(replace(claim, premises=((slip.left, slip.right),))):
                return Outcome("wrong", trial=outcome.trial, carried=slip.right)
        by_model = self._score_equation(left, right)
        return by_model if by_model and by_model.holds else outcome if outcome.is_decided else None

    def _score_equation(self, left: Member, right: Member) -> Outcome | None:
        if self.model is None or not (
            estimates_in(left.tree, right.tree)
            or "zero" in self.chain.sentence.text
            or "equation" in self.chain.before
        ):
            return None
        return self._estimator(left, right)

    def _estimator(self, left: Member | None = None, right: Member | None = None) -> Outcome | None:
        members = self.chain.members
        claim = self.model and estimator_claim(
            self.model,
            self.chain,
            left or members[0],
            right or members[1],
            role_of(self.chain),
            self.symbols,
        )
        outcome = self.assessor.assess(claim) if claim else None
        return (
            outcome
            if outcome
            and (
                outcome.is_decided or outcome.claim.standing is Standing.NAMED
                if outcome.trial
                else False
            )
            else None
        )

    def _stated_moment(self, left: Member, right: Member) -> Outcome | None:
        """E[X] = μ, for a variable of which nothing else is known, is a premise."""
        found = moment_in(left.tree)
        if found is None or Kind.MOMENT in right.tree.kinds:
            return None
        known = known_of(self.symbols, name_of(found[1]), self.chain.start)
        variable = known[0] if known else None
        is_known = variable and (
            variable.has_law
            or (variable.variance if found[0] == "Var" else not variable.mean.name.startswith("#"))
        )
        return None if is_known else _DEFINITION

    def _naming(self, right: Member) -> Outcome:
        """A name's first appearance defines it, unless a model or an earlier line says more."""
        made = next((one for one in self.made if one.member is right), None)
        if made is None:
            return _DEFINITION
        if without_hat(name_of(made.head)) != name_of(made.head) and made.head.kind is Kind.SYMBOL:
            left = self.chain.members[0]
            outcome = self._following(left, right) or self._estimator(left, right)
            return (
                outcome
                if outcome and outcome.is_decided
                else self._restatement(made, right) or outcome or _DEFINITION
            )
        restated = self._restatement(made, right)
        if restated and restated.holds:
            return restated
        return self._role(made, right) or restated or _DEFINITION

    def _role(self, made: Definition, right: Member) -> Outcome | None:
        doubt = None
        for claim in filter(
            None, role_claims(self.symbols, self.models, made, dict(self.memory.supports))
        ):
            outcome = self.assessor.assess(claim)
            is_total = claim.rule == "density" and claim.frame != HOLE
            if outcome.verdict == "wrong" or (outcome.holds and not is_total):
                return outcome
            if outcome.holds:
                # A total of 1 says nothing for a formula that the text does not call a density.
                return (
                    outcome
                    if claim.standing is Standing.NAMED and doubt is None
                    else replace(
                        doubt or outcome,
                        verdict="unread" if doubt else "definition",
                        trial=outcome.trial,
                    )
                )
            is_about_it = (
                outcome.trial is not None
                and len(outcome.trial.reading.expansion.strangers) < 2
                and not is_total
            )
            is_formula = right.tree.kinds.isdisjoint({*_OPERATORS, Kind.MOMENT})
            if (
                claim.standing is Standing.NAMED
                and doubt is None
                and is_formula
                and (
                    is_about_it
                    or (
                        claim.rule == "model"
                        and made.role.name not in ("likelihood", "log-likelihood", "loss")
                    )
                )
            ):
                doubt = outcome
        return doubt

    def _restatement(self, made: Definition, right: Member) -> Outcome | None:
        chain, left = self.chain, self.chain.members[0]
        earlier = find(self.symbols, self.assessor.site, made.head, None)[0]
        if (
            earlier is None
            or earlier.definition.start > chain.start
            or not chain.start < earlier.definition.end
        ):
            return None
        first = earlier.definition
        line = self.line(first.member) if first.member else 0
        claim = Claim(
            left,
            right,
            f"what line {line} gives for {head_of(made.head).name}"
            if line
            else f"what the notation gives for {made.head.name}",
            standing=Standing.IMPLIED,
        )
        claim = (
            proportional(claim, chain) if made.is_proportional or first.is_proportional else claim
        )
        assessor = self.assessor
        is_same_place = first.chain is not None and (
            first.chain.section == chain.section or first.chain.section == chain.section[:-1]
        )
        is_continued = (
            is_same_place
            and not _ANEW.search(chain.before[-80:])
            and first.role.name in (made.role.name, "")
        ) or (is_same_place and not made.role.name and not _ANEW.search(chain.before[-80:]))
        if not is_continued or right.tree.size < _RESTATED:
            return assessor.assess(claim) if assessor.holds(claim) else None
        outcome = assessor.assess(claim)
        if outcome.is_decided:
            return outcome
        return (
            outcome
            if outcome.trial
            and not outcome.trial.reading.expansion.strangers
            and not outcome.trial.reading.expansion.lost
            and chain.is_display
            else None
        )

    def _bridged(self, link: Link, links: list[Link]) -> Link:
        """Compare a member with the last sound one, past a member that is wrong or unread."""
        count = next(
            (
                k
                for k, earlier in enumerate(reversed(links))
                if earlier.outcome.holds or earlier.outcome.verdict == "definition"
            ),
            len(links),
        )
        anchor, middle = links[-count].left if count else link.left, links[-1]
        made = next((one for one in self.made if one.member is link.right), None)
        if (
            made
            and self._names(self.chain.members[0])
            and not any(one.outcome.is_decided for one in (*links, link))
        ):
            outcome = (
                self._restatement(made, link.right)
                or self._role(made, link.right)
                or self._estimator(self.chain.members[0], link.right)
            )
            if outcome and outcome.is_decided:
                return Link(link.right, link.right, outcome)
        if (
            not count
            or ZERO in (anchor.tree, link.right.tree)
            or (self._names(anchor) and middle.outcome.verdict != "wrong")
        ):
            return link
        claim = (
            replace(middle.outcome.claim, written=link.right)
            if self._names(anchor) and middle.outcome.trial
            else link_claim(self.chain, anchor, link.right, self.line(anchor))
        )
        if not (found := self.assessor.holds(claim)):
            if link.outcome.verdict == "wrong" or middle.outcome.verdict == "wrong":
                return link
            outcome = self.assessor.assess(claim, is_left_sure=count < len(links))
            return Link(link.right, link.right, outcome) if outcome.is_decided else link
        if found[1].is_void and found[0].reading.expansion.missing:
            return link
        before = middle.outcome
        if (
            count == 1
            and before.verdict == "unread"
            and before.has_failed
            and before.trial
            and before.result
            and link.outcome.has_failed
            and not before.trial.doubts
        ):
            # The calculation departs from its value and comes back to it.
            repair = self.assessor.any_repair(before.trial, before.result)
            if (
                repair
                and not before.trial.reading.expansion.strangers
                and Kind.DERIVATIVE in anchor.tree.kinds | self.chain.trees[0].kinds
            ):
                before = replace(before, verdict="wrong", culprit=middle.right, repair=repair)
                links[-1] = replace(middle, outcome=before)
        if before.verdict == "wrong":
            return replace(
                link,
                outcome=Outcome(
                    "wrong", f"the member before it is wrong (line {self.line(middle.right)})"
                ),
            )
        return Link(link.right, link.right, self.assessor.assess(claim))

    def _announced(self, links: list[Link]) -> list[Link] | None:
        """A result that is announced before its derivation must be the one that is derived."""
        last, made = self.chain.members[-1], self.made[-1] if self.made else None
        if (
            made is None
            or made.member is not last
            or not links[-1].outcome.holds
            or (len(links) == 1 and links[0].outcome.claim.rule != "solution")
        ):
            return None
        found = find(self.symbols, self.assessor.site, made.head, None)[0]
        first = found.definition if found else None
        if (
            not (
                first
                and first.member
                and first.chain
                and first.head == made.head
                and first.template == made.template
            )
            or first.member in self.memory.faulty
            or not re.search(
                r"theorem|proposition|lemma|corollary",
                self.symbols.outline.document.text[max(first.start - 900, 0) : first.start].lower(),
            )
        ):
            return None
        claim = Claim(
            last, first.chain.members[-1], f"the result that is derived in line {self.line(last)}"
        )
        assessor = self.assessor
        if (
            (failed := assessor.tried(claim))
            and not failed[1].holds
            and (repair := search_written(*failed).find(edits.TELLING))
        ):
            return [
                *links,
                Link(
                    claim.written,
                    claim.written,
                    Outcome(
                        "wrong",
                        trial=failed[0],
                        result=failed[1],
                        culprit=claim.written,
                        repair=repair,
                    ),
                ),
            ]
        return None


def _lays_out(tree: Node) -> bool:
    """Whether it lists derivatives with dots between them, and so computes nothing."""
    cells = entries_of(tree.args[0] if tree.kind is Kind.TRANSPOSE else tree)
    return (
        Kind.DOTS in tree.kinds
        and any(cell.kind in _OPERATORS for cell in cells)
        and all(cell.kind in (*_OPERATORS, Kind.DOTS) for cell in cells)
    )


def _remembered(symbols: Symbols, memory: Memory, chain: Chain, links: list[Link]) -> Memory:
    past, first = memory.past, chain.members[0]
    faults = [link.outcome for link in links if link.outcome.culprit or link.outcome.carried]
    culprits = [
        link.outcome.culprit or link.right
        for link in links
        if link.outcome.culprit or link.outcome.carried
    ]
    # What follows from a faulty member, step by step, is faulty too.
    culprits += [
        link.right
        for link in links
        if link.left in culprits and link.outcome.holds and link.left is not link.right
    ]
    mended = [
        (outcome.culprit, outcome.repair.edit.tree)
        for outcome in faults
        if outcome.repair and outcome.culprit
    ]
    stated, slips = list(past.stated), list(past.slips)
    value = next(
        (member for member in chain.members[:0:-1] if member.tree and member.tree != ZERO), None
    )
    if first.tree.kind is Kind.DERIVATIVE and value and Kind.DOTS not in value.tree.kinds:
        if value in culprits:
            slips.append((first, value))
        elif (trial := links[0].outcome.trial) and is_open(trial):
            stated.append((first, value))
    if chain.section != (memory.posed[-1].chain.section if memory.posed else chain.section):
        memory = replace(memory, posed=())
    posed = list(memory.posed)
    outcome = links[0].outcome
    if is_set_to_zero(chain) and not (
        outcome.holds
        and len(links) == 1
        and outcome.claim.rule == "step"
        and not estimates_in(*chain.trees)
    ):
        zero = next(member for member in chain.members if member.tree == ZERO)
        unknowns = unknowns_of(chain) or (posed[-1].unknowns if posed else frozenset())
        sides = [member for member in chain.members if member.tree and member is not zero]
        posed += [
            Posed(chain, side, zero, unknowns, side in culprits or zero in culprits)
            for side in dict.fromkeys([*sides[:1], *sides[-1:]])
        ]
    elif (
        not is_derivative(first.tree)
        and first.tree
        and chain.members[-1].tree
        and (
            (outcome.trial and outcome.claim.rule == "solution")
            or (outcome.has_failed and outcome.verdict == "unread" and chain.is_display)
        )
    ):
        inherited = frozenset(
            without_hat(name) for v in outcome.claim.variables for name in plain_names(v)
        )
        posed.append(
            Posed(
                chain,
                first,
                chain.members[-1],
                inherited or frozenset(estimates_in(*chain.trees)),
                bool(culprits),
            )
        )
    supports = list(memory.supports)
    if (
        outcome.trial
        and outcome.claim.rule == "density"
        and outcome.claim.frame != HOLE
        and outcome.result
    ):
        for said in symbols.distributions_before(chain.end)[:2]:
            ends = [(one.lower, one.upper, one.is_discrete) for one in said.value.readings]
            frame = outcome.claim.frame
            if (
                said.value.source
                and said.value.source.chain is chain
                and (key := (*frame.args[2:4], frame.kind is Kind.SUM)) in ends
            ):
                supports.append(
                    (said.start, ends.index(key) if outcome.result.holds or outcome.repair else -1)
                )
    return Memory(
        Past(*(tuple(kept[-_REMEMBERED:]) for kept in (stated, slips, [*past.mended, *mended]))),  # type: ignore[arg-type]
        tuple(posed[-_REMEMBERED:]),
        memory.faulty | frozenset(culprits) if culprits else memory.faulty,
        memory.echoes | frozenset(chain.members)
        if outcome.holds
        and outcome.claim.expected is first
        and outcome.claim.standing is Standing.IMPLIED
        and outcome.claim.rule == "step"
        else memory.echoes,
        tuple(supports[-_REMEMBERED:]),
    )
