"""The steps and the findings of a document's chains."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import Standing
from derive.audit.document import Document
from derive.audit.judge.trial import Trial
from derive.audit.limits import MISHAPS
from derive.audit.model.models import Model
from derive.audit.parse.chains import Chain
from derive.audit.parse.tree import Kind, Node
from derive.audit.records import Finding, Step
from derive.audit.repair import edits
from derive.audit.repair.search import Search
from derive.audit.verdicts.equations import is_derivative
from derive.audit.verdicts.findings import finding_on
from derive.audit.verdicts.outcome import Link, Outcome
from derive.audit.verdicts.walk import walk


def judge_steps(symbols: Symbols, models: Sequence[Model]) -> tuple[list[Step], list[Finding]]:
    document = symbols.outline.document
    steps = [
        Step.between(document, span, span, "unread", reason)
        for span, reason in symbols.outline.refused
    ]
    findings: list[Finding] = []
    remarked: set[tuple[str, str]] = set()
    for chain, links in walk(symbols, models):
        for place, link in enumerate(links):
            outcome = link.outcome
            own = list(_findings(document, link, links[place - 1] if place else None))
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
    return sorted(steps, key=lambda step: step.left), list(unique.values())[::-1]


def _is_step(chain: Chain, link: Link) -> bool:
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


def _findings(document: Document, link: Link, before: Link | None) -> Iterator[Finding]:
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


def _vanishing_slip(link: Link, trial: Trial) -> Outcome | None:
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
