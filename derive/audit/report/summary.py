"""What every form of a report says about the whole: the counts, and what was assumed."""

from collections import Counter
from collections.abc import Sequence

from derive.audit.fix.patching import can_fix
from derive.audit.records import SEVERITIES, VERDICTS, Report


def summary(reports: Sequence[Report], fixed: int = 0) -> str:
    """Such as `9 steps: 8 proved, 1 wrong; 1 error, 1 fixable; 3 of 4 derivatives judged (75%)`."""
    verdicts = Counter(step.verdict for report in reports for step in report.steps)
    severities = Counter(finding.severity for report in reports for finding in report.findings)
    steps = ", ".join(
        count(verdicts[name], name) if name == "definition" else f"{verdicts[name]} {name}"
        for name in VERDICTS
        if verdicts[name]
    )
    findings = [count(severities[name], name) for name in SEVERITIES if severities[name]]
    if not severities["error"]:
        findings.insert(0, "no errors")
    others = {
        "acknowledged": sum(len(report.acknowledged) for report in reports),
        "fixable": sum(map(fixable, reports)),
        "fixed": fixed,
    }
    findings += [f"{number} {name}" for name, number in others.items() if number]
    head = f"{count(verdicts.total(), 'step')}: {steps}" if steps else "no steps in display maths"
    judged, total = derivatives(reports)
    share = (
        f"{judged} of {count(total, 'derivative')} judged ({100 * judged // total}%)"
        if total
        else "no derivatives recognised"
    )
    return f"{head}; {', '.join(findings)}; {share}"


def derivatives(reports: Sequence[Report]) -> tuple[int, int]:
    """How many claims about a derivative were judged, and how many there are."""
    claims = [step for report in reports for step in report.steps if step.is_derivative]
    return sum(step.verdict in ("proved", "checked", "wrong") for step in claims), len(claims)


def fixable(report: Report) -> int:
    return sum(can_fix(report.document, finding) for finding in report.findings)


def assumptions(report: Report) -> dict[str, str]:
    """Each assumption, with the places of the steps that need it."""
    needed: dict[str, list[int]] = {}
    for step in report.steps:
        for assumption in step.assumes:
            needed.setdefault(assumption, []).append(step.line)
    return {
        assumption: f"line{'s' * (len(set(lines)) > 1)} {', '.join(map(str, sorted(set(lines))))}"
        for assumption, lines in needed.items()
    }


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
