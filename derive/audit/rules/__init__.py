"""Checks beyond the steps. A rule is a module with `check(context)`, listed in `RULES`."""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

from derive.audit.document import Span
from derive.audit.judging.context import Context
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.records import Finding, Step
from derive.audit.rules import (
    brackets,
    density,
    distribution,
    foreign_variable,
    layout,
    loose_notation,
    numbering,
    outer_product,
    spelling,
    unbound_index,
    vanishing_slip,
)

# Where two rules find an error in the same place, the first one speaks.
RULES = (
    distribution,
    layout,
    foreign_variable,
    vanishing_slip,
    unbound_index,
    outer_product,
    loose_notation,
    spelling,
    brackets,
    numbering,
)


def apply_rules(context: Context) -> None:
    for rule in RULES:
        _record(context, _findings(rule, context))


def check_definitions(context: Context, known: int) -> None:
    """Check the definitions past the first `known` at once, since later steps build on them."""
    for definition in context.definitions.made[known:]:
        _record(context, density.check_definition(context, definition))


def _record(context: Context, findings: Iterator[Finding]) -> None:
    for finding in findings:
        if finding.severity != "error":
            context.findings.append(finding)
        elif not any(
            (old.span, old.severity) == (finding.span, "error") for old in context.findings
        ):
            context.findings.append(finding)
            context.steps[:] = [_faulted(step, finding) for step in context.steps]


def _faulted(step: Step, finding: Finding) -> Step:
    is_inside = step.left.start <= finding.span.start < step.right.end
    if is_inside and step.verdict in ("definition", "unread"):
        return replace(step, verdict="wrong", reason=finding.message)
    return step


def _findings(rule: ModuleType, context: Context) -> Iterator[Finding]:
    try:
        yield from rule.check(context)
    except MISHAPS as error:
        name = rule.__name__.rpartition(".")[2].replace("_", "-")
        message = f"the rule {name} stopped early: {describe_mishap(error)}"
        yield context.finding(Span(0, 0), "note", "unread", message)
