"""Checks beyond the steps. A rule is a module with `check(context)`, listed in `RULES`."""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

from derive.audit.document import Span
from derive.audit.judging.context import Context
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.records import Finding
from derive.audit.rules import (
    brackets,
    density,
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
    density,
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
    blamed = {finding.span for finding in context.findings if finding.severity == "error"}
    for rule in RULES:
        for finding in _findings(rule, context):
            if finding.severity != "error":
                context.findings.append(finding)
            elif finding.span not in blamed:
                blamed.add(finding.span)
                context.findings.append(finding)
                context.steps[:] = [
                    replace(step, verdict="wrong", reason=finding.message)
                    if step.left.start <= finding.span.start < step.right.end
                    and step.verdict in ("definition", "unread")
                    else step
                    for step in context.steps
                ]


def _findings(rule: ModuleType, context: Context) -> Iterator[Finding]:
    try:
        yield from rule.check(context)
    except MISHAPS as error:
        name = rule.__name__.rpartition(".")[2].replace("_", "-")
        message = f"the rule {name} stopped early: {describe_mishap(error)}"
        yield context.finding(Span(0, 0), "note", "unread", message)
