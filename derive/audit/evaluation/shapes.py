"""Give each vector and matrix a size, such that two sizes are equal only where they must be.

With square matrices throughout, X(X'X)⁻¹X' would be the identity, and false steps would pass.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise

from derive.audit.evaluation.arrays import MISFIT
from derive.audit.latex.tree import Kind, Node, number
from derive.audit.limits import Unreadable

# Rows and columns, each a size or a stand-in for one. A number has no shape.
Shape = tuple[Hashable, Hashable] | None


def with_shapes(trees: Sequence[Node]) -> list[Node]:
    """The trees with a size on each array."""
    solver = _Solver()
    shapes = [solver.shape(tree) for tree in trees]
    for first, second in pairwise(shapes):
        if first and second:
            is_turned = (solver.find(first[1]) == 1) != (solver.find(second[1]) == 1)
            solver.unite(first, second[::-1] if is_turned else second)
    # Rows come first and get the greater size, so that X'X has an inverse.
    sizes: dict[Hashable, int] = {}
    matrices_first = sorted(solver.arrays, key=lambda array: array.name != "matrix")
    for array in matrices_first:
        for place, axis in enumerate(solver.arrays[array]):
            root = solver.find(axis)
            sizes.setdefault(
                root, root if isinstance(root, int) else 3 + (array.name == "matrix") * (1 - place)
            )
    sized = {
        array: array.with_args(*array.args, *(number(sizes[solver.find(axis)]) for axis in axes))
        for array, axes in solver.arrays.items()
    }
    return [tree.replace(sized) for tree in trees]


class _Solver:
    def __init__(self) -> None:
        self.arrays: dict[Node, tuple[Hashable, Hashable]] = {}
        self._parents: dict[Hashable, Hashable] = {}

    def find(self, axis: Hashable) -> Hashable:
        while axis in self._parents:
            axis = self._parents[axis]
        return axis

    def unite(self, first: Sequence[Hashable], second: Sequence[Hashable]) -> None:
        for one, other in zip(map(self.find, first), map(self.find, second), strict=True):
            if one == other:
                continue
            if 1 in (one, other) or (isinstance(one, int) and isinstance(other, int)):
                raise Unreadable(MISFIT)
            one, other = (other, one) if isinstance(one, int) else (one, other)
            self._parents[one] = other

    def shape(self, node: Node) -> Shape:
        if node.kinds.isdisjoint((Kind.ARRAY, Kind.MATRIX, Kind.LIST)):
            return None
        if node.kind is Kind.ARRAY:
            return self._array(node)
        shapes = [self.shape(child) for child in node.args]
        if node.kind is Kind.MATRIX:
            return len(node.args), len(node.args[0].args)
        if node.kind is Kind.LIST:
            return 1, len(node.args)
        present = [shape for shape in shapes if shape]
        if not present or node.kind is Kind.GENERIC:
            return None
        first = present[0]
        if node.kind is Kind.MULTIPLY:
            return self._product(present)
        if node.kind is Kind.TRANSPOSE:
            return first[::-1]
        if node.kind is Kind.DERIVATIVE and shapes[1] and shapes[0]:
            return shapes[1][0], first[0] if self.find(first[1]) == 1 else first[1]
        if node.kind is Kind.POWER or node.name in ("det", "abs", "tr"):
            self.unite(first[:1], first[1:])
        if node.kind is Kind.ADD:
            for other in present[1:]:
                self.unite(first, other)
        if node.kind is Kind.AT:
            return shapes[0]
        return None if node.kind is Kind.FUNCTION else first

    def _array(self, node: Node) -> Shape:
        name = node.args[0].name
        rows = (name, "rows", node.args[0].args if node.name == "identity" else ())
        columns = {"vector": 1, "matrix": (name, "columns")}.get(node.name, rows)
        return self.arrays.setdefault(node, (rows, columns))

    def _product(self, shapes: list[tuple[Hashable, Hashable]]) -> Shape:
        waiting: list[tuple[Hashable, Hashable]] = []
        for shape in shapes:
            waiting.append(shape)
            while len(waiting) > 1 and (waiting[-2][1] == 1) == (waiting[-1][0] == 1):
                (rows, inner), (same, columns) = waiting[-2:]
                self.unite([inner], [same])
                waiting[-2:] = [] if rows == columns == 1 else [(rows, columns)]
        if len(waiting) > 1:
            raise Unreadable(MISFIT)
        return waiting[0] if waiting else None
