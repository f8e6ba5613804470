"""Reconcile loose notation between the two sides of a claim, by their symbols alone."""

from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field

from derive.audit.bind.names import index_letters, other_case, plain, symbols_in
from derive.audit.bind.shapes import Shapes
from derive.audit.bind.usage import Range, Usage
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import EMPTY, INFINITY, ONE, ZERO, Kind, Node, symbol, unsigned
from derive.audit.parse.vocabulary import stem

_VARIANTS = {
    r"\epsilon": r"\varepsilon",
    r"\phi": r"\varphi",
    r"\theta": r"\vartheta",
    r"\rho": r"\varrho",
}


@dataclass
class Harmony:
    """Changes to the trees of a claim. `remarks` say, by rule, what was loose."""

    range_of: Callable[[str], Range]
    symbols: dict[Node, Node] = field(default_factory=dict)
    ranges: dict[Range, Range] = field(default_factory=dict)
    summed: set[str] = field(default_factory=set)
    remarks: list[tuple[str, str]] = field(default_factory=list)
    _done: dict[Node, Node] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.symbols or self.ranges or self.summed)

    def apply(self, tree: Node) -> Node:
        if not self:
            return tree
        tree = self._rewritten(tree, self._done)
        for letter in sorted(self.summed & tree.free):
            ends = self.range_of(letter)
            tree = _sum_chain_rule(tree, letter, self.ranges.get(ends, ends))
        return tree

    def _rewritten(self, node: Node, done: dict[Node, Node]) -> Node:
        if node not in done:
            if node.kind in (Kind.SUM, Kind.PRODUCT) and node.args[2:4] in self.ranges:
                body, index, _, _, condition = node.args
                done[node] = node.with_args(
                    self._rewritten(body, done),
                    index,
                    *self.ranges[node.args[2], node.args[3]],
                    condition,
                )
            else:
                done[node] = self.symbols.get(node) or node.map(
                    lambda part: self._rewritten(part, done)
                )
        return done[node]


def aliases_of(
    both: list[list[Node]], usage: Usage
) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """Spellings of one thing: X and its rows x_i, Y_i and its value y_i, a dropped label."""
    sides = [{plain(node.name): node for node in side} for side in both]
    indexed = {plain(node.name) for side in both for node in side if node.args}
    everything, lone = sides[0].keys() | sides[1].keys(), sides[0].keys() ^ sides[1].keys()
    aliases, remarks = {}, []
    for name in sorted(everything):
        twin = other_case(name)
        if (
            twin != name
            and twin == twin.lower()
            and twin in everything
            and ({name, twin} & lone or ((name, 0) in usage.arrays and name not in indexed))
            and twin in indexed
            and name not in "NKMPJ"
        ) or (twin != name and twin == twin.lower() and {name, twin} <= lone and name in indexed):
            aliases[name] = twin
        elif _VARIANTS.get(name) in lone and name in lone:
            aliases[name] = _VARIANTS[name]
        elif name in lone and name == stem(name) and usage.counts[name] <= 2:
            node = sides[0].get(name) or sides[1][name]
            labelled = [
                other
                for side in sides
                for other, n in side.items()
                if other.startswith(name + "^{")
                and other[-2].isalpha()
                and n.args == node.args != ()
            ]
            if labelled:
                aliases[name] = labelled[0]
                remarks.append(
                    ("spelling", f"a symbol is spelled in two ways: {name} for {labelled[0]}")
                )
    return aliases, remarks


def harmonise(
    left: Node, right: Node, shapes: Shapes, range_of: Callable[[str], Range], *, same_rows: bool
) -> Harmony:
    harmony = Harmony(range_of)
    sides = [symbols_in(left), symbols_in(right)]
    spelled = [{(shapes.base(node.name), bool(node.args)) for node in side} for side in sides]
    for own, other in (0, 1), (1, 0):
        for node in sides[own]:
            base = shapes.base(node.name)
            if (
                node.args
                or shapes.form(node) == "matrix"
                or (
                    (base, False) in spelled[other]
                    and not any(node in d.args[1:] for d in left.find(Kind.DERIVATIVE))
                )
            ):
                continue
            # y for y_i. A numbered element, such as μ_0 beside μ, is another thing.
            twins = [
                t
                for t in (*sides[own], *sides[other])
                if shapes.base(t.name) == base
                and t.args
                and all(i.is_letter for i in t.args)
                and shapes.form(t) == shapes.form(node)
            ]
            if twins and base not in (shapes.limits or ()) and base not in shapes.index_letters:
                harmony.symbols[node] = twins[0]
    for (index, old), (_, new) in _differing_ranges(left, right):
        is_lone = not (old[1].names & left.names or new[1].names & right.names)
        if is_lone or (same_rows and old[1].names == new[1].names):
            harmony.ranges[old] = new
            both = " and over ".join(f"{quote(a)}..{quote(b)}" for a, b in (new, old))
            harmony.remarks.append(
                ("loose-notation", f"{index} runs over {both}; they are read as the same rows")
            )
    trees = [harmony.apply(left), harmony.apply(right)]
    for tree, rest in trees, trees[::-1]:
        for letter in index_letters(tree) & tree.free - rest.free - (shapes.limits or {}).keys():
            if _sum_chain_rule(tree, letter, (ONE, ONE)) != tree:
                harmony.summed.add(letter)
                harmony.remarks.append(
                    (
                        "loose-notation",
                        f"the chain rule's factors differ by row, so a sum over {letter} is meant",
                    )
                )
    return harmony


def _differing_ranges(
    left: Node, right: Node
) -> Iterator[tuple[tuple[str, Range], tuple[str, Range]]]:
    """Ranges on the right, each with the one that the same rows have on the left."""

    def ranges(tree: Node) -> dict[tuple[str, Range], frozenset[str]]:
        found: dict[tuple[str, Range], frozenset[str]] = {}
        for node in tree.find(Kind.SUM, Kind.PRODUCT):
            body, index, lower, upper, _ = node.args
            rows = {plain(s.name) for s in body.find(Kind.SYMBOL) if index in s.args}
            if upper != INFINITY and lower in (ZERO, ONE) and rows and upper.names:
                key = index.name, (lower, upper)
                found[key] = found.get(key, frozenset()) | rows
        return found

    ours, theirs = ranges(right), ranges(left)
    for key, rows in ours.items():
        if key[1] not in {other[1] for other in theirs}:
            yield from [
                (key, other) for other, its in theirs.items() if other[0] == key[0] and rows & its
            ][:1]


def _sum_chain_rule(node: Node, letter: str, ends: Range) -> Node:
    """∂ℓ/∂η_i · ∂η_i/∂β sums over i, as Einstein's convention has it."""
    if letter not in node.free:
        return node
    if node.kind in (Kind.ADD, Kind.NEGATE):
        return node.map(lambda part: _sum_chain_rule(part, letter, ends))
    slopes = (
        [factor for factor in map(unsigned, node.args) if factor.kind is Kind.DERIVATIVE]
        if node.kind is Kind.MULTIPLY
        else []
    )
    if len(slopes) > 1 and any(
        letter in variable.free for slope in slopes for variable in slope.args[1:]
    ):
        return Node(Kind.SUM, "", (node, symbol(letter), *ends, EMPTY))
    return node


def summing(letters: Set[str], range_of: Callable[[str], Range]) -> Callable[[Node], Node]:
    """Sum a whole side over the indices that nothing binds."""

    def summed(tree: Node) -> Node:
        for letter in sorted(letters & tree.free):
            tree = Node(Kind.SUM, "", (tree, symbol(letter), *range_of(letter), EMPTY))
        return tree

    return summed
