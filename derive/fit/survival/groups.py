"""The terms of censored rows, in groups that one function of the kernel serves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.core.terms import fill, on_rows
from derive.fit.kernel import Kernel
from derive.fit.survival.bounds import Times
from derive.fit.survival.intervals import interval_terms

_INTERVAL = "interval"
_ALL = slice(None)
# Past this cumulative hazard at entry, log S(exit) - log S(entry) is mostly rounding error, and
# the error could pass for a rise of the likelihood.
_DEEPEST_ENTRY = -1e11


class RowsOfKind(NamedTuple):
    """The rows of a block that one term of the kernel serves, with the term's data."""

    term: str
    rows: Any
    data: tuple[Array, ...]


class Grouped(NamedTuple):
    size: int
    groups: list[RowsOfKind]
    entries: RowsOfKind | None


def grouped(rows: Times, kernel: Kernel) -> Grouped:
    entries = None
    if rows.entry is not None and (late := _positions(rows.entry > 0)) is not None:
        entries = RowsOfKind("logsf", late, kernel.prepare(rows.entry[late], *rows.columns(late)))
    return Grouped(len(rows.time), _groups(rows, kernel), entries)


def censored_terms(block: Grouped, kernel: Kernel, parameters: Sequence[Any], height: int) -> Array:
    if len(block.groups) == 1:
        terms = _group_terms(block.groups[0], kernel, parameters, height)
    else:
        terms = np.empty((height, block.size))
        for group in block.groups:
            positions = group.rows.astype(np.intp)
            part = _group_terms(group, kernel, on_rows(parameters, positions), height)
            for target, entry in zip(terms, part, strict=True):
                target[positions] = entry
    if block.entries is not None:
        _condition_on_entry(terms, block.entries, kernel, parameters)
    return terms


def _groups(rows: Times, kernel: Kernel) -> list[RowsOfKind]:
    if rows.upper is None and "censored" in kernel.linked:
        return [
            RowsOfKind("censored", _ALL, (rows.exact, *kernel.prepare(rows.time, *rows.columns())))
        ]
    exact = rows.exact > 0
    kinds = [("logpdf", exact, rows.time)]
    if rows.upper is None:
        kinds.append(("logsf", ~exact, rows.time))
    else:
        left, closed = rows.time == -np.inf, rows.upper < np.inf
        kinds += [("logsf", ~exact & ~closed, rows.time), ("logcdf", left, rows.upper)]
    groups = [
        RowsOfKind(term, chosen, kernel.prepare(times[chosen], *rows.columns(chosen)))
        for term, mask, times in kinds
        if (chosen := _positions(mask)) is not None
    ]
    if rows.upper is not None and (chosen := _positions(closed & ~left)) is not None:
        groups.append(
            RowsOfKind(
                _INTERVAL, chosen, (rows.time[chosen], rows.upper[chosen], *rows.columns(chosen))
            )
        )
    return groups


def _positions(mask: Any) -> Any:
    """None for no row, a slice for all, and else positions in two bytes each."""
    (positions,) = mask.nonzero()
    if len(positions) == len(mask):
        return _ALL
    return positions.astype(np.uint16) if len(positions) else None


def _group_terms(
    group: RowsOfKind, kernel: Kernel, parameters: Sequence[Any], height: int
) -> Array:
    if group.term == _INTERVAL:
        return interval_terms(
            kernel, group.data[0], group.data[1], parameters, height, group.data[2:]
        )
    terms = np.empty((height, len(group.data[0])))
    fill(terms, kernel.linked[group.term], group.data, parameters)
    return terms


def _condition_on_entry(
    terms: Array, entries: RowsOfKind, kernel: Kernel, parameters: Sequence[Any]
) -> None:
    late = entries.rows if isinstance(entries.rows, slice) else entries.rows.astype(np.intp)
    at_entry = _group_terms(entries, kernel, on_rows(parameters, late), len(terms))
    if at_entry[0].min() < _DEEPEST_ENTRY:
        at_entry[0] = np.nan
    for target, entry in zip(terms, at_entry, strict=True):
        target[late] -= entry
