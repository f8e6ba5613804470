"""A claim for one row and one column, where every vector and matrix is a number.

What holds for arrays holds there too, so a slip shows even where the shapes cannot be read.
"""

from collections.abc import Callable, Mapping, Sequence

from derive.audit.bind.names import plain
from derive.audit.limits import Unreadable
from derive.audit.parse.tree import ONE, SERIES, Kind, Node, function, multiply, symbol

_UNCHANGED = frozenset({"tr", "det", "diag", "vec"})
_PRODUCTS = frozenset({"hadamard", "kronecker"})


def as_numbers(trees: Sequence[Node], aliases: Mapping[str, str]) -> Callable[[Node], Node]:
    """The function that takes the shapes out of these trees, and out of edits of them."""
    sizes = {node.args[3] for tree in trees for node in tree.find(*SERIES)}

    def shrunk(node: Node) -> Node:
        if node.kind is Kind.SYMBOL:
            name = plain(node.name)
            if node in sizes or name == "1":
                return ONE
            return symbol(aliases.get(name, name), *(k for k in node.args if not k.is_letter))
        if node.kind in SERIES and (node.args[4] or node.args[2] != ONE):
            raise Unreadable("its sum does not run over all rows")
        if node.kind in (*SERIES, Kind.TRANSPOSE, Kind.ELEMENT):
            return shrunk(node.args[0])
        if node.kind is Kind.FUNCTION and node.name == "identity":
            return ONE
        parts = node.map(shrunk)
        if node.kind is not Kind.FUNCTION:
            return parts
        if node.name in _UNCHANGED | _PRODUCTS:
            return multiply(*parts.args)
        return function("abs", *parts.args) if node.name in ("norm", "norm1") else parts

    return shrunk
