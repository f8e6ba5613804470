"""An equation's number that does not fit between its neighbours."""

import re
from collections.abc import Iterator

from derive.audit.bind.symbols import Symbols
from derive.audit.document import Span
from derive.audit.records import Finding


def check(symbols: Symbols) -> Iterator[Finding]:
    numbered = [
        (tag, match[1], int(match[2]))
        for tag in symbols.outline.tags
        if (match := re.fullmatch(r"((?:\w+\.)*)(\d{1,6})", tag.text.strip()))
    ]
    previous = None
    for place, (tag, chapter, number) in enumerate(numbered):
        is_new_run = not place or numbered[place - 1][1] != chapter or number == 1
        following = next(
            (n for _, its, n in numbered[place + 1 : place + 2] if its == chapter), None
        )
        if previous is not None and not is_new_run:
            is_ahead = following is not None and previous < following < number
            if is_ahead or number <= previous:
                message = f"equation ({tag.text}) follows ({chapter}{previous})"
                if following == previous + 2:
                    message += f"; ({chapter}{previous + 1}) is meant"
                yield Finding.at(
                    symbols.outline.document, Span(tag.start, tag.end), "note", "numbering", message
                )
                if is_ahead or (following or 0) > previous:
                    continue
        previous = number
