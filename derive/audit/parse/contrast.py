"""The part in which two members differ, where all around it is written alike."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from derive.audit.parse import commands
from derive.audit.parse.items import Item, Items, ItemShape, spelling_of
from derive.audit.parse.names import begins_name

_ATTACHED = ("_", "^", "'", "!", "/")
_SEPARATORS = commands.RELATIONS | {",", ";", "|", r"\mid", r"\|"}
_PREFIXES = (r"\sum", r"\int", r"\cdot", *commands.OPTIMA)


class Contrast(NamedTuple):
    """`is_enclosed` says that the parts stand in brackets, or in a command's argument."""

    left: Items
    right: Items
    is_enclosed: bool


def contrasts(left: Items, right: Items, *, is_enclosed: bool = False) -> Iterator[Contrast]:
    """Ever smaller pairs of whole subexpressions. If any pair is equal, so are the members."""
    for pieces in _terms, _factors:
        before = left, right
        if pieces is _factors and max(len(_terms(left)), len(_terms(right))) > 1:
            return
        left, right = _without_common(pieces(left), pieces(right))
        if not (left and right) or left[-1].sign in commands.OPERATORS:
            return
        if (left, right) != before:
            yield Contrast(left, right, is_enclosed)
    unlike = [
        parts
        for a, b in zip(left, right, strict=False)
        for parts in zip(a.parts, b.parts, strict=False)
        if spelling_of(parts[0]) != spelling_of(parts[1]) and _is_operand(a)
    ]
    if len(unlike) == 1 and _differ_only_in(left, right, *unlike[0]):
        yield Contrast(*unlike[0], True)
        yield from contrasts(*unlike[0], is_enclosed=True)


def _is_operand(item: Item) -> bool:
    is_plain = item.shape in (ItemShape.BRACKETS, ItemShape.BRACES) or item.sign in (r"\sqrt", "^")
    is_ratio = item.sign == r"\frac" and not any(
        part and part[0].sign in (r"\partial", "d") for part in item.parts
    )
    return (is_plain or is_ratio) and not any(
        inner.sign in _SEPARATORS for part in item.parts for inner in part
    )


def _differ_only_in(left: Items, right: Items, old: Items, new: Items) -> bool:
    def outline(items: Items, part: Items) -> list[object]:
        return [
            (item.text, ["" if one is part else spelling_of(one) for one in item.parts])
            for item in items
        ]

    return bool(old and new) and outline(left, old) == outline(right, new)


def _terms(items: Items) -> list[Items]:
    cuts = [
        place
        for place, item in enumerate(items)
        if place and item.sign in ("+", "-") and items[place - 1].sign not in commands.OPERATORS
    ]
    return _cut(items, cuts)


def _factors(items: Items) -> list[Items]:
    """A cut stands after an operator's scripts, before a differential, or between two groups."""
    cuts, head = [], items[0]
    for place, item in enumerate(items[1:], 1):
        if item.sign in _ATTACHED or items[place - 1].sign == "/":
            continue
        is_differential = (
            item.sign == "d" and place + 1 < len(items) and begins_name(items[place + 1])
        )
        is_closed = head.shape is ItemShape.BRACKETS or head.sign == r"\frac"
        if head.text in _PREFIXES or item.sign == r"\cdot" or is_differential or is_closed:
            cuts.append(place)
        head = item
    return [items] if any(item.sign in _SEPARATORS for item in items) else _cut(items, cuts)


def _cut(items: Items, cuts: Sequence[int]) -> list[Items]:
    return [items[a:b] for a, b in zip([0, *cuts], [*cuts, len(items)], strict=True)]


def _without_common(left: list[Items], right: list[Items]) -> tuple[Items, Items]:
    def common(one: list[Items], other: list[Items]) -> int:
        alike = (spelling_of(a) == spelling_of(b) for a, b in zip(one, other, strict=False))
        return len(list(takewhile(bool, alike)))

    start = common(left, right)
    end = common(left[start:][::-1], right[start:][::-1])
    first, second = (sum(side[start : len(side) - end], ()) for side in (left, right))
    return first, second
