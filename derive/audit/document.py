"""A scanned document: its maths, prose and code in order, whatever the file's format.

Every position is an offset into `Document.text`. A block's text is as long as its source, since
what does not belong to it (a comment, a quotation's `>`) is blanked and never cut out. So
`block.text[i]` lies at offset `block.start + i`.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple


class Span(NamedTuple):
    """The offsets from `start` up to, but without, `end`."""

    start: int
    end: int


class Position(NamedTuple):
    """A place in the file, counted from 1. In a notebook, `line` is the line of the JSON."""

    line: int
    column: int
    cell: int | None = None


@dataclass(frozen=True)
class Block:
    start: int
    text: str

    @property
    def span(self) -> Span:
        return Span(self.start, self.start + len(self.text))


@dataclass(frozen=True)
class Prose(Block):
    """Running text with its markup, up to the next block or the end of the paragraph."""


@dataclass(frozen=True)
class Heading(Block):
    """A section's title. A deeper section has a greater level."""

    level: int


@dataclass(frozen=True)
class Inline(Block):
    """LaTeX within a sentence, without its delimiters."""


@dataclass(frozen=True)
class Display(Block):
    """Display maths, without its delimiters.

    `environment` is the LaTeX environment that delimits it, such as "align*", or else "".
    """

    environment: str = ""


@dataclass(frozen=True)
class Listing(Block):
    """Code. `language` is in lower case, and "" where the document names none."""

    language: str = ""


class Macro(NamedTuple):
    r"""An author's command: `\newcommand{\name}[arity][default]{body}`, however it was spelled.

    `name` has no backslash. It holds from the offset `start` on. `defaults` has an entry for each
    argument up to the last optional one. `command` is the one that defined it, such as "let".
    """

    name: str
    body: str
    arity: int = 0
    defaults: tuple[str | None, ...] = ()
    start: int = 0
    command: str = ""


class Waiver(NamedTuple):
    """A `noqa` comment: the text that it covers, and the rules that it names (none: all)."""

    span: Span
    rules: frozenset[str]

    def covers(self, span: Span, rule: str) -> bool:
        overlaps = span.start < self.span.end and self.span.start < span.end
        return overlaps and (not self.rules or rule in self.rules)


class Flaw(NamedTuple):
    """Markup that kept a part of the document from being scanned."""

    span: Span
    message: str


@dataclass(frozen=True)
class Document:
    """`origins` gives the place of each line of `text`, where that is not the file's own text."""

    path: Path
    text: str
    blocks: tuple[Block, ...]
    macros: tuple[Macro, ...] = ()
    waivers: tuple[Waiver, ...] = ()
    flaws: tuple[Flaw, ...] = ()
    origins: tuple[Position, ...] = ()

    def position(self, offset: int) -> Position:
        row = self.row(offset)
        column = offset - self._line_starts[row - 1] + 1
        if self.origins:
            return self.origins[row - 1]._replace(column=column)
        return Position(row, column)

    def row(self, offset: int) -> int:
        """The line of `text`, from 1. It is the file's line, except in a notebook."""
        return bisect_right(self._line_starts, offset)

    def rows(self, first: int, last: int) -> Span:
        """The span of whole rows."""
        starts = self._line_starts
        return Span(starts[first - 1], starts[last] - 1 if last < len(starts) else len(self.text))

    def trim(self, span: Span) -> Span:
        """The span without the white space at its ends."""
        text = self.text[span.start : span.end]
        if not text.strip():
            return span
        start = span.start + len(text) - len(text.lstrip())
        return Span(start, span.start + len(text.rstrip()))

    def lines(self, span: Span) -> tuple[int, int]:
        """The first and the last line of the file on which the span has something to see."""
        start, end = self.trim(span)
        return self.position(start).line, self.position(max(start, end - 1)).line

    def block_at(self, offset: int) -> Block:
        return self.blocks[
            max(bisect_right(self.blocks, offset, key=lambda block: block.start) - 1, 0)
        ]

    def is_verbatim(self, span: Span) -> bool:
        r"""Whether the span lies in one block, clear of comments and of escapes such as `\_`."""
        if not self.blocks:
            return False
        block = self.block_at(span.start)
        if not block.start <= span.start <= span.end <= block.span.end:
            return False
        # The character before it may be the first half of an escape.
        start = max(span.start - 1, block.start)
        scanned = block.text[start - block.start : span.end - block.start]
        return scanned == self.text[start : span.end]

    def macros_at(self, offset: int) -> dict[str, Macro]:
        """By their commands. The first one holds early, since pages often define at the foot."""
        ordered = sorted(self.macros, key=lambda macro: macro.start)
        held = (macro for macro in ordered if macro.start <= offset)
        return {f"\\{macro.name}": macro for macro in (*reversed(ordered), *held)}

    @cached_property
    def _line_starts(self) -> list[int]:
        lengths = (len(line) + 1 for line in self.text.split("\n")[:-1])
        return list(accumulate(lengths, initial=0))
