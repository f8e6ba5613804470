"""A document while it is being scanned: what every format's scanner adds its blocks to."""

import re
from dataclasses import replace
from pathlib import Path

from derive.audit.document import (
    Block,
    Display,
    Document,
    Flaw,
    Heading,
    Inline,
    Listing,
    Macro,
    Position,
    Prose,
    Span,
)
from derive.audit.scan.macros import blank, settled, take_macros, without_stars
from derive.audit.scan.waivers import resolve_waivers

_PARAGRAPH = re.compile(r"\S.*(?:\n[^\S\n]*\S.*)*")
_ESCAPE_OR_COMMENT = re.compile(r"\\.|(?<!\d)%.*|<!--[^<>]*-->")
_CODE_COMMENT = re.compile(r"#.*")


class Draft:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text
        self.macros: list[Macro] = []
        self._blocks: list[Block] = []
        self._flaws: list[Flaw] = []
        self._comments: list[Span] = []
        self._extents: list[Span] = []

    def prose(self, start: int, text: str) -> None:
        for paragraph in _PARAGRAPH.finditer(text):
            self._blocks.append(Prose(start + paragraph.start(), paragraph[0]))

    def heading(self, start: int, text: str, level: int) -> None:
        self._blocks.append(Heading(start, text, level))

    def inline(self, start: int, text: str) -> None:
        if (text := self._maths(start, text)).strip():
            self._blocks.append(Inline(start, text))

    def display(self, start: int, text: str, environment: str = "") -> None:
        if (text := self._maths(start, text)).strip():
            self._blocks.append(Display(start, text, environment))

    def listing(self, start: int, text: str, language: str) -> None:
        for comment in _CODE_COMMENT.finditer(text):
            self.comment(start + comment.start(), start + comment.end())
        if text.strip():
            self._blocks.append(Listing(start, text, language.lower()))

    def extent(self, start: int, end: int) -> None:
        """Note where a display or a listing lies with its delimiters: what a waiver covers."""
        self._extents.append(Span(start, end))

    def comment(self, start: int, end: int) -> None:
        self._comments.append(Span(start, end))

    def flaw(self, start: int, end: int, message: str) -> None:
        self._flaws.append(Flaw(Span(start, end), message))

    def finish(self, origins: tuple[Position, ...] = ()) -> Document:
        macros = settled(self.macros)
        paired = {macro.name for macro in macros if "PairedDelimiter" in macro.command}
        blocks = tuple(
            replace(block, text=without_stars(block.text, paired))
            if paired and isinstance(block, Display | Inline)
            else block
            for block in sorted(self._blocks, key=lambda block: block.start)
        )
        return Document(
            path=self.path,
            text=self.text,
            blocks=blocks,
            macros=macros,
            waivers=resolve_waivers(self.text, self._comments, sorted(self._extents), blocks),
            flaws=tuple(self._flaws),
            origins=origins,
        )

    def _maths(self, start: int, text: str) -> str:
        """The LaTeX with its comments and its macro definitions blanked."""

        def without_comment(match: re.Match[str]) -> str:
            if match[0].startswith("\\"):
                return match[0]
            self.comment(start + match.start(), start + match.end())
            return blank(match[0])

        text, macros = take_macros(_ESCAPE_OR_COMMENT.sub(without_comment, text), start)
        self.macros += macros
        return text
