"""Reports as plain data, for `--json`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from derive.audit.document import Document
from derive.audit.fix.patching import can_fix
from derive.audit.fix.rounds import Fix
from derive.audit.records import Finding, Report, Step
from derive.audit.report.summary import derivatives


def as_data(report: Report, fixes: Sequence[Fix] = ()) -> dict[str, Any]:
    document = report.document
    judged, total = derivatives([report])
    return {
        "path": report.path,
        "models": [asdict(model) for model in report.models],
        "steps": [_step(document, step) for step in report.steps],
        "findings": [_finding(document, finding) for finding in report.findings],
        "acknowledged": [_finding(document, finding) for finding in report.acknowledged],
        "fixed": [_finding(fix.document, fix.finding) for fix in fixes],
        "derivatives": {"judged": judged, "total": total},
    }


def _step(document: Document, step: Step) -> dict[str, Any]:
    return {
        "line": step.line,
        "end_line": step.end_line,
        "cell": document.position(step.left.start).cell,
        "verdict": step.verdict,
        "reason": step.reason,
        "assumes": list(step.assumes),
    }


def _finding(document: Document, finding: Finding) -> dict[str, Any]:
    example = finding.counterexample
    return {
        "line": finding.line,
        "end_line": finding.end_line,
        "cell": document.position(finding.span.start).cell,
        "severity": finding.severity,
        "rule": finding.rule,
        "message": finding.message,
        "counterexample": example
        and {
            "point": dict(example.point),
            "written": example.written,
            "expected": example.expected,
        },
        "correction": finding.correction,
        "derived": finding.derived,
        "fixable": can_fix(document, finding),
    }
