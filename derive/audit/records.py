"""What an audit finds: a verdict on each step, and the findings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from derive.audit.document import Document, Span

Verdict = Literal["proved", "checked", "wrong", "definition", "unread"]
Severity = Literal["error", "warning", "note"]

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


class Patch(NamedTuple):
    """What should stand in a span of the document's text."""

    span: Span
    text: str


@dataclass(frozen=True)
class ModelSummary:
    """A likelihood or loss as it was understood. Its symbols and `loglik` are LaTeX."""

    line: int
    parameters: tuple[str, ...]
    data: tuple[str, ...]
    loglik: str


@dataclass(frozen=True)
class Step:
    """One `=` or `∝`. Its lines span the two sides.

    `assumes` lists what it needs beyond what the text states.
    """

    line: int
    end_line: int
    verdict: Verdict
    reason: str
    left: Span = field(repr=False)
    right: Span = field(repr=False)
    assumes: tuple[str, ...] = ()
    is_derivative: bool = field(default=False, repr=False)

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
    """A fault. Its lines span the faulty member, or both if nothing tells which is at fault.

    `rule` is the name by which a comment acknowledges it. `correction` is what should stand in
    the span: LaTeX in maths, and code in a listing. `derived` is what SymPy derives for it.
    `patch` is the smallest edit that makes the correction, and `is_fixable` says that it is safe.
    """

    line: int
    end_line: int
    severity: Severity
    rule: str
    message: str
    span: Span = field(repr=False)
    counterexample: Counterexample | None = None
    correction: str | None = None
    derived: str | None = None
    patch: Patch | None = field(default=None, repr=False)
    is_fixable: bool = field(default=False, repr=False)

    @classmethod
    def at(
        cls,
        document: Document,
        span: Span,
        severity: Severity,
        rule: str,
        message: str,
        **details: Any,
    ) -> "Finding":
        return cls(*document.lines(span), severity, rule, message, document.trim(span), **details)


@dataclass(frozen=True)
class Report:
    """The audit of one document. `acknowledged` holds the findings that a comment waives."""

    document: Document = field(repr=False)
    steps: tuple[Step, ...]
    findings: tuple[Finding, ...]
    acknowledged: tuple[Finding, ...] = ()
    models: tuple[ModelSummary, ...] = ()

    @classmethod
    def of(
        cls,
        document: Document,
        models: Iterable[ModelSummary],
        steps: Iterable[Step],
        findings: Iterable[Finding],
    ) -> "Report":
        standing: list[Finding] = []
        acknowledged: list[Finding] = []
        for finding in sorted(findings, key=lambda finding: finding.span):
            is_waived = any(
                waiver.covers(finding.span, finding.rule) for waiver in document.waivers
            )
            (acknowledged if is_waived else standing).append(finding)
        return cls(document, tuple(steps), tuple(standing), tuple(acknowledged), tuple(models))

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
