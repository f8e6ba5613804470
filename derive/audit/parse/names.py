"""Parse a symbol with all that belongs to it: accents, indices, labels, primes and arguments."""

import re

from derive.audit.limits import Unreadable
from derive.audit.parse import commands
from derive.audit.parse.cursor import Cursor
from derive.audit.parse.items import Item, Items, ItemShape, latex_of, split
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    RAISED_INDEX,
    Kind,
    Node,
    divide,
    function,
    integral,
    multiply,
    negate,
    number,
    power,
    symbol,
    total,
)
from derive.audit.parse.vocabulary import USUAL_FUNCTIONS, stem

_SEPARATORS = (",", ";", r"\mid", r"\|")
_INDICATORS = {"1", "I", r"\mathbb{I}", r"\mathbb{1}", r"\mathbf{1}", r"\mathbf{I}", r"\mathcal{I}"}
_PROBABILITIES = {r"\mathrm{Pr}", r"\mathbb{P}", r"\mathrm{Prob}"}
_NAME_COMMANDS = commands.GREEK | commands.ACCENTS | commands.FONTS
_TRANSPOSES = {"T", r"\top"}
_TOTALS = {"+", ".", r"\cdot", r"\bullet"}
_DENSITIES = ("p", "q", "P", "Q", r"\pi")
INVERSE_TRANSPOSES = {"-T", r"-\top", "-1'"}
ARRAY_SQUARES = {r"\otimes2", r"\odot2", r"\circ2"}


def begins_name(item: Item) -> bool:
    sign = item.sign
    return (
        item.shape in (ItemShape.WORD, ItemShape.TEXT)
        or (len(sign) == 1 and sign.isalpha())
        or sign in _NAME_COMMANDS
    )


def follows_one(item: Item) -> bool:
    """Whether the item makes a name or an indicator of the 1 before it."""
    is_event = item.shape is ItemShape.BRACKETS and any(
        part.sign in commands.COMPARISONS for part in item.content
    )
    return item.sign == "_" or is_event


def read_name(cursor: Cursor) -> Node:
    """A symbol, a call, a moment or an indicator, with an exponent written inside it."""
    name = latex_of([cursor.take()])
    if name == r"\Delta" and cursor.peek().shape is ItemShape.ATOM and begins_name(cursor.peek()):
        name += " " + latex_of([cursor.take()])  # a change in x, and no product
    if name in _INDICATORS and (indicator := _indicator(cursor)) is not None:
        return indicator
    if name == "I" and cursor.peek().sign == "_" and len(split(cursor.peek(1).content, ",")) == 2:
        limit, shapes = cursor.take().content, split(cursor.take().content, ",")
        return function("betainc", *map(cursor.read, (*shapes, limit)))
    if margin := _margin(cursor, name):
        return margin
    if commands.MOMENTS.get(name) == "E" and (mean := _weighted_mean(cursor)):
        return mean
    head, exponent = _scripted(cursor, name)
    is_exponential = name == "e" and exponent is not None
    node = head if is_exponential else _applied(cursor, head, name)
    if exponent is None:
        return node
    if node.kind is Kind.CALL and exponent == negate(ONE) and not _is_matrix_valued(node):
        return node.with_args(symbol(head.name + "^{-1}", *head.args), *node.args[1:])
    if node is head and _is_listed(cursor.peek()):
        raise cursor.unexpected()
    return power(node, exponent)


def _is_matrix_valued(call: Node) -> bool:
    """I⁻¹(θ) inverts the information at θ, while F⁻¹(u) inverts the function."""
    is_parameter = stem(call.args[1].name) in (r"\theta", r"\beta", r"\gamma", r"\alpha")
    name = stem(call.args[0].name)
    return name in (*"IJVWK", r"\Sigma", r"\Omega", r"\mathcal{I}") or (
        name == "H" and is_parameter
    )


