"""Take a user's column as numbers, events or labels, and name the row that is at fault.

A `source` is a column's name in `data`, or the values themselves. `data` is a DataFrame, a
mapping of columns or None. A `role` is the name of the argument, for messages. Nothing here
imports pandas.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import (
    DASHES,
    MISSING_NUMBER,
    counted,
    find_name,
    fold,
    is_number,
    listing,
    quote,
)
from derive.fit.arrays import Array, Index, Mask

_EVENT_WORDS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux", "falso"), 0.0),
}
_QUANTITY = re.compile(
    r"[-+(<>$€£¥]{0,2} ?\d[\d.,]{0,30} ?[^\d]{0,6}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?"
)
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Labels:
    """A column of categories: each row's position in the sorted `levels`, or -1 if missing."""

    codes: Index
    levels: tuple[str, ...]
    order: tuple[str, ...] = ()  # All the categories of a pandas Categorical, used or not.

    @property
    def missing(self) -> Mask:
        return self.codes < 0

    def counts(self) -> Index:
        """How many rows each level has."""
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]

    def take(self, keep: Any) -> "Labels":
        """The chosen rows, without the levels that none of them has."""
        codes = self.codes[keep]
        used = Labels(codes, self.levels).counts() > 0
        renumbered = np.append(np.cumsum(used) - 1, -1)
        levels = tuple(self.levels[i] for i in np.flatnonzero(used))
        return Labels(renumbered[codes], levels, self.order)

    def notes(self, name: str) -> tuple[str, ...]:
        """Warnings of levels that are probably one spelled in two ways, or missing values."""
        plain = [fold(level).rstrip(".,;") for level in self.levels]
        counts = Counter(plain)
        notes = []
        if twins := [v for v, key in zip(self.levels, plain, strict=True) if counts[key] > 1]:
            notes.append(
                f"{quote(name)} has labels that differ only in letter case, spaces or a full stop, "
                f"and count as different: {listing(twins)}. If they are the same, spell them alike."
            )
        if gaps := [v for v in self.levels if fold(v) in MISSING_NUMBER - DASHES]:
            notes.append(
                f"{quote(name)} has {listing(gaps)} among its labels. If that means a missing "
                "value, leave those cells empty."
            )
        return tuple(notes)

    def spread(self, per_level: Any) -> Array:
        """Give each row the number of its level, and NaN where it is missing."""
        return np.append(np.asarray(per_level, dtype=float), np.nan)[self.codes]


def column_names(data: Any) -> list[Hashable]:
    if isinstance(data, Mapping):
        return list(data)
    names = getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "columns", None)
    if names is None:
        hint = " Read a file with derive.files.read_table." * isinstance(data, str | PathLike)
        raise InputError(
            f"data must be a DataFrame or a dict of columns, not {type(data).__name__}.{hint}"
        )
    return names.tolist() if hasattr(names, "tolist") else list(names)


def find_column(data: Any, name: str) -> Hashable:
    """The column that `name` means, whatever its letter case and stray spaces."""
    if data is None:
        raise InputError(f"{quote(name)} names a column, but there is no table. Pass data=.")
    return find_name(column_names(data), name, place=_attribute(data, "source", ""))


def row_name(data: Any, position: int) -> str:
    """A row as its owner would look for it: by line in a file, by index in a DataFrame."""
    index = getattr(data, "index", None)
    if index is None or callable(index):
        return f"row {position} (counting from 0)"
    label = index[position]
    if (source := _attribute(data, "source", "")) and index.name in ("line", "row"):
        return f"{source}, {index.name} {label}"
    return f"row {quote(label) if isinstance(label, str) else label}"


def describe(source: Any, role: str) -> str:
    """What to call a column in a message."""
    return f"column {quote(source)}" if isinstance(source, str) else role


def reject_rows(faulty: Mask, data: Any, complaint: Callable[[int], str]) -> None:
    """Raise if any row is faulty. `complaint` gives cause and remedy for the row at a position."""
    if count := int(np.count_nonzero(faulty)):
        first, others = int(faulty.argmax()), count - 1
        more = f" The same holds for {counted(others, 'more row')}." if others else ""
        raise InputError(f"{row_name(data, first)}: {complaint(first)}{more}")


def require_same_order(sources: Iterable[Any]) -> None:
    """Refuse pandas objects that hold the same rows in different orders.

    Columns are paired by position, where a user of pandas may expect them to be paired by index.
    """
    for first, second in pairwise(_indexes(sources)):
        if len(first) != len(second) or first.equals(second) or first.nlevels != second.nlevels:
            continue
        if first.is_unique and second.is_unique and first.isin(second).all():
            raise InputError(
                "the pandas columns have the same index in different orders, so it is unclear "
                "which values belong together. To pair them by index, take them from one "
                "DataFrame; to pair them by position, pass each with .to_numpy()."
            )


