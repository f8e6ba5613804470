"""A bracket without its partner, and a `0` typed for `=`."""

from collections.abc import Iterator

from derive.audit.document import Span
from derive.audit.judging.context import Context
from derive.audit.latex.commands import CLOSERS
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    for stray in context.outline.strays:
        is_closer = stray.text in CLOSERS or stray.text == "}"
        fault = "closes nothing" if is_closer else "is never closed"
        span = Span(stray.start, stray.end)
        yield context.finding(span, "note", "brackets", f"the bracket {stray.text} {fault}")
    for zero in context.outline.mistyped:
        span = Span(zero.start, zero.end)
        yield context.finding(span, "note", "typo", "a 0 stands where = is meant", correction="=")
