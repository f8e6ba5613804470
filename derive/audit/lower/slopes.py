"""Derivatives in the scalar form, by a leaf or by any quantity that is made of leaves."""

from collections.abc import Callable
from fractions import Fraction

from derive.audit.limits import Unreadable
from derive.audit.lower.graph import Graph, Term, below

_HALF = Fraction(1, 2)
_BESSELS = {"besseli": _HALF, "besselk": -_HALF}
_FLAT = ("sign", "floor", "ceil", "<", "<=", "==")


def _pi(x: Term) -> Term:
    return x.graph.node("pi")


# The derivative of y = f(x), given x and y.
_RULES: dict[str, Callable[[Term, Term], Term]] = {
    "exp": lambda x, y: y,
    "log": lambda x, y: x**-1,
    "sin": lambda x, y: x.apply("cos"),
    "cos": lambda x, y: -x.apply("sin"),
    "tanh": lambda x, y: 1 - y**2,
    "atan": lambda x, y: (1 + x**2) ** -1,
    "asin": lambda x, y: (1 - x**2) ** -_HALF,
    "asinh": lambda x, y: (1 + x**2) ** -_HALF,
    "abs": lambda x, y: x.apply("sign"),
    "expit": lambda x, y: y * (-x).apply("expit"),
    "gamma": lambda x, y: y * x.graph.node("polygamma", x.graph.zero, x),
    "rgamma": lambda x, y: -y * x.graph.node("polygamma", x.graph.zero, x),
    "loggamma": lambda x, y: x.graph.node("polygamma", x.graph.zero, x),
    "normal_cdf": lambda x, y: (x**2 * -_HALF).apply("exp") * (2 * _pi(x)) ** -_HALF,
    "normal_quantile": lambda x, y: (y**2 * _HALF).apply("exp") * (2 * _pi(x)) ** _HALF,
}


class Slopes:
    """`stated` gives a term's partial derivatives, where the document's word is taken for them."""

    def __init__(self, graph: Graph, *, holds_fixed: bool = False) -> None:
        self.graph, self.holds_fixed = graph, holds_fixed
        self.stated: dict[Term, dict[Term, Term]] = {}
        self.doubts: set[str] = set()
        self._known: dict[Term, dict[Term, Term]] = {}

    def state(self, term: Term, by: Term, slope: Term) -> None:
        self.stated.setdefault(term, {})[by] = slope
        if term.op == "log":
            self.state(term.args[0], by, term.args[0] * slope)
        self._known.clear()

    def derivative(self, term: Term, by: Term) -> Term:
        """By log σ, say, this is the derivative by σ over that of log σ by σ."""
        if not by.mask:
            raise Unreadable("it differentiates by a constant, or by a number of rows")
        if by.op == "leaf" or by in self.stated.get(term, ()):
            return self.partial(term, by)
        if self.holds_fixed and by.op != "power" and by.op != "log" and by in below(term):
            return self.partial(term, by)
        core = _core(by)
        if core.op != "leaf":
            parts = below(term, stop=core)
            if core not in parts and term.mask & core.mask:
                if term not in below(by):
                    raise Unreadable(
                        "it differentiates by a quantity that the formula does not show"
                    )
                if any(leaf.data[0] == term.data[0] for leaf in self._beside(term, by)):
                    self.doubts.add("the text does not say what is held fixed")
                return self.partial(by, term) ** -1
            if sum(leaf in parts for leaf in self.graph.leaves_of(core)) == core.mask.bit_count():
                self.doubts.add("the text does not say what is held fixed")
        return self.partial(term, core) / self.partial(by, core)

    def _beside(self, term: Term, by: Term) -> list[Term]:
        """The other leaves of `by`, if the term is a leaf."""
        return [leaf for leaf in self.graph.leaves_of(by) if term.op == "leaf" and leaf is not term]

    def partial(self, term: Term, by: Term) -> Term:
        """With `by` cut loose from what it is made of."""
        known = self._known.setdefault(by, {by: self.graph.one})
        zero, mask = self.graph.zero, by.mask

        def visit(node: Term) -> Term:
            if mask & ~node.mask:
                return zero
            if (slope := known.get(node)) is None:
                slope = known[node] = self._stated(node, by) or self._rule(node, by, visit)
            return slope

        return visit(term)

    def _stated(self, node: Term, by: Term) -> Term | None:
        if not (slopes := self.stated.get(node)):
            return None
        if by in slopes:
            return slopes[by]
        through = [(inner, slope) for inner, slope in slopes.items() if inner.mask & by.mask]
        if not through:
            return None
        return self.graph.total(slope * self.partial(inner, by) for inner, slope in through)

    def _rule(self, node: Term, by: Term, slope: Callable[[Term], Term]) -> Term:
        graph, op, args = self.graph, node.op, node.args
        if op == "add":
            return graph.add(slope(args[0]), slope(args[1]))
        if op == "multiply":
            a, b = args
            return graph.add(graph.multiply(slope(a), b), graph.multiply(a, slope(b)))
        if op == "power":
            base, exponent = args
            result = slope(base) * exponent * base ** (exponent - 1)
            if slope(exponent) is graph.zero:
                return result
            return result + slope(exponent) * node * base.apply("log")
        if op in _RULES:
            return slope(args[0]) * _RULES[op](args[0], node)
        if op in _FLAT or op == "leaf":
            return graph.zero
        if op == "where":
            return graph.apply("where", args[0], slope(args[1]), slope(args[2]))
        if op == "polygamma":
            return slope(args[1]) * graph.node(op, args[0] + 1, args[1])
        if op in _BESSELS and slope(args[0]) is graph.zero:
            lower, upper = (graph.node(op, args[0] + step, args[1]) for step in (-1, 1))
            return slope(args[1]) * (lower + upper) * _BESSELS[op]
        if op in graph.BINDERS:
            return self._leibniz(node, by, slope)
        raise Unreadable(f"the derivative of {op} is not known")

    def _leibniz(self, node: Term, by: Term, slope: Callable[[Term], Term]) -> Term:
        graph = self.graph
        body, variable, *rest = node.args
        inner = graph.zero if by is variable else slope(body)
        result = inner if inner is graph.zero else graph.node(node.op, inner, variable, *rest)
        if node.op != "integral":
            if node.op == "limit" and slope(rest[0]) is not graph.zero:
                moved = graph.node("limit", self.partial(body, variable), variable, *rest)
                return result + moved * slope(rest[0])
            return result
        if any(slope(cut) is not graph.zero for cut in rest[2:]):
            raise Unreadable("it differentiates an integral by the place of a kink")
        for end, sign in (rest[0], -1), (rest[1], 1):
            if slope(end) is not graph.zero:
                result += graph.substitute(body, {variable: end}) * slope(end) * sign
        return result


def _core(term: Term) -> Term:
    """The innermost quantity of which the term is a function alone."""
    for inner in sorted(below(term), key=lambda part: part.serial):
        if inner.mask == term.mask and not any(
            part.op == "leaf" and part is not inner for part in below(term, stop=inner)
        ):
            return inner
    return term
