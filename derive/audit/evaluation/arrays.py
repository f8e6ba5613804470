"""Arithmetic on vectors and matrices. A product of one row and one column is a number."""

from collections.abc import Callable, Sequence

from derive.audit.evaluation.numbers import Real, Value, entries, is_array, mp
from derive.audit.latex.names import RAISED_INDEX
from derive.audit.latex.tree import Node
from derive.audit.limits import Unreadable

Indices = tuple[int, ...]
MISFIT = "the shapes of its vectors and matrices are not clear"


def shape(value: Value) -> tuple[int, int]:
    return (value.rows, value.cols) if is_array(value) else (1, 1)


def literal(rows: list[list[Real]]) -> Value:
    if len({len(row) for row in rows}) != 1:
        raise Unreadable("the rows of the matrix differ in length")
    return _collapsed(mp.matrix(rows))


def _collapsed(matrix: Value) -> Value:
    return matrix[0, 0] if shape(matrix) == (1, 1) else matrix


def flatten(values: Sequence[Value]) -> list[Real]:
    return [entry for value in values for entry in entries(value)]


def add(terms: Sequence[Value]) -> Value:
    terms = [term for term in terms if is_array(term) or term]
    if len(set(map(shape, terms))) != 1:
        raise Unreadable(MISFIT)
    return sum(terms[1:], terms[0])


def multiply(factors: Sequence[Value]) -> Value:
    scale, waiting = mp.one, []
    for factor in factors:
        if not is_array(factor):
            scale *= factor
            continue
        waiting.append(factor)
        while len(waiting) > 1 and waiting[-2].cols == waiting[-1].rows:
            right = waiting.pop()
            waiting[-1] = waiting[-1] * right
            if shape(waiting[-1]) == (1, 1):
                scale *= waiting.pop()[0, 0]
    if len(waiting) > 1:
        raise Unreadable(MISFIT)
    return waiting[0] * scale if waiting else scale


def power(base: Value, exponent: Real) -> Value:
    if base.rows != base.cols or not mp.isint(exponent) or abs(exponent) > 8:
        raise Unreadable("only whole powers of square matrices are read")
    return base ** int(exponent)


def apply(name: str, value: Value) -> Real:
    if name == "norm":
        return mp.sqrt(mp.fdot(entries(value), entries(value)))
    if name not in ("det", "abs", "tr") or value.rows != value.cols:
        raise Unreadable(f"{name} of a vector or matrix is not read")
    if name == "tr":
        return mp.fsum(value[place, place] for place in range(value.rows))
    return mp.mpf(mp.det(value))


def element_indices(array: Node, own: Indices, rows: int, columns: int) -> list[list[Indices]]:
    """The elements of x_i are x_{i,j}, and those of x^{(i)} are x_j^{(i)}."""
    is_raised = RAISED_INDEX in array.args[0].name

    def indices(row: int, column: int) -> Indices:
        place = (row,) if array.name == "vector" else (row, column)
        return (*place, *own) if is_raised else (*own, *place)

    return [[indices(r + 1, c + 1) for c in range(columns)] for r in range(rows)]


def fill(kind: str, elements: list[list[Indices]], element: Callable[[Indices], Real]) -> Value:
    if kind == "identity":
        return mp.eye(len(elements))
    values = [[element(indices) for indices in row] for row in elements]
    if any(is_array(value) for row in values for value in row):
        raise Unreadable(MISFIT)
    matrix = mp.matrix(values)
    if kind == "symmetric":  # and positive definite, as its diagonal dominates
        return (matrix + matrix.T) / 2 + 2 * len(elements) * mp.eye(len(elements))
    return matrix


def stack(slopes: list[list[Value]]) -> Value:
    """The derivative by each element, laid out as the variable is; of a vector, one row each."""
    if not is_array(slopes[0][0]):
        return mp.matrix(slopes)
    if len(slopes[0]) > 1 or min(shape(slopes[0][0])) > 1:
        raise Unreadable("a derivative with more than two axes is not read")
    return mp.matrix([entries(row[0]) for row in slopes])
