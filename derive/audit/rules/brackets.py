"""A bracket without its partner, and a `0` typed for `=`."""

from collections.abc import Iterator

from derive.audit.bind.symbols import Symbols
from derive.audit.document import Span
from derive.audit.parse.commands import CLOSERS
from derive.audit.records import Finding


def check(symbols: Symbols) -> Iterator[Finding]:
    for stray in symbols.outline.strays:
        is_closer = stray.text in CLOSERS or stray.text == "}"
        fault = "closes nothing" if is_closer else "is never closed"
        span = Span(stray.start, stray.end)
        yield Finding.at(
            symbols.outline.document, span, "note", "brackets", f"the bracket {stray.text} {fault}"
        )
    for zero in symbols.outline.mistyped:
        span = Span(zero.start, zero.end)
        yield Finding.at(
            symbols.outline.document,
            span,
            "note",
            "typo",
            "a 0 stands where = is meant",
            correction="=",
        )
