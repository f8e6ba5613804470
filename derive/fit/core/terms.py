"""A kernel's row terms, stacked for `CoefficientLayout`: value, gradient, upper Hessian."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from derive.fit.arrays import Array
from derive.fit.kernel import KernelTerm


def fill(terms: Array, term: KernelTerm, data: Sequence[Array], parameters: Sequence[Any]) -> None:
    """Write as many of a term's entries as `terms` has room for."""
    if len(terms) == 1:
        terms[0] = term.value(*data, *parameters)
        return
    value, gradient, hessian = term.derivatives(*data, *parameters)
    for row, entry in enumerate((value, *gradient, *hessian)[: len(terms)]):
        terms[row] = entry


def stacked(
    term: KernelTerm, data: Sequence[Array], parameters: Sequence[Any], height: int
) -> Array:
    """The first `height` entries of a term, in the shape to which its arguments broadcast."""
    terms = np.empty((height, *np.broadcast(*data, *parameters).shape))
    fill(terms, term, data, parameters)
    return terms


def on_rows(parameters: Sequence[Any], rows: Any) -> list[Any]:
    """The parameters of some rows. A scalar stays a scalar."""
    return [parameter[rows] if parameter.ndim else parameter for parameter in parameters]
