"""The values that a symbol may take, from comparisons such as `a > 2` and `x ∈ (0, 1)`."""

from dataclasses import dataclass, replace
from math import inf, pi

from derive.audit.parse.tree import ONE, TWO, Kind, Node


@dataclass(frozen=True)
class Domain:
    """By default, all real numbers."""

    low: float = -inf
    high: float = inf
    is_whole: bool = False
    values: tuple[float, ...] = ()

    def meet(self, later: "Domain") -> "Domain":
        """Both, or the later one where they contradict each other."""
        low, high = max(self.low, later.low), min(self.high, later.high)
        if low >= high or later.values or later == REAL:
            return later
        return replace(self, low=low, high=high, is_whole=self.is_whole or later.is_whole)


REAL, POSITIVE, UNIT = Domain(), Domain(0), Domain(0, 1)
BINARY, COUNT = Domain(values=(0, 1)), Domain(0, is_whole=True)
NAMED = {
    "real": REAL,
    "positive": POSITIVE,
    "negative": Domain(high=0),
    "probability": UNIT,
    "integer": Domain(1, is_whole=True),
    "count": COUNT,
    "binary": BINARY,
}
_SPACES = {
    "#R": REAL,
    "#R+": POSITIVE,
    "#N": Domain(1, is_whole=True),
    "#Z": Domain(is_whole=True),
    "#Z+": COUNT,
}
_MIRRORED = {"<": ">", ">": "<", r"\le": r"\ge", r"\ge": r"\le"}


def numeric(node: Node) -> float | None:
    """The value of a plain number."""
    if node.kind is Kind.NUMBER:
        return float(node.name)
    if node.is_letter and node.name == r"\pi":
        return pi
    if node.kind not in (Kind.NEGATE, Kind.DIVIDE, Kind.MULTIPLY) or len(node.args) > 2:
        return None
    first, last = numeric(node.args[0]), numeric(node.args[-1])
    if first is None or last is None or (node.kind is Kind.DIVIDE and not last):
        return None
    return (
        -first
        if node.kind is Kind.NEGATE
        else first / last
        if node.kind is Kind.DIVIDE
        else first * last
    )


def oriented(relation: Node, subject: Node) -> tuple[str, Node] | None:
    """The sign and the other side, with the subject on the left."""
    left, right = relation.args
    if left == subject:
        return relation.name, right
    return (
        (_MIRRORED[relation.name], left)
        if right == subject and relation.name in _MIRRORED
        else None
    )


def domain_in(relation: Node) -> tuple[Node, Domain] | None:
    """The symbol that a comparison bounds, and its domain."""
    subject, other = relation.args
    sign = relation.name
    if numeric(subject) is not None and sign in _MIRRORED:
        subject, other, sign = other, subject, _MIRRORED[sign]
    bound = numeric(other)
    if subject.name == "abs" and bound is not None and sign in ("<", r"\le"):
        subject, sign, other = (
            subject.args[0],
            r"\in",
            Node(Kind.LIST, "( )", (Node(Kind.NEGATE, "", (other,)), other)),
        )
    if subject.kind is Kind.POWER and subject.args[1] == TWO and bound == 0:
        subject = subject.args[0]
    if subject.kind is not Kind.SYMBOL:
        return None
    if sign in _MIRRORED and bound is not None:
        return subject, Domain(low=bound) if sign in (">", r"\ge") else Domain(high=bound)
    domain = _set(other) if sign == r"\in" else None
    return (subject, domain) if domain else None


def _set(node: Node) -> Domain | None:
    if node.kind is Kind.POWER:
        node = node.args[0]
    if node.kind is not Kind.LIST:
        return _SPACES.get(node.name)
    ends = [numeric(entry) for entry in node.args]
    low, high = ends[0], ends[-1]
    if not node.name.startswith(r"\{"):
        return (
            Domain(-inf if low is None else low, inf if high is None else high)
            if len(ends) == 2 and (low, high) != (None, None) and (low or 0) != high
            else None
        )
    if None not in ends:
        return Domain(values=tuple(end for end in ends if end is not None))
    return None if low is None else Domain(low, inf if high is None else high, is_whole=True)


def shares_in(node: Node) -> set[Node]:
    """What is taken from 1, alone or as a power: p in 1 - p, and x in 1 - x^a."""
    taken = (
        total.args[1].args[0]
        for total in node.find(Kind.ADD)
        if len(total.args) == 2 and total.args[0] == ONE and total.args[1].kind is Kind.NEGATE
    )
    bases = (part.args[0] if part.kind is Kind.POWER else part for part in taken)
    return {base for base in bases if base.kind is Kind.SYMBOL}
