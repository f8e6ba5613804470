"""Find the table in a grid of cells: its header, and the rows around it that are not data."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from derive.errors import InputError
from derive.files.delimited import SPACE
from derive.files.grid import Grid
from derive.files.header import find_header, is_units
from derive.files.numerals import looks_numeric
from derive.files.spelling import counted, fold, quote

_FOOT_ROWS = 20
_RULE = r"^(?:[-=_:+| ]{3,}|```\w*)$"
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|overall|pooled|summe|gesamt")
# As the forest plots of RevMan and Stata label a pooled row, which is no sum.
_POOLED = r"(?i)^((sub)?total|overall|pooled)\s*\(\s*(\d\d\s*%\s*CI|I-squared|I\^?[2²])"


@dataclass(frozen=True)
class TableLayout:
    names: list[str]  # One for each column of the body; empty where the header has none.
    body: Grid
    notes: list[str]


def find_layout(
    grid: Grid, source: str, *, delimiter: str | None, header_line: int | None
) -> TableLayout:
    """`delimiter` is None for a spreadsheet, whose rows cannot be too short or too long."""
    unit = "line" if delimiter else "row"
    grid = grid.keep(grid.extents() > 0)
    if len(grid):
        grid = grid.keep(~_is_rule(grid))
    if not len(grid):
        raise InputError(f"{source} is empty. Check the export that made it.")
    if header_line is None:
        header, start = find_header(grid)
    else:
        header, start = _given_header(grid, header_line, f"{source}, {unit} {header_line}")
    notes = []
    above = start if header is None else header
    if above and header_line is None:
        first = _show(grid.rows(0, 1)[0])
        notes.append(
            f"{source}: skipped what stands above {unit} {grid.lines[above]}, from "
            f"{first} on. To choose the {unit} of the column names, pass --header-line."
        )
    names = [] if header is None else _names(grid.rows(header, header + 1)[0], delimiter)
    body = grid[start:]
    if names and len(body) > 1 and is_units(units := body.rows(0, 1)[0]):
        notes.append(f"{source}, {unit} {body.lines[0]}: skipped {_show(units)} as units.")
        body = body[1:]
    if delimiter and len(body):
        body = body.keep(~_is_comment(body, len(names)))
    body, pooled = _without_pooled(body)
    body, footer = _without_footer(body)
    notes += [f"{source}, {unit} {line}: skipped {what}." for line, what in pooled + footer]
    if not len(body):
        raise InputError(f"{source} has column names but no rows. Check the export that made it.")
    if delimiter:
        room = 0 if header is None else int(grid.widths[header])
        names = _check_widths(names, room, body, source, delimiter, notes)
    if not names and len(body.columns) > 1 and header_line is None:
        notes.append(f"{source}: found no column names, so the columns are V1, V2 and so on.")
    return TableLayout(names + [""] * (len(body.columns) - len(names)), body, notes)


def _given_header(grid: Grid, line: int, place: str) -> tuple[int | None, int]:
    if line == 0:
        return None, 0
    found = np.flatnonzero(grid.lines == line)
    if not len(found):
        raise InputError(f"{place}: there are no column names here. Check --header-line.")
    return int(found[0]), int(found[0]) + 1


def _names(cells: list[str], delimiter: str | None) -> list[str]:
    names = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]
    if delimiter == SPACE and names[0] == "#":  # As NumPy writes a header.
        names = names[1:]
    elif delimiter and names[0].startswith("# ") and not names[0].startswith("# of"):
        names[0] = names[0][2:]
    while names and not names[-1]:
        names.pop()
    return names


def _is_rule(grid: Grid) -> np.ndarray:
    """Lines of dashes under a header, and the fences of a Markdown block."""
    leading = grid.columns[:2]
    ruled = [pc.match_substring_regex(column, _RULE).to_numpy() for column in leading]
    rules = np.logical_or.reduce(ruled)
    if rules.any():
        for column in grid.columns:
            rules &= pc.match_substring_regex(column, f"^$|{_RULE}").to_numpy()
    return rules


def _is_comment(body: Grid, width: int) -> np.ndarray:
    first = body.columns[0]
    if not pc.any(pc.starts_with(first, "#")).as_py():
        return np.zeros(len(body), dtype=bool)
    # "#3" may be a label, and "#DIV/0!" is a spreadsheet's error.
    spaced = pc.match_substring_regex(first, r"^#+( \D|$)").to_numpy()
    return spaced | (pc.starts_with(first, "#").to_numpy() & (body.widths < width))


def _without_pooled(body: Grid) -> tuple[Grid, list[tuple[int, str]]]:
    first = body.columns[0]
    pooled = pc.match_substring_regex(first, _POOLED).to_numpy()
    if pooled.all():  # A table of pooled results, to be pooled again.
        return body, []
    skipped = [
        (int(body.lines[row]), f"{quote(first[row].as_py())} as pooled. To keep it, rename it")
        for row in np.flatnonzero(pooled).tolist()
    ]
    return body.keep(~pooled), skipped


def _without_footer(body: Grid) -> tuple[Grid, list[tuple[int, str]]]:
    """Drop closing remarks and totals, and say what each was."""
    start = max(len(body) - _FOOT_ROWS, 0)
    rows = body.rows(start, len(body))
    tabular = any(sum(map(bool, row)) > 1 and any(map(looks_numeric, row)) for row in rows)
    skipped: list[tuple[int, str]] = []
    while len(rows) > 1 and tabular:
        last = start + len(rows) - 1
        filled = [(i, cell) for i, cell in enumerate(rows[-1]) if cell]
        column, label = filled[0]
        apart = body.lines[last] > body.lines[last - 1] + 1 or body.widths[last] != body.widths[0]
        if _SUMMARY.fullmatch(fold(label).rstrip(":")) and _occurs_once(body, column, label):
            what = f"{quote(label)} as a summary of the rows above. To keep it, rename it"
        elif not any(map(looks_numeric, rows[-1])) and (apart or _is_sentence(rows[-1])):
            what = f"{_show(rows[-1])} as a remark below the table"
        else:
            break
        skipped.insert(0, (body.lines[last], what))
        rows.pop()
    return body[: len(body) - len(skipped)], skipped


def _is_sentence(cells: Sequence[str]) -> bool:
    return not any(cells[1:]) and (":" in cells[0] or cells[0].count(" ") > 1)


def _occurs_once(body: Grid, column: int, label: str) -> bool:
    return pc.sum(pc.equal(body.columns[column], label)).as_py() == 1


def _check_widths(
    names: list[str], room: int, body: Grid, source: str, delimiter: str, notes: list[str]
) -> list[str]:
    """Refuse a row whose cells may have slipped under the wrong names. Return the names.

    `room` is the header's number of cells, which counts unnamed columns at its end.
    """
    extents = body.extents()
    if room == len(names) > 0 and _has_row_names(names, body, extents, delimiter):
        notes.append(f"{source}: the first column has no name, and was taken as R's row names.")
        names = ["", *names]
    width = len(names) or int(np.median(extents))
    room = max(width, room or int(np.median(body.widths)))
    short, long = body.widths < width, (extents > width) & (body.widths > room)
    if delimiter == "\t" and short.any():  # Editors strip the tabs at the end of a line.
        line = body.lines[short.argmax()]
        notes.append(f"{source}: short rows, from line {line} on, were filled with missing values.")
        short[:] = False
    if (short | long).any():
        row = int((short | long).argmax())
        remedy = (
            "Give every column a cell, even an empty one or NA"
            if short[row]
            else "Put quotes around a cell that holds the delimiter, or name every column"
        )
        count = body.widths[row] if short[row] else extents[row]
        raise InputError(
            f"{source}, line {body.lines[row]}: the row has {counted(count, 'cell')}, "
            f"but the table has {counted(width, 'column')}. {remedy}. If the file was "
            "misread, pass --delimiter or --header-line."
        )
    return names


def _has_row_names(names: list[str], body: Grid, extents: np.ndarray, delimiter: str) -> bool:
    """R's write.table gives each row a name, and the header no cell for it."""
    first = body.columns[0]
    if (body.widths != len(names) + 1).any() or extents.max() <= len(names):
        return False
    if pc.count_distinct(first).as_py() < len(body):
        return False
    labels = first[:1000].to_pylist()
    if not any(map(looks_numeric, labels)):
        return delimiter != ","
    counts = all(label.isdecimal() for label in labels)
    return counts and (delimiter != "," or labels == [str(i + 1) for i in range(len(labels))])


def _show(cells: Sequence[str]) -> str:
    return quote(" ".join(cell for cell in cells if cell), width=40)
