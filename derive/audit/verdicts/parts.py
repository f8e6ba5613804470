"""Judge a step by the one part that it changes, where the whole cannot be read."""

from dataclasses import replace
from itertools import islice

from derive.audit.claims.claim import Claim, Relation
from derive.audit.parse.chains import Member
from derive.audit.parse.commands import OPTIMA
from derive.audit.parse.contrast import contrasts
from derive.audit.verdicts.assessment import assess
from derive.audit.verdicts.attempts import Court
from derive.audit.verdicts.outcome import Outcome

_MOST_PARTS = 4
_MOST_OF_IT = 0.6  # A larger part of a member that could be compared would only fail again.


def judge_part(court: Court, claim: Claim, *, is_left_sure: bool) -> Outcome | None:
    """Equal parts make equal wholes. Unequal ones need not, so only a slip convicts."""
    left, right = claim.expected, claim.written
    if not isinstance(left, Member) or claim.relation is not Relation.EQUAL:
        return None
    is_optimum = right.items[0].text in OPTIMA
    for contrast in islice(contrasts(left.items, right.items), _MOST_PARTS):
        before, after = (Member(items, right.vocabulary) for items in contrast[:2])
        is_most = court.tried(claim) and after.tree.size > _MOST_OF_IT * right.tree.size
        if is_most or not (before.tree and after.tree):
            continue
        against = f"the part that it replaces (line {court.line(before)})"
        outcome = assess(court, Claim(before, after, against), is_left_sure=is_left_sure)
        if outcome.holds:
            return replace(outcome, reason="the part that it changes is equal")
        if repair := outcome.repair:
            is_scaled = repair.edit.is_overall and (is_optimum or contrast.is_enclosed)
            return None if is_scaled else outcome
    return None
