"""Parse matrices and cases."""

from derive.audit.limits import Unreadable
from derive.audit.parse.commands import CASES, COMPARISONS
from derive.audit.parse.cursor import Cursor
from derive.audit.parse.items import Item, Items, ItemShape, split
from derive.audit.parse.names import begins_name
from derive.audit.parse.tree import CASE, EMPTY, Kind, Node, function, number


def read_environment(cursor: Cursor, table: Item) -> Node:
    if table.text in CASES:
        return read_cases(cursor, table)
    rows = tuple(
        Node(Kind.LIST, "", tuple(read_entry(cursor, entry) for entry in split(row, "&")))
        for row in split(table.content, "\\\\")
        if row
    )
    if not rows:
        raise Unreadable("the matrix is empty")
    matrix = Node(Kind.MATRIX, "", rows)
    return function("det", matrix) if table.text == "vmatrix" else matrix


def read_entry(cursor: Cursor, items: Items) -> Node:
    """An entry of a matrix or list, which keeps its place so that it can be blamed."""
    if all(item.sign in (r"\cdot", r"\dots", ".", "*") for item in items):
        return Node(Kind.DOTS)
    items = items[:-1] if items[-1].sign in (".", ",") else items
    return cursor.placed(cursor.read(items), items)


def read_cases(cursor: Cursor, table: Item) -> Node:
    parts: list[Node] = []
    for row in split(table.content, "\\\\"):
        if any(item.sign != "&" for item in row):
            value, condition = _branch(row)
            while value and value[-1].sign in (",", ";", ".", ":", r"\quad"):
                value = value[:-1]
            parts += [cursor.read(value), _condition(cursor, condition, len(parts) // 2)]
    if not parts:
        raise Unreadable("the cases are empty")
    if CASE.name in parts[-1].names:
        parts[-1] = EMPTY
    return Node(Kind.CASES, "", tuple(parts))


def _branch(row: Items) -> tuple[Items, Items]:
    row = row[row[0].sign == "&" :]
    for place, item in enumerate(row):
        if item.sign in ("&", r"\quad", ",") or item.shape is ItemShape.TEXT:
            return row[:place], row[place:]
        if item.sign in COMPARISONS:
            # Only spaces set the condition off, so it begins at the symbol before the sign.
            while place > 0 and not begins_name(row[place]):
                place -= 1
            return row[:place], row[place:]
    raise Unreadable("a case has no condition")


def _condition(cursor: Cursor, items: Items, place: int) -> Node:
    formula = [item for item in items if item.sign not in ("&", r"\quad", ",", ".")]
    if len(formula) == 1 and formula[0].text == "( )":
        items = formula[0].content
    if any(item.sign in COMPARISONS for item in items):
        return cursor.condition(items)
    words = " ".join(item.text for item in items).lower()
    if any(word in words for word in ("otherwise", "else", "o.w")):
        return EMPTY
    if "prob" in words or "w.p" in words or not words.strip("&, "):
        raise Unreadable("a case's condition is given in words")
    return Node(Kind.RELATION, "=", (CASE, number(place)))
