"""How a document uses its names, wherever it does."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import inf

from derive.audit.bind.domains import shares_in
from derive.audit.bind.hints import array_hints
from derive.audit.bind.names import index_letters, name_of, plain, without_hat
from derive.audit.bind.scopes import Examples, Said, Scoped
from derive.audit.parse.outline import Outline
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    TWO,
    ZERO,
    Kind,
    Node,
    factors_of,
    head_of,
    negate,
    symbol,
    unsigned,
)

Range = tuple[Node, Node]
Place = str  # one axis of an array, such as the second of x_{ij}
_CALLS = 24  # around a place, among which one is the usual one


@dataclass(frozen=True)
class Usage:
    """All names are plain.

    `calls` has each call of a function. `ranges` has the limits of each index, `extents` those of
    each `Place`, `subscripts` each name's usual indices, and `depths` all their counts.
    `slopes` lists what an undefined name is differentiated by.
    `weights` multiply a logarithm, as data do. `variables` are arguments or differentiated by.
    `ties` gives the names that any equation sets a name equal to, and `equal` the pairs that it
    equates. `samples` has the n of each `x_1, ..., x_n`, by the name in lower case. Sums run
    over the `indices`. The `inverted` names have the power -1.
    """

    counts: Counter[str]
    calls: Scoped[Node]
    ranges: Scoped[Range]
    extents: Scoped[Range]
    subscripts: dict[str, tuple[Node, ...]]
    depths: frozenset[tuple[str, int]]
    slopes: dict[str, list[tuple[Node, Node]]]
    arrays: frozenset[tuple[str, int]]
    weights: frozenset[str]
    variables: frozenset[str]
    ties: dict[str, frozenset[str]]
    equal: frozenset[frozenset[str]]
    samples: dict[str, Node]
    indices: frozenset[str]
    inverted: frozenset[str]
    prose: str

    def are_tied(self, one: Node, other: Node) -> bool:
        """Whether an equation gives either by the other."""
        pair = name_of(one), name_of(other)
        return any(a in self.ties.get(b, ()) for a, b in (pair, pair[::-1]))

    def usual_call(self, name: str, offset: int) -> Node | None:
        """The commonest call of a function near an offset, and one without indices if any."""
        before, after = self.calls.around(name, offset, _CALLS)
        counts: Counter[Node] = Counter()
        for call in (said.value for said in (*before[::-1], *after[: _CALLS - len(before)])):
            counts[call] += (Kind.DOTS not in call.kinds) * (1 + 99 * (not call.args[0].args))
        return counts.most_common(1)[0][0] if counts else None


def usage_of(outline: Outline, examples: Examples) -> Usage:
    trees = [tree for chain in outline.chains for tree in chain.trees]
    counts: Counter[str] = Counter()
    subscripts: dict[str, Counter[tuple[Node, ...]]] = defaultdict(Counter)
    slopes: dict[str, dict[tuple[Node, Node], None]] = defaultdict(dict)
    weights, variables = set(), set()
    for node in (node for tree in trees for node in tree.walk()):
        if node.kind is Kind.SYMBOL:
            counts[plain(node.name)] += 1
            if node.args and all(index.is_letter for index in node.args):
                subscripts[plain(node.name)][node.args] += 1
            if (estimated := without_hat(node.name)) != node.name:
                variables.add(plain(estimated))
        elif node.kind is Kind.CALL:
            variables |= {plain(part.name) for part in node.args[1:] if part.kind is Kind.SYMBOL}
        elif node.kind is Kind.DERIVATIVE or (node.kind is Kind.GRADIENT and node.args[1].name):
            variables |= {plain(variable.name) for variable in node.args[1:]}
            for name, variable in slopes_in(node):
                slopes[name_of(name)][name, variable] = None
        elif node.kind is Kind.ADD and node.args[1:] == (negate(ONE),):
            twice, *rest = factors_of(node.args[0])  # y in 2y - 1
            weights |= {name_of(part) for part in rest if twice == TWO and name_of(part) == "y"}
        elif node.kind is Kind.MULTIPLY:
            weights |= set(_weights(node))
    variables |= {plain(share.name) for tree in trees for share in shares_in(tree)}
    running = {"i", "j"} | {"k"} & set().union(*map(index_letters, trees))
    series = [
        (node, Said(chain.start, examples.end(chain.section), (node.args[2] or ONE, node.args[3])))
        for chain in outline.chains
        for tree in chain.trees
        for node in tree.find(Kind.SUM, Kind.PRODUCT)
        if node.args[3].names and node.args[3].names.isdisjoint(running)
    ]
    return Usage(
        counts,
        Scoped(
            (name_of(node), Said(chain.start, inf, node))
            for chain in outline.chains
            for tree in chain.trees
            for node in tree.find(Kind.CALL)
        ),
        Scoped((node.args[1].name, said) for node, said in series),
        Scoped(
            (place, said)
            for node, said in series
            for place in places_of(node.args[0], node.args[1].name)
            if node.args[2] in (EMPTY, ZERO, ONE) and node.args[3].is_letter
        ),
        {name: found.most_common(1)[0][0] for name, found in subscripts.items()},
        frozenset((name, len(indices)) for name, found in subscripts.items() for indices in found),
        {name: list(found) for name, found in slopes.items()},
        frozenset((plain(name), count) for tree in trees for name, count in array_hints(tree)),
        frozenset(weights),
        frozenset(variables),
        _ties(outline),
        frozenset(_equal(outline)),
        dict(_samples(outline)),
        frozenset(node.args[1].name for tree in trees for node in tree.find(Kind.SUM)),
        frozenset(
            name_of(n.args[0])
            for tree in trees
            for n in tree.find(Kind.POWER)
            if n.args[1] == negate(ONE)
        ),
        " ".join(sentence.text for sentence in outline.sentences),
    )


def places_of(body: Node, letter: str) -> list[Place]:
    """The axes along which an index runs."""
    return [
        f"{plain(node.name)} {place}/{len(node.args)}"
        for node in dict.fromkeys(body.find(Kind.SYMBOL))
        for place, index in enumerate(node.args)
        if index.is_letter and index.name == letter
    ]


def _ties(outline: Outline) -> dict[str, frozenset[str]]:
    ties: dict[str, frozenset[str]] = defaultdict(frozenset)
    for first, *others in (chain.trees for chain in outline.chains):
        if first.kind is Kind.SYMBOL:
            ties[name_of(first)] |= {plain(name) for tree in others for name in tree.free}
    return dict(ties)


def _equal(outline: Outline) -> Iterator[frozenset[str]]:
    for chain in outline.chains:
        names = {name_of(tree) for tree in chain.trees if tree.kind is Kind.SYMBOL}
        yield from map(frozenset, combinations(sorted(names), 2))


def _samples(outline: Outline) -> Iterator[tuple[str, Node]]:
    for mention in (mention for sentence in outline.sentences for mention in sentence.mentions):
        if len(mention) > 1 and mention[0].args == (ONE,) and mention[0].kind is Kind.SYMBOL:
            last = mention[-1]
            if last.name == mention[0].name and len(last.args) == 1 and last.args[0].is_letter:
                yield name_of(last).lower(), last.args[0]


def subject_of(body: Node) -> Node:
    """The name under a derivative, without a sign or a logarithm."""
    while body.kind in (Kind.NEGATE, Kind.TRANSPOSE, Kind.DERIVATIVE) or (
        body.kind is Kind.FUNCTION and body.name == "log"
    ):
        body = body.args[0]
    return body


def slopes_in(derivative: Node) -> Iterator[tuple[Node, Node]]:
    """A name that is differentiated by itself depends on the variables."""
    subject = subject_of(derivative.args[0])
    if subject.kind is Kind.POWER and subject.args[1] == TWO and subject.args[0].name == r"\sigma":
        subject = subject.args[0]
    if subject.kind in (Kind.SYMBOL, Kind.CALL):
        for variable in derivative.args[1:]:
            variable = variable.args[0] if variable.kind is Kind.TRANSPOSE else variable
            if variable.kind is Kind.SYMBOL:
                variable = symbol(
                    variable.name.rstrip("'") if not variable.args else variable.name,
                    *variable.args,
                )
            if name_of(variable) != name_of(subject):
                yield head_of(subject), variable


def _weights(product: Node) -> Iterator[str]:
    """y in (1 - y) log p."""
    if any(unsigned(factor).name == "log" for factor in factors_of(product)):
        for factor in product.args:
            if factor.kind is Kind.ADD and len(factor.args) == 2:
                yield from (
                    plain(share.name)
                    for share in shares_in(factor)
                    if share == unsigned(factor.args[1])
                )
