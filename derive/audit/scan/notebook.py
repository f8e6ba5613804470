"""Jupyter notebooks. A place is the line of the JSON file, for editors, and the cell."""

import json
import json.scanner
import re
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from derive.audit.document import Document, Position, Span
from derive.audit.scan.draft import Draft
from derive.audit.scan.includes import project_macros
from derive.audit.scan.markdown import scan_markdown
from derive.errors import InputError

_SURROGATE = re.compile("[\ud800-\udfff]")
_CHARACTER = re.compile(r"\\ud[89ab]\w\w\\ud[c-f]\w\w|\\u\w{4}|\\.|.", re.IGNORECASE)


class _Located(str):
    """A JSON string that knows where in the file it stands."""

    offset: int
    end: int


def scan_notebook(path: Path, source: str, *, max_characters: int) -> Document:
    notebook = _parse(path, source)
    line_ends = [match.start() for match in re.finditer("\n", source)]
    lines: list[str] = []
    origins: list[Position] = []
    cells, length = [], 0
    for number, cell in enumerate(notebook["cells"], start=1):
        start = length
        for line, offset in _lines(path, number, cell):
            lines.append(line)
            origins.append(Position(bisect_left(line_ends, offset) + 1, 1, number))
            length += len(line) + 1
        cells.append((cell.get("cell_type"), start, max(start, length - 1)))
    if length > max_characters:
        raise InputError(f"{path}: its cells exceed {max_characters:,} characters. Split it")
    draft = Draft(path, "\n".join(lines))
    draft.macros += project_macros(path)
    for kind, start, end in cells:
        if kind != "code" or draft.text.startswith(("%%latex", "%%markdown"), start):
            scan_markdown(draft, start, end)
        else:
            draft.listing(start, draft.text[start:end], _language(notebook))
            draft.extent(start, end)
    return draft.finish(tuple(origins))


def place_in_json(path: Path, source: str, span: Span) -> Span:
    """Where a span of the scanned text is. Raises ValueError if no one string holds it."""
    start = 0
    for cell in _parse(path, source)["cells"]:
        pieces = _pieces(cell)
        for piece in pieces:
            end = start + len(piece.replace("\r", ""))
            if start <= span.start <= span.end <= end and (span.start < end or piece is pieces[-1]):
                places = [
                    character.start()
                    for character in _CHARACTER.finditer(source, piece.offset, piece.end)
                    if character[0].lower() not in (r"\r", r"\u000d")
                ]
                return Span(*([*places, piece.end][offset - start] for offset in span))
            start = end
        start += 2 * bool(pieces)
    raise ValueError("it spans several strings of the notebook")


def _pieces(cell: Any) -> list[Any]:
    source = cell.get("source", []) if isinstance(cell, dict) else None
    return source if isinstance(source, list) else [source]


def _parse(path: Path, source: str) -> dict[str, Any]:
    decoder: Any = json.JSONDecoder()
    plain_string = decoder.parse_string

    def located_string(text: str, offset: int, strict: bool) -> tuple[str, int]:
        value, end = plain_string(text, offset, strict)
        located = _Located(value)
        located.offset, located.end = offset, end - 1
        return located, end

    decoder.parse_string = located_string
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    remedy = "Open it in Jupyter and save it again"
    try:
        notebook = decoder.decode(source)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not a notebook: {error.msg}. {remedy}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not a notebook: its JSON cannot be read. {remedy}") from error
    if not isinstance(notebook, dict) or not isinstance(notebook.get("cells"), list):
        raise InputError(f"{path}: not a notebook of format 4: it has no list of cells. {remedy}")
    return notebook


def _lines(path: Path, number: int, cell: Any) -> Iterator[tuple[str, int]]:
    """Each line of the cell with its offset in the file, and then an empty one."""
    pieces = _pieces(cell)
    line, offset = "", 0
    for piece in pieces:
        if not isinstance(piece, _Located):
            raise InputError(f"{path}: the source of cell {number} is not text. Mend or delete it")
        offset = offset if line else piece.offset
        *whole, line = (line + _SURROGATE.sub("\ufffd", piece).replace("\r", "")).split("\n")
        for text in whole:
            yield text, offset
            offset = piece.offset
    if pieces:
        yield from [(line, offset), ("", offset)]


def _language(notebook: dict[str, Any]) -> str:
    for table, key in ("kernelspec", "language"), ("language_info", "name"):
        try:
            return str(notebook["metadata"][table][key])
        except (KeyError, TypeError):
            continue
    return "python"
