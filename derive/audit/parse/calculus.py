"""Parse derivatives, sums, products, integrals and limits, and settle how far each one reaches."""

from contextlib import suppress

from derive.audit.limits import Unreadable
from derive.audit.parse.commands import COMPARISONS
from derive.audit.parse.cursor import END, Cursor
from derive.audit.parse.items import Item, Items, ItemShape, latex_of, split
from derive.audit.parse.names import begins_name
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    TWO,
    UNSAID,
    ZERO,
    Kind,
    Node,
    add,
    at,
    derivative,
    factors_of,
    listed,
    multiply,
    number,
    power,
    subtract,
    symbol,
)
from derive.audit.parse.vocabulary import stem

_DIFFERENTIALS = (r"\partial", "d")
_MAX_ORDER = 4
_GROUPS = ("0", "1", "2", "+")  # Σ_0 and Σ_1 run over the rows of two groups.


def is_leibniz(top: Items, bottom: Items) -> bool:
    """Whether a fraction is a derivative, and no ratio with a `d` in it."""
    if top and bottom and top[0].sign == r"\partial":
        if begins_name(bottom[0]) or _repeated(bottom) != bottom:
            return True
    elif top[1:] and bottom[1:] and top[0].sign == bottom[0].sign == r"\delta":
        return begins_name(bottom[1]) and top[1].sign != "_" and len(split(bottom, "+", "-")) == 1
    if not top or len(bottom) < 2 or not {top[0].sign, bottom[0].sign} <= set(_DIFFERENTIALS):
        return False
    if r"\partial" in (top[0].sign, bottom[0].sign):
        return True
    is_sum = any(item.sign in ("+", "-") for item in bottom)
    return not is_sum and "_" not in (bottom[1].sign, top[1].sign if top[1:] else "")


def _repeated(bottom: Items) -> Items:
    """∂x ∂x for (∂x)²."""
    is_squared = len(bottom) == 2 and bottom[0].parts and latex_of(bottom[1:]) == "^{2}"
    inner = bottom[0].content if is_squared and len(bottom[0].parts) == 1 else ()
    return inner * 2 if inner and inner[0].sign in _DIFFERENTIALS else bottom


def read_leibniz(cursor: Cursor, top: Items, bottom: Items) -> Node:
    has_order = len(top) > 1 and top[1].sign == "^"
    order = _order(cursor.read(top[1].content)) if has_order else 0
    variables = _variables(cursor, _repeated(bottom), order, top[0].sign)
    written = top[1 + has_order :]
    if (
        len(variables) == 2
        and not has_order
        and len(written) == 2
        and latex_of(written[1:]) == "^{2}"
    ):
        written = written[:1]  # ∂ℓ²/∂a∂b, with the order put after the name
    return derivative(cursor.read(written) if written else _operand(cursor), *variables)


def _order(node: Node) -> int:
    if node.kind is not Kind.NUMBER or not node.name.isdigit() or int(node.name) > _MAX_ORDER:
        raise Unreadable(f"only derivatives of a stated order up to {_MAX_ORDER} are read")
    return int(node.name)


def _variables(cursor: Cursor, bottom: Items, order: int, sign: str) -> list[Node]:
    """One variable for each order. The order above tells ∂σ² twice by σ from once by σ²."""
    variables: list[Node] = []
    is_signed = bottom[0].sign in (*_DIFFERENTIALS, sign)  # Authors do forget the lower ∂.
    for piece in split(bottom, bottom[0].sign)[1:] if is_signed else split(bottom, r"\partial"):
        repeats = 1
        if piece and piece[0].sign == "^":
            repeats, piece = _order(cursor.read(piece[0].content)), piece[1:]
        piece = tuple(item for item in piece if item.sign != ",")
        is_call = any(item.shape is ItemShape.BRACKETS for item in piece[1:])
        found = [cursor.read(piece)] if is_call else cursor.factors(piece)
        if len(found) > 2 and not order:
            found = [multiply(*found)]
        if (
            repeats == 2
            and len(found) == 1
            and found[0].args[1:] == (TWO,)
            and found[0].kind is Kind.POWER
        ):
            # ∂²z² mostly gives the order twice, but ∂²σ² is by the variance.
            is_variance = found[0].args[0].name in (r"\sigma", r"\tau")
            found = (
                found
                if is_variance != cursor.choices.take("reach", piece[0].start)
                else [found[0].args[0]]
            )
        variables += found * repeats
    for position in reversed(range(len(variables))):
        variable, missing = variables[position], order - len(variables)
        if missing > 0 and variable.kind is Kind.POWER:
            base, times = variable.args[0], _order(variable.args[1])
            if times == 4 and missing == 1:
                base, times = power(base, TWO), 2
            variables[position : position + 1] = [base] * times
    if not 0 < len(variables) <= _MAX_ORDER or order > len(variables):
        raise Unreadable("the derivative's order and its variables do not match")
    return variables


