"""The slips that people make, each as a small change of one part of a tree that would undo it.

Those in `TELLING` are evidence of a slip. No unstated fact makes two formulas differ by just a
sign, a constant or an exponent, as it could by a term that is zero or a factor that is one.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from derive.audit.parse.printer import quote
from derive.audit.parse.tree import (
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
    transpose,
    unsigned,
)
from derive.audit.repair.editing import EVERYWHERE, Changes, Replacement

_ARITHMETIC = (Kind.MULTIPLY, Kind.ADD, Kind.NEGATE)
_NEEDS_NO_ONE = (Kind.POWER, Kind.MULTIPLY)  # another change drops the number altogether


def opposite(node: Node) -> Node:
    return node.args[0] if node.kind is Kind.NEGATE else negate(node)


def scaled(node: Node, ratio: Fraction) -> Node:
    if node.kind is Kind.NEGATE or ratio < 0:
        inner = scaled(unsigned(node), abs(ratio))
        return negate(inner) if (node.kind is Kind.NEGATE) != (ratio < 0) else inner
    top, bottom = map(number, ratio.as_integer_ratio())
    return (
        node
        if ratio == 1
        else multiply(top if bottom == ONE else divide(top, bottom), *factors_of(node))
    )


def _is_exponent(node: Node, parent: Node | None) -> bool:
    return parent is not None and parent.kind is Kind.POWER and node is parent.args[1]


def _is_term(parent: Node | None) -> bool:
    return parent is None or parent.kind in (Kind.ADD, Kind.LIST, Kind.CASES)


def signs(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if node.kind in (Kind.LIST, Kind.MATRIX) and parent is not None:
        return
    if node.kind is Kind.ADD and (parent is None or parent.kind is not Kind.ADD):
        if (
            len(node.args) == 2
            and node.args[1].kind is Kind.NEGATE
            and node.args[0].kind is not Kind.NEGATE
        ):
            yield Replacement(
                subtract(node.args[1].args[0], node.args[0]),
                f"wrong sign: {quote(node)} is the wrong way round",
            )
        elif parent is None:
            yield Replacement(add(*map(opposite, node.args)), "wrong sign")
    if parent is None:
        yield from [Replacement(opposite(node), "wrong sign")] * (node.kind is not Kind.ADD)
    elif (
        _is_term(parent)
        or node.kind is Kind.NEGATE
        or parent.kind in (Kind.FUNCTION, Kind.CALL)
        or _is_exponent(node, parent)
    ):
        yield Replacement(opposite(node), f"wrong sign on {quote(unsigned(node))}")


def numbers(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if node.kind is not Kind.NUMBER or not node.name.isdigit() or parent is None:
        return
    value = int(node.name)
    what = (
        f"the exponent {value} on {quote(parent.args[0])}"
        if _is_exponent(node, parent)
        else f"the number {value}"
    )
    for other in dict.fromkeys(
        [value - 1, value + 1, 1, 2, 2 * value, value // 2, value - 2, value + 2]
    ):
        if other > 0 and other != value and (other > 1 or parent.kind not in _NEEDS_NO_ONE):
            yield Replacement(number(other), f"{what} should be {other}")


def exponents(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if node.kind is Kind.POWER:
        base, exponent = node.args
        if not exponent.names:
            yield Replacement(base, f"extra exponent {quote(exponent)} on {quote(base)}")
        elif base.name != "e":
            for step in (ONE, negate(ONE)):
                moved = add(*(term for term in terms_of(exponent) if term != opposite(step)))
                moved = add(*terms_of(exponent), step) if moved == exponent else moved
                yield Replacement(
                    power(base, moved), f"the exponent on {quote(base)} should be {quote(moved)}"
                )
    elif parent is not None and parent.kind is Kind.POWER and node is parent.args[0]:
        return
    elif node.name == "sqrt":
        yield Replacement(node.args[0], f"extra square root on {quote(node.args[0])}")
    elif (
        parent is not None
        and node.names
        and node.kind
        in (Kind.SYMBOL, Kind.CALL, Kind.FUNCTION, Kind.ADD, Kind.MOMENT, Kind.DIVIDE, Kind.ELEMENT)
    ):
        for exponent in (TWO, number(3)):
            yield Replacement(
                power(node, exponent), f"missing exponent {exponent.name} on {quote(node)}"
            )
        yield Replacement(function("sqrt", node), f"missing square root on {quote(node)}")


def reciprocals(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if node.kind is Kind.DIVIDE and node.names:
        top, bottom = node.args
        yield Replacement(
            bottom if top == ONE else divide(bottom, top), f"{quote(node)} is upside down"
        )
    elif (
        node.names
        and node.kind in (Kind.SYMBOL, Kind.CALL, Kind.ADD)
        and parent is not None
        and parent.kind is Kind.MULTIPLY
    ):
        yield Replacement(power(node, negate(ONE)), f"{quote(node)} should be its inverse")
    elif node.names and (parent is None or _is_exponent(node, parent)):
        yield Replacement(divide(ONE, node), f"{quote(node)} should be its reciprocal")


def cross_terms(node: Node, parent: Node | None) -> Iterator[Replacement]:
    """(a + b)² taken for a² + b², and likewise for a variance."""
    if node.kind is not Kind.ADD or len(node.args) != 2:
        return
    first, second = map(unsigned, node.args)
    cross = None
    if first.args[1:] == second.args[1:] == (TWO,) and first.kind is second.kind is Kind.POWER:
        cross = multiply(first.args[0], second.args[0])
    for sign in (2, -2) if cross else ():
        term = scaled(cross, Fraction(sign))  # type: ignore[arg-type]
        yield Replacement(add(*node.args, term), f"missing term {quote(term)}")


def covariances(node: Node, parent: Node | None) -> Iterator[Replacement]:
    terms = [factors_of(unsigned(term)) for term in node.args] if node.kind is Kind.ADD else []
    if len(terms) == 2 and all(factors[-1].name == "Var" for factors in terms):
        weights = [f.args[0] for factors in terms for f in factors[:-1] if f.kind is Kind.POWER]
        cross = multiply(
            *weights, Node(Kind.MOMENT, "Cov", tuple(factors[-1].args[0] for factors in terms))
        )
        for sign in 2, -2:
            term = scaled(cross, Fraction(sign))
            yield Replacement(add(*node.args, term), f"missing term {quote(term)}")


def constants(node: Node, parent: Node | None) -> Iterator[Replacement]:
    is_bottom = parent is not None and parent.kind is Kind.DIVIDE and node is parent.args[1]
    if node.kind is Kind.MULTIPLY:
        for place, factor in enumerate(node.args):
            if not factor.names and factor != ONE:
                yield Replacement(
                    multiply(*node.args[:place], *node.args[place + 1 :]),
                    f"extra factor {quote(factor)}",
                )
    if node.kind in (Kind.LIST, Kind.NUMBER, Kind.DOTS):
        return
    if (
        is_bottom
        or _is_term(parent)
        or (parent and parent.kind is Kind.FUNCTION)
        or _is_exponent(node, parent)
    ):
        for ratio in (
            (Fraction(2),)
            if is_bottom
            else (
                Fraction(2),
                Fraction(1, 2),
                Fraction(3),
                Fraction(1, 3),
                Fraction(4),
                Fraction(1, 4),
            )[: 2 if parent else 6]
        ):
            yield Replacement(
                scaled(node, ratio),
                f"missing factor {ratio}" + f" on {quote(unsigned(node))}" * (parent is not None),
            )


def complements(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if parent is None and node.kind is Kind.DIVIDE:
        yield Replacement(subtract(ONE, node), f"{quote(node)} should be 1 - {quote(node)}")
    if parent is None or parent.kind not in (Kind.MULTIPLY, Kind.DIVIDE, Kind.FUNCTION, Kind.POWER):
        return
    if node.kind in (Kind.SYMBOL, Kind.CALL):
        yield Replacement(subtract(ONE, node), f"{quote(node)} should be 1 - {quote(node)}")
    elif node.kind is Kind.ADD and len(node.args) == 2 and node.args[0] == ONE:
        inner = opposite(node.args[1])
        yield Replacement(inner, f"{quote(node)} should be {quote(inner)}")


def ones(node: Node, parent: Node | None) -> Iterator[Replacement]:
    """Off by one: n for n - 1, or a + 1 for a."""
    if parent is None:
        return
    if node.kind is Kind.ADD and node.args[-1] in (ONE, negate(ONE)):
        rest = add(*node.args[:-1])
        if len(node.args) > 2 or rest.is_letter:
            yield Replacement(rest, f"{quote(node)} should be {quote(rest)}")
    elif (node.is_letter and parent.kind is not Kind.ADD) or (
        node.kind is Kind.ADD and all(unsigned(t).kind is Kind.SYMBOL for t in node.args)
    ):
        for step in ONE, negate(ONE):
            new = add(*terms_of(node), step)
            yield Replacement(new, f"{quote(node)} should be {quote(new)}")


def magnitudes(node: Node, parent: Node | None) -> Iterator[Replacement]:
    """What holds only for positive values has lost its bars, or the sign that they leave."""
    if node.kind in (Kind.SYMBOL, Kind.ADD) and (parent is None or parent.kind is not Kind.ADD):
        yield Replacement(function("abs", node), f"missing absolute value on {quote(node)}")


def functions(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if (
        node.kind is Kind.FUNCTION
        and node.args
        and node.args[0].kind is Kind.FUNCTION
        and node.args[0].name == node.name
    ):
        yield Replacement(node.args[0], f"{node.name} is applied twice")
    if node.kind is Kind.FUNCTION and (twin := {"sin": "cos", "cos": "sin"}.get(node.name)):
        yield Replacement(function(twin, *node.args), f"{node.name} should be {twin}")
    if node.kind is Kind.CALL:
        head = node.args[0]
        swaps = {r"\phi": r"\Phi", r"\Phi": r"\phi"}
        for name in (
            swaps.get(head.name),
            head.name + "'",
            head.name.removesuffix("'"),
            head.name.removesuffix("^{-1}"),
        ):
            if name and name != head.name:
                yield Replacement(
                    node.with_args(symbol(name, *head.args), *node.args[1:]),
                    f"{head.name} should be {name}",
                )


def operations(node: Node, parent: Node | None) -> Iterator[Replacement]:
    """A product for a sum, or a sum for a product."""
    if (
        node.kind is Kind.MULTIPLY
        and len(node.args) == 2
        and node.args[0].kind is node.args[1].kind is Kind.DIVIDE
    ):
        yield Replacement(add(*node.args), f"{quote(node)} should be a sum")
    for place in range(len(node.args) - 1) if node.kind is Kind.ADD and len(node.args) > 2 else ():
        if all(
            term.kind is not Kind.NEGATE and term != ONE for term in node.args[place : place + 2]
        ):
            joined = multiply(*node.args[place : place + 2])
            yield Replacement(
                add(*node.args[:place], joined, *node.args[place + 2 :]),
                f"the sum should have the product {quote(joined)}",
            )


def turned(node: Node) -> Node:
    if node.kind is Kind.TRANSPOSE:
        return node.args[0]
    return symbol(node.name[:-1], *node.args) if node.name.endswith("'") else transpose(node)


def matrices(node: Node, parent: Node | None) -> Iterator[Replacement]:
    if node.kind is Kind.TRANSPOSE:
        yield Replacement(node.args[0], f"extra transpose on {quote(node.args[0])}")
    elif (node.kind is Kind.SYMBOL and (parent is None or parent.kind in _ARITHMETIC)) or (
        node.kind is Kind.POWER and parent is None
    ):
        yield Replacement(turned(node), f"{quote(node)} should be transposed")
        if node.kind is Kind.SYMBOL:
            yield Replacement(power(node, negate(ONE)), f"{quote(node)} should be its inverse")
    for place in range(len(node.args) - 1) if node.kind is Kind.MULTIPLY else ():
        first, second = node.args[place : place + 2]
        if first.names and second.names:
            before, after = node.args[:place], node.args[place + 2 :]
            yield Replacement(
                multiply(*before, second, first, *after),
                f"{quote(first)} and {quote(second)} are in the wrong order",
            )
            if Kind.TRANSPOSE in (first.kind, second.kind):
                yield Replacement(
                    multiply(*before, turned(first), turned(second), *after),
                    f"the transpose in {quote(multiply(first, second))} is on the wrong factor",
                )
                yield Replacement(
                    multiply(*before, turned(second), turned(first), *after),
                    f"{quote(multiply(first, second))} should be its transpose",
                )
    if node.kind is Kind.MULTIPLY and len(node.args) == 3 and node.args[0] == TWO:
        _, first, second = node.args
        yield Replacement(
            add(multiply(first, second), multiply(second, first)),
            f"{quote(first)} and {quote(second)} do not commute",
        )


def indices(letters: Sequence[str]) -> Changes:
    def changes(node: Node, parent: Node | None) -> Iterator[Replacement]:
        if node.kind is not Kind.SYMBOL:
            return
        others: list[tuple[Node, ...]] = []
        for place, index in enumerate(node.args):
            new = (
                [add(index, ONE), subtract(index, ONE)]
                if index.names
                else [ZERO, ONE, TWO, *map(symbol, letters)]
            )
            if index.kind is Kind.ADD:
                new = [index.args[0], add(index.args[0], *map(opposite, index.args[1:])), *new]
            new += [
                index.replace({symbol(old): symbol(letter)})
                for old in sorted(index.names)
                for letter in letters
            ]
            others += [(*node.args[:place], other, *node.args[place + 1 :]) for other in new]
        for other in dict.fromkeys(others):
            if other != node.args:
                yield Replacement(
                    node.with_args(*other),
                    f"wrong index: {quote(node)} should be {quote(node.with_args(*other))}",
                )

    return changes


def letters(is_suspect: Callable[[Node], bool], atoms: Sequence[Node]) -> Changes:
    """One symbol, or a 1, in the place of another."""

    def changes(node: Node, parent: Node | None) -> Iterator[Replacement]:
        if is_suspect(node):
            yield from (
                Replacement(atom, f"{quote(node)} should be {quote(atom)}")
                for atom in atoms
                if atom != node
            )

    return changes


def circles(node: Node, parent: Node | None) -> Iterator[Replacement]:
    """Another letter for the π of √(2π)."""
    is_rooted = parent is not None and parent.name == "sqrt" and node.kind is Kind.MULTIPLY
    if is_rooted and node.args[0] == TWO and node.args[1].is_letter and r"\pi" not in node.names:
        yield Replacement(
            multiply(TWO, symbol(r"\pi"), *node.args[2:]), rf"{quote(node.args[1])} should be \pi"
        )


def repeated(node: Node, parent: Node | None) -> Iterator[Replacement]:
    """One wrong power, copied from term to term."""
    if parent is not None or Kind.DERIVATIVE in node.kinds:
        return
    counts = Counter(part for part in node.find(Kind.POWER) if part.names)
    for part in (part for part, count in counts.items() if count > 1):
        base, exponent = part.args
        changes = [Replacement(power(base, new), words) for new, words in numbers(exponent, part)]
        for new, words in (*exponents(part, None), *changes[:2]):
            yield Replacement(node.replace({part: new}), words + EVERYWHERE)


def sizes(counts: Sequence[Node]) -> Changes:
    """A term that has lost its number of rows, which no text takes to be 1."""

    def changes(node: Node, parent: Node | None) -> Iterator[Replacement]:
        is_term = parent is not None and parent.kind is Kind.ADD
        for count in counts if is_term else ():
            product = multiply(count, *factors_of(inner := unsigned(node)))
            yield Replacement(
                negate(product) if node.kind is Kind.NEGATE else product,
                f"missing factor {quote(count)} on {quote(inner)}",
            )

    return changes


def parts(atoms: Sequence[Node]) -> Changes:
    """Drop a term or a factor, or add one of the `atoms` as one."""

    def changes(node: Node, parent: Node | None) -> Iterator[Replacement]:
        if node.kind in (Kind.ADD, Kind.MULTIPLY):
            join, noun = (add, "term") if node.kind is Kind.ADD else (multiply, "factor")
            for place, part in enumerate(node.args):
                yield Replacement(
                    join(*node.args[:place], *node.args[place + 1 :]),
                    f"extra {noun} {quote(unsigned(part))}",
                )
        if node.kind in (Kind.LIST, Kind.MATRIX) and parent is not None:
            return
        is_bottom = parent is not None and parent.kind is Kind.DIVIDE and node is parent.args[1]
        is_row = parent is not None and parent.kind is Kind.SUM
        for atom in atoms if _is_term(parent) or is_bottom or is_row else ():
            inner = unsigned(node)
            product = (
                multiply(*factors_of(inner), atom)
                if atom.kind is not Kind.SYMBOL
                or (inner.kind is Kind.SUM and atom.args)
                or Kind.TRANSPOSE in inner.kinds
                or atom.args
                else multiply(atom, *factors_of(inner))
            )
            for new, lost in [(product, quote(atom)), (divide(inner, atom), f"1/{quote(atom)}")][
                : 1 if is_bottom else 2
            ]:
                yield Replacement(
                    negate(new) if node.kind is Kind.NEGATE else new,
                    f"missing factor {lost}" + f" on {quote(inner)}" * (parent is not None),
                )
        if parent is None or node.kind is Kind.ADD:
            yield from terms(atoms)(node, None)

    return changes


def echoes(member: Node) -> Changes:
    """A factor lost in one place. No text takes it to be 1, since the member has it elsewhere."""
    products = member.find(Kind.MULTIPLY, Kind.DIVIDE)
    factors = [part for node in products for part in node.args if part.names and part.size < 5]

    def changes(node: Node, parent: Node | None) -> Iterator[Replacement]:
        is_bottom = parent is not None and parent.kind is Kind.DIVIDE and node is parent.args[1]
        if node.kind is not Kind.MULTIPLY and not is_bottom:
            return
        own = factors_of(node)
        for factor in dict.fromkeys(factors):
            for place in range(len(own) + 1):
                beside = own[max(place - 1, 0) : place + 1]
                # P P = P and y² = y may be facts.
                if not any(part.names == factor.names for part in beside):
                    new = multiply(*own[:place], factor.unplaced, *own[place:])
                    yield Replacement(new, f"{quote(node)} lacks the factor {quote(factor)}")

    return changes


def terms(candidates: Sequence[Node]) -> Changes:
    def changes(node: Node, parent: Node | None) -> Iterator[Replacement]:
        for term in candidates if parent is None else ():
            for signed in term, opposite(term):
                yield Replacement(add(*terms_of(node), signed), f"missing term {quote(signed)}")

    return changes


SLIGHT: tuple[Changes, ...] = (signs, numbers, exponents, constants)
TELLING: tuple[Changes, ...] = (
    *SLIGHT,
    complements,
    reciprocals,
    cross_terms,
    functions,
    operations,
    ones,
)
