"""A row index that no sum binds, and that the left side does not have."""

from collections.abc import Iterator

from derive.audit.judging.context import Context
from derive.audit.judging.edits import quote
from derive.audit.latex.tree import Kind, Node
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    row_indices = context.definitions.usage.ranges.keys()
    for chain in context.outline.displays:
        left = chain.members[0].tree
        if left.kind is not Kind.DERIVATIVE or chain.is_fragment or chain.follows(r"each|single"):
            continue
        for member in chain.members[1:]:
            for index in sorted((member.tree.free - left.names) & row_indices):
                if user := _user(member.tree, index):
                    message = f"the index {index} in {quote(user)} is unbound: no sum runs over it"
                    yield context.finding(member.span, "warning", "unbound-index", message)


def _user(node: Node, index: str) -> Node | None:
    """The first symbol that has the index free in its subscript."""
    if index not in node.free:
        return None
    if node.kind is Kind.SYMBOL:
        return node if node.args else None
    return next(filter(None, (_user(child, index) for child in node.args)), None)