def _operand(cursor: Cursor) -> Node:
    """What an operator acts on: a bracket or function that follows it, or else the product."""
    start, first = cursor.position, cursor.peek()
    is_last = cursor.peek(1) is END and first.text == "( )"
    if first is END or (is_last and len(split(first.content, ";", "|", r"\mid")) == 2):
        cursor.position = len(cursor.items)  # ∇(y; θ) names no function either.
        return UNSAID
    whole = cursor.term()
    if whole.kind is not Kind.MULTIPLY:
        return whole
    end, cursor.position = cursor.position, start
    factor = cursor.factor()
    has_more_operators = any(
        rest.kinds & {Kind.DERIVATIVE, Kind.GRADIENT} for rest in whole.args[1:]
    )
    is_bracket = first.shape is ItemShape.BRACKETS and factor.kind not in (
        Kind.POWER,
        Kind.TRANSPOSE,
    )
    is_opening = not any(
        begins_name(item) or item.sign == r"\sum" or item.shape is ItemShape.BRACKETS
        for item in cursor.items[:start]
    )
    is_score = factor.name == "log" and factor.args[0].kind is Kind.CALL
    is_applied = factor.kind in (Kind.CALL, Kind.FUNCTION) and (is_score or not is_opening)
    is_matrix = factor.is_letter and stem(factor.name).isupper() and not is_opening
    is_short = is_bracket or has_more_operators or is_applied or is_matrix
    if is_short != (factor != whole and cursor.choices.take("reach", first.start)):
        return factor
    cursor.position = end
    return whole


def read_subscripted(cursor: Cursor) -> Node:
    r"""`\partial_x f`, `\nabla f` or `\nabla^2_\theta f`."""
    sign = cursor.take().sign
    lower, upper = cursor.scripts()
    order = _order(cursor.read(upper)) if upper else 1
    variables = cursor.factors([item for item in lower if item.sign != ","]) if lower else []
    if sign == r"\nabla":
        if not cursor.at_factor() and not (variables and cursor.peek() is END):
            return symbol(sign)
        if len(variables) == 2 and order == 2:
            return derivative(_operand(cursor), *variables)
        variable = listed(*variables) if len(variables) > 1 else (variables or [EMPTY])[0]
        start = cursor.position
        first = cursor.factor() if begins_name(cursor.peek()) else EMPTY
        if first.kind is Kind.TRANSPOSE and first.args[0].kind is Kind.CALL:  # ∇f(x)ᵀ d
            return first.with_args(Node(Kind.GRADIENT, str(order), (first.args[0], variable)))
        cursor.position = start
        return Node(Kind.GRADIENT, str(order), (_operand(cursor), variable))
    if not variables:
        raise Unreadable(r"\partial stands outside a fraction, and names no variable")
    return derivative(_operand(cursor), *(variables * order if len(variables) == 1 else variables))


def read_series(cursor: Cursor) -> Node:
    operator = cursor.take()
    kind = Kind.SUM if operator.sign == r"\sum" else Kind.PRODUCT
    lower, upper = cursor.scripts()
    group = latex_of(lower) if latex_of(lower) in _GROUPS and not upper else ""
    indices, first, over, condition = _range(cursor, () if group else lower)
    over = over or group
    last = cursor.read(upper) if upper else EMPTY
    start = cursor.position
    body = cursor.term()
    if not last and first in (ZERO, ONE) and indices[0].name in ("y", "d", r"\delta"):
        row = symbol("i")  # Σ_{y=0} runs over the rows in which y is 0.
        test = Node(Kind.RELATION, "=", (symbol(indices[0].name, row), first))
        indices, first, condition = [row], EMPTY, Node(Kind.ALL, "", (test,))
    elif not indices or (condition and not all(index.is_letter for index in indices)):
        indices = [_implied_index(multiply(body, condition))]
    elif not first and not over and indices[0].name not in cursor.vocabulary.indices | body.free:
        indices, over = [_implied_index(body)], latex_of(lower)  # Σ_{censored}
    if kind is Kind.SUM:
        body = _further_terms(cursor, body, indices[0].name, operator)
    else:
        body = _own_factors(cursor, body, indices[0], start)
    for index in reversed(indices):
        body, condition = Node(kind, over, (body, index, first, last, condition)), EMPTY
    return body


