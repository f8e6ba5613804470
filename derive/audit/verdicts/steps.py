"""The steps and the findings of a document's chains."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import Standing
from derive.audit.document import Document
from derive.audit.judge.trial import Trial
from derive.audit.limits import MISHAPS
from derive.audit.model.models import StatedModel
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import Kind, Node
from derive.audit.records import Finding, Step
from derive.audit.repair import edits
from derive.audit.repair.search import Search
from derive.audit.verdicts.blame import Use, blame
from derive.audit.verdicts.equations import is_derivative
from derive.audit.verdicts.findings import finding_on
from derive.audit.verdicts.outcome import ChainLink, Outcome
from derive.audit.verdicts.walk import walk


def judge_steps(
    symbols: Symbols, models: Sequence[StatedModel]
) -> tuple[list[Step], list[Finding]]:
    """If later steps show a definition to be at fault, all is judged again in that light."""
    first = _judged(symbols, models, {})
    blamed = blame(first.uses, first.believed)
    final = _judged(symbols, models, blamed) if blamed else first
    return final.steps, final.findings


class _Round(NamedTuple):
    steps: list[Step]
    findings: list[Finding]
    uses: list[Use]
    believed: set[Member]


def _judged(
    symbols: Symbols, models: Sequence[StatedModel], blamed: Mapping[Member, Outcome]
) -> _Round:
    document = symbols.outline.document
    steps = [
        Step.between(document, span, span, "unread", reason)
        for span, reason in symbols.outline.refused
    ]
    findings: list[Finding] = []
    remarked: set[tuple[str, str]] = set()
    uses: list[Use] = []
    believed: set[Member] = set()
    for chain, links, its_uses in walk(symbols, models, blamed):
        uses += its_uses
        believed |= {k.right for k in links[:1] if not k.outcome.is_decided}
        believed -= {k.left for k in links if k.outcome.is_decided}
        for link in links:
            outcome = link.outcome
            own = list(_findings(document, link))
            findings += own
            for rule, message in outcome.remarks:
                if (rule, message) not in remarked:
                    remarked.add((rule, message))
                    findings.append(Finding.at(document, link.right.span, "warning", rule, message))
            if _is_step(chain, link):
                reason = own[0].message if own and outcome.verdict == "wrong" else outcome.reason
                step = Step.between(
                    document, link.left.span, link.right.span, outcome.verdict, reason
                )
                steps.append(
                    replace(
                        step,
                        assumes=outcome.assumes,
                        is_derivative=_claims_derivative(chain, outcome),
                    )
                )
    unique = {
        (
            finding.span,
            finding.severity,
            finding.rule if finding.severity != "error" else "",
        ): finding
        for finding in reversed(findings)
    }
    steps.sort(key=lambda step: step.left)
    return _Round(steps, list(unique.values())[::-1], uses, believed)


def _is_step(chain: Chain, link: ChainLink) -> bool:
    """Inline maths mostly names things. It is a step only where it states a result."""
    outcome = link.outcome
    is_result = _claims_derivative(chain, outcome) or (
        outcome.trial is not None and outcome.claim.standing is Standing.NAMED
    )
    return chain.is_display or outcome.is_decided or (outcome.verdict == "unread" and is_result)


def _claims_derivative(chain: Chain, outcome: Outcome) -> bool:
    is_role = (
        outcome.trial is not None
        and outcome.claim.rule == "model"
        and Kind.DERIVATIVE in outcome.trial.reading.trees[0].kinds
    )
    return outcome.verdict != "definition" and (is_role or any(map(is_derivative, chain.trees)))


def _findings(document: Document, link: ChainLink) -> Iterator[Finding]:
    outcome = link.outcome
    if outcome.culprit:
        yield finding_on(document, outcome)
    elif outcome.carried:
        message = f"this carries on the error in line {document.lines(outcome.carried.span)[0]}"
        yield Finding.at(document, link.right.span, "note", "carried", message)
    elif outcome.holds and outcome.trial and (slip := _vanishing_slip(link, outcome.trial)):
        assert slip.repair is not None
        message = f"{slip.repair.edit.description}; the derivative wipes it out, so the step holds"
        yield finding_on(document, slip, "warning", "vanishing-slip", message)


def _vanishing_slip(link: ChainLink, trial: Trial) -> Outcome | None:
    """A constant term may be dropped under a derivative. One that is kept must be right."""
    left, right = trial.reading.trees[:2]
    if (
        not (
            link.left.tree.kind
            is link.right.tree.kind
            is left.kind
            is right.kind
            is Kind.DERIVATIVE
        )
        or left.args[1:] != right.args[1:]
    ):
        return None

    def sides(tree: Node) -> tuple[Node, Node]:
        return left.args[0], trial.reading.rebind(tree).args[0]

    try:
        result = trial.compare(left.args[0], right.args[0])
        if result.holds or right.args[0].size < 0.8 * link.left.tree.size:
            return None
        repair = Search(trial, result, link.right, sides).find(
            [edits.constants, edits.signs, edits.numbers], lambda edit: len(edit.path) > 1
        )
    except MISHAPS:
        return None
    if repair is None:
        return None
    return Outcome("wrong", trial=trial, result=result, culprit=link.right, repair=repair)
