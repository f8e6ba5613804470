"""The slips that people make, each as a small edit of a tree that would undo it.

All but `parts` are telling. No unstated fact makes two formulas differ by just a sign, a constant,
an exponent or an index, as it could by a term that is zero or a factor that is one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from derive.audit.document import Span
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import (
    ONE,
    TWO,
    ZERO,
    Kind,
    Node,
    add,
    divide,
    factors_of,
    function,
    multiply,
    negate,
    number,
    power,
    subtract,
    symbol,
    terms_of,
)

_NEEDS_NO_ONE = (Kind.POWER, Kind.MULTIPLY)  # another edit drops the number altogether
_MARKS = 56  # characters of a part that a message quotes


class Edit(NamedTuple):
    """A tree after one change. `span` is the changed part; `is_overall` means all of it."""

    new: Node
    description: str
    is_overall: bool = False
    is_index: bool = False
    span: Span | None = None


def quote(node: Node) -> str:
    text = to_latex(node).replace(r"\left", "").replace(r"\right", "")
    return text if len(text) <= _MARKS else text[: _MARKS - 3] + "..."


def opposite(node: Node) -> Node:
    return node.args[0] if node.kind is Kind.NEGATE else negate(node)


def scaled(node: Node, top: int, bottom: int) -> Node:
    if node.kind is Kind.NEGATE:
        return negate(scaled(node.args[0], top, bottom))
    factor = number(abs(top)) if bottom == 1 else divide(number(abs(top)), number(bottom))
    product = node if factor == ONE else multiply(factor, *factors_of(node))
    return product if top > 0 else negate(product)


def edited(tree: Node, edits: Callable[[Node, Node | None], Iterator[Edit]]) -> Iterator[Edit]:
    """The whole tree after each single edit of one of its parts."""

    def visit(node: Node, parent: Node | None) -> Iterator[Edit]:
        for edit in edits(node, parent):
            is_reshaped = parent is None and edit.new.kind is node.kind
            yield edit._replace(is_overall=parent is None and not is_reshaped)
        for place, child in enumerate(node.args):
            if _is_editable(node, place):
                for edit in visit(child, node):
                    parts = (*node.args[:place], edit.new, *node.args[place + 1 :])
                    yield edit._replace(new=node.with_args(*parts), span=edit.span or child.span)

    return visit(tree, None)


def _is_editable(node: Node, place: int) -> bool:
    if node.kind in (Kind.SUM, Kind.PRODUCT, Kind.INTEGRAL, Kind.LIMIT, Kind.AT, Kind.DERIVATIVE):
        return place == 0
    if node.kind is Kind.CASES:
        return place % 2 == 0
    return node.kind not in (Kind.RELATION, Kind.OPAQUE) and (node.kind, place) != (Kind.CALL, 0)


def signs(node: Node, parent: Node | None) -> Iterator[Edit]:
    if parent is None:
        yield Edit(opposite(node), "wrong sign")
    elif parent.kind is Kind.ADD or (node.kind is Kind.NEGATE and parent.kind is not Kind.CALL):
        inner = node.args[0] if node.kind is Kind.NEGATE else node
        yield Edit(opposite(node), f"wrong sign on {quote(inner)}")
    elif parent.kind in (Kind.FUNCTION, Kind.CASES) or _is_exponent(node, parent):
        yield Edit(negate(node), f"wrong sign on {quote(node)}")


def _is_exponent(node: Node, parent: Node | None) -> bool:
    return parent is not None and parent.kind is Kind.POWER and node is parent.args[1]


def numbers(node: Node, parent: Node | None) -> Iterator[Edit]:
    if node.kind is not Kind.NUMBER or not node.name.isdigit() or parent is None:
        return
    value = int(node.name)
    if parent.kind is Kind.SYMBOL:
        return
    what = f"the number {value}"
    if _is_exponent(node, parent):
        what = f"the exponent {value} on {quote(parent.args[0])}"
    for other in dict.fromkeys([value - 1, value + 1, 1, 2, 2 * value, value // 2, value - 2]):
        if other > 0 and other != value and (other > 1 or parent.kind not in _NEEDS_NO_ONE):
            yield Edit(number(other), f"{what} should be {other}")


def exponents(node: Node, parent: Node | None) -> Iterator[Edit]:
    if node.kind is Kind.POWER:
        base, exponent = node.args
        if exponent.kind is Kind.NUMBER:
            yield Edit(base, f"extra exponent {exponent.name} on {quote(base)}")
        elif base.name != "e":
            for step in (ONE, negate(ONE)):
                moved = add(*(term for term in terms_of(exponent) if term != opposite(step)))
                moved = add(*terms_of(exponent), step) if moved == exponent else moved
                yield Edit(
                    power(base, moved), f"the exponent on {quote(base)} should be {quote(moved)}"
                )
    elif parent is None or parent.kind in (Kind.POWER, Kind.SYMBOL, Kind.CALL):
        return
    elif node.name == "sqrt":
        yield Edit(node.args[0], f"extra square root on {quote(node.args[0])}")
    elif (
        node.kind in (Kind.SYMBOL, Kind.CALL, Kind.FUNCTION, Kind.ADD, Kind.MOMENT, Kind.DIVIDE)
        and node.names
    ):
        for exponent in (TWO, number(3)):
            yield Edit(power(node, exponent), f"missing exponent {exponent.name} on {quote(node)}")
        yield Edit(function("sqrt", node), f"missing square root on {quote(node)}")


def reciprocals(node: Node, parent: Node | None) -> Iterator[Edit]:
    if node.kind is Kind.DIVIDE and node.names:
        top, bottom = node.args
        flipped = bottom if top == ONE else divide(bottom, top)
        yield Edit(flipped, f"{quote(node)} is upside down")
    elif node.names and (parent is None or _is_exponent(node, parent)):
        yield Edit(divide(ONE, node), f"{quote(node)} should be its reciprocal")


def cross_terms(node: Node, parent: Node | None) -> Iterator[Edit]:
    """(a + b)² taken for a² + b²."""
    squares = [term.args[0] if term.kind is Kind.NEGATE else term for term in node.args]
    if node.kind is Kind.ADD and [term.args[1:] for term in squares] == [(TWO,), (TWO,)]:
        for sign in (1, -1):
            cross = scaled(multiply(*(term.args[0] for term in squares)), 2 * sign, 1)
            yield Edit(add(node.args[0], cross, node.args[1]), f"missing term {quote(cross)}")


def constants(node: Node, parent: Node | None) -> Iterator[Edit]:
    is_term = parent is not None and parent.kind in (Kind.ADD, Kind.FUNCTION, Kind.CASES)
    if is_term or _is_exponent(node, parent):
        for top, bottom in ((1, 2), (2, 1), (1, 3), (3, 1)):
            ratio = f"{top}/{bottom}".removesuffix("/1")
            yield Edit(scaled(node, top, bottom), f"missing factor {ratio} on {quote(node)}")
    if node.kind is Kind.MULTIPLY:
        for place, factor in enumerate(node.args):
            if not factor.names and factor != ONE:
                rest = multiply(*node.args[:place], *node.args[place + 1 :])
                yield Edit(rest, f"extra factor {quote(factor)}")


def complements(node: Node, parent: Node | None) -> Iterator[Edit]:
    if parent is None or parent.kind is not Kind.MULTIPLY:
        return
    if node.kind is Kind.SYMBOL:
        yield Edit(subtract(ONE, node), f"{quote(node)} should be 1 - {quote(node)}")
    elif node.kind is Kind.ADD and len(node.args) == 2 and node.args[0] == ONE:
        inner = opposite(node.args[1])
        yield Edit(inner, f"{quote(node)} should be {quote(inner)}")


def ones(node: Node, parent: Node | None) -> Iterator[Edit]:
    """Off by one: n for n - 1, or a + 1 for a."""
    if parent is None or parent.kind in (Kind.SYMBOL, Kind.CALL):
        return
    if node.kind is Kind.ADD and len(node.args) == 2 and node.args[1] in (ONE, negate(ONE)):
        if node.args[0].is_letter:
            yield Edit(node.args[0], f"{quote(node)} should be {quote(node.args[0])}")
    elif node.is_letter and parent.kind is not Kind.ADD:
        for new in (add(node, ONE), subtract(node, ONE)):
            yield Edit(new, f"{quote(node)} should be {quote(new)}")


def indices(
    letters: Sequence[str], is_suspect: Callable[[Node], bool]
) -> Callable[[Node, Node | None], Iterator[Edit]]:
    def edits(node: Node, parent: Node | None) -> Iterator[Edit]:
        if node.kind is not Kind.SYMBOL or not is_suspect(node):
            return
        for place, index in enumerate(node.args):
            others = [add(index, ONE), subtract(index, ONE)] if index.names else [ZERO, ONE, TWO]
            if index.kind is Kind.ADD:
                others = [
                    add(*index.args[:n], *index.args[n + 1 :]) for n in (1, -1 % len(index.args))
                ] + others
            for old in sorted(index.names):
                others += [
                    index.replace({symbol(old): symbol(new)}) for new in letters if new != old
                ]
            for other in others:
                new = node.with_args(*node.args[:place], other, *node.args[place + 1 :])
                yield Edit(new, f"wrong index: {quote(node)} should be {quote(new)}", is_index=True)

    return edits


def parts(atoms: Sequence[Node]) -> Callable[[Node, Node | None], Iterator[Edit]]:
    """Drop a term or factor; or multiply, divide or replace by one of the `atoms`."""

    def edits(node: Node, parent: Node | None) -> Iterator[Edit]:
        if parent is not None and parent.kind in (Kind.SYMBOL, Kind.CALL):
            return
        if node.kind in (Kind.ADD, Kind.MULTIPLY):
            join, noun = (add, "term") if node.kind is Kind.ADD else (multiply, "factor")
            for place, part in enumerate(node.args):
                rest = join(*node.args[:place], *node.args[place + 1 :])
                yield Edit(rest, f"extra {noun} {quote(part)}")
        is_whole = parent is None or parent.kind in (Kind.ADD, Kind.SUM)
        for atom in atoms:
            if is_whole:
                for factor in (atom, divide(ONE, atom)):
                    inner = node.args[0] if node.kind is Kind.NEGATE else node
                    new = multiply(*factors_of(inner), factor)
                    new = negate(new) if node.kind is Kind.NEGATE else new
                    yield Edit(new, f"missing factor {quote(factor)}")
            if node.kind is Kind.SYMBOL and node != atom:
                yield Edit(atom, f"{quote(node)} should be {quote(atom)}")

    return edits