def _margin(cursor: Cursor, name: str) -> Node | None:
    """A table's total over an index, as in n_{i+}, or its mean, as in ȳ_{i·}."""
    script = cursor.peek().content if cursor.peek().sign == "_" else ()
    marks = [item.sign for item in script if item.sign != ","]
    if len(marks) not in (2, 3) or _TOTALS.isdisjoint(marks) or (marks[1] == "+" and marks[2:]):
        return None
    if not all(mark in _TOTALS or mark in cursor.vocabulary.indices for mark in marks):
        return None
    if (stem(name), len(marks)) not in cursor.vocabulary.tables:
        return None
    cursor.take()
    letters = [
        symbol(usual + "'" * (usual in marks) if mark in _TOTALS else mark)
        for mark, usual in zip(marks, "ijk", strict=False)
    ]
    is_mean = name.startswith(r"\bar")
    node, count = symbol(name[5:-1] if is_mean else name, *letters), ONE
    for letter in (letter for letter in letters if letter.name not in marks):
        node, count = total(node, letter), total(count, letter)
    return divide(node, count) if is_mean else node


def _weighted_mean(cursor: Cursor) -> Node | None:
    r"""`E_{z \sim q(z)}[f(z)]` and `E_{q(z)}[f(z)]` are the integral of q times f."""
    script = cursor.peek().content if cursor.peek().sign == "_" else ()
    *variable, law = split(script, r"\sim")
    if not law or law[-1].text != "( )" or stem(latex_of(law[:1])) not in _DENSITIES:
        return None
    try:
        density = cursor.read(law)
    except Unreadable:
        return None
    if density.kind is not Kind.CALL or "," in re.split("[|;]", density.name)[0]:
        return None
    value = density.args[1]
    if value.kind is not Kind.SYMBOL or (variable and latex_of(variable[0]) != value.name):
        return None
    cursor.take()
    body = cursor.factor() if cursor.peek().shape is ItemShape.BRACKETS else cursor.term()
    return integral(multiply(density, body), value, EMPTY, EMPTY)


def _scripted(cursor: Cursor, name: str) -> tuple[Node, Node | None]:
    indices: list[Node] = []
    exponent, label, primes, seen = None, "", "", set()
    while (sign := cursor.peek().sign) in ("_", "^", "'") and sign not in seen:
        script = cursor.peek().content
        if sign == "^" and latex_of(script) in _TRANSPOSES | INVERSE_TRANSPOSES | ARRAY_SQUARES:
            break
        cursor.take()
        if sign == "'" or (script and all(item.sign == "'" for item in script)):
            primes += "'" * max(len(script), 1)
            continue
        seen.add(sign)
        if sign == "_":
            found, lower = _subscript(cursor, script, name)
            indices, name = indices + found, name + lower
        elif raised := _raised_index(cursor, script, name):
            indices, label = [cursor.read(raised), *indices], RAISED_INDEX
        elif length := _label_length(cursor, script, name):
            label = f"^{{{latex_of(script[:length])}}}"
            exponent = cursor.read(script[length].content) if script[length:] else None
        else:
            exponent = cursor.read(script)
    return symbol(name + _plain(label) + primes, *indices), exponent


def _plain(label: str) -> str:
    return re.sub(r"\\mathrm\{(\w+)\}", r"\1", label)


def _subscript(cursor: Cursor, script: Items, base: str) -> tuple[list[Node], str]:
    """The indices in a subscript, and its other part as a label."""
    indices: list[Node] = []
    labels: list[str] = []
    for piece in split(script, ","):
        is_label = (base, latex_of(piece)) in cursor.vocabulary.lower_labels
        found = [] if is_label else indices_in(cursor, piece)
        indices += found
        if not found and piece:
            labels.append(_plain(latex_of(piece)))
    return indices, f"_{{{','.join(labels)}}}" if labels else ""


def indices_in(cursor: Cursor, piece: Items) -> list[Node]:
    """The indices that a subscript lists, or none if it is a label."""
    if len(piece) == 2 and all(item.sign.isdigit() for item in piece):
        return [number(item.sign) for item in piece]
    try:
        is_arithmetic = any(item.sign in ("+", "-") for item in piece)
        found = [cursor.read(piece)] if is_arithmetic else cursor.factors(piece)
    except Unreadable:
        return []
    for index in found:
        letters = {node.name.rstrip("'") for node in index.walk() if node.is_letter}
        if not letters <= cursor.vocabulary.indices or Kind.FUNCTION in index.kinds:
            return []
    return found