def numbers(
    source: Any, data: Any = None, *, role: str, rows: int | None = None, infinite: bool = False
) -> Array:
    """A column as floats, with NaN where missing. A float64 array is not copied."""
    column, name = _fetch(source, data, role, rows), describe(source, role)
    if _is_numeric(column):
        values = _floats(column)
    else:
        _check_readable(source, data, column, name)
        values = _parse(_labels(column), _owner(column, data), name, "")
    return values if infinite else _finite(values, column, data, name)


def labels(source: Any, data: Any = None, *, role: str, rows: int | None = None) -> Labels:
    """A column as categories. Numbers sort as numbers; a pandas Categorical keeps its order."""
    return _labels(_fetch(source, data, role, rows))


def numbers_or_labels(source: Any, data: Any = None, *, role: str) -> Array | Labels:
    """A covariate as what it holds. A few words among numbers are an error, not categories."""
    column, name = _fetch(source, data, role, None), describe(source, role)
    if _is_numeric(column):
        return _finite(_floats(column), column, data, name)
    _check_readable(source, data, column, name)
    found = _labels(column)
    if hasattr(column, "cat") or not are_numbers(found.levels, found.counts()):
        return found
    hint = f" If it holds categories, write C({source})." if isinstance(source, str) else ""
    return _finite(_parse(found, _owner(column, data), name, hint), column, data, name)


def events(
    source: Any, data: Any = None, *, event_value: object = None, rows: int | None = None
) -> tuple[Array, str | None]:
    """1 for an event, 0 for a censored row, NaN where missing; and a note, if one is due."""
    column = _fetch(source, data, "event", rows)
    if event_value is None and _is_numeric(column):
        values = _floats(column)
        if column.dtype == bool or not np.count_nonzero((values != 0) & (values != 1)):
            return values, None
    found, name = _labels(column), describe(source, "event")
    codes = [_event_code(level) for level in found.levels]
    if event_value is not None:
        wanted = _event_code(level_name(event_value))
        if wanted not in codes:
            raise InputError(
                f"{name} never has the event's value {quote(event_value)}. "
                f"Its values are {listing(found.levels)}."
            )
        return _named_events(found, codes, wanted, _owner(column, data), name)
    present = set(codes) - MISSING_NUMBER
    if present <= {"0", "1"}:
        return found.spread([_EVENT_WORDS.get(code, np.nan) for code in codes]), None
    if present == {"1", "2"} and all(is_number(v) for v in found.levels if _event_code(v) == "1"):
        values = found.spread([{"1": 0.0, "2": 1.0}.get(code, np.nan) for code in codes])
        return values, (
            f"{name} holds 1 and 2, read as in R: 1 is censored and 2 is an event. "
            "If 1 is the event, say so with --event-value 1 (in Python, event_value=1)."
        )
    # The rarest of the other codes is the likeliest slip.
    odd = [i for i, code in enumerate(codes) if code not in MISSING_NUMBER | {"0", "1"}]
    counts = found.counts()
    row = int((found.codes == min(odd, key=lambda level: counts[level])).argmax())
    raise InputError(
        f"{row_name(_owner(column, data), row)}: {name} is {quote(found.levels[found.codes[row]])}"
        f", but events must be 0/1, TRUE/FALSE, yes/no or R's 1/2. Its values are "
        f"{listing(found.levels)}. Correct the row, or name the event's value with --event-value "
        "(in Python, event_value=)."
    )


def level_name(value: object) -> str:
    """A value as a label: 2.0 is "2", so that a missing value elsewhere changes no name."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def sort_levels(levels: Any) -> tuple[str, ...]:
    if all(map(is_number, levels)):
        return tuple(sorted(levels, key=lambda level: (float(level), level)))
    return tuple(sorted(levels))


def _named_events(
    found: Labels, codes: list[str], wanted: str, owner: Any, name: str
) -> tuple[Array, str | None]:
    if is_number(wanted) and _mostly_numbers(found.levels, found.counts()):
        _parse(found, owner, name, "")  # Among numeric codes, a word is a slip.
    # "none" is no event, and so is "-" beside "+".
    absent = MISSING_NUMBER - {wanted, "none", "nil", "-" if wanted == "+" else ""}
    values = found.spread([np.nan if code in absent else code == wanted for code in codes])
    censored = [v for v, c in zip(found.levels, codes, strict=True) if c not in absent | {wanted}]
    return values, f"{name}: read {listing(censored)} as censored." if len(censored) > 1 else None


def _event_code(level: str) -> str:
    word = level_name(float(level)) if is_number(level) else fold(level)
    return level_name(_EVENT_WORDS.get(word, word))


def _attribute(data: Any, key: str, default: Any) -> Any:
    attributes = getattr(data, "attrs", None)
    return attributes.get(key, default) if isinstance(attributes, dict) else default


def _indexes(sources: Iterable[Any]) -> Iterator[Any]:
    for source in sources:
        if isinstance(source, dict):
            yield from _indexes(source.values())
        elif hasattr(index := getattr(source, "index", None), "nlevels"):
            yield index


def _owner(column: Any, data: Any) -> Any:
    """What knows the names of the column's rows."""
    return data if hasattr(data, "iloc") and len(data) == len(column) else column


