"""Parse a standard function, and settle how much of what follows is its argument."""

from itertools import dropwhile

from derive.audit.limits import Unreadable
from derive.audit.parse import commands, tables
from derive.audit.parse.cursor import Cursor
from derive.audit.parse.items import Item, Items, ItemShape, latex_of, split
from derive.audit.parse.tree import (
    ONE,
    SLOT,
    Kind,
    Node,
    at,
    derivative,
    divide,
    function,
    multiply,
    negate,
    power,
)


def read_function(cursor: Cursor) -> Node:
    start, word = cursor.position, cursor.take()
    order = 0
    while cursor.accept("'"):
        order += 1
    lower, upper = cursor.scripts()
    name = commands.FUNCTIONS.get(word.text, "")
    if not name or (lower and name != "log"):
        cursor.position = len(cursor.items)
        written = cursor.items[start:]
        return Node(Kind.OPAQUE, latex_of(written), _objective(cursor, written))
    exponent = cursor.read(upper) if upper else None
    if exponent == negate(ONE):
        inverses = {"logit": "expit"} | {f: "a" + f for f in ("sin", "cos", "tan", "tanh")}
        if name not in inverses:
            raise Unreadable(f"the inverse of {word.text} is not read")
        name, exponent = inverses[name], None
    node = _applied(cursor, name, word)
    if order:
        node = at(derivative(function(name, SLOT), *[SLOT] * order), SLOT, node.args[0])
    if lower:
        node = divide(node, function("log", cursor.read(lower)))
    return node if exponent is None else power(node, exponent)


def _objective(cursor: Cursor, written: Items) -> tuple[Node, ...]:
    """The f of `arg min_x f`."""
    body = tuple(dropwhile(lambda item: item.text in (*commands.OPTIMA, "_"), written))
    try:
        return (cursor.read(body),) if written[0].text in commands.OPTIMA else ()
    except Unreadable:
        return ()


def _applied(cursor: Cursor, name: str, word: Item) -> Node:
    first = cursor.peek()
    if first.shape is ItemShape.BRACES:
        return function(name, cursor.read(cursor.take().content))
    if first.text in ("( )", "[ ]", r"\{ \}"):
        # log(x)^2 is mostly the square of the logarithm; log[x]^2 mostly is not.
        is_raised = cursor.peek(1).sign in ("^", "!")
        is_inside = cursor.peek(1).sign == "!" or (name == "log" and first.text != "( )")
        if is_raised and is_inside != cursor.choices.take("reach", word.start):
            return function(name, cursor.factor())
        is_followed = name == "log" and cursor.peek(1).shape is ItemShape.BRACKETS
        if is_followed and cursor.choices.take("long reach", word.start):
            return function(name, cursor.term())
        pieces = split(cursor.take().content, ",")
        return function(
            name,
            *(
                tables.read_entry(cursor, piece) if pieces[1:] else cursor.read(piece)
                for piece in pieces
            ),
        )
    if first.sign == "-":
        return function(name, cursor.term())
    factors = [cursor.factor()]
    # log 2π is one logarithm. In log x_i y_i, the y_i could be either.
    is_long = factors[0].kind is Kind.NUMBER and cursor.at_plain_factor()
    is_long |= (
        factors[0].kind is Kind.DIVIDE
        and factors[0].args[0] == ONE
        and cursor.peek().sign == r"\sum"
    )
    is_continued = cursor.at_factor() and cursor.peek().text not in commands.FUNCTIONS
    if is_continued and is_long != cursor.choices.take("reach", word.start):
        while cursor.at_factor() and cursor.peek().text not in commands.FUNCTIONS:
            factors.append(cursor.factor())
    elif cursor.peek().sign == "/" and cursor.choices.take("reach", word.start):
        cursor.take()
        return function(name, divide(factors[0], cursor.factor()))
    return function(name, multiply(*factors))
