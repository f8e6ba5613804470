"""Put trees in the place of symbols, without capturing an index."""

from collections.abc import Mapping
from functools import lru_cache

from derive.audit.bind.names import plain
from derive.audit.parse.tree import BINDERS, Kind, Node, at, symbol


def substitute(node: Node, replacements: Mapping[Node, Node]) -> Node:
    """A bare key also stands for its elements: with β replaced by b, β_j becomes b_j."""
    pairs = tuple(pair for pair in replacements.items() if pair[0] != pair[1])
    return _substituted(node, pairs) if pairs else node


@lru_cache(maxsize=1024)
def _substituted(node: Node, pairs: tuple[tuple[Node, Node], ...]) -> Node:
    return _substitute(node, {(plain(old.name), old.args): new for old, new in pairs}, {})


_Changes = dict[tuple[str, tuple[Node, ...]], Node]


def _substitute(node: Node, changes: _Changes, done: dict[Node, Node]) -> Node:
    if node not in done:
        names = {plain(name) for name in node.names}
        is_touched = any(name in names for name, _ in changes)
        done[node] = _changed(node, changes, done) if is_touched else node
    return done[node]


def _changed(node: Node, changes: _Changes, done: dict[Node, Node]) -> Node:
    def inner(part: Node) -> Node:
        return _substitute(part, changes, done)

    if node.kind is Kind.SYMBOL:
        name = plain(node.name)
        if (name, node.args) in changes:
            return changes[name, node.args]
        indices = tuple(map(inner, node.args))
        if (whole := changes.get((name, ()))) is None or whole.kind is Kind.NUMBER:
            return node.with_args(*indices)
        if whole.kind is Kind.SYMBOL:
            is_same = plain(whole.name) == name and whole.args == indices
            return node if is_same else symbol(whole.name, *whole.args, *indices)
        return Node(Kind.ELEMENT, "", (whole, *indices))
    if node.kind in (Kind.CALL, Kind.GENERIC):
        head = node.args[0]
        return node.with_args(head.map(inner), *map(inner, node.args[1:]))
    if node.kind in BINDERS:
        return _under_binder(node, changes, done)
    if node.kind is Kind.DERIVATIVE:
        # f'(x) at x = 2 is differentiated first, and only then evaluated.
        for variable in node.args[1:]:
            key = plain(variable.name), variable.args
            new = changes.get(key)
            if new is not None and (new.kind is not Kind.SYMBOL or new.name in node.names):
                rest = {old: value for old, value in changes.items() if old != key}
                return at(_substitute(node, rest, {}), variable, new)
    return node.map(inner)


def _under_binder(node: Node, changes: _Changes, done: dict[Node, Node]) -> Node:
    body, variable, *rest = node.args
    outer, within = rest[:2], [body, *rest[2:]]
    own = {key: new for key, new in changes.items() if key != (plain(variable.name), variable.args)}
    if variable.is_letter and any(variable.name in new.free for new in own.values()):
        fresh = symbol(variable.name + "#")
        within, variable = [substitute(part, {variable: fresh}) for part in within], fresh
    body, *conditions = (_substitute(part, own, {}) for part in within)
    limits = (_substitute(part, changes, done) for part in outer)
    return node.with_args(
        body, variable.map(lambda index: _substitute(index, own, {})), *limits, *conditions
    )


def match_indices(patterns: tuple[Node, ...], indices: tuple[Node, ...]) -> dict[Node, Node] | None:
    """The values of the letters in a definition's subscripts, or None if the use does not fit."""
    found: dict[Node, Node] = {}
    for pattern, index in zip(patterns, indices, strict=False):
        if pattern.is_letter:
            if found.setdefault(pattern, index) != index:
                return None
        elif pattern != index:
            is_alike = pattern.kind is index.kind is Kind.SYMBOL and pattern.name == index.name
            nested = match_indices(pattern.args, index.args) if is_alike else None
            if nested is None:
                return None
            found |= nested
    return found
