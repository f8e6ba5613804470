"""An edit of a tree, and all those that one kind of change gives."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from derive.audit.parse.tree import (
    BINDERS,
    Kind,
    Node,
)

EVERYWHERE = ", in each place"


class Replacement(NamedTuple):
    new: Node
    description: str


Changes = Callable[[Node, Node | None], Iterator[Replacement]]


class Edit(NamedTuple):
    """`tree` is the whole after the change. `path` leads from the old whole to the changed part."""

    tree: Node
    path: tuple[Node, ...]
    new: Node
    description: str

    @property
    def is_overall(self) -> bool:
        """Whether it only scales the whole, as a change of convention would."""
        wrappers = (Kind.NEGATE, Kind.MULTIPLY, Kind.DIVIDE, Kind.SUM)
        is_scaling = self.description.startswith(
            ("wrong sign", "missing factor", "extra factor", "the number")
        )
        return is_scaling and all(node.kind in wrappers for node in self.path[:-1])


def edits_of(tree: Node, changes: Changes) -> Iterator[Edit]:
    """The whole tree after each single change of one of its parts."""

    def visit(node: Node, parent: Node | None) -> Iterator[Edit]:
        for new, description in changes(node, parent):
            yield Edit(new, (node,), new, description)
        for place, child in enumerate(node.args):
            for edit in visit(child, node) if _is_editable(node, place) else ():
                parts = (*node.args[:place], edit.tree, *node.args[place + 1 :])
                yield edit._replace(tree=node.with_args(*parts), path=(node, *edit.path))

    return visit(tree, None)


def _is_editable(node: Node, place: int) -> bool:
    if node.kind in (*BINDERS, Kind.DERIVATIVE, Kind.GRADIENT, Kind.ELEMENT):
        return place == 0
    if node.kind is Kind.CASES:
        return place % 2 == 0
    is_fixed = (
        node.kind in (Kind.RELATION, Kind.OPAQUE, Kind.SYMBOL) or node.args[place].kind is Kind.DOTS
    )
    return not is_fixed and (node.kind, place) != (Kind.CALL, 0)