def _raised_index(cursor: Cursor, script: Items, base: str) -> Items:
    """What numbers the symbol in x^{(i)}, W^{[l]} or a^{l-1}. In x^{(a-1)} nothing does."""
    is_bracketed = len(script) == 1 and script[0].text in ("( )", "[ ]")
    inner = script[0].content if is_bracketed else script
    match = re.fullmatch(r"([a-zA-Z]|\\ell)([+-][12])?|\d+", _plain(latex_of(inner)))
    if base == "e" or match is None:
        return ()
    if match[1] in cursor.vocabulary.layers or (is_bracketed and not match[2]):
        return inner
    return inner if is_bracketed and match[1] in ("t", "k", "l", "L", "i", "m", "s", "r") else ()


def _label_length(cursor: Cursor, script: Items, base: str) -> int:
    """How many items of a superscript are a label, as in θ^*, β^{OLS} and τ^{xz^2}."""
    label = script[:-1] if len(script) > 1 and script[-1].sign == "^" else script
    if base == "e" or not label:
        return 0
    if len(label) == 1:
        is_mark = label[0].sign in ("*", "+", "-", r"\dagger", r"\circ")
        is_mark |= (base, label[0].sign) in cursor.vocabulary.labels
        is_word = label[0].shape in (ItemShape.WORD, ItemShape.TEXT)
        return int(is_mark or (is_word and latex_of(label) not in cursor.vocabulary.letters))
    if label[0].sign.isalpha() and all(item.sign.isdigit() for item in label[1:]):
        return len(label)  # C1 is no product, as 1C would be.
    if cursor.vocabulary.is_survey or not all(item.sign.isalpha() for item in label):
        return 0
    unknown = sum(item.sign not in cursor.vocabulary.letters for item in label)
    return len(label) if 2 * unknown > len(label) else 0


def _is_listed(item: Item) -> bool:
    return item.shape is ItemShape.BRACKETS and len(_arguments(item.content)[0]) > 1


def _applied(cursor: Cursor, head: Node, base: str) -> Node:
    brackets = cursor.peek()
    is_bracketed = brackets.text in ("( )", "[ ]", r"\{ \}") and bool(brackets.content)
    is_energy = brackets.text == "( )" and (
        base in cursor.vocabulary.redefined
        or (base == "E" and _arguments(brackets.content)[1][:1] == ",")
    )
    if base in commands.MOMENTS and is_bracketed and not is_energy:
        return _moment(cursor, commands.MOMENTS[base], head)
    if base in commands.MOMENTS and base != "E" and cursor.at_factor():
        return Node(Kind.MOMENT, commands.MOMENTS[base], (cursor.term(),))
    if not is_bracketed:
        return head
    is_event = any(item.sign in commands.RELATIONS for item in brackets.content)
    if base in _PROBABILITIES or (is_event and stem(base) in ("P", "p")):
        head = symbol("P", *head.args)
    pieces, separators = _arguments(brackets.content)
    is_number = (head.name, bool(head.args)) in cursor.vocabulary.values
    is_word = (base.startswith(r"\mathrm") and not is_number) or base in _PROBABILITIES or is_event
    if len(pieces) == 1 and not is_word and not _is_call(cursor, head, brackets):
        return head
    cursor.take()
    arguments = tuple(_argument(cursor, piece) for piece in pieces)
    return Node(Kind.CALL, separators, (head, *arguments))


def _moment(cursor: Cursor, name: str, head: Node) -> Node:
    brackets = cursor.take()
    pieces, separators = _arguments(brackets.content)
    count = len(re.split("[|;]", separators)[0]) + 1
    if count > (2 if name == "Cov" else 1):
        return Node(Kind.OPAQUE, f"{head.name}[{latex_of(brackets.content)}]")
    node = Node(
        Kind.MOMENT,
        name if count == 2 or name == "E" else "Var",
        tuple(map(cursor.read, pieces[:count])),
    )
    given = tuple(_argument(cursor, piece) for piece in pieces[count:])
    return Node(Kind.MOMENT, "given", (node, *given)) if given else node


