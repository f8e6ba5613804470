"""Judge a statement with a name on its left. Only the name's first appearance is believed."""

import re
from collections.abc import Sequence
from dataclasses import replace

from derive.audit.bind.definitions import Definition
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.lookup import find
from derive.audit.bind.names import name_of, without_hat
from derive.audit.bind.roles import OBJECTIVES
from derive.audit.claims.claim import Claim, Standing
from derive.audit.claims.links import link_claim, proportional
from derive.audit.claims.naming import role_claims
from derive.audit.model.models import StatedModel
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import Kind, head_of
from derive.audit.repair import edits
from derive.audit.repair.search import search_written
from derive.audit.verdicts.assessment import assess, convicted
from derive.audit.verdicts.attempts import Court
from derive.audit.verdicts.outcome import ChainLink, Outcome

_ANEW = re.compile(
    r"\b(let|define\w*|consider|now|instead|if|suppose|for|with|when|case|use|using|take|choose"
    r"|another|similarly|alternative\w*|modif\w+|replac\w+)\b"
)
_RESULT = re.compile(r"theorem|proposition|lemma|corollary")
_RESTATED = 12  # parts. Two shorter formulas are one edit apart by chance.
_OPERATORS = frozenset({Kind.DERIVATIVE, Kind.GRADIENT, Kind.MOMENT})


def judge_role(
    court: Court, models: Sequence[StatedModel], made: Definition, right: Member
) -> Outcome | None:
    """Whether the formula is what its words call it: the score, say, or a density."""
    doubt = None
    for claim in filter(None, role_claims(court.symbols, models, made, court.site.supports)):
        outcome = assess(court, claim)
        is_named = claim.standing is Standing.NAMED
        is_total = claim.rule == "density" and claim.frame != HOLE
        if outcome.holds and is_total and (doubt or not is_named):
            # A total of 1 does not show that it is the density of this law.
            verdict = (
                replace(doubt, verdict="unread")
                if doubt
                else replace(outcome, verdict="definition")
            )
            return replace(verdict, trial=outcome.trial)
        if outcome.is_decided:
            return outcome
        shares_names = (
            outcome.trial is not None and len(outcome.trial.reading.expansion.strangers) < 2
        )
        is_result = claim.rule == "model" and made.role.name not in OBJECTIVES
        is_formula = right.tree.kinds.isdisjoint(_OPERATORS)
        if is_named and is_formula and (is_result or (shares_names and not is_total)):
            doubt = doubt or outcome
    return doubt


def judge_restatement(court: Court, made: Definition, right: Member) -> Outcome | None:
    """Whether the formula agrees with the one that the name has already."""
    chain, first = court.site.chain, _earlier(court, made)
    if first is None or not first.start <= chain.start < first.end:
        return None
    source = f"line {court.line(first.member)}" if first.member else "the notation"
    claim = replace(
        link_claim(chain, chain.members[0], right, 0),
        against=f"what {source} gives for {head_of(made.head).name}",
        standing=Standing.IMPLIED,
    )
    if first.is_proportional and not made.is_proportional:
        claim = proportional(claim, chain)
    is_continued = (
        first.chain is not None
        and first.chain.section in (chain.section, chain.section[:-1])
        and not _ANEW.search(chain.before[-80:])
        and (not made.role.name or first.role.name in (made.role.name, ""))
    )
    if not is_continued or right.tree.size < _RESTATED:
        return assess(court, claim) if court.holds(claim) else None
    outcome = assess(court, claim)
    names = outcome.trial.reading.expansion if outcome.trial else None
    is_alike = names is not None and not (names.strangers or names.lost) and chain.is_display
    return outcome if outcome.is_decided or is_alike else None


def judge_announcement(court: Court, made: Definition) -> ChainLink | None:
    """A result that is announced before its derivation must be the one that is derived."""
    text = court.symbols.outline.document.text
    announced = (
        one
        for one in court.symbols.definitions.names.holding(name_of(made.head), made.start - 1)[::-1]
        if (one.head, one.template) == (made.head, made.template)
        and _RESULT.search(text[max(one.start - 900, 0) : one.start].lower())
    )
    first = next(announced, None)
    if not (first and first.member and first.chain and made.member):
        return None
    if first.member in court.site.faulty:
        return None
    against = f"the result that is derived in line {court.line(made.member)}"
    claim = Claim(made.member, first.chain.members[-1], against)
    failed = court.tried(claim)
    if not failed or failed.result.holds:
        return None
    repair = search_written(*failed).find(edits.TELLING)
    is_sure = not (failed.trial.doubts or failed.trial.reading.expansion.strangers)
    name = name_of(made.head)
    if repair or (is_sure and without_hat(name) != name):
        return ChainLink(claim.written, claim.written, convicted(failed, repair))
    return None


def _earlier(court: Court, made: Definition) -> Definition | None:
    found = find(court.symbols, court.site, made.head, None)[0]
    return found.definition if found else None
