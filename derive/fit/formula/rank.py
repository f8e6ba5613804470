"""Find a column that the others determine, and name it."""

from collections.abc import Sequence

import numpy as np

from derive.errors import InputError
from derive.files.spelling import listing, quote
from derive.fit.arrays import Array

# A column is collinear if those before it leave less than this share of its sum of squares.
_UNEXPLAINED = 1e-12
_BLOCK_ROWS = 8192


def check_rank(matrix: Array, names: Sequence[str], *, intercept: bool) -> None:
    """Raise if a column is constant or collinear. `matrix` has no column of ones."""
    rows, width = matrix.shape
    if width == 0 or rows == 0:
        return
    # Measured from the first row, a timestamp keeps its digits and a constant is exactly zero.
    origin = matrix[0] if intercept else 0.0
    gram, total = np.zeros((width, width)), np.zeros(width)
    with np.errstate(all="ignore"):
        for start in range(0, rows, _BLOCK_ROWS):
            block = matrix[start : start + _BLOCK_ROWS] - origin
            gram += block.T @ block
            total += block.sum(axis=0)
        if intercept:
            gram -= np.outer(total, total / rows)
    check_gram(gram, names, intercept=intercept)


def check_gram(gram: Array, names: Sequence[str], *, intercept: bool) -> None:
    """The same check from XᵀX, taken about the columns' means if there is an intercept."""
    squares = gram.diagonal()
    for name, square in zip(names, squares.tolist(), strict=True):
        if not square < np.inf:
            raise InputError(f"covariate {quote(name)} is too large to square. Rescale it.")
        if square <= 0:
            cause = "constant, and so collinear with the intercept" if intercept else "always 0"
            raise InputError(f"covariate {quote(name)} is {cause}. Leave it out.")
    scale = np.sqrt(squares)
    correlation = gram / scale / scale[:, None]
    if _is_independent(correlation):
        return
    good, bad = 1, len(names)  # Bisect for the shortest run of columns that is collinear.
    while bad - good > 1:
        middle = (good + bad) // 2
        independent = _is_independent(correlation[:middle, :middle])
        good, bad = (middle, bad) if independent else (good, middle)
    weights = np.abs(np.linalg.solve(correlation[:good, :good], correlation[:good, good]))
    partners = [names[i] for i in np.flatnonzero(weights > 1e-4 * weights.max()).tolist()]
    raise InputError(
        f"covariate {quote(names[good])} is collinear with {listing(partners)}, so their effects "
        "cannot be told apart. Leave one of them out."
    )


def _is_independent(correlation: Array) -> bool:
    try:
        return bool((np.linalg.cholesky(correlation).diagonal() ** 2 > _UNEXPLAINED).all())
    except np.linalg.LinAlgError:
        return False
