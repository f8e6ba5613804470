"""A fit's summary, as text in a terminal and as HTML in a notebook."""

import html
import math
import numbers
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from derive.files.text import printable

Cell = str | float | None


def format_number(value: float, digits: int = 5) -> str:
    """A number to so many significant digits. A count is whole, and NaN is blank."""
    if isinstance(value, numbers.Integral):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:#.{digits}g}".removesuffix(".") if value else "0"


def format_p(p: float) -> str:
    if math.isnan(p):
        return ""
    return "<1e-300" if p < 1e-300 else f"{p:.4f}" if p >= 1e-3 else f"{p:.1e}"


@dataclass(frozen=True)
class Table:
    """Rows under a header. The first `labels` columns are set left, and the rest right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    labels: int = 1

    def text(self) -> str:
        lines = self._cells()
        widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
        laid_out = [
            "  ".join(self._pad(cell, i, widths[i]) for i, cell in enumerate(line)).rstrip()
            for line in lines
        ]
        return "\n".join([printable(self.title), *laid_out] if self.title else laid_out)

    def html(self) -> str:
        header, *body = self._cells()
        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        rows = "".join(self._html_row(row, "td") for row in body)
        head = self._html_row(header, "th")
        return f"<table>{caption}<thead>{head}</thead><tbody>{rows}</tbody></table>"

    def _cells(self) -> list[list[str]]:
        return [[_format(cell) for cell in row] for row in (self.header, *self.rows)]

    def _pad(self, cell: str, column: int, width: int) -> str:
        space = " " * (width - _width(cell))
        return cell + space if column < self.labels else space + cell

    def _html_row(self, row: Sequence[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align:{"left" if i < self.labels else "right"}">'
            f"{html.escape(cell)}</{tag}>"
            for i, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"


class Summary(str):
    """Paragraphs and tables. It is a string, and shows itself well at a prompt or in a notebook."""

    _parts: tuple[str | Table, ...]

    def __new__(cls, *parts: str | Table) -> "Summary":
        parts = tuple(part for part in parts if part)
        texts = (part.text() if isinstance(part, Table) else printable(part) for part in parts)
        summary = super().__new__(cls, "\n\n".join(texts))
        summary._parts = parts
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = (
            part.html()
            if isinstance(part, Table)
            else "<p>" + html.escape(part).replace("\n", "<br>") + "</p>"
            for part in self._parts
        )
        # The classes keep MathJax from typesetting a name with dollar signs in it.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _format(cell: Cell) -> str:
    if cell is None:
        return ""
    return " ".join(printable(cell).split()) if isinstance(cell, str) else format_number(cell)


def _width(text: str) -> int:
    """Terminal columns: two for an East Asian character, none for a combining accent."""
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )
