"""Find the statements in a block of maths: members joined by relations, over any number of rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from derive.audit.parse.commands import (
    CONNECTIVES,
    EQUALITIES,
    OPERATORS,
    OPTIMA,
    QUALIFIERS,
    RELATIONS,
)
from derive.audit.parse.items import Item, Items, ItemShape, flattened, latex_of, split

_PUNCTUATION = (",", ";", ".", ":")
_ASIDES = frozenset(["(", "where", "with", "let", "since", "as", "because", "using", "by"])
_LONGEST_ASIDE = 4  # items in a bracket, such as the number of an equation
_OTHER_TERMS = re.compile(r"(?i)const|(terms?|function).*\b(not|no|free|independent|without)\b")
_JOINERS = OPERATORS | RELATIONS


@dataclass
class Statement:
    """`lead` is the word or arrow before it. `conditions` say where it is claimed."""

    items: list[Item]
    lead: str = ""
    conditions: list[Items] = field(default_factory=list)

    @property
    def members(self) -> list[Items]:
        return split(self.items, *RELATIONS)

    @property
    def relations(self) -> list[str]:
        return [item.sign for item in self.items if item.sign in RELATIONS]


@dataclass
class DisplayLayout:
    """A block's statements. If `continues`, the first one goes on from the block before."""

    statements: list[Statement] = field(default_factory=list)
    continues: bool = False
    tags: list[Item] = field(default_factory=list)
    mistyped: list[Item] = field(default_factory=list)
    named_parts: list[Statement] = field(default_factory=list)


def lay_out(items: Items) -> DisplayLayout:
    layout = DisplayLayout()
    current: Statement | None = None
    lead = ""
    for written in split(items, "\\\\"):
        row = _mend_equals(_take_tags(written, layout), layout)
        row = _without_optimum(_with_constant(row))
        if all(item.sign in (r"\dots", "&") for item in row):
            continue
        is_first = True
        if current and current.lead in _ASIDES and _first_sign(row) in RELATIONS:
            current = next((s for s in layout.statements[::-1] if s.lead not in _ASIDES), current)
        for separator, clause in _clauses(row):
            lead = separator or lead
            if not clause:
                continue
            if current and is_first and _continues(current, clause, row, lead):
                current.items += _without_repeated_sign(current.items[-1], clause)
            elif _enumerates(clause, row):
                break
            elif current and _is_condition(clause, lead, is_first):
                current.conditions.append(clause)
            elif is_first or _has_relation(clause):
                current = Statement(list(clause), lead)
                layout.statements.append(current)
            is_first, lead = False, ""
    if layout.statements:
        layout.continues = layout.statements[0].items[0].sign in RELATIONS
    return layout


def _first_sign(row: Items) -> str:
    return next((item.sign for item in row if item.sign not in ("&", r"\quad")), "")


def _has_relation(items: Sequence[Item]) -> bool:
    return any(item.sign in RELATIONS for item in items)


def _take_tags(row: Items, layout: DisplayLayout) -> Items:
    layout.tags += [item for item in row if item.shape is ItemShape.TAG]
    row = tuple(item for item in row if item.shape is not ItemShape.TAG)
    if len(row) > 1 and row[-2].sign in (r"\quad", "&", r"\eqno") and row[-1].text == "( )":
        label = latex_of(row[-1].content)
        if re.fullmatch(r"\d+(\.\d+)*[a-z]?", label):
            layout.tags.append(Item(ItemShape.TAG, label, row[-1].start, row[-1].end))
            return row[:-2]
    return row


def _mend_equals(row: Items, layout: DisplayLayout) -> Items:
    """A row that ends in `)0` has lost the shift key: on many keyboards `=` is above `0`."""
    if len(row) > 1 and row[-1].sign == "0" and row[-2].shape is ItemShape.BRACKETS:
        layout.mistyped.append(row[-1])
        return (*row[:-1], Item(ItemShape.ATOM, "=", row[-1].start, row[-1].end))
    return row


def _with_constant(row: Items) -> Items:
    """`+ const` for a last term in words, such as "terms not involving μ"."""
    for place, (sign, item) in enumerate(pairwise(row), 1):
        inner = item.content[0] if item.text == "( )" and item.content else item
        if sign.sign == "+" and inner.shape is ItemShape.TEXT and _OTHER_TERMS.search(inner.text):
            return (*row[:place], Item(ItemShape.WORD, "const", item.start, row[-1].end))
    return row


def _without_optimum(row: Items) -> Items:
    """`min_x f(x) = x²` defines f, since its right side still has x."""
    formula = [item for item in row if item.sign not in ("&", r"\quad")]
    words = list(takewhile(lambda item: item.text in OPTIMA, formula))
    if not words or len(formula) < len(words) + 5 or formula[len(words)].sign != "_":
        return row
    script, *rest = formula[len(words) :]
    sign = next((k for k, item in enumerate(rest[:4]) if item.sign in EQUALITIES), 0)
    variable, right = latex_of(script.content[:1]), split(rest[sign + 1 :], *RELATIONS)[0]
    is_call = sign > 1 and rest[sign - 1].text == "( )"
    is_defining = any(latex_of([item]) == variable for item in flattened(right))
    has_optimum = any(item.text in OPTIMA for item in right)
    return row[row.index(rest[0]) :] if is_call and is_defining and not has_optimum else row


