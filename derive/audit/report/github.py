"""Findings as the workflow commands that GitHub Actions turns into annotations."""

from collections.abc import Iterator

from derive.audit.records import Report
from derive.audit.report.inert import inert
from derive.audit.report.text import cell_of, describe, listed, one_line

_LEVELS = {"error": "error", "warning": "warning", "note": "notice"}
_IN_MESSAGE = {ord(character): f"%{ord(character):02X}" for character in "%\r\n"}
_IN_PROPERTY = _IN_MESSAGE | {ord(":"): "%3A", ord(","): "%2C"}


def annotation_lines(report: Report, *, unread: bool = False) -> Iterator[str]:
    document = report.document
    for finding in listed(report, unread=unread):
        properties = {"file": report.path, "line": finding.line, "endLine": finding.end_line}
        # GitHub takes columns only within one line, and a notebook's are not those of its JSON.
        if finding.line == finding.end_line and not document.origins:
            start, end = (document.position(offset).column for offset in finding.span)
            properties |= {"col": start, "endColumn": max(start, end - 1)}
        properties["title"] = f"derive ({finding.rule})"
        written = ",".join(
            f"{name}={inert(str(value).translate(_IN_PROPERTY))}"
            for name, value in properties.items()
        )
        message = inert(one_line(cell_of(document, finding) + describe(finding)))
        yield f"::{_LEVELS[finding.severity]} {written}::{message.translate(_IN_MESSAGE)}"
