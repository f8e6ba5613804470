"""Blame a definition, where one edit of it mends the steps that fail and spoils none that hold."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from derive.audit.bind.names import name_of
from derive.audit.bind.site import Options
from derive.audit.claims.claim import Claim, Relation
from derive.audit.judge.trial import Status
from derive.audit.limits import MISHAPS
from derive.audit.model.models import bare
from derive.audit.parse.chains import Member
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import Kind, Node
from derive.audit.repair import edits
from derive.audit.repair.editing import Edit
from derive.audit.repair.kinds import definition_kinds
from derive.audit.repair.search import Search
from derive.audit.verdicts.attempts import Court
from derive.audit.verdicts.firmness import variables_of
from derive.audit.verdicts.outcome import ChainLink, Outcome
from derive.audit.verdicts.provisos import proviso

_MOST_USES = 6  # of one definition, that hold and again that fail
_MOST_SUSPECTS = 4  # among the definitions that one step draws on


class Use(NamedTuple):
    """A step that works out a derivative from some definitions."""

    court: Court
    claim: Claim
    options: Options
    definitions: tuple[Member, ...]
    variable: str
    holds: bool
    has_own_repair: bool

    def holds_with(self, member: Member, tree: Node) -> bool:
        options = replace(self.options, mended=(*self.options.mended, (member, tree)))
        return bool(self.court.holds(self.claim, options))


def uses_in(court: Court, links: Sequence[ChainLink]) -> Iterator[Use]:
    for outcome in (link.outcome for link in links):
        if not (outcome.trial and outcome.result) or outcome.carried:
            continue
        reading, claim = outcome.trial.reading, outcome.claim
        names, variables = reading.expansion, variables_of(reading.trees[0])
        is_clear = outcome.holds or (
            outcome.result.status is Status.FAILS
            and not (outcome.trial.doubts or names.missing or names.lost_functions)
            and not reading.options.given
            and not proviso(court.symbols.outline, court.site.chain)
        )
        is_worked_out = Kind.DERIVATIVE not in reading.trees[1].kinds and (
            outcome.holds or Kind.INTEGRAL not in reading.trees[0].kinds  # too slow to search
        )
        if is_clear and variables and is_worked_out and claim.relation is Relation.EQUAL:
            members = tuple(made.member for made in reversed(reading.used) if made.member)
            variable = name_of(bare(variables[0])) or quote(variables[0])
            has_own_repair = bool(outcome.repair) and not names.strangers
            yield Use(
                replace(court),  # without the attempts that it keeps
                claim,
                reading.options,
                members,
                variable,
                outcome.holds,
                has_own_repair,
            )


def blame(uses: Sequence[Use], believed: set[Member]) -> dict[Member, Outcome]:
    """`believed` are the definitions that nothing else has confirmed or refuted."""
    by_definition: dict[Member, list[Use]] = defaultdict(list)
    for use in uses:
        for member in [one for one in use.definitions if one in believed][:_MOST_SUSPECTS]:
            by_definition[member].append(use)
    blamed: dict[Member, Outcome] = {}
    for member, own in by_definition.items():
        held = [use for use in own if use.holds]
        sound = {use.variable for use in held}
        failed = [
            use
            for use in own
            if use.variable not in sound and blamed.keys().isdisjoint(use.definitions)
        ][:_MOST_USES]
        if _point_here(failed) and (outcome := _fault_of(member, failed, held[:_MOST_USES])):
            blamed[member] = outcome
    return blamed


def _point_here(failed: Sequence[Use]) -> bool:
    """A slip in a derivative may be carried into the others by that letter, but into no more."""
    return len({use.variable for use in failed}) > 1 or (
        bool(failed) and not any(use.has_own_repair for use in failed)
    )


def _fault_of(member: Member, failed: list[Use], held: list[Use]) -> Outcome | None:
    first = failed[0]
    if not (attempt := first.court.tried(first.claim, first.options)):
        return None
    trial, result = attempt

    def is_borne_out(edit: Edit) -> bool:
        mended = [use for use in failed if use.holds_with(member, edit.tree)]
        return _point_here(mended) and all(use.holds_with(member, edit.tree) for use in held)

    search = Search(trial, result, member, lambda tree: trial.reading.mending(member, tree))
    kinds = edits.SLIGHT if trial.reading.expansion.strangers else definition_kinds(search)
    try:
        repair = search.find(kinds, lambda edit: not edit.is_overall, is_borne_out)
    except MISHAPS:
        return None
    if repair is None:
        return None
    return Outcome("wrong", trial=trial, result=result, culprit=member, repair=repair)
