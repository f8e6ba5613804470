"""Which text a `noqa` comment covers.

After other text it covers its line; after a delimiter, the whole display. On a line of its own it
covers the next line of the display or listing that it is in, and otherwise all of the next one.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from derive.audit.document import Block, Display, Listing, Span, Waiver

_NOQA = re.compile(r"\bnoqa\b(?::\s*(?P<rules>\w+(?:-\w+)*(?:\s*,\s*\w+(?:-\w+)*)*))?", re.I)
_NEXT_LINE = re.compile(r"\S.*")


def resolve_waivers(
    text: str, comments: Sequence[Span], extents: Sequence[Span], blocks: Sequence[Block]
) -> tuple[Waiver, ...]:
    checked = [block for block in blocks if isinstance(block, Display | Listing)]
    waivers = []
    for comment in comments:
        noqa = _NOQA.search(text, comment.start, comment.end)
        if noqa and (span := _covered(text, comment, extents, checked)):
            waivers.append(Waiver(span, frozenset(re.findall(r"[\w-]+", noqa["rules"] or ""))))
    return tuple(waivers)


def _covered(
    text: str, comment: Span, extents: Sequence[Span], checked: Sequence[Block]
) -> Span | None:
    line = Span(text.rfind("\n", 0, comment.start) + 1, comment.start)
    following = bisect_left(extents, comment.start, key=lambda extent: extent.start)
    previous = extents[following - 1] if following else Span(0, 0)
    if text[line.start : line.end].strip(" \t>"):
        on_delimiter = previous.end > line.start and not _has_content(line, checked)
        return previous if on_delimiter else line
    if previous.end > comment.start:
        next_line = _NEXT_LINE.search(text, comment.end)
        return Span(*next_line.span()) if next_line else None
    return extents[following] if following < len(extents) else None


def _has_content(line: Span, checked: Sequence[Block]) -> bool:
    index = bisect_right(checked, line.end, key=lambda block: block.start) - 1
    if index < 0:
        return False
    block = checked[index]
    content = block.text[max(line.start - block.start, 0) : line.end - block.start]
    return bool(re.sub(r"\\label\{[^{}]*\}", "", content).strip())
