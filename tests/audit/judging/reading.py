"""Judge a few lines of Markdown."""

from derive.audit.judgement import judge_document
from derive.audit.scan import scan_text


def judge(text, notation=None):
    judgement = judge_document(scan_text(text, "note.md"), notation)
    said = [step.reason for step in judgement.steps] + [f.message for f in judgement.findings]
    assert not [reason for reason in said if "the audit failed" in reason]
    return judgement


def verdicts(text, notation=None):
    """The verdicts, with "right" for both proved and checked."""
    steps = judge(text, notation).steps
    return ["right" if step.verdict in ("proved", "checked") else step.verdict for step in steps]


def errors(text, notation=None):
    return [finding for finding in judge(text, notation).findings if finding.severity == "error"]


def error_lines(text):
    return [finding.line for finding in errors(text)]


def rules(text):
    return [(finding.line, finding.severity, finding.rule) for finding in judge(text).findings]
