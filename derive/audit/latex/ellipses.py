"""Read `x_1 + x_2 + ... + x_n` as the sum that it stands for."""

from derive.audit.latex.tree import EMPTY, Kind, Node, number, symbol

_INDEX = symbol("i''")


def close_gaps(parts: list[Node], kind: Kind) -> list[Node]:
    """The terms or factors, with a run around an ellipsis as one sum or product."""
    gaps = [place for place, part in enumerate(parts[1:-1], 1) if part.kind is Kind.DOTS]
    if len(gaps) != 1:
        return parts
    gap = gaps[0]
    differences: set[tuple[Node, Node]] = set()
    pattern = _pattern(parts[gap - 1], parts[gap + 1], differences)
    if pattern is None or len(differences) != 1:
        return parts
    ((low, high),) = differences
    if low.kind is not Kind.NUMBER or not low.name.isdigit():
        return parts
    start, first = gap - 1, int(low.name)
    while start and parts[start - 1] == pattern.replace({_INDEX: number(first - 1)}):
        start, first = start - 1, first - 1
    if start == gap - 1 and first > 1:
        return parts  # one term does not show the step
    series = Node(kind, "", (pattern, _INDEX, number(first), high, EMPTY))
    return [*parts[:start], series, *parts[gap + 2 :]]


def _pattern(first: Node, last: Node, differences: set[tuple[Node, Node]]) -> Node | None:
    """What two terms have in common, with the index where the first has a number."""
    if first == last:
        return first
    if first.kind is Kind.NUMBER:
        differences.add((first, last))
        return _INDEX
    if (first.kind, first.name, len(first.args)) != (last.kind, last.name, len(last.args)):
        return None
    parts = [_pattern(*pair, differences) for pair in zip(first.args, last.args, strict=True)]
    return None if None in parts else first.with_args(*parts)  # type: ignore[arg-type]
