"""Reports for a person at a terminal: a headline, the source with the fault marked, the fix."""

import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from derive.audit.document import Document, Span
from derive.audit.fix.patching import can_fix
from derive.audit.records import Finding, Patch, Report
from derive.audit.report.inert import inert
from derive.audit.report.text import (
    assumed_lines,
    cell_of,
    headline,
    listed,
    model_facts,
    one_line,
)

_STYLES = {
    "error": "1;31",
    "warning": "1;33",
    "note": "1;36",
    "fix": "1;32",
    "bold": "1",
    "faint": "2",
}
_MOST_ROWS = 6
_LONGEST_HEADLINE = 88
_LABEL = 16  # columns


@dataclass(frozen=True)
class Terminal:
    width: int = 100
    has_colour: bool = False

    def understood_lines(self, report: Report) -> Iterator[str]:
        for model in report.models:
            yield self._paint(inert(f"{report.path}: model at line {model.line}"), "bold")
            for name, value in model_facts(model).items():
                yield from self._labelled(name, value)
            yield ""
        if assumed := list(assumed_lines(report)):
            yield from [*assumed, ""]

    def finding_lines(self, report: Report, *, unread: bool = False) -> Iterator[str]:
        for finding in listed(report, unread=unread):
            yield from self._finding(report.document, finding)
            yield ""

    def _finding(self, document: Document, finding: Finding) -> Iterator[str]:
        span = finding.patch.span if finding.patch else finding.span
        line, column, cell = document.position(span.start)
        place = f"{document.path}:{line}" + ("" if cell else f":{column}")
        title, reason = headline(finding)
        if len(title) > _LONGEST_HEADLINE:
            title = textwrap.shorten(title, _LONGEST_HEADLINE, placeholder=" ...")
            reason = one_line(finding.message)
        yield " ".join(
            [
                self._paint(inert(f"{place}:"), "bold"),
                self._paint(f"{finding.severity}:", finding.severity),
                self._paint(inert(cell_of(document, finding) + title), "bold"),
                self._paint(f"[{finding.rule}]", "faint"),
            ]
        )
        yield from self._source(document, span, finding.severity)
        if finding.patch:
            yield from self._patched(document, finding.patch, can_fix(document, finding))
        elif finding.correction:
            yield from self._labelled("write", finding.correction)
        if reason:
            yield from self._labelled("why", reason)
        if finding.counterexample:
            yield from self._labelled("counterexample", str(finding.counterexample))
        if finding.derived:
            yield from self._labelled("SymPy derives", finding.derived)

    def _source(self, document: Document, span: Span, style: str) -> Iterator[str]:
        rows = range(document.row(span.start), document.row(max(span.start, span.end - 1)) + 1)
        for row in rows:
            if rows[0] + _MOST_ROWS - 1 <= row < rows[-1]:
                yield from [self._gutter("...")] * (row == rows[-1] - 1)
                continue
            start, end = document.rows(row, row)
            first, last = document.trim(Span(max(start, span.start), min(end, span.end)))
            text = document.text
            before, fault, after = self._fitted(text[start:first], text[first:last], text[last:end])
            yield self._gutter(str(document.position(start).line)) + before + fault + after
            if fault or len(rows) == 1:
                marks = self._paint("^" * max(_columns(fault), 1), style)
                yield self._gutter("") + " " * _columns(before) + marks

    def _patched(self, document: Document, patch: Patch, is_safe: bool) -> Iterator[str]:
        (first, last), text = patch.span, document.text
        start, end = document.rows(document.row(first), document.row(last))
        pieces = patch.text.split("\n")
        for place, piece in enumerate(pieces):
            before, new, after = self._fitted(
                text[start:first] * (place == 0),
                piece,
                text[last:end] * (place == len(pieces) - 1),
                is_whole=True,
            )
            label = ("fix" if is_safe else "maybe") * (place == 0)
            yield self._gutter(label, "fix") + before + self._paint(new, "fix") + after

    def _fitted(
        self, before: str, marked: str, after: str, *, is_whole: bool = False
    ) -> tuple[str, str, str]:
        """A line cut to the terminal around its marked part, since a wrapped one misleads."""
        before, marked, after = (inert(part.replace("\t", " ")) for part in (before, marked, after))
        room = self.width - len("12345 | ") - 1
        if _columns(before + marked + after) > room:
            if _columns(before) > room // 2:
                before = "..." + _cut(before[::-1], room // 2 - 3)[::-1]
            room -= _columns(before)
            if _columns(marked) > room - 3 and not is_whole:
                marked, after = _cut(marked, room - 3), "..."
            elif _columns(marked + after) > room:
                after = _cut(after, room - _columns(marked) - 3) + "..."
        # A command could come together where two parts meet.
        line = before + marked + after
        return (before, marked, after) if inert(line) == line else ("", inert(line), "")

    def _labelled(self, label: str, text: str) -> Iterator[str]:
        lines = textwrap.wrap(
            inert(one_line(text)),
            self.width - _LABEL - 3,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for place, line in enumerate(lines):
            yield "  " + self._paint((label * (place == 0)).ljust(_LABEL), "faint") + inert(line)

    def _gutter(self, label: str, style: str = "faint") -> str:
        return self._paint(f"{label:>5} |", style) + " "

    def _paint(self, text: str, style: str) -> str:
        return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if self.has_colour and text.strip() else text


def _columns(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(character) in "WF")
        for character in text
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )


def _cut(text: str, columns: int) -> str:
    text = text[: max(columns, 0)]
    while text and _columns(text) > columns:
        text = text[:-1]
    return text
