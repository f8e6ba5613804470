"""What an audit finds: a verdict on each step, and the findings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from derive.audit.document import Document, Span

Verdict = Literal["proved", "checked", "wrong", "definition", "unread"]
Severity = Literal["error", "warning", "note"]

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@dataclass(frozen=True)
class Step:
    """One `=` in display maths. Its lines span the two sides."""

    line: int
    end_line: int
    verdict: Verdict
    reason: str
    left: Span = field(repr=False)
    right: Span = field(repr=False)

    @classmethod
    def between(
        cls, document: Document, left: Span, right: Span, verdict: Verdict, reason: str = ""
    ) -> "Step":
        return cls(document.lines(left)[0], document.lines(right)[1], verdict, reason, left, right)


@dataclass(frozen=True)
class Counterexample:
    """A point at which the written value is not the expected one. All numbers are text."""

    point: Mapping[str, str]
    written: str
    expected: str

    def __str__(self) -> str:
        values = f"it is {self.written}, and should be {self.expected}"
        point = ", ".join(f"{name} = {value}" for name, value in self.point.items())
        return f"at {point} {values}" if point else values


@dataclass(frozen=True)
class Finding:
    """A fault. Its lines span the faulty member alone.

    `rule` is the name by which a comment acknowledges it. `correction` is what should stand in
    the span: LaTeX in maths, and code in a listing.
    """

    line: int
    end_line: int
    severity: Severity
    rule: str
    message: str
    span: Span = field(repr=False)
    counterexample: Counterexample | None = None
    correction: str | None = None

    @classmethod
    def at(
        cls,
        document: Document,
        span: Span,
        severity: Severity,
        rule: str,
        message: str,
        *,
        counterexample: Counterexample | None = None,
        correction: str | None = None,
    ) -> "Finding":
        line, end_line = document.lines(span)
        span = document.trim(span)
        return cls(line, end_line, severity, rule, message, span, counterexample, correction)


@dataclass(frozen=True)
class Report:
    """The audit of one document. `acknowledged` holds the findings that a comment waives."""

    document: Document = field(repr=False)
    steps: tuple[Step, ...]
    findings: tuple[Finding, ...]
    acknowledged: tuple[Finding, ...] = ()

    @property
    def path(self) -> str:
        return str(self.document.path)

    @property
    def errors(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == "error")

    @property
    def verdicts(self) -> dict[Verdict, int]:
        """How many steps have each verdict."""
        return {name: sum(step.verdict == name for step in self.steps) for name in VERDICTS}
