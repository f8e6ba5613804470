"""Checks beyond the steps. A rule is a module with `check(symbols)`, listed in `RULES`."""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

from derive.audit.bind.symbols import Symbols
from derive.audit.document import Span
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.records import Finding, Step
from derive.audit.rules import (
    brackets,
    foreign_variable,
    layout,
    numbering,
    outer_product,
    spelling,
    unbound_index,
)

# Where two rules find an error in the same place, the first one speaks.
RULES = (layout, foreign_variable, unbound_index, outer_product, spelling, brackets, numbering)


def apply_rules(
    symbols: Symbols, steps: list[Step], findings: list[Finding]
) -> tuple[list[Step], list[Finding]]:
    """The findings with those of the rules added, and the steps with their errors marked."""
    findings = list(findings)
    for finding in (found for rule in RULES for found in _findings(rule, symbols)):
        is_error = finding.severity == "error"
        if is_error and finding.correction:
            # A rule that can mend a place says more than a step that only fails there.
            findings = [
                old
                for old in findings
                if old.span != finding.span or old.correction or old.rule not in ("step", "model")
            ]
        if not any(
            old.span == finding.span
            and (old.severity == "error" if is_error else old.rule == finding.rule)
            for old in findings
        ):
            findings.append(finding)
            steps = [_faulted(step, finding) for step in steps] if is_error else steps
    return steps, findings


def _faulted(step: Step, finding: Finding) -> Step:
    is_inside = step.left.start <= finding.span.start < step.right.end
    if is_inside and step.verdict in ("definition", "unread"):
        return replace(step, verdict="wrong", reason=finding.message)
    return step


def _findings(rule: ModuleType, symbols: Symbols) -> Iterator[Finding]:
    try:
        yield from rule.check(symbols)
    except MISHAPS as error:
        name = rule.__name__.rpartition(".")[2].replace("_", "-")
        message = f"the rule {name} stopped early: {describe_mishap(error)}"
        yield Finding.at(symbols.outline.document, Span(0, 0), "note", "unread", message)
