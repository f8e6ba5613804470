"""Reports as `path:line: severity: message`, which editors and CI services can follow."""

from collections import Counter
from collections.abc import Iterator, Sequence

from derive.audit.records import SEVERITIES, VERDICTS, Finding, Report


def finding_lines(report: Report, *, unread: bool = False) -> Iterator[str]:
    """One line for each finding and, if asked, for each unread step, in the document's order."""
    entries = [
        (
            finding.span.start,
            finding.line,
            finding.severity,
            f"{describe(finding)} [{finding.rule}]",
        )
        for finding in report.findings
    ]
    if unread:
        entries += [
            (step.left.start, step.line, "note", f"step not read: {step.reason} [unread]")
            for step in report.steps
            if step.verdict == "unread"
        ]
    for offset, line, severity, message in sorted(entries, key=lambda entry: entry[0]):
        cell = report.document.position(offset).cell
        place = f"cell {cell}: " if cell else ""
        yield f"{report.path}:{line}: {severity}: {place}{' '.join(message.split())}"


def describe(finding: Finding) -> str:
    """The message with its correction and its counterexample."""
    sentences = [finding.message.rstrip(".")]
    if finding.correction:
        sentences.append(f"Write `{finding.correction}`")
    if finding.counterexample:
        example = str(finding.counterexample)
        sentences.append(example[0].upper() + example[1:])
    return ". ".join(sentences)


def summary(reports: Sequence[Report]) -> str:
    """Such as `12 steps: 9 proved, 1 wrong, 2 definitions; 1 error`."""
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
    if acknowledged := sum(len(report.acknowledged) for report in reports):
        findings.append(f"{acknowledged} acknowledged")
    head = f"{count(verdicts.total(), 'step')}: {steps}" if steps else "no steps in display maths"
    return f"{head}; {', '.join(findings)}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
