"""The outer product of a score that is already summed over the rows."""

from collections.abc import Iterator
from itertools import pairwise

from derive.audit.bind.names import name_of
from derive.audit.bind.symbols import Symbols
from derive.audit.parse.tree import Kind, Node, entries_of, factors_of, terms_of
from derive.audit.records import Finding

_MESSAGE = (
    "this is the outer product of the summed score, so it has rank one and is zero at the "
    "estimate; sum the outer products of each row's score instead"
)


def check(symbols: Symbols) -> Iterator[Finding]:
    summed = {
        name_of(definition.head)
        for definition, *_ in symbols.definitions.made.values()
        if any(_is_sum(term) for term in terms_of(definition.body()))
    }
    for chain in symbols.outline.displays:
        for member in chain.members:
            for column, row in pairwise(factors_of(member.tree)):
                if _is_column(column) and _score(column) == _score(row) and _of(column) in summed:
                    yield Finding.at(
                        symbols.outline.document, member.span, "warning", "outer-product", _MESSAGE
                    )


def _is_sum(term: Node) -> bool:
    term = term.args[0] if term.kind is Kind.NEGATE else term
    return factors_of(term)[-1].kind is Kind.SUM


def _is_column(node: Node) -> bool:
    if node.kind is Kind.MATRIX:
        return len(node.args) > 1 and len(node.args[0].args) == 1
    return node.kind in (Kind.GRADIENT, Kind.DERIVATIVE)


def _score(node: Node) -> object:
    """What a row and a column have in common if one is the other's transpose."""
    if node.kind is Kind.TRANSPOSE:
        return _score(node.args[0]) or node.args[0]
    return tuple(entries_of(node)) or node


def _of(column: Node) -> str:
    first = (entries_of(column) or [column])[0]
    return name_of(first.args[0]) if first.kind in (Kind.DERIVATIVE, Kind.GRADIENT) else ""
