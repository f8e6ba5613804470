"""Look for a slip with every array taken for a number, where the shapes cannot be read."""

from dataclasses import replace

from derive.audit.bind.choice import borrowed
from derive.audit.claims.claim import Claim, Relation
from derive.audit.judge.trial import Status
from derive.audit.parse.tree import Kind
from derive.audit.repair import edits
from derive.audit.repair.search import search_written
from derive.audit.verdicts.assessment import convicted
from derive.audit.verdicts.attempts import Court
from derive.audit.verdicts.outcome import Outcome

_SMALLEST = 10  # parts. A shorter formula is one edit from the truth by chance.
_DOUBTFUL_SHAPES = 3.0


def judge_in_numbers(court: Court, claim: Claim, failed: Outcome) -> Outcome | None:
    """It confirms nothing, since a missing transpose holds for numbers too."""
    if not failed.trial or not failed.result or claim.relation is not Relation.EQUAL:
        return None
    reading = failed.trial.reading
    is_misshapen = failed.result.status is Status.MISSHAPEN
    if not (is_misshapen or reading.setting.shapes.misfit >= _DOUBTFUL_SHAPES):
        return None
    if Kind.DERIVATIVE not in reading.trees[0].kinds or borrowed(reading.expansion):
        return None
    if any(tree.kinds & {Kind.LIMIT, Kind.INTEGRAL} for tree in reading.trees):
        return None  # too slow to search
    options = replace(reading.options, flags=reading.options.flags | {"numbers"})
    if not (attempt := court.tried(claim, options)) or attempt.is_empty:
        return None
    if attempt.result.holds:
        return replace(failed, reason="it holds for numbers, but its shapes could not be read")
    if attempt.result.status is not Status.FAILS or claim.written.tree.size < _SMALLEST:
        return None
    repair = search_written(*attempt).find(edits.SLIGHT, lambda edit: not edit.is_overall)
    return convicted(attempt, replace(repair, is_sure=False)) if repair else None