def _clauses(row: Items) -> Iterator[tuple[str, Items]]:
    """The row's formulas, each with the word or arrow that comes before it."""
    lead = ""
    clause: list[Item] = []
    after_gap = False
    for position, item in enumerate(row):
        following = row[position + 1] if position + 1 < len(row) else None
        if item.sign in (r"\quad", "&"):
            # A row's first & aligns it, and may stand anywhere in a formula.
            is_aligning = item.sign == "&" and all(one.sign != "&" for one in row[:position])
            after_gap |= not (is_aligning and following and _goes_on(clause, following))
            continue
        is_apart = after_gap and _has_relation(clause) and clause[-1].sign not in _JOINERS
        is_decimal = item.sign == "." and following is not None and following.sign.isdigit()
        if item.shape is ItemShape.TEXT and item.text.count("(") > item.text.count(")"):
            break  # the rest of the row is a remark in brackets
        if _is_remark(item, is_apart) or item.sign in (r"\implies", r"\forall"):
            yield lead, tuple(clause)
            lead, clause = _lead_of(item), []
        elif item.sign in _PUNCTUATION and not is_decimal and not _groups_digits(row, position):
            yield lead, tuple(clause)
            lead, clause = "", []
        elif is_apart and item.sign not in _JOINERS:
            yield lead, tuple(clause)
            lead, clause = "", [item]
        else:
            clause.append(item)
        after_gap = False
    yield lead, tuple(clause)


def _goes_on(clause: Sequence[Item], following: Item) -> bool:
    """Whether a large operator still lacks its operand, or a long bracket is a further factor."""
    last = next((item for item in reversed(clause) if item.sign not in ("_", "^")), None)
    return (last is not None and last.sign in (r"\sum", r"\prod", r"\int")) or (
        following.shape is ItemShape.BRACKETS
        and len(following.content) > _LONGEST_ASIDE
        and not _has_relation(following.content)
        and all(item.shape is not ItemShape.TEXT for item in following.content)
    )


def _groups_digits(row: Items, position: int) -> bool:
    """Whether this is the comma of 1,000 or 0,5: the member stays whole, and goes unread."""
    around = row[max(position - 1, 0) : position + 2]
    is_tight = len(around) == 3 and around[0].end + 3 >= around[2].start
    is_list = any(item.sign == r"\dots" for item in row[position:])
    return is_tight and around[0].sign.isdigit() and around[2].sign.isdigit() and not is_list


def _is_remark(item: Item, is_apart: bool) -> bool:
    if item.shape is not ItemShape.TEXT:
        return False
    first = re.split(r"[\s,:]+", item.text.lower())[0]
    return is_apart or first in CONNECTIVES or not first[:1].isalnum() or item.text.endswith(":")


def _lead_of(item: Item) -> str:
    if item.shape is ItemShape.TEXT:
        return "(" if item.text[0] == "(" else re.split(r"[\s,:]+", item.text.lower())[0]
    return "for" if item.sign == r"\forall" else "implies"


def _continues(current: Statement, clause: Items, row: Items, lead: str) -> bool:
    if current.items[-1].sign in _JOINERS or clause[0].sign in RELATIONS:
        return True
    if lead:
        return False
    if not _has_relation(clause) or not current.relations:
        return clause[0].shape is not ItemShape.TEXT and clause[0].sign != r"\dots"
    return clause[0].sign in OPERATORS and (clause[0].sign != "-" or row[0].sign == "&")


def _without_repeated_sign(last: Item, clause: Items) -> Items:
    """Some traditions end a row with `=` or `+`, and begin the next with it again."""
    return clause[1:] if last.sign in _JOINERS and last.sign == clause[0].sign else clause


def _enumerates(clause: Items, row: Items) -> bool:
    """Whether this is the start of `i = 1, ..., n`."""
    rest = [item.sign for item in row if item.start >= clause[-1].end]
    name, *values = split(clause, "=")
    is_first_value = len(values) == 1 and len(name) <= 2 and 0 < len(values[0]) <= 3
    is_listed = (
        rest[:1] == [","]
        and "=" not in rest[:4]
        and (r"\dots" in rest[:5] or (rest[1:2] != [r"\quad"] and "".join(rest[1:2]).isdigit()))
    )
    return is_first_value and is_listed


def _is_condition(clause: Items, lead: str, is_first: bool) -> bool:
    if lead in QUALIFIERS:
        return True
    if is_first or lead == "implies":
        return False
    if len(clause) == 1 and clause[0].shape is ItemShape.BRACKETS:
        return _has_relation(clause[0].content)
    signs = {item.sign for item in clause}
    return _has_relation(clause) and signs.isdisjoint({*EQUALITIES, r"\sim"})
