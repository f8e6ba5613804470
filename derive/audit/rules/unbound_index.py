"""A row index that no sum binds, and that the left side does not have."""

import re
from collections.abc import Iterator

from derive.audit.bind.symbols import Symbols
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import Kind, Node
from derive.audit.records import Finding


def check(symbols: Symbols) -> Iterator[Finding]:
    for chain in symbols.outline.displays:
        left = chain.members[0].tree
        if (
            left.kind is not Kind.DERIVATIVE
            or chain.is_fragment
            or re.search("each|single", chain.before)
        ):
            continue
        for member in chain.members[1:]:
            for index in sorted(member.tree.free - left.names):
                if index in symbols.usage.ranges and (user := _user(member.tree, index)):
                    message = f"the index {index} in {quote(user)} is unbound: no sum runs over it"
                    yield Finding.at(
                        symbols.outline.document, member.span, "warning", "unbound-index", message
                    )


def _user(node: Node, index: str) -> Node | None:
    """The first symbol that has the index free in its subscript."""
    if index not in node.free:
        return None
    if node.kind is Kind.SYMBOL:
        return node if node.args else None
    return next(filter(None, (_user(child, index) for child in node.args)), None)