def _arguments(content: Items) -> tuple[list[Items], str]:
    bars = [position for position, item in enumerate(content) if item.sign == "|"]
    is_double = len(bars) == 2 and bars[1] == bars[0] + 1
    signs = (*_SEPARATORS, "|") if len(bars) % 2 or is_double else _SEPARATORS
    separators = "".join(
        item.sign if item.sign in ",;" else "|" for item in content if item.sign in signs
    )
    return split(content, *signs), separators


def _argument(cursor: Cursor, piece: Items) -> Node:
    if len(piece) == 1 and piece[0].sign in (r"\cdot", r"\dots", "."):
        return Node(Kind.DOTS)
    try:
        is_event = any(item.sign in commands.COMPARISONS for item in piece)
        return cursor.condition(piece) if is_event else cursor.read(piece)
    except Unreadable:
        return Node(Kind.OPAQUE, latex_of(piece))


def _is_call(cursor: Cursor, head: Node, brackets: Item) -> bool:
    """Whether `a(b)` is a call. Where the document allows both, the other is a second reading."""
    vocabulary, content = cursor.vocabulary, brackets.content
    key = (head.name, bool(head.args))
    if brackets.text != "( )":
        is_function = key in vocabulary.functions or stem(head.name) in USUAL_FUNCTIONS
        return is_function and key not in vocabulary.values
    if vocabulary.is_survey or content[0].sign == r"\cdot":
        return True
    is_sum = any(item.sign in ("+", "-") for item in content[1:])
    is_value = key in vocabulary.values
    if (
        len(content) > 1
        and all(item.sign.isupper() for item in content)
        and key not in vocabulary.functions
    ):
        return False
    if head.name.endswith("'"):
        # X'(y - μ) is a transpose, unless X is a function.
        plain = (head.name.rstrip("'"), bool(head.args))
        if plain in vocabulary.functions or stem(head.name) in USUAL_FUNCTIONS:
            return not (head.args and is_sum)
        return not (is_sum or head.name in vocabulary.transposed) or (
            head.name.endswith("''") and not head.args
        )
    # A function of θ that also stands bare is a factor before a sum that lacks θ, or has itself.
    signs = {item.sign for item in content}
    is_foreign = content[0].sign == "1" and signs.isdisjoint(
        vocabulary.arguments.get(head.name, signs)
    )
    if is_sum and is_value and (head.name in signs or is_foreign):
        likely = False
    elif key in vocabulary.functions:
        likely = True
    elif stem(head.name) in USUAL_FUNCTIONS:
        likely = not (is_sum and is_value)
    else:
        is_atom = len(content) == 1 and begins_name(content[0])
        is_atom |= head.name in (r"\sigma", r"\Lambda") and not is_value  # the logistic function
        likely = is_atom or not (is_sum or is_value or content[0].sign in ("-", r"\frac"))
    if likely and not is_value and key in vocabulary.functions:
        return True
    if not likely and is_value and key not in vocabulary.functions:
        return False
    return likely != cursor.choices.take("call", head.name)


def _indicator(cursor: Cursor) -> Node | None:
    first, second = cursor.peek(), cursor.peek(1)
    content = first.content
    if first.sign == "_" and len(content) == 1 and content[0].shape is ItemShape.BRACKETS:
        if second.text == "( )" and len(split(content[0].content, ",")) == 2:
            cursor.position += 2
            inside = (cursor.read(second.content), cursor.read(content))
            return function("indicator", Node(Kind.RELATION, r"\in", inside))
        content = content[0].content
    is_held = first.sign == "_" or first.shape is ItemShape.BRACKETS
    if not is_held or not any(item.sign in commands.COMPARISONS for item in content):
        return None
    cursor.take()
    return function("indicator", cursor.condition(content))


def read_number(cursor: Cursor) -> Node:
    digits = ""
    while (sign := cursor.peek().sign).isdecimal() or (sign == "." and "." not in digits):
        digits += cursor.take().sign
    if not digits.isascii() or not digits.strip(".") or len(digits) > 60:
        raise Unreadable(f"{digits[:20]} is not read as a number")
    return number(digits.rstrip("."))
