"""Rows in blocks that fit the cache, each ready for the kernel, and their terms."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.kernel import Kernel
from derive.fit.survival.basis import Basis
from derive.fit.survival.intervals import interval_terms
from derive.fit.survival.rows import Rows
from derive.fit.survival.terms import fill, on_rows

BLOCK_ROWS = 8192

_MOST_PRODUCTS = 12_000
_INTERVAL = "interval"
_ALL = slice(None)
# Past this cumulative hazard at entry, log S(exit) - log S(entry) is mostly rounding error, and
# the error could pass for a rise of the likelihood.
_DEEPEST_ENTRY = -1e11


class Group(NamedTuple):
    """The rows of a block that one term of the kernel serves, with the term's data."""

    term: str
    rows: Any
    data: tuple[Array, ...]


class Block(NamedTuple):
    """Consecutive rows. Their covariates stay in the caller's array, in the caller's order."""

    rows: Rows
    groups: list[Group]
    entries: Group | None
    designs: list[Array | None] | None  # None where they are whitened anew in each pass.
    products: Array | None = None  # Those of `Layout.products`, where the block is small.


def _block(
    rows: Rows, kernel: Kernel, designs: list[Array | None] | None, products: Array | None = None
) -> Block:
    entries = None
    if rows.entry is not None and (late := _positions(rows.entry > 0)) is not None:
        entries = Group("logsf", late, kernel.prepare(rows.entry[late]))
    return Block(rows, _groups(rows, kernel), entries, designs, products)


def whole(rows: Rows, kernel: Kernel, basis: Basis) -> list[Block]:
    """Few rows as one block, whitened once."""
    designs, slopes = basis.designs(rows.covariates), sum(basis.layout.widths)
    small = slopes and rows.size * (1 + slopes) ** 2 <= _MOST_PRODUCTS
    return [_block(rows, kernel, designs, basis.layout.products(designs) if small else None)]


def split(rows: Rows, kernel: Kernel, raw: bool) -> list[Block]:
    """The blocks of many rows. With `raw`, their designs are views of the covariates."""
    blocks = []
    for first in range(0, rows.size, BLOCK_ROWS):
        part = rows.take(slice(first, first + BLOCK_ROWS))
        views = [None if matrix is None else matrix.T for matrix in part.covariates]
        blocks.append(_block(part, kernel, views if raw else None))
    return blocks


def block_terms(block: Block, kernel: Kernel, parameters: list[Any], height: int) -> Array:
    """Each row's weighted log-likelihood and derivatives, stacked up to `height`."""
    rows = block.rows
    if rows.offset is not None:
        location = kernel.parameters.index(kernel.location)
        parameters[location] = parameters[location] + rows.offset
    if len(block.groups) == 1:
        terms = _group_terms(block.groups[0], kernel, parameters, height)
    else:
        terms = np.empty((height, len(rows.time)))
        for group in block.groups:
            positions = group.rows.astype(np.intp)
            part = _group_terms(group, kernel, on_rows(parameters, positions), height)
            for target, entry in zip(terms, part, strict=True):
                target[positions] = entry
    if block.entries is not None:
        _condition_on_entry(terms, block.entries, kernel, parameters)
    if rows.weights is not None:
        terms *= rows.weights
    return terms


def _groups(rows: Rows, kernel: Kernel) -> list[Group]:
    if rows.upper is None and "censored" in kernel.linked:
        return [Group("censored", _ALL, (rows.exact, *kernel.prepare(rows.time)))]
    exact = rows.exact > 0
    kinds = [("logpdf", exact, rows.time)]
    if rows.upper is None:
        kinds.append(("logsf", ~exact, rows.time))
    else:
        left, closed = rows.time == -np.inf, rows.upper < np.inf
        kinds += [("logsf", ~exact & ~closed, rows.time), ("logcdf", left, rows.upper)]
    groups = [
        Group(term, chosen, kernel.prepare(times[chosen]))
        for term, mask, times in kinds
        if (chosen := _positions(mask)) is not None
    ]
    if rows.upper is not None and (chosen := _positions(closed & ~left)) is not None:
        groups.append(Group(_INTERVAL, chosen, (rows.time[chosen], rows.upper[chosen])))
    return groups


def _positions(mask: Any) -> Any:
    """None for no row, a slice for all, and else positions in two bytes each."""
    (positions,) = mask.nonzero()
    if len(positions) == len(mask):
        return _ALL
    return positions.astype(np.uint16) if len(positions) else None


def _group_terms(group: Group, kernel: Kernel, parameters: Sequence[Any], height: int) -> Array:
    if group.term == _INTERVAL:
        return interval_terms(kernel, group.data[0], group.data[1], parameters, height)
    terms = np.empty((height, len(group.data[0])))
    fill(terms, kernel.linked[group.term], group.data, parameters)
    return terms


def _condition_on_entry(
    terms: Array, entries: Group, kernel: Kernel, parameters: Sequence[Any]
) -> None:
    late = entries.rows if isinstance(entries.rows, slice) else entries.rows.astype(np.intp)
    at_entry = _group_terms(entries, kernel, on_rows(parameters, late), len(terms))
    if at_entry[0].min() < _DEEPEST_ENTRY:
        at_entry[0] = np.nan
    for target, entry in zip(terms, at_entry, strict=True):
        target[late] -= entry
