r"""The names that `\underbrace{...}_{A}` gives to parts of a formula."""

from collections.abc import Iterator, Sequence

from derive.audit.parse.commands import EQUALITIES, RELATIONS
from derive.audit.parse.items import Item, ItemShape
from derive.audit.parse.names import begins_name
from derive.audit.parse.nesting import nest
from derive.audit.parse.statements import Statement
from derive.audit.parse.tokens import Token

_SHORTEST = 3  # items. The label of a shorter part is mostly its size.
_NAMING = EQUALITIES | {r"\equiv"}


def named_parts(tokens: Sequence[Token]) -> Iterator[Statement]:
    for place, token in enumerate(tokens):
        if token.text not in (r"\underbrace", r"\overbrace"):
            continue
        middle = _end_of_group(tokens, place + 1)
        if middle >= len(tokens) or tokens[middle].text not in ("_", "^"):
            continue
        part = nest(tokens[place + 1 : middle])[0]
        label = nest(tokens[middle + 1 : _end_of_group(tokens, middle + 1)])[0]
        label = tuple(item for item in label if item.sign not in _NAMING)
        is_name = label and label[0].shape is ItemShape.ATOM and begins_name(label[0])
        is_name = is_name and all(
            item.sign in ("_", "^") or item.text == "( )" for item in label[1:]
        )
        is_formula = (len(part) >= _SHORTEST or any(item.parts[1:] for item in part)) and not any(
            item.sign in RELATIONS | {",", r"\dots", "&", "\\\\"} for item in part
        )
        if is_name and is_formula:
            sign = Item(ItemShape.ATOM, "=:", part[-1].end, part[-1].end)
            yield Statement([*part, sign, *label], "where")


def _end_of_group(tokens: Sequence[Token], start: int) -> int:
    depth = 0
    for place in range(start, len(tokens)):
        depth += (tokens[place].text == "{") - (tokens[place].text == "}")
        if depth <= 0:
            return place + 1
    return len(tokens)
