"""One symbol whose label is spelled in two cases."""

from collections.abc import Iterator

from derive.audit.bind.names import plain
from derive.audit.bind.symbols import Symbols
from derive.audit.parse.tree import Kind
from derive.audit.records import Finding


def check(symbols: Symbols) -> Iterator[Finding]:
    members = [member for chain in symbols.outline.displays for member in chain.members]
    names = {node.name for member in members for node in member.tree.find(Kind.SYMBOL)}
    twins = {
        name: plain(name)
        for name in names
        if name != plain(name) == name.lower() and plain(name) in names
    }
    for member in members:
        if found := [name for name in sorted(member.tree.names) if name in twins]:
            listed = "; ".join(f"{name} for {twins.pop(name)}" for name in found)
            message = f"a symbol is spelled in two ways: {listed}"
            yield Finding.at(symbols.outline.document, member.span, "warning", "spelling", message)
