"""Infer the domain of each symbol, and draw seeded points from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf
from random import Random

from derive.audit.evaluation.numbers import Real, mp
from derive.audit.latex.tree import INFINITY, ONE, Kind, Node, negate
from derive.audit.meaning.definitions import Scope

Element = tuple[str, tuple[int, ...]]
CONSTANTS = {"e": mp.e, r"\pi": mp.pi}


@dataclass(frozen=True)
class Domain:
    """`kind` is "number", "size", "index", "integer", "binary", "sign" or "constant"."""

    kind: str = "number"
    lower: float = 0.0
    upper: float = inf


Domains = Mapping[str, Domain]
UNIT = Domain(upper=1.0)
_DECLARED = {
    "real": Domain(lower=-inf),
    "positive": Domain(),
    "negative": Domain(lower=-inf, upper=0.0),
    "probability": UNIT,
    "integer": Domain("integer"),
    "binary": Domain("binary"),
}


_SETS: dict[frozenset[float | None], str] = {
    frozenset({0, 1}): "binary",
    frozenset({-1, 1}): "sign",
}


def infer_domains(trees: Iterable[Node], scope: Scope) -> dict[str, Domain]:
    """Only the symbols that are no plain positive numbers get an entry."""
    units: set[str] = set()
    indices: set[str] = set()
    sizes = {"n", "N"}
    free: set[str] = set()
    for tree in trees:
        free |= tree.free
        for node in _distinct(tree):
            if node.kind is Kind.SYMBOL:
                indices.update(*(index.names for index in node.args))
            elif node.kind in (Kind.SUM, Kind.PRODUCT):
                indices |= node.args[2].names
                sizes |= node.args[3].names
            elif node.kind is Kind.ADD and node.args[0] == ONE and node.args[1].kind is Kind.NEGATE:
                share = node.args[1].args[0]
                base = _innermost(share)
                units |= {base.name} if base is share or base.name not in CONSTANTS else set()
            elif node.kind is Kind.POWER and node.args[0] == negate(ONE):
                indices |= node.args[1].names
            elif node.kind is Kind.FUNCTION and node.name in ("binomial", "binomial_mass"):
                indices |= node.args[node.name == "binomial"].names
    domains = dict.fromkeys(units, UNIT)
    for bound in (*scope.bounds, *scope.conditions):
        _narrow(domains, bound)
    domains |= dict.fromkeys(indices, Domain("index")) | dict.fromkeys(sizes, Domain("size"))
    domains |= {name: Domain("constant") for name in CONSTANTS if name not in units}
    for entry in scope.notation.symbols:
        if entry.domain and entry.head.name not in indices | sizes:
            domains[entry.head.name] = _DECLARED[entry.domain]
    return {name: domain for name, domain in domains.items() if name in free}


def _distinct(tree: Node) -> set[Node]:
    seen, waiting = {tree}, [tree]
    while waiting:
        new = set(waiting.pop().args) - seen
        seen |= new
        waiting += new
    return seen


def _innermost(node: Node) -> Node:
    while node.kind is Kind.POWER:
        node = node.args[0]
    return node


def _narrow(domains: dict[str, Domain], bound: Node) -> None:
    """Take in what `0 < p < 1`, `x ∈ (0, 1)` or `y ∈ {0, 1}` says."""
    for relation in bound.find(Kind.RELATION):
        left, right = relation.args
        is_below = relation.name in ("<", r"\le")
        if left.kind is not Kind.SYMBOL:
            left, right, is_below = right, left, not is_below
        if left.kind is not Kind.SYMBOL:
            continue
        old = domains.get(left.name, Domain())
        lower, upper = old.lower, old.upper
        ends = [_constant(part) for part in (right.args if right.kind is Kind.LIST else [right])]
        if relation.name == r"\in" and right.name == r"\{ \}":
            domains[left.name] = Domain(_SETS.get(frozenset(ends), "integer"))
        elif relation.name == r"\in" and right.name in (r"\mathbb{N}", r"\mathbb{Z}"):
            domains[left.name] = Domain("integer")
        elif None in ends or relation.name in ("=", r"\ne", r"\notin"):
            continue
        elif relation.name == r"\in" and len(ends) == 2:
            lower, upper = ends  # type: ignore[assignment]
            if lower < upper:
                domains[left.name] = Domain("number", max(lower, 0) if upper > 0 else lower, upper)
        elif (end := ends[0]) is not None and abs(end) < 50:
            if is_below:
                domains[left.name] = Domain("number", lower if lower < end else -inf, end)
            elif end >= 0:
                domains[left.name] = Domain("number", end, upper if upper > end else inf)


def _constant(node: Node) -> float | None:
    if node.kind is Kind.NEGATE and (value := _constant(node.args[0])) is not None:
        return -value
    return inf if node == INFINITY else float(node.name) if node.kind is Kind.NUMBER else None


class Point:
    """A value for every symbol, drawn when first asked for. `read` keeps those that were."""

    def __init__(self, seed: int, domains: Domains, *, one_size: int = 0) -> None:
        self.seed = seed
        self.domains = domains
        self.one_size = one_size
        self.read: dict[Element, Real] = {}

    def value(self, name: str, indices: tuple[int, ...]) -> Real:
        if (name, indices) not in self.read:
            self.read[name, indices] = mp.mpf(self._draw(name, indices))
        return self.read[name, indices]

    def _draw(self, name: str, indices: tuple[int, ...]) -> Real:
        domain = self.domains.get(name, Domain())
        random = Random(f"{self.seed} {name} {indices}")
        if domain.kind == "constant" and not indices:
            return CONSTANTS[name]
        if domain.kind in ("size", "index") and not indices:
            # Distinct letters take distinct values, and an index lies inside every range.
            alike = sorted(other for other, its in self.domains.items() if its == domain)
            turn = alike.index(name) + self.seed
            widest = 2 + (sum(its.kind == "index" for its in self.domains.values()) > 2)
            if domain.kind == "index":
                return 1 + (turn + 1) % widest
            return self.one_size or widest + 1 + turn % max(2, min(len(alike), 3))
        if domain.kind in ("binary", "sign"):
            return (self.seed + sum(indices)) % 2 or -(domain.kind == "sign")
        if domain.kind in ("size", "index", "integer"):
            return random.randint(2, 4)
        return mp.mpf(f"{self._number(domain, name, bool(indices), random):.3f}")

    def _number(self, domain: Domain, name: str, is_element: bool, random: Random) -> float:
        if domain.lower > -inf and domain.upper < inf:
            return domain.lower + (domain.upper - domain.lower) * random.uniform(0.15, 0.85)
        # Some formulas need all their symbols below 1, some above, and some a mixture.
        is_large = self.seed == 1 or (
            self.seed > 1 and Random(f"{self.seed} {name}").random() < 0.5
        )
        low, high = ((0.3, 1.9) if is_element else (2.1, 3.9)) if is_large else (0.15, 0.85)
        distance = random.uniform(low, high)
        if domain.lower > -inf:
            return domain.lower + distance
        if domain.upper < inf:
            return domain.upper - distance
        return distance * (random.choice((-1, 1)) if self.seed else 1)
