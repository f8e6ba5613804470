"""Vectors and matrices of terms. A value is one term, or an array with two axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from derive.audit.bind.products import plan_product
from derive.audit.limits import Unreadable
from derive.audit.lower.graph import Term

Array = np.ndarray[Any, Any]
Value = Term | Array


class Misshapen(Unreadable):
    """The shapes of the parts do not fit together."""


def form_of(value: Value) -> str:
    if isinstance(value, Term):
        return "scalar"
    return "column" if value.shape[1] == 1 else "row" if value.shape[0] == 1 else "matrix"


def entries(value: Value) -> list[Term]:
    return [value] if isinstance(value, Term) else list(value.flat)


def table(rows: Sequence[Sequence[Term]]) -> Value:
    if len({len(row) for row in rows}) > 1:
        raise Misshapen("its rows have different lengths")
    array = np.empty((len(rows), len(rows[0])), object)
    array[:] = rows
    return _collapsed(array)


def column(terms: Sequence[Term]) -> Value:
    return table([[term] for term in terms])


def as_array(value: Value) -> Array:
    return np.array([[value]], object) if isinstance(value, Term) else value


def _collapsed(array: Array) -> Value:
    return array[0, 0] if array.size == 1 else array


def transposed(value: Value) -> Value:
    return value if isinstance(value, Term) else value.T


def each(function: Callable[..., Term], *values: Value) -> Value:
    """Apply a function entry by entry."""
    if type(values[0]) is Term is type(values[-1]) and len(values) < 3:
        return function(*values)
    arrays = [value for value in values if not isinstance(value, Term)]
    if not arrays:
        return function(*values)
    if len({array.shape for array in arrays}) > 1:
        raise Misshapen("it combines arrays of different shapes")
    return np.frompyfunc(function, len(values), 1)(*map(as_array, values))


def diagonal(terms: Sequence[Term]) -> Value:
    zero, places = terms[0].graph.zero, range(len(terms))
    return table([[terms[i] if i == j else zero for j in places] for i in places])


def is_square(value: Value) -> bool:
    return not isinstance(value, Term) and value.shape[0] == value.shape[1]


def add(a: Value, b: Value) -> Value:
    """A number beside a square matrix stands for that multiple of the identity."""
    if isinstance(a, Term) and isinstance(b, Term):
        return a + b
    if isinstance(a, Term):
        a, b = b, a
    assert not isinstance(a, Term)
    if isinstance(b, Term) and is_square(a):
        b = diagonal([b] * len(a))
    elif not isinstance(b, Term) and 1 in b.shape and b.shape == a.shape[::-1]:
        b = b.T
    return each(Term.__add__, a, b)


def multiply(factors: Sequence[Value], *, entrywise: bool) -> Value:
    """`entrywise` says what a product of two columns is: a column, or else their inner product."""
    scalars = [factor for factor in factors if isinstance(factor, Term)]
    if len(scalars) == len(factors):
        return scalars[0].graph.product(scalars)
    arrays = [factor for factor in factors if not isinstance(factor, Term)]
    plan = plan_product(tuple(map(form_of, arrays)), entrywise)
    if plan is None:
        raise Misshapen("the shapes of its factors do not fit")
    for operation, place in plan:
        a, b = arrays[place : place + 2]
        if operation == "diagonal":
            arrays[place] = as_array(diagonal(entries(a)))
            continue
        if operation == "inner":
            a, b = a.reshape(1, -1), b.reshape(-1, 1)
        if operation != "entrywise" and a.shape[1] != b.shape[0]:
            raise Misshapen("the sizes of its factors do not fit")
        result = each(Term.__mul__, a, b) if operation == "entrywise" else _dot(a, b)
        arrays[place : place + 2] = [] if isinstance(result, Term) else [result]
        scalars += [result] if isinstance(result, Term) else []
    if not scalars:
        return arrays[0]
    scale = scalars[0].graph.product(scalars)
    return each(Term.__mul__, arrays[0], scale) if arrays else scale


def _dot(a: Array, b: Array) -> Value:
    """NumPy's own product of objects goes on after an exception, and so loses it."""
    graph, columns = a[0, 0].graph, b.T.tolist()
    return table(
        [[graph.total(map(graph.multiply, row, other)) for other in columns] for row in a.tolist()]
    )


