"""Audit a few lines of Markdown."""

from derive.audit.driver import audit_document
from derive.audit.scan import scan_text


def judge(text, notation=None, name="note.md"):
    """`notation` is the path of a notation file."""
    report = audit_document(scan_text(text, name), notation)
    said = [step.reason for step in report.steps] + [f.message for f in report.findings]
    assert not [reason for reason in said if "the audit failed" in reason]
    return report


def verdicts(text, notation=None):
    """The verdicts, with "right" for both proved and checked."""
    steps = judge(text, notation).steps
    return ["right" if step.verdict in ("proved", "checked") else step.verdict for step in steps]


def errors(text, notation=None):
    return list(judge(text, notation).errors)


def error_lines(text):
    return [finding.line for finding in errors(text)]


def rules(text):
    return [(finding.line, finding.severity, finding.rule) for finding in judge(text).findings]
