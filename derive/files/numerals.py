"""Turn columns of text into numbers, whichever marks they use for decimals and thousands.

Only a cell such as 1,234 or 1.234 can be read in two ways. Its column settles it, or else the
rest of the file. Where neither does, the column stays text and carries a doubt, which stops a
run only if that column is used.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from derive.files.spelling import DASHES, MISSING, MISSING_NUMBER, NUMBER, listing, quote

Cells: TypeAlias = pa.ChunkedArray

_OTHER = {".": ",", ",": "."}
_WORDS = {".": "point", ",": "comma"}
_GAPS = "[ '’\xa0\u2009\u202f]"
_TYPOGRAPHIC = str.maketrans("−–０１２３４５６７８９．，－＋", "--0123456789.,-+")
_MISSING = pa.array(sorted(MISSING))
_DASHES = pa.array(sorted(DASHES))
_MISSING_NUMBER = pa.array(sorted(MISSING_NUMBER))
_COMMONLY_MISSING = pa.array(["", "NA"])
_MEASUREMENT = re.compile(r"-?(0\.[0-9]+|[0-9]+\.[0-9]{4,})|-[0-9]+\.[0-9]{1,2}")
_TWO_WAYS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9][0-9]{{0,2}}(?:(?:[{_OTHER[mark]}]|{_GAPS})[0-9]{{3}})+(?:[{mark}][0-9]+)?"


def _numeral(mark: str) -> str:
    return NUMBER.replace(r"\.", f"[{mark}]") + "|" + _grouped(mark)


_ANY_NUMERAL = re.compile(f"{_numeral('.')}|{_numeral(',')}")


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number by either convention."""
    return len(cell) < 400 and _ANY_NUMERAL.fullmatch(cell.translate(_TYPOGRAPHIC)) is not None


@dataclass
class Typed:
    """Columns of floats or of text, with null where a value is missing."""

    columns: dict[int, Cells] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Marks:
    """What a column's cells show of their decimal mark."""

    votes: Mapping[str, int]  # Cells that are numbers by that mark alone.
    two_ways: int  # The position of the first cell such as 1,234, or -1.

    @property
    def shown(self) -> str | None:
        return max(".,", key=self.votes.__getitem__) if any(self.votes.values()) else None


def type_columns(
    columns: Mapping[int, Cells],
    *,
    decimal: str | None,
    delimiter: str | None,
    name: Callable[[int], str],
    place: Callable[[int], str],
) -> Typed:
    """Type each column. `name` and `place` describe a column and a row, for messages."""
    typed = Typed()
    numeric: dict[int, tuple[Cells, _Marks]] = {}
    shown: set[str] = set()
    for key, cells in columns.items():
        if (floats := _plain_decimals(cells) if decimal != "," else None) is not None:
            typed.columns[key] = floats
            shown.add(".")
            continue
        cells = _without(cells, _MISSING)
        if (found := _survey(cells)) is None:
            tidied = typed.columns[key] = _as_labels(cells)
        else:
            tidied, numeric[key] = found[0], found
        if tidied.null_count > cells.null_count:
            words = pc.unique(cells.filter(pc.is_null(tidied)).drop_null()).to_pylist()
            typed.notes.append(f"column {quote(name(key))}: read {listing(words)} as missing.")
    shown |= {marks.shown for _, marks in numeric.values() if marks.shown}
    for key, (cells, marks) in numeric.items():
        mark = decimal or _settle(cells, marks, shown, delimiter)
        cell = cells[marks.two_ways].as_py() if marks.two_ways >= 0 else ""
        if mark is None:
            typed.columns[key] = cells
            typed.doubts[key] = (
                f"{place(marks.two_ways)}: {quote(cell)} in column {quote(name(key))} could be "
                f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}. Say which mark is the "
                "decimal one, with --decimal point or --decimal comma."
            )
            continue
        if _OTHER[mark] in cell and decimal is None:
            typed.notes.append(
                f"column {quote(name(key))}: read {quote(cell)} as {re.sub('[.,]', '', cell)}, as "
                f"the file has decimal {_WORDS[mark]}s. If that is wrong, correct the column."
            )
        typed.columns[key] = _convert(cells, mark)
    return typed


def _plain_decimals(cells: Cells) -> Cells | None:
    """A short cut for the commonest column, whose first cells prove it to be measurements."""
    if not any(_MEASUREMENT.fullmatch(cell or "") for cell in cells[:50].to_pylist()):
        return None
    return _as_floats(_blanked(cells, pc.is_in(cells, _COMMONLY_MISSING)))


def _survey(cells: Cells) -> tuple[Cells, _Marks] | None:
    """The cells tidied, and their marks; or None if the column is not mostly numbers."""
    if _as_floats(cells) is not None:
        pointed = pc.match_substring(cells, ".")
        if not _count(pointed):
            return cells, _Marks({".": 0, ",": 0}, -1)
        two_ways = _matches(cells, _TWO_WAYS)
        return cells, _Marks({".": _count(pointed) - _count(two_ways), ",": 0}, _first(two_ways))
    cells = _map_unusual(_without(cells, _MISSING_NUMBER), _plain_numeral)
    point, comma = _matches(cells, _numeral(".")), _matches(cells, _numeral(","))
    if 2 * _count(pc.or_(point, comma)) < max(len(cells) - cells.null_count, 1):
        return None
    votes = {".": _count(pc.and_not(point, comma)), ",": _count(pc.and_not(comma, point))}
    return cells, _Marks(votes, _first(_matches(cells, _TWO_WAYS)))