def kronecker(a: Value, b: Value) -> Value:
    """Of two columns it is their outer product, as most authors mean it."""
    if form_of(a) == form_of(b) == "column":
        b = transposed(b)
    left, right = as_array(a).tolist(), as_array(b).tolist()
    return table([[x * y for x in row for y in other] for row in left for other in right])


def eliminate(matrix: Value) -> tuple[Value, Term]:
    """The inverse and the determinant, by Gauss and Jordan."""
    if isinstance(matrix, Term):
        return matrix**-1, matrix
    if not is_square(matrix):
        raise Misshapen("it inverts a matrix that is not square")
    graph, size = matrix[0, 0].graph, len(matrix)
    rows = [[*matrix[i], *(graph.term(int(i == j)) for j in range(size))] for i in range(size)]
    determinant = graph.one
    for k in range(size):
        pivot = next((i for i in range(k, size) if rows[i][k] is not graph.zero), k)
        rows[k], rows[pivot] = rows[pivot], rows[k]
        determinant *= rows[k][k] if pivot == k else -rows[k][k]
        divisor = _regular(rows[k][k], matrix[k, k])
        rows[k] = [graph.one if j == k else entry / divisor for j, entry in enumerate(rows[k])]
        for i in range(size):
            if i != k:
                rows[i] = [a - rows[i][k] * b for a, b in zip(rows[i], rows[k], strict=True)]
    return table([row[size:] for row in rows]), determinant


def _regular(pivot: Term, entry: Term) -> Term:
    """A pivot that is only rounding error has no value, and so a singular matrix has no inverse."""
    if pivot is entry:
        return pivot
    graph = pivot.graph
    is_lost = graph.apply("<", pivot**2 * 10**20, entry**2)
    return graph.apply("where", is_lost, graph.node("undefined"), pivot)


def normal_density(value: Value, mean: Value, covariance: Value) -> Value:
    gap = column(entries(add(value, each(Term.__neg__, mean))))
    count = len(entries(gap))
    precision, determinant = eliminate(
        diagonal([covariance] * count) if isinstance(covariance, Term) else covariance
    )
    [distance] = entries(multiply([transposed(gap), precision, gap], entrywise=False))
    scale = (2 * distance.graph.node("pi")) ** count * determinant
    return (distance * -0.5).apply("exp") * scale**-0.5


def cholesky(matrix: Array) -> Array:
    graph, size = matrix[0, 0].graph, len(matrix)
    lower = np.full((size, size), graph.zero, object)
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j] - graph.total(lower[i, :j] * lower[j, :j])
            lower[i, j] = rest**0.5 if i == j else rest / lower[j, j]
    return lower


def blocks(rows: Sequence[Sequence[Value]]) -> Value:
    """A matrix of blocks. A zero fills its place, and a vector lies as its neighbours need."""
    cells = [[as_array(cell) for cell in row] for row in rows]
    if len({len(row) for row in cells}) > 1:
        raise Misshapen("its rows have different lengths")
    if len(cells) == len(cells[0]):
        heights = widths = [cells[i][i].shape[0] for i in range(len(cells))]
    else:
        heights = [max(cell.shape[0] for cell in row) for row in cells]
        widths = [max(cell.shape[1] for cell in side) for side in zip(*cells, strict=True)]
    for row, height in zip(cells, heights, strict=True):
        for place, (cell, width) in enumerate(zip(row, widths, strict=True)):
            if cell.size == 1 and cell[0, 0] is cell[0, 0].graph.zero:
                row[place] = np.full((height, width), cell[0, 0], object)
            elif cell.shape == (width, height) != (height, width):
                row[place] = cell.T
            elif cell.shape != (height, width):
                raise Misshapen("its blocks do not fit together")
    return _collapsed(np.block(cells))
