"""What a formula's own operations say of which symbols are arrays."""

from collections.abc import Iterator

from derive.audit.bind.names import is_capital, is_greek
from derive.audit.bind.shapes import ROW_COUNTS, Key
from derive.audit.parse.tree import (
    Kind,
    Node,
    head_of,
    per_node,
    unsigned,
)


@per_node
def array_hints(tree: Node) -> frozenset[Key]:
    """The symbols that a formula uses as arrays: transposed, beside a transpose, or in a norm."""
    return frozenset(_hints(tree))


def _hints(tree: Node) -> Iterator[Key]:
    for node in tree.find(Kind.TRANSPOSE, Kind.MULTIPLY, Kind.FUNCTION):
        if node.kind is Kind.TRANSPOSE or node.name in (
            "norm",
            "norm1",
            "det",
            "tr",
            "diag",
            "softmax",
            "vec",
        ):
            yield from _tips(node.args[0]) if len(node.args) == 1 else ()
        elif node.name == "kronecker":
            yield from (key for part in node.args for key in _tips(part))
        elif node.name == "multinormal":
            yield from (
                key
                for part in node.args
                for key in _tips(part)
                if part is not node.args[2] or is_capital(key[0])
            )
        elif node.kind is Kind.MULTIPLY:
            marks = [
                k
                for k, factor in enumerate(node.args)
                if _is_transposed(factor, k + 1 < len(node.args))
            ]
            for place, factor in enumerate(node.args) if marks else ():
                tips = list(_tips(factor))
                before = node.args[marks[0] + 1 : place]
                is_next = place > marks[0] and all(
                    is_capital(key[0]) for f in before for key in _tips(f)
                )
                is_last = place == len(node.args) - 1 and place - 1 in marks
                yield from (
                    key
                    for key in tips
                    if is_next
                    or is_last
                    or place in marks
                    or (is_capital(key[0]) and not key[1] and key[0] not in ROW_COUNTS)
                )


def _is_transposed(factor: Node, is_followed: bool) -> bool:
    is_primed = (
        factor.kind is Kind.SYMBOL and factor.name.endswith("'") and not factor.name.endswith("''")
    )
    return factor.kind is Kind.TRANSPOSE or (
        is_primed and is_followed and not (factor.args and is_greek(factor.name))
    )


def _tips(node: Node) -> Iterator[Key]:
    """The symbols that must be arrays if the whole is one."""
    if (
        node.kind is Kind.SYMBOL
        or node.kind is Kind.CALL
        or (node.kind is Kind.GENERIC and not node.name)
    ):
        yield head_of(node).name.rstrip("'"), len(head_of(node).args)
    elif node.kind in (Kind.ADD, Kind.NEGATE, Kind.TRANSPOSE):
        yield from (key for part in node.args for key in _tips(part))
    elif node.kind in (Kind.POWER, Kind.SUM) and (
        node.kind is Kind.SUM or unsigned(node.args[1]).name == "1"
    ):
        yield from _tips(node.args[0])
    elif node.kind is Kind.MULTIPLY and not any(
        f.kind is Kind.TRANSPOSE or f.name == "identity" for f in node.args[-1:]
    ):
        yield from (
            key
            for factor in node.args[:-1]
            for key in _tips(factor)
            if is_capital(key[0]) and key[0] not in ROW_COUNTS
        )
        yield from _tips(node.args[-1])
