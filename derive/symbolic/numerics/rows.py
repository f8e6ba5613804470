"""Evaluating a formula on the rows where it applies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Formula = Callable[..., Any]


def by_rows(chosen: Any, first: Formula, second: Formula, *arguments: Any) -> Any:
    """`first` on the chosen rows and `second` on the rest. Neither sees the other's rows."""
    count = np.count_nonzero(chosen)
    if count == np.size(chosen):
        return first(*arguments)
    if count == 0:
        return second(*arguments)
    shape = np.broadcast(chosen, *arguments).shape

    def flat(array: Array) -> Array:
        return (array if array.shape == shape else np.broadcast_to(array, shape)).ravel()

    inside, outside = flat(chosen).nonzero()[0], flat(~chosen).nonzero()[0]
    whole = [flat(a) if np.ndim(a) else a for a in arguments]

    def on(rows: Any) -> list[Any]:
        return [a.take(rows) if np.ndim(a) else a for a in whole]

    def merge(ours: Any, theirs: Any) -> Any:
        if isinstance(ours, tuple):
            return tuple(map(merge, ours, theirs))
        merged = np.empty(inside.size + outside.size)
        merged[inside], merged[outside] = ours, theirs
        return merged.reshape(shape)

    return merge(first(*on(inside)), second(*on(outside)))


def on_support(
    formula: Formula, supported: Any, limit: Any, flat: tuple[Any, ...], *arguments: Array
) -> Any:
    """The formula on the supported rows, each entry in the full shape.

    The other rows have the value `limit`, and the derivatives `flat` if there are any.
    """
    shape = np.broadcast(*arguments).shape

    def filled(entry: Any) -> Any:
        if isinstance(entry, tuple):
            return tuple(map(filled, entry))
        return np.full(shape, entry, dtype=float)[()]

    def outside(limit: Array, *_: Array) -> Any:
        return (limit, *flat) if flat else limit

    return filled(by_rows(supported, lambda _, *rest: formula(*rest), outside, limit, *arguments))


def stacked(derivatives: Any) -> tuple[Array, Array, Array]:
    """The gradient as one array, and the Hessian from its upper triangle."""
    value, gradient, triangle = derivatives
    rows, columns = np.triu_indices(len(gradient))
    hessian = np.empty((len(gradient), len(gradient), *np.shape(value)))
    hessian[rows, columns] = hessian[columns, rows] = triangle
    return value, np.array(gradient), hessian
