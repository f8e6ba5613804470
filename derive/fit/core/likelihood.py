"""The log-likelihood of a dataset, in the coordinates of a basis.

Each partition returns its sums, and they are added here. Data in memory are one partition.
"""

from typing import Any

import numpy as np

from derive.fit.arrays import Array
from derive.fit.core.basis import Basis
from derive.fit.core.blocks import BLOCK_ROWS, RowBlock, block_terms, many_blocks, one_block
from derive.fit.core.inputs import Dataset
from derive.fit.core.task import RowLikelihood


class Likelihood:
    """Its methods take and give a batch of one, as the solver does."""

    def __init__(self, task: RowLikelihood, basis: Basis, dataset: Dataset) -> None:
        self.task, self.kernel, self.basis = task, task.kernel, basis
        self.partitions = dataset.partitions
        self.events = dataset.tally.event_weight
        self.event_rows = dataset.tally.events
        self._layout = basis.layout
        self._transform: Array | None = None
        if dataset.tally.rows <= BLOCK_ROWS:
            self._blocks = dataset.partitions.transform(one_block, task, basis)
        else:
            self._transform = basis.to_coefficients if basis.is_tame() else None
            raw = self._transform is not None
            self._blocks = dataset.partitions.transform(many_blocks, task, raw)

    def value(self, points: Array, _: Any = None) -> Array:
        return self._sums(points, 0)[:1]

    def slope(self, points: Array) -> tuple[Array, Array]:
        """The value and the gradient, at half the cost of the Hessian."""
        sums = self._sums(points, 1)
        gradient = self._layout.gradient(sums)[None]
        return sums[:1], gradient if self._transform is None else gradient @ self._transform

    def derivatives(self, points: Array, _: Any = None) -> tuple[Array, Array, Array]:
        sums = self._sums(points, 2)
        gradient, hessian = self._layout.gradient(sums)[None], self._layout.hessian(sums)[None]
        if (transform := self._transform) is None:
            return sums[:1], gradient, hessian
        return sums[:1], gradient @ transform, transform.T @ hessian @ transform

    def score_products(self, point: Array, clusters: int) -> Array:
        """The sum of the outer products of the scores of the clusters, or else of the rows."""
        transform = self._transform
        point = point if transform is None else transform @ point
        products = self._blocks.total(_score_sums, self.task, self.basis, point, clusters)
        if clusters:
            products = products @ products.T
        return products if transform is None else transform.T @ products @ transform

    def _sums(self, points: Array, order: int) -> Array:
        point = points[0] if self._transform is None else self._transform @ points[0]
        height = self._layout.heights[order]
        return self._blocks.total(_partition_sums, self.task, self.basis, point, height)


def _partition_sums(
    blocks: list[RowBlock], task: RowLikelihood, basis: Basis, point: Array, height: int
) -> Any:
    layout, total = basis.layout, None
    for block in blocks:
        designs = block.designs or basis.designs(block.rows.covariates)
        terms = block_terms(block, task, layout.predictors(point, designs), height)
        if block.products is not None:
            return layout.reduce_by(terms, block.products)
        sums = layout.reduce(terms, designs)
        total = sums if total is None else total + sums
    return 0.0 if total is None else total


def _score_sums(
    blocks: list[RowBlock], task: RowLikelihood, basis: Basis, point: Array, clusters: int
) -> Array:
    """Each cluster's score, or without clusters the sum of the rows' outer products."""
    layout = basis.layout
    total = np.zeros((layout.size, clusters or layout.size))
    for block in blocks:
        designs = block.designs or basis.designs(block.rows.covariates)
        terms = block_terms(block, task, layout.predictors(point, designs), layout.heights[1])
        scores = layout.scores(list(terms[1:]), designs, block.rows.size)
        if block.rows.cluster is None:
            total += scores @ scores.T
        else:
            for sums, score in zip(total, scores, strict=True):
                np.add.at(sums, block.rows.cluster, score)
    return total
