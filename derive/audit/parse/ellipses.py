"""Read `x_1 + x_2 + ... + x_n` as the sum that it stands for."""

from derive.audit.parse.tree import EMPTY, Kind, Node, number, symbol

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


def as_vector(entries: list[Node]) -> Node | None:
    """The column that `a_1, a_2, ..., a_n` lists."""
    if len(entries) < 3 or entries[-2].kind is not Kind.DOTS:
        return None
    first = [entry for entry in entries if entry.kind is not Kind.DOTS][:1]
    closed = close_gaps([*first, *entries[-2:]], Kind.VECTOR)
    if len(closed) != 1:
        return None
    pattern = closed[0].args[0]
    between = [entry for entry in entries[1:-2] if entry.kind is not Kind.DOTS]
    return closed[0] if all(_is_instance(entry, pattern) for entry in between) else None


def _is_instance(entry: Node, pattern: Node) -> bool:
    indices = {index for node in entry.find(Kind.SYMBOL) for index in node.args}
    return any(pattern.replace({_INDEX: index}) == entry for index in indices)
