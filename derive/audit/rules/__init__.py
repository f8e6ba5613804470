"""Checks beyond the steps. A rule is a module with `check(context)`, listed in `RULES`."""

from dataclasses import replace

from derive.audit.judging.context import Context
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
        for finding in rule.check(context):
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
