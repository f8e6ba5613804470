"""A gradient or Hessian whose entry is not the one that belongs in its place."""

from collections import Counter
from collections.abc import Iterator
from itertools import product

from derive.audit.bind.symbols import Symbols
from derive.audit.parse.printer import quote, to_latex
from derive.audit.parse.tree import Kind, Node, derivative, entries_of, symbol
from derive.audit.records import Finding

_MAX_SIDE = 10
Cells = dict[tuple[int, int], Node]


def check(symbols: Symbols) -> Iterator[Finding]:
    for chain in symbols.outline.displays:
        for member in chain.members:
            has_table = Kind.DERIVATIVE in member.tree.kinds and member.tree.find(
                Kind.MATRIX, Kind.LIST
            )
            for table in member.placed.find(Kind.MATRIX, Kind.LIST) if has_table else ():
                is_row = any(table in matrix.args for matrix in member.tree.find(Kind.MATRIX))
                for entry, message, right in () if is_row else _faults(table):
                    correction = to_latex(right) if right else None
                    span = entry.span or member.span
                    yield Finding.at(
                        symbols.outline.document,
                        span,
                        "error",
                        "layout",
                        message,
                        correction=correction,
                    )


def _faults(table: Node) -> Iterator[tuple[Node, str, Node | None]]:
    entries = [entry for entry in entries_of(table) if entry.kind is not Kind.DOTS]
    inner = [_derivative_in(entry) for entry in entries]
    if len(entries) < 2 or not all(inner) or len({node.args[0] for node in inner if node}) > 1:
        return
    orders = {len(node.args) - 1 for node in inner if node}
    is_vector = table.kind is Kind.LIST or 1 in (len(table.args), len(table.args[0].args))
    if orders == {1} and is_vector:
        for place, entry in enumerate(entries):
            if entry in entries[:place]:
                yield entry, f"the gradient lists {quote(entry)} twice", None
    elif (
        orders == {2}
        and not is_vector
        and {len(row.args) for row in table.args} == {len(table.args)}
    ):
        yield from _hessian_faults(table)


def _derivative_in(entry: Node) -> Node | None:
    """The derivative that an entry is, under any sign and expectation."""
    while entry.kind in (Kind.NEGATE, Kind.MOMENT):
        entry = entry.args[0]
    if entry.kind is not Kind.DERIVATIVE:
        return None
    variables = (v.args[0] if v.kind is Kind.TRANSPOSE else v for v in entry.args[1:])
    return entry.with_args(
        entry.args[0],
        *(symbol(v.name.rstrip("'"), *v.args) if v.kind is Kind.SYMBOL else v for v in variables),
    )


def _hessian_faults(matrix: Node) -> Iterator[tuple[Node, str, Node]]:
    cells = {
        (row, column): node
        for row, entries in enumerate(matrix.args[:_MAX_SIDE])
        for column, entry in enumerate(entries.args[:_MAX_SIDE])
        if (node := _derivative_in(entry))
    }
    axes = sorted({axis for place in cells for axis in place})
    orders = [
        dict(zip(axes, variables, strict=True))
        for variables in product(*(_likeliest(cells, axis) for axis in axes))
        if len(set(variables)) == len(axes)
    ]
    if not orders:
        return
    order = min(orders, key=lambda order: len(_misplaced(cells, order)))
    misplaced = _misplaced(cells, order)
    for row, column in misplaced if 3 * len(misplaced) <= len(cells) else ():
        entry, found = matrix.args[row].args[column], cells[row, column]
        right = derivative(found.args[0], order[row], order[column])
        message = (
            f"row {row + 1}, column {column + 1} of the Hessian differentiates by "
            f"{_listed(*found.args[1:])}, where {_listed(order[row], order[column])} is meant"
        )
        yield entry, message, entry.replace({found: right})


def _likeliest(cells: Cells, axis: int) -> list[Node]:
    """The two variables that a row and its column name most often."""
    named = Counter(v for place, node in cells.items() if axis in place for v in node.args[1:])
    return [variable for variable, _ in named.most_common(2)]


def _misplaced(cells: Cells, order: dict[int, Node]) -> list[tuple[int, int]]:
    return [
        (row, column)
        for (row, column), node in cells.items()
        if Counter(node.args[1:]) != Counter([order[row], order[column]])
    ]


def _listed(first: Node, second: Node) -> str:
    return f"{quote(first)} twice" if first == second else f"{quote(first)} and {quote(second)}"
