"""Patch and audit again until nothing is left to fix: a fix may reveal or clear other faults."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from derive.audit.document import Document, Span
from derive.audit.fix.patching import can_fix, patched
from derive.audit.records import Finding, Patch, Report
from derive.audit.scan import read_document, scan_bytes
from derive.errors import InputError
from derive.files.atomic import replacing

MAX_ROUNDS = 12

Auditor = Callable[[Document], Report]


class Fix(NamedTuple):
    """A finding with its patch, and the document as it was when that was found."""

    document: Document
    finding: Finding
    patch: Patch

    @property
    def key(self) -> tuple[str, str, str]:
        """What identifies it after other patches have moved it."""
        text, whole = self.document.text, self.finding.span
        return (
            text[whole.start : self.patch.span.start],
            self.patch.text,
            text[self.patch.span.end : whole.end],
        )


@dataclass(frozen=True)
class Revision:
    """A file before and after its fixes, each with its audit."""

    old: bytes
    new: bytes
    before: Report
    after: Report
    fixes: tuple[Fix, ...]

    def save(self) -> None:
        if not self.fixes:
            return
        path = self.before.document.path
        if str(path) == "-" or not path.is_file():
            raise InputError(f"{path}: only a file can be fixed in place. Use --diff instead.")
        with replacing(path) as scratch:
            scratch.write_bytes(self.new)
            if read_document(path) != self.old:
                raise InputError(f"{path}: it changed during the audit. Run --fix again.")


def revise(path: Path, audit: Auditor, rounds: int = MAX_ROUNDS) -> Revision:
    """Work out the fixes, and write nothing. One is kept only if the next audit bears it out."""
    old = raw = read_document(path)
    before = report = audit(scan_bytes(raw, path))
    fixes: list[Fix] = []
    refused: set[tuple[str, str, str]] = set()
    batch: list[Fix] = []
    for _ in range(rounds):
        batch = batch or _apart([fix for fix in _offered(report) if fix.key not in refused])
        if not batch:
            break
        try:
            new, document = patched(raw, report.document, [fix.patch for fix in batch])
        except ValueError:
            sound = []
        else:
            again = audit(document)
            sound = list(_borne_out(batch, again))
        if len(sound) == len(batch):
            raw, report, fixes, batch = new, again, fixes + batch, []
        elif len(batch) > 1:  # A later patch may only have suited an earlier fault.
            batch = sound or batch[:1]
        else:
            refused.add(batch.pop().key)
    withdrawn = [fix.finding for fix in _offered(report) if fix.key in refused]
    findings = tuple(
        replace(finding, is_fixable=False) if finding in withdrawn else finding
        for finding in report.findings
    )
    fixes.sort(key=lambda fix: fix.finding.line)
    return Revision(old, raw, before, replace(report, findings=findings), tuple(fixes))


def _offered(report: Report) -> list[Fix]:
    return [
        Fix(report.document, finding, finding.patch)
        for finding in report.findings
        if finding.patch and can_fix(report.document, finding)
    ]


def _apart(fixes: list[Fix]) -> list[Fix]:
    """In order, without those that touch an earlier one."""
    kept: list[Fix] = []
    for fix in sorted(fixes, key=lambda fix: fix.patch.span):
        if not kept or kept[-1].patch.span.end < fix.patch.span.start:
            kept.append(fix)
    return kept


def _borne_out(batch: Sequence[Fix], report: Report) -> Iterator[Fix]:
    """Those at whose place the fault is gone, and not because the step became unread."""
    shift = 0
    for fix in batch:
        (start, end), text = fix.patch
        place = Span(start + shift, start + shift + len(text))
        shift += len(text) - (end - start)
        is_faulty = any(
            _touch(finding.span, place)
            for finding in report.findings
            if finding.severity == "error" or finding.rule == fix.finding.rule
        )
        verdicts = {
            step.verdict
            for step in report.steps
            if _touch(step.left, place) or _touch(step.right, place)
        }
        if not is_faulty and verdicts != {"unread"}:
            yield fix


def _touch(one: Span, other: Span) -> bool:
    return one.start <= other.end and other.start <= one.end
