"""Go through the chains in order, and give each sign its verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

from derive.audit.bind.definitions import Definition
from derive.audit.bind.isolation import isolate
from derive.audit.bind.laws import moment_in
from derive.audit.bind.names import name_of, without_hat
from derive.audit.bind.randomness import known_of
from derive.audit.bind.site import Site
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.implied import implied_names
from derive.audit.claims.likelihoods import is_named, model_for
from derive.audit.claims.links import link_claim, over_the_line
from derive.audit.judge.instance import Bench
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.model.models import StatedModel, kind_of
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import ZERO, Kind, Node, entries_of
from derive.audit.parse.vocabulary import stem
from derive.audit.verdicts.assessment import any_repair, assess, convicted
from derive.audit.verdicts.attempts import Attempt, Court
from derive.audit.verdicts.blame import Use, uses_in
from derive.audit.verdicts.equations import is_derivative, is_set_to_zero, live
from derive.audit.verdicts.memory import Memory
from derive.audit.verdicts.namings import judge_announcement, judge_restatement, judge_role
from derive.audit.verdicts.outcome import ChainLink, Outcome
from derive.audit.verdicts.parts import judge_part
from derive.audit.verdicts.precedents import judge_by_precedent
from derive.audit.verdicts.shapeless import judge_in_numbers
from derive.audit.verdicts.solutions import judge_constraint, judge_equation, judge_estimator

_DEFINITION = Outcome("definition")
_OPERATORS = (Kind.DERIVATIVE, Kind.GRADIENT)


def walk(
    symbols: Symbols, models: Sequence[StatedModel], blamed: Mapping[Member, Outcome]
) -> Iterator[tuple[Chain, list[ChainLink], list[Use]]]:
    """`blamed` has the definitions that later steps show to be wrong."""
    memory, bench = Memory(), Bench()
    for chain in symbols.outline.chains:
        if not chain.signs:
            continue
        try:
            judge = ChainJudge(symbols, models, chain, memory, bench)
            links = [replace(k, outcome=blamed.get(k.right, k.outcome)) for k in judge.links()]
            uses = list(uses_in(judge.court, links))
            memory = memory.after(symbols, chain, links)
        except MISHAPS as error:
            # One chain that defeats the audit must not cost the author the rest of the report.
            unread = Outcome("unread", describe_mishap(error))
            links = [ChainLink(left, right, unread) for left, right in pairwise(chain.members)]
            uses = []
        yield chain, links, uses


class ChainJudge:
    """Decides which claim each sign of one chain makes."""

    def __init__(
        self,
        symbols: Symbols,
        models: Sequence[StatedModel],
        chain: Chain,
        memory: Memory,
        bench: Bench,
    ) -> None:
        self.models, self.chain, self.posed = models, chain, memory.posed
        self.made = symbols.definitions.made.get(chain, [])
        self.model = model = model_for(models, chain)
        is_return = model and model.end <= chain.start and is_named(model, chain)
        site = Site(
            chain,
            implied_names(symbols, model, chain),
            model.definition if model and is_return and not any(map(kind_of, self.made)) else None,
            faulty=memory.faulty,
            echoes=memory.echoes,
            supports=dict(memory.supports),
        )
        self.court = Court(symbols, site, memory.past, bench)

    def links(self) -> list[ChainLink]:
        links: list[ChainLink] = []
        for place, (left, right) in enumerate(pairwise(self.chain.members), 1):
            link = ChainLink(left, right, self._outcome(place, links))
            is_stuck = links and not (link.outcome.is_sound or links[-1].outcome.holds)
            links.append(self._bridged(link, links) if is_stuck else link)
        is_derived = links[-1].outcome.holds and (
            len(links) > 1 or links[0].outcome.claim.rule == "solution"
        )
        if is_derived and (named := isolate(self.chain.trees[0])):
            result = Definition(*named, self.chain.members[-1], self.chain)
            links += filter(None, [judge_announcement(self.court, result)])
        return links

    def _outcome(self, place: int, links: list[ChainLink]) -> Outcome:
        chain, members = self.chain, self.chain.members
        left, right = members[place - 1 : place + 1]
        if place > 1 and left.tree == ZERO and is_set_to_zero(chain):
            left = members[place - 2]
        is_declared = chain.signs[place - 1] in (":=", "=:") and not is_derivative(left.tree)
        if self._names(right) or _lays_out(right.tree) or (is_declared and not self.made):
            return _DEFINITION
        if right in self.court.symbols.definitions.abbreviating:
            return replace(_DEFINITION, reason="it gives a name to a part of the member before it")
        if not self._names(left):
            return self._link(left, right, links)
        if place == 1:
            return self._naming(right)
        if place == 2 and self._names(members[0]) and not links[-1].outcome.is_decided:
            return _DEFINITION
        return self._link(members[place - 2], right, links)

    def _names(self, member: Member) -> bool:
        """Whether the member is what the chain defines."""
        if (found := isolate(member.tree)) is None or not self.made:
            return False
        name, first = found[0], self.made[0]
        if member is self.chain.members[0]:
            if any(made.member is None for made in self.made):
                return name == member.tree or self._is_head(name)
        elif first.member is member and first.head != name:
            return False
        return self._is_head(name)

    def _is_head(self, name: Node) -> bool:
        return any(
            made.head in (name, *name.args[1:2]) or name_of(made.head) + "'" == name_of(name)
            for made in self.made
        )

    def _naming(self, right: Member) -> Outcome:
        """A name's first appearance defines it, unless a model or an earlier line says more."""
        court, left = self.court, self.chain.members[0]
        made = next((one for one in self.made if one.member is right), None)
        if made is None:
            return _DEFINITION
        is_hatted = without_hat(name_of(made.head)) != name_of(made.head)
        if made.head.kind is Kind.SYMBOL and (is_hatted or made.role.name == "estimator"):
            solved = self._solved(left, right)
            if solved and solved.is_decided:
                return solved
            return judge_restatement(court, made, right) or solved or _DEFINITION
        restated = judge_restatement(court, made, right)
        if restated and restated.holds:
            return restated
        return judge_role(court, self.models, made, right) or restated or _DEFINITION

    def _equation(self, left: Member, right: Member) -> Outcome | None:
        return judge_equation(self.court, self.model, self.posed, left, right)

    def _solved(self, left: Member, right: Member) -> Outcome | None:
        return self._equation(left, right) or judge_estimator(self.court, self.model, left, right)

    def _link(self, left: Member, right: Member, links: list[ChainLink]) -> Outcome:
        chain, court = self.chain, self.court
        is_opening = left is chain.members[0] and not is_derivative(left.tree)
        posed = live(self.posed, chain)
        if is_opening and self._is_premise(left, right):
            return _DEFINITION
        is_recursive = stem(left.tree.name) in map(stem, right.tree.names)
        if is_opening and left.tree.kind is Kind.SYMBOL and is_recursive and not posed:
            return replace(_DEFINITION, reason="it is an update, or an equation")
        if _lays_out(left.tree):
            left = chain.members[0]
        claim = over_the_line(link_claim(chain, left, right, court.line(left)))
        if ZERO in (left.tree, right.tree) and is_set_to_zero(chain):
            if court.holds(claim):
                return assess(court, claim)
            is_worked_out = len(chain.members) == 2 and not any(map(is_derivative, chain.trees))
            return (
                (self._equation(left, right) if is_worked_out else None)
                or judge_constraint(court, claim)
                or replace(_DEFINITION, reason="it poses an equation")
            )
        is_solving = is_opening and any(one.unknowns for one in posed) and not court.holds(claim)
        if is_solving and (solved := self._equation(left, right)):
            return solved
        if self._recovers(links, right) and not court.holds(claim):
            return Outcome("unread")  # `_bridged` gives the verdict, and no repair need be sought.
        is_left_sure = bool(links) and links[-1].outcome.holds
        is_calculation = is_left_sure and self._is_calculation(links)
        outcome = assess(court, claim, is_calculation=is_calculation, is_left_sure=is_left_sure)
        if not outcome.is_decided:
            outcome = judge_part(court, claim, is_left_sure=is_left_sure) or outcome
        if not outcome.is_decided:
            outcome = judge_by_precedent(court, claim, outcome) or outcome
        if not outcome.is_decided:
            outcome = judge_in_numbers(court, claim, outcome) or outcome
        if outcome.is_decided or not is_opening:
            return outcome
        is_known = outcome.trial is not None and bool(outcome.trial.reading.used)
        is_setting = left.tree.kind is Kind.SYMBOL or (left.tree.kind is Kind.CALL and not is_known)
        return self._solved(left, right) or (
            _DEFINITION if is_setting and not right.problem else outcome
        )

    def _recovers(self, links: list[ChainLink], right: Member) -> bool:
        """Whether the member equals the one from which a faulty one has just departed."""
        if not links or links[-1].outcome.culprit is not links[-1].right:
            return False
        if len(links) > 1 and not links[-2].outcome.is_sound:
            return False
        return ZERO not in self.chain.trees and bool(
            self.court.holds(replace(links[-1].outcome.claim, written=right))
        )

    def _is_calculation(self, links: list[ChainLink]) -> bool:
        """Whether the chain so far works out a derivative, or a formula of the model."""
        outcomes = [link.outcome for link in links]
        return all(outcome.verdict != "unread" for outcome in outcomes) and (
            any(map(is_derivative, self.chain.trees[: len(links)]))
            or any(outcome.holds and outcome.claim.rule == "model" for outcome in outcomes)
        )

    def _is_premise(self, left: Member, right: Member) -> bool:
        """E[X] = μ is one, for a variable of which nothing else is known."""
        if left.tree.name == "Cov" and right.tree.kind is Kind.SYMBOL and right.tree.args:
            return True
        found = moment_in(left.tree)
        if found is None or Kind.MOMENT in right.tree.kinds:
            return False
        known = known_of(self.court.symbols, name_of(found[1]), self.chain.start)
        if known is None:
            return True
        variable = known[0]
        has_mean = not variable.mean.name.startswith("#")
        return not (variable.has_law or (variable.variance if found[0] == "Var" else has_mean))

    def _bridged(self, link: ChainLink, links: list[ChainLink]) -> ChainLink:
        """Compare a member with the last sound one, past a member that is wrong or unread."""
        court, right, middle = self.court, link.right, links[-1]
        if outcome := self._renamed(link, links):
            return ChainLink(right, right, outcome)
        count = len(list(takewhile(lambda one: not one.outcome.is_sound, reversed(links))))
        anchor, is_wrong = links[-count].left, middle.outcome.verdict == "wrong"
        if not count or ZERO in (anchor.tree, right.tree) or (self._names(anchor) and not is_wrong):
            return link
        if self._names(anchor) and middle.outcome.trial:
            claim = replace(middle.outcome.claim, written=right)
        else:
            claim = link_claim(self.chain, anchor, right, court.line(anchor))
        if not court.holds(claim):
            if is_wrong or link.outcome.verdict == "wrong" or count > 1:
                return link
            outcome = assess(court, claim, is_left_sure=count < len(links))
            return ChainLink(right, right, outcome) if outcome.is_decided else link
        if count == 1 and link.outcome.has_failed and (detour := self._detour(middle, anchor)):
            links[-1], is_wrong = replace(middle, outcome=detour), True
        if is_wrong:
            reason = f"the member before it is wrong (line {court.line(middle.right)})"
            return replace(link, outcome=Outcome("wrong", reason))
        return ChainLink(right, right, assess(court, claim))

    def _renamed(self, link: ChainLink, links: list[ChainLink]) -> Outcome | None:
        """A later form of a definition, where nothing was decided of the earlier ones."""
        court, first, right = self.court, self.chain.members[0], link.right
        made = next((one for one in self.made if one.member is right), None)
        if not (made and self._names(first)) or any(k.outcome.is_decided for k in (*links, link)):
            return None
        outcome = (
            judge_restatement(court, made, right)
            or judge_role(court, self.models, made, right)
            or judge_estimator(court, self.model, first, right)
        )
        return outcome if outcome and outcome.is_decided else None

    def _detour(self, middle: ChainLink, anchor: Member) -> Outcome | None:
        """The fault of a member at which a derivative departs from its value, only to come back."""
        trial, result = middle.outcome.trial, middle.outcome.result
        if middle.outcome.verdict != "unread" or not trial or not result or result.holds:
            return None
        is_slope = Kind.DERIVATIVE in anchor.tree.kinds | self.chain.trees[0].kinds
        if not is_slope or trial.doubts or trial.reading.expansion.strangers:
            return None
        repair = any_repair(Attempt(trial, result))
        return convicted(Attempt(trial, result), repair) if repair else None


def _lays_out(tree: Node) -> bool:
    """Whether it lists derivatives with dots between them, and so computes nothing."""
    cells = entries_of(tree.args[0] if tree.kind is Kind.TRANSPOSE else tree)
    return (
        Kind.DOTS in tree.kinds
        and any(cell.kind in _OPERATORS for cell in cells)
        and all(cell.kind in (*_OPERATORS, Kind.DOTS) for cell in cells)
    )