def _range(cursor: Cursor, lower: Items) -> tuple[list[Node], Node, str, Node]:
    """The indices, their first value, the set that they run over, and a condition on them."""
    indices: list[Node] = []
    conditions: list[Node] = []
    first, over = EMPTY, ""
    for piece in filter(None, split(lower, ",", ";", ":", "|", r"\mid", "\\\\")):
        signs = [item.sign for item in piece if item.sign in COMPARISONS]
        sides = split(piece, *COMPARISONS)
        if not signs and not first and not conditions:
            indices += cursor.factors(piece)
        elif (
            signs in (["="], [r"\ge"])
            and not first
            and all(item.sign == "'" for item in sides[0][1:])
        ):
            indices.append(cursor.read(sides[0]))
            first = cursor.read(sides[1])
        elif signs == [r"\in"] and not over:
            indices.append(cursor.read(sides[0]))
            over = latex_of(sides[1]).lower()
            with suppress(Unreadable):
                conditions.append(Node(Kind.RELATION, r"\in", (indices[-1], cursor.read(sides[1]))))
        elif signs == [r"\le", r"\le"] and not indices:
            indices.append(cursor.read(sides[1]))
        else:
            conditions.append(cursor.condition(piece))
            # Σ_{i<j} runs over pairs, while Σ_{i≠j} mostly runs over i alone.
            letters = [cursor.read(side) for side in sides]
            may_be_pairs = (
                not indices
                and len(letters) == 2
                and all(side.is_letter and side.name in "ijkl" for side in letters)
            )
            is_pairs = may_be_pairs and (signs == ["<"]) != cursor.choices.take(
                "pairs", piece[0].start
            )
            indices = indices or letters[: 1 + is_pairs]
    if not all(index.is_letter for index in indices) and (first or over or not conditions):
        raise Unreadable(f"the range {latex_of(lower)[:40]} is not read")
    condition = Node(Kind.ALL, "", tuple(conditions)) if conditions else EMPTY
    return list(dict.fromkeys(indices)), first, over, condition


def _implied_index(body: Node) -> Node:
    used = {name for node in body.find(Kind.SYMBOL) for index in node.args for name in index.names}
    candidates = sorted(used & body.free)
    if len(candidates) > 1 and "i" not in candidates:
        raise Unreadable("the sum does not say over which index it runs")
    return symbol("i" if "i" in candidates or not candidates else candidates[0])


def _further_terms(cursor: Cursor, first: Node, index: str, operator: Item) -> Node:
    """A sum without brackets takes in the terms up to the last one that has its index."""
    terms, ends = [first], [cursor.position]
    while cursor.peek().sign in ("+", "-"):
        term = cursor.term()
        if any(series.args[1].name == index for series in term.find(Kind.SUM)):
            break
        terms.append(term)
        ends.append(cursor.position)
    count = max(place + 1 for place, term in enumerate(terms) if not place or index in term.free)
    cursor.choices.has_bare_sums |= count > 1
    is_habit = count < len(terms) and cursor.vocabulary.has_bare_sums
    if is_habit and cursor.choices.take("long sum", operator.start):
        count = len(terms)
    cursor.position = ends[count - 1]
    return add(*terms[:count])


def _own_factors(cursor: Cursor, body: Node, index: Node, start: int) -> Node:
    """A product stops at the next series over its index, or perhaps at its last own factor."""
    factors = factors_of(body)
    others = [
        place
        for place, factor in enumerate(factors)
        if place and factor.kind in (Kind.PRODUCT, Kind.SUM) and factor.args[1] == index
    ]
    count = min(others, default=len(factors))
    own = max((place + 1 for place in range(count) if index.name in factors[place].free), default=1)
    if own < count and cursor.choices.take("reach", cursor.items[start].start):
        count = own
    if count == len(factors):
        return body
    cursor.position = start
    kept = []
    for _ in range(count):
        cursor.accept(r"\cdot", "*")
        kept.append(cursor.factor())
    return multiply(*kept)


def read_integral(cursor: Cursor) -> Node:
    cursor.take()
    lower, upper = cursor.scripts()
    if not upper:
        cursor.items = _without_measures(cursor.items, cursor.position)
    rest = cursor.items[cursor.position :]
    place = _differential(rest)
    if place is None:
        body, variable, length = _differential_above(cursor, rest)
    else:
        length = place + 2
        length += length < len(rest) and rest[length].sign in ("_", "'")
        variable = cursor.factors(rest[place + 1 : length])[0]
        written = rest[: place - (place > 0 and rest[place - 1].sign == r"\cdot")]
        if not written and length < len(rest):
            raise Unreadable("the differential stands before the integrand")
        body = cursor.read(written) if written else number(1)
    cursor.position += length
    if variable.kind is not Kind.SYMBOL or (rest[length:][:1] and rest[length].text == "( )"):
        raise Unreadable("the integral is not over a plain variable")
    if not (lower and upper):
        return Node(Kind.INTEGRAL, latex_of(lower), (body, variable, EMPTY, EMPTY))
    bounds = (cursor.read(split(lower, "=")[-1]), cursor.read(split(upper, "=")[-1]))
    return Node(Kind.INTEGRAL, "", (body, variable, *bounds))


