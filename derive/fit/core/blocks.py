"""Rows in blocks that fit the cache, each ready for the kernel, and their terms."""

from typing import Any, NamedTuple

from derive.fit.arrays import Array
from derive.fit.core.basis import Basis
from derive.fit.core.rows import Rows
from derive.fit.core.task import RowLikelihood

BLOCK_ROWS = 8192
_MOST_PRODUCTS = 12_000


class RowBlock(NamedTuple):
    """Consecutive rows. Their covariates stay in the caller's array, in the caller's order."""

    rows: Rows
    prepared: Any
    designs: list[Array | None] | None  # None where they are whitened anew in each pass.
    products: Array | None = None  # Those of `CoefficientLayout`, where the block is small.


def one_block(rows: Rows, task: RowLikelihood, basis: Basis) -> list[RowBlock]:
    """Few rows as one block, whitened once."""
    designs, slopes = basis.designs(rows.covariates), sum(basis.layout.widths)
    small = slopes and rows.size * basis.layout.lengths[2] <= _MOST_PRODUCTS
    products = basis.layout.products(designs) if small else None
    return [RowBlock(rows, task.prepare(rows.outcome), designs, products)]


def many_blocks(rows: Rows, task: RowLikelihood, raw: bool) -> list[RowBlock]:
    """The blocks of many rows. With `raw`, their designs are views of the covariates."""
    blocks = []
    for first in range(0, rows.size, BLOCK_ROWS):
        part = rows.take(slice(first, first + BLOCK_ROWS))
        views = [None if matrix is None else matrix.T for matrix in part.covariates]
        blocks.append(RowBlock(part, task.prepare(part.outcome), views if raw else None))
    return blocks


def block_terms(block: RowBlock, task: RowLikelihood, parameters: list[Any], height: int) -> Array:
    """Each row's weighted log-likelihood and derivatives, stacked up to `height`."""
    rows = block.rows
    if rows.offset is not None:
        location = task.kernel.location_index
        parameters[location] = parameters[location] + rows.offset
    terms = task.terms(block.prepared, parameters, height)
    if rows.weights is not None:
        terms *= rows.weights
    return terms
