"""Judge an equation: it must follow from the one before it, or from the model's score."""

import re
from dataclasses import replace

from derive.audit.bind.roles import role_of
from derive.audit.claims.claim import Claim, Standing
from derive.audit.claims.estimators import STATIONARY, estimator_claim
from derive.audit.model.models import StatedModel, function_meant
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import Kind
from derive.audit.repair import edits
from derive.audit.repair.search import search_expected
from derive.audit.verdicts.assessment import assess, convicted
from derive.audit.verdicts.attempts import Court
from derive.audit.verdicts.equations import Posed, consequence, estimates_in, live
from derive.audit.verdicts.outcome import Outcome


def judge_equation(
    court: Court, model: StatedModel | None, posed: tuple[Posed, ...], left: Member, right: Member
) -> Outcome | None:
    chain = court.site.chain
    claim = consequence(posed, chain, left, right, court.line)
    outcome = assess(court, claim) if claim else None
    if outcome and outcome.holds:
        return outcome
    for slip in [one for one in live(posed, chain) if one.is_faulty][:1]:
        if claim and outcome and court.holds(replace(claim, premises=((slip.left, slip.right),))):
            return Outcome("wrong", trial=outcome.trial, carried=slip.right)
    is_about_model = (
        estimates_in(left.tree, right.tree)
        or STATIONARY.search(chain.sentence.text)
        or re.search("zero|equation", chain.before)
    )
    by_model = judge_estimator(court, model, left, right) if is_about_model else None
    if outcome is None or (by_model and by_model.holds):
        return by_model
    return outcome if outcome.is_decided else by_model if by_model and by_model.culprit else None


def judge_estimator(
    court: Court, model: StatedModel | None, left: Member, right: Member
) -> Outcome | None:
    chain = court.site.chain
    model = function_meant(court.symbols, chain) or model
    claim = model and estimator_claim(model, chain, left, right, role_of(chain), court.symbols)
    if not claim:
        return None
    outcome = assess(court, claim)
    is_named = outcome.trial is not None and claim.standing is Standing.NAMED
    return outcome if outcome.is_decided or is_named else None


def judge_constraint(court: Court, claim: Claim) -> Outcome | None:
    """A sum of several terms that is one small edit from vanishing is meant to vanish."""
    left = claim.expected
    if not isinstance(left, Member) or left.tree.kind is not Kind.ADD or len(left.tree.args) < 3:
        return None
    found = court.tried(claim)
    repair = found and search_expected(*found, left).find(edits.SLIGHT)
    return convicted(found, repair) if found and repair else None