def _fetch(source: Any, data: Any, role: str, rows: int | None) -> Any:
    """The column as a pandas Series, if it is one, or else as a vector."""
    column = data[find_column(data, source)] if isinstance(source, str) else source
    name = describe(source, role)
    if np.ma.isMaskedArray(column):
        column = np.array(column.tolist(), dtype=object)  # None where masked.
    elif not hasattr(column, "iloc") or column.ndim != 1:
        try:
            column = np.asarray(column)
        except ValueError as error:
            raise InputError(f"{name} must hold one value for each row.") from error
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim == 0:
        raise InputError(
            f"{name} must hold one value for each row, but is {quote(source)}. "
            "Give a list, an array or a column's name."
        )
    if column.ndim != 1:
        raise InputError(f"{name} must hold one value for each row, but has shape {column.shape}.")
    if rows is not None and len(column) != rows:
        raise InputError(f"{name} has {len(column):,} rows, but the other columns have {rows:,}.")
    return column


def _is_numeric(column: Any) -> bool:
    return column.dtype.kind in "biuf"


def _floats(column: Any) -> Array:
    if isinstance(column.dtype, np.dtype):
        return np.asarray(getattr(column, "values", column), dtype=np.float64)
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def _finite(values: Array, column: Any, data: Any, name: str) -> Array:
    if np.count_nonzero(infinite := np.isinf(values)):
        reject_rows(
            infinite,
            _owner(column, data),
            lambda row: f"{name} is {values[row]}. Give a finite number, or leave it empty.",
        )
    return values


def _check_readable(source: Any, data: Any, column: Any, name: str) -> None:
    if column.dtype.kind in "mM":
        raise InputError(
            f"{name} holds dates or durations. Turn them into numbers in a unit of your choice, "
            "such as days since entry."
        )
    # The reader leaves a column as text where its numbers could be read in two ways.
    doubts = _attribute(data, "doubts", {})
    if isinstance(source, str) and (doubt := doubts.get(find_column(data, source))):
        raise InputError(doubt)


def _labels(column: Any) -> Labels:
    values: Any
    if hasattr(column, "cat"):
        codes, values = column.cat.codes.to_numpy(), list(column.cat.categories)
    elif hasattr(column, "factorize") and column.dtype != object:
        codes, values = column.factorize()
    elif column.dtype != object:
        values, codes = np.unique(column, return_inverse=True)
    else:
        seen: dict[str, int] = {}
        spelled = ("" if _is_missing(value) else level_name(value) for value in column)
        codes = np.fromiter((seen.setdefault(name, len(seen)) for name in spelled), np.intp)
        values = list(seen)
    names = ["" if _is_missing(value) else level_name(value) for value in values]
    distinct = [name for name in dict.fromkeys(names) if name]
    levels = tuple(distinct) if hasattr(column, "cat") else sort_levels(distinct)
    position = {level: i for i, level in enumerate(levels)}
    renumbered = np.array([*(position.get(name, -1) for name in names), -1], dtype=np.intp)
    order = levels if hasattr(column, "cat") else ()
    return Labels(renumbered[codes], levels, order).take(slice(None))


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def are_numbers(levels: Sequence[str], counts: Index) -> bool:
    """Whether a column of text, with so many rows of each value, is meant as numbers."""
    return _mostly_numbers(levels, counts) or _are_quantities(levels)


def _mostly_numbers(levels: Sequence[str], counts: Index) -> bool:
    numeric = np.array([is_number(level) for level in levels], dtype=bool)
    words = ~numeric & np.array([fold(v) not in MISSING_NUMBER for v in levels], dtype=bool)
    by_rows = counts[numeric].sum() >= max(counts[words].sum(), 1)
    return bool(by_rows or numeric.sum() > words.sum())


def _are_quantities(levels: Sequence[str]) -> bool:
    """Many values such as 12%, 1,5 or 2020-03-01 are not meant as categories."""
    quantities = sum(_QUANTITY.fullmatch(level) is not None for level in levels)
    return quantities > max(_FEW_LEVELS, len(levels) / 2)


def _parse(found: Labels, owner: Any, name: str, hint: str) -> Array:
    truth = {"True": 1.0, "False": 0.0}
    values = [float(v) if is_number(v) else truth.get(v, np.nan) for v in found.levels]
    stray = [
        math.isnan(value) and fold(level) not in MISSING_NUMBER
        for level, value in zip(found.levels, values, strict=True)
    ]
    reject_rows(
        found.spread(stray) == 1,
        owner,
        lambda row: (
            f"{name} is {quote(found.levels[found.codes[row]])}, which is not a number. "
            f"Correct it, or leave it empty if it is missing.{hint}"
        ),
    )
    return found.spread(values)
