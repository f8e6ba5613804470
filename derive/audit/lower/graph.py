"""The scalar form: a graph in which equal expressions are one node."""

from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

from derive.audit.limits import MAX_OPERATIONS, OverBudget

Number = int | Fraction | float
_LARGEST_EXACT_POWER = 64


class Term:
    """`mask` has a bit for each leaf on which it depends. `data` is a constant or a leaf's key."""

    __slots__ = ("args", "data", "graph", "mask", "op", "serial")

    def __init__(
        self, graph: "Graph", op: str, args: tuple["Term", ...], data: Any, mask: int
    ) -> None:
        self.graph, self.op, self.args, self.data, self.mask = graph, op, args, data, mask
        self.serial = len(graph.terms)

    def __add__(self, other: "Term | Number") -> "Term":
        return self.graph.add(self, self.graph.term(other))

    def __mul__(self, other: "Term | Number") -> "Term":
        return self.graph.multiply(self, self.graph.term(other))

    def __pow__(self, other: "Term | Number") -> "Term":
        return self.graph.power(self, self.graph.term(other))

    def __neg__(self) -> "Term":
        return self * -1

    def __sub__(self, other: "Term | Number") -> "Term":
        return self + -other

    def __rsub__(self, other: Number) -> "Term":
        return -self + other

    def __truediv__(self, other: "Term | Number") -> "Term":
        return self * self.graph.term(other) ** -1

    def __rtruediv__(self, other: Number) -> "Term":
        return self**-1 * other

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, function: str) -> "Term":
        return self.graph.apply(function, self)


class Graph:
    """Makes terms. An `integral`, `series` or `limit` has its body, its variable, then the rest."""

    BINDERS = ("integral", "series", "limit")

    def __init__(self) -> None:
        self.terms: dict[Hashable, Term] = {}
        self.leaves: list[Term] = []
        self.budget = MAX_OPERATIONS
        self.has_binders = False
        self.zero, self.one = self.term(0), self.term(1)

    def refill(self) -> None:
        self.budget = MAX_OPERATIONS

    def spend(self, operations: int) -> None:
        self.budget -= operations
        if self.budget < 0:
            raise OverBudget

    def term(self, value: Term | Number) -> Term:
        if isinstance(value, Term):
            return value
        if (found := self.terms.get(value)) is None:
            exact = int(value) if isinstance(value, Fraction) and value.denominator == 1 else value
            found = self.terms[value] = Term(self, "constant", (), exact, 0)
        return found

    def leaf(self, name: str, indices: tuple[int, ...] = ()) -> Term:
        key = name, indices
        if key not in self.terms:
            self.terms[key] = Term(self, "leaf", (), key, 1 << len(self.leaves))
            self.leaves.append(self.terms[key])
        return self.terms[key]

    def leaves_of(self, *terms: Term) -> list[Term]:
        mask = reduce(int.__or__, (term.mask for term in terms), 0)
        return [leaf for leaf in self.leaves if leaf.mask & mask]

    def node(self, op: str, *args: Term) -> Term:
        key = op, *args
        if (found := self.terms.get(key)) is None:
            self.spend(1)
            mask, rest = 0, args
            if op in self.BINDERS:
                self.has_binders, mask, rest = True, args[0].mask & ~args[1].mask, args[2:]
            for arg in rest:
                mask |= arg.mask
            found = self.terms[key] = Term(self, op, args, None, mask)
        return found

    def add(self, a: Term, b: Term) -> Term:
        if a.serial > b.serial:
            a, b = b, a
        if a is self.zero:
            return b
        if a.op == b.op == "constant":
            return self.term(a.data + b.data)
        return self.node("add", a, b)

    def multiply(self, a: Term, b: Term) -> Term:
        if a.serial > b.serial:
            a, b = b, a
        if a is self.zero:
            return a
        if a is self.one:
            return b
        if a.op == b.op == "constant":
            return self.term(a.data * b.data)
        return self.node("multiply", a, b)

    def power(self, base: Term, exponent: Term) -> Term:
        if exponent is self.one or base is self.one:
            return base
        if exponent is self.zero:
            return self.one
        is_exact = (
            base.op == "constant" and type(exponent.data) is int and type(base.data) is not float
        )
        if is_exact and base.data and abs(exponent.data) <= _LARGEST_EXACT_POWER > abs(base.data):
            return self.term(Fraction(base.data) ** exponent.data)
        return self.node("power", base, exponent)

    def apply(self, function: str, *args: Term) -> Term:
        if function in ("<", "<=", "==") and args[0].op == args[1].op == "constant":
            a, b = args[0].data, args[1].data
            return self.term(
                int(a < b if function == "<" else a <= b if function == "<=" else a == b)
            )
        if function == "where" and args[0].op == "constant":
            return args[1] if args[0].data else args[2]
        if function == "where" and args[1] is args[2]:
            return args[1]
        if function == "log" and args[0].op == "gamma":
            return self.node("loggamma", *args[0].args)
        return self.node(function, *args)

    def total(self, terms: Iterable[Term]) -> Term:
        return reduce(self.add, terms, self.zero)

    def product(self, terms: Iterable[Term]) -> Term:
        return reduce(self.multiply, terms, self.one)

    def substitute(self, term: Term, replacements: Mapping[Term, Term]) -> Term:
        done = dict(replacements)
        mask = reduce(int.__or__, (old.mask for old in replacements), 0)
        makers = {"add": self.add, "multiply": self.multiply, "power": self.power}

        def visit(node: Term) -> Term:
            if node in done or not node.mask & mask or not node.args:
                return done.get(node, node)
            if node.op in self.BINDERS and node.args[1] in replacements:
                others = {old: new for old, new in replacements.items() if old is not node.args[1]}
                body = self.substitute(node.args[0], others)
                done[node] = self.node(node.op, body, node.args[1], *map(visit, node.args[2:]))
            elif node.op in makers:
                done[node] = makers[node.op](*map(visit, node.args))
            else:
                done[node] = self.apply(node.op, *map(visit, node.args))
            return done[node]

        result = visit(term)
        self.spend(len(done))
        return result


def below(*terms: Term, stop: Term | None = None) -> set[Term]:
    """The terms and all that they are made of, without looking into `stop`."""
    seen, pending = set(terms), list(terms)
    while pending:
        if (term := pending.pop()) is not stop:
            new = [arg for arg in term.args if arg not in seen]
            seen.update(new)
            pending += new
    return seen