def _settle(cells: Cells, marks: _Marks, shown: set[str], delimiter: str | None) -> str | None:
    """The column's decimal mark, or None if it is in doubt."""
    if marks.two_ways < 0:
        return marks.shown or "."
    used = {mark for mark in ".," if _count(_matches(cells, _TWO_WAYS.replace(".,", mark)))}
    if own := marks.shown:
        # Among 0.5 and 2.25, a lone 1,234 is as likely a slip as a thousand.
        groups = _count(_matches(cells, rf".*[{_OTHER[own]}][0-9]{{3}}[.,].*"))
        return own if used == {own} or groups else None
    if len(used) > 1:
        return None
    mark = used.pop()
    # Thousands come among whole numbers in the hundreds. Decimals seldom do.
    hundreds = _count(_matches(cells, "[+-]?[1-9][0-9]{2}")) > 0
    if len(shown) == 1:
        (usual,) = shown
        return usual if usual == mark or not _count(_matches(cells, "[+-]?[0-9]{4,}")) else None
    if mark == "." and delimiter == ",":
        return mark
    return mark if not hundreds and (mark == "." or delimiter == ";") else None


def _convert(cells: Cells, mark: str) -> Cells:
    """Floats if all cells are numbers; else text, in which the numbers have decimal points."""
    floats = _as_floats(cells) if mark == "." else None
    if floats is None:
        plain = pc.replace_substring_regex(cells, f"[{_OTHER[mark]}]|{_GAPS}", "")
        plain = pc.replace_substring(plain, mark, ".")
        cells = pc.if_else(_matches(cells, _numeral(mark)), plain, cells)
        floats = _as_floats(cells)
    if floats is None or _are_identifiers(cells, floats):
        return pc.replace_substring_regex(cells, r"^([0-9]+)\.0+$", r"\1")
    return floats


def _are_identifiers(cells: Cells, floats: Cells) -> bool:
    """Whether, as numbers, labels would change or merge: 007, a 20-digit key, 1.1 and 1.10."""
    if not _count(_matches(cells, r"0[0-9]+|[0-9]{16,}|[0-9]+\.[1-9]0")):
        return False
    if _count(_matches(cells, "0[0-9]+")):
        return True
    return pc.count_distinct(cells).as_py() > pc.count_distinct(floats).as_py()


def _as_floats(cells: Cells) -> Cells | None:
    try:
        return pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        return None


def _without(cells: Cells, spellings: pa.Array) -> Cells:
    return _blanked(cells, pc.is_in(pc.ascii_lower(cells), spellings))


def _blanked(cells: Cells, missing: Cells) -> Cells:
    if not _count(missing):
        return cells
    # Up to pyarrow 23 at least, `if_else` with a scalar loses the last bytes of a sliced column.
    return cells.take(pa.array(np.arange(len(cells)), mask=missing.fill_null(False).to_numpy()))


def _plain_numeral(cell: str) -> str:
    return cell.translate(_TYPOGRAPHIC) if looks_numeric(cell) else cell


def _as_labels(cells: Cells) -> Cells:
    if not _count(pc.starts_with(cells, "+")):
        cells = _without(cells, _DASHES)
    # macOS stores an accent apart from its letter, which would split a category in two.
    return _spaced_alike(_map_unusual(cells, lambda cell: unicodedata.normalize("NFC", cell)))


def _spaced_alike(cells: Cells) -> Cells:
    """Join labels that differ only in the kind or number of their spaces, which nobody can see."""
    labels = pc.unique(cells)
    plain = pc.replace_substring_regex(labels, r"[\s\p{Zs}]+", " ")
    if plain.equals(labels):
        return cells
    spellings = pc.value_counts(plain)
    shared = spellings.field("values").filter(pc.greater(spellings.field("counts"), 1))
    return pc.take(pc.if_else(pc.is_in(plain, shared), plain, labels), pc.index_in(cells, labels))


def _map_unusual(cells: Cells, change: Callable[[str], str]) -> Cells:
    """Apply a Python function to each distinct cell that is not ASCII."""
    unusual = pc.unique(cells.filter(pc.invert(pc.string_is_ascii(cells))))
    if not len(unusual):
        return cells
    changed = pa.array([change(cell) for cell in unusual.to_pylist()], cells.type)
    return pc.coalesce(pc.take(changed, pc.index_in(cells, unusual)), cells)


def _matches(cells: Cells, pattern: str) -> Cells:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$")


def _count(truths: Cells) -> int:
    return pc.sum(truths).as_py() or 0


def _first(truths: Cells) -> int:
    found = np.flatnonzero(truths.fill_null(False).to_numpy())
    return int(found[0]) if len(found) else -1