def _without_measures(items: Items, start: int) -> Items:
    """dx for dμ(x) and for ν(dx): nothing is known of the measure."""
    plain = list(items)
    for place in reversed(range(start, len(items) - 1)):
        inner = items[place + 1].content if items[place + 1].text == "( )" else ()
        has_d = (inner[1:] and inner[0].sign == "d") or items[place - 1].sign == "d"
        if inner and has_d and items[place].sign in (r"\mu", r"\nu"):
            plain[place : place + 2] = inner
    return tuple(plain)


def _differential(items: Items) -> int | None:
    """The place of the `d` that closes an integral, past those of the integrals inside it."""
    inner = 0
    for place, item in enumerate(items[:-1]):
        inner += item.sign == r"\int"
        if item.sign == "d" and begins_name(items[place + 1]):
            if not inner:
                return place
            inner -= 1
    return None


def _differential_above(cursor: Cursor, items: Items) -> tuple[Node, Node, int]:
    r"""An integrand of the form `\frac{dx}{1 + x}`."""
    if items and items[0].sign == r"\frac":
        top, bottom = items[0].parts
        if (place := _differential(top)) is not None:
            numerator = cursor.read(top[:place]) if place else number(1)
            body = Node(Kind.DIVIDE, "", (numerator, cursor.read(bottom)))
            return body, cursor.read(top[place + 1 :]), 1
    raise Unreadable("the integral has no differential")


def read_entries(cursor: Cursor, body: Node) -> Node | None:
    """The vector `[f(x_i)]_{i=1}^n`, `_{i=1,...,n}` or `_{n × 1}`, if the scripts make it one."""
    script = cursor.peek().content if cursor.peek().sign == "_" else ()
    rows = {index for node in body.find(Kind.SYMBOL) for index in node.args if index.is_letter}
    sizes, sides = split(script, r"\cdot"), split(script, "=")
    first = ONE
    if len(sizes) == 2 and sizes[0] and latex_of(sizes[1]) == "1" and rows:
        index, last = _implied_index(body), cursor.read(sizes[0])
        cursor.take()
    elif len(sides) == 2 and (index := symbol(latex_of(sides[0]))) in rows:
        values = split(sides[1], ",")
        if latex_of(values[0]) not in ("0", "1") or not (values[1:] or cursor.peek(1).sign == "^"):
            return None
        upper = cursor.scripts()[1]
        first, last = cursor.read(values[0]), cursor.read(upper or values[-1])
    else:
        return None
    return Node(Kind.VECTOR, "", (body, index, first, last, EMPTY))


def read_limit(cursor: Cursor) -> Node:
    cursor.take()
    approach = split(split(cursor.scripts()[0], "\\\\")[0], r"\to")
    if len(approach) != 2 or not approach[1]:
        raise Unreadable("the limit does not say what tends where")
    variable, target = approach
    side = latex_of(target[-1].content) if target[-1].sign == "^" else target[-1].sign
    if side in ("+", "-"):
        target = target[:-1]
    parts = (cursor.term(), cursor.read(variable), cursor.read(target))
    return Node(Kind.LIMIT, side if side in ("+", "-") else "", parts)


def read_evaluation(cursor: Cursor, body: Node) -> Node:
    """The scripts of `[F(x)]_a^b` or `f(x)|_{x=a}`."""
    lower, upper = cursor.scripts()
    sides = split(lower, "=")
    if len(sides) == 2:
        variable = cursor.read(sides[0])
    else:
        letters = [name for name in "xtuzysv" if name in body.free] or sorted(body.free)
        if not upper or len(sides) > 2 or not letters:
            raise Unreadable("it does not say which variable takes the value")
        is_other = len(letters) > 1 and cursor.choices.take("variable", lower[0].start)
        variable = symbol(letters[is_other])
    first = cursor.read(sides[-1])
    if not upper:
        return at(body, variable, first)
    last = cursor.read(split(upper, "=")[-1])
    return subtract(
        Node(Kind.LIMIT, "-", (body, variable, last)),
        Node(Kind.LIMIT, "+", (body, variable, first)),
    )
