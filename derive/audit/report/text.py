"""Reports as `path:line: severity: message`, which editors and CI services can follow.

Only a finding has that shape. Any other line is `path: text`.
"""

import re
from collections.abc import Iterator

from derive.audit.document import Document, Span
from derive.audit.records import Finding, ModelSummary, Report
from derive.audit.report.inert import inert
from derive.audit.report.summary import assumptions

_SIZING = re.compile(r"\\(?:left|right)(?=[()\[\]|])")


def understood_lines(report: Report) -> Iterator[str]:
    for model in report.models:
        facts = "; ".join(f"{name} {value}" for name, value in model_facts(model).items())
        yield inert(f"{report.path}: model at line {model.line}: {facts}")
    yield from assumed_lines(report)


def assumed_lines(report: Report) -> Iterator[str]:
    for assumption, lines in assumptions(report).items():
        yield inert(f"{report.path}: assumed in {lines}: {assumption}")


def finding_lines(report: Report, *, unread: bool = False) -> Iterator[str]:
    for finding in listed(report, unread=unread):
        message = f"{cell_of(report.document, finding)}{describe(finding)} [{finding.rule}]"
        yield inert(f"{report.path}:{finding.line}: {finding.severity}: {one_line(message)}")


def fixed_line(document: Document, finding: Finding) -> str:
    change = f"{headline(finding)[0]}. Wrote `{finding.correction}`"
    place = f"line {finding.line}: {cell_of(document, finding)}"
    return inert(f"{document.path}: fixed {place}{one_line(change)}")


def listed(report: Report, *, unread: bool) -> list[Finding]:
    """The findings and, if asked, a note on each unread step, in the document's order."""
    notes = [
        Finding.at(
            report.document,
            Span(step.left.start, max(step.left.end, step.right.end)),
            "note",
            "unread",
            f"step not read: {step.reason}",
        )
        for step in report.steps
        if unread and step.verdict == "unread"
    ]
    return sorted([*report.findings, *notes], key=lambda finding: finding.span.start)


def model_facts(model: ModelSummary) -> dict[str, str]:
    return {
        "parameters": ", ".join(model.parameters) or "none",
        "data": ", ".join(model.data) or "none",
        "log-likelihood": one_line(_SIZING.sub("", model.loglik)),
    }


def describe(finding: Finding) -> str:
    """The message with its correction, its counterexample and what SymPy derives."""
    sentences = [finding.message.rstrip(".")]
    if finding.correction:
        sentences.append(f"Write `{finding.correction}`")
    if finding.counterexample:
        example = str(finding.counterexample)
        sentences.append(example[0].upper() + example[1:])
    if finding.derived:
        sentences.append(f"SymPy derives `{finding.derived}`")
    return ". ".join(sentences)


def headline(finding: Finding) -> tuple[str, str]:
    """The message's first clause, and the rest."""
    first, *rest = re.split(r"; (?![^()]*\))", one_line(finding.message), maxsplit=1)
    return first, "".join(rest)


def cell_of(document: Document, finding: Finding) -> str:
    cell = document.position(finding.span.start).cell
    return f"cell {cell}: " if cell else ""


def one_line(text: str) -> str:
    return " ".join(text.split())
