"""Expectations in the scalar form.

A variable with a law is integrated or summed out. The others live on a small sample space, on
which the algebra of expectations holds exactly: one space for all, or one each if independent.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import product
from math import inf

from derive.audit.bind.setting import Setting, Variable
from derive.audit.limits import MAX_TERMS, Unreadable
from derive.audit.lower import arrays
from derive.audit.lower.arrays import Misshapen, Value, entries
from derive.audit.lower.functions import COMPOSED
from derive.audit.lower.graph import Graph, Term
from derive.audit.lower.integrals import definite, outcome
from derive.audit.lower.slopes import Slopes
from derive.audit.parse.tree import Node

_CHANCES = tuple(Fraction(weight, 20) for weight in (2, 5, 3, 6, 4))
_HIGHEST_POWER = 4
Indices = tuple[tuple[str, int], ...]
# A sum of products. Each product has one factor for each independent group of leaves.
Separated = dict[tuple[tuple[int, Term], ...], Term]


class _Entangled(Exception):
    """The term is no sum of products of functions of one group each."""


class Expectations:
    def __init__(
        self, graph: Graph, setting: Setting, lower: Callable[[Node, Indices], Value]
    ) -> None:
        self.graph, self.setting, self.lower = graph, setting, lower

    def variable(self, leaf: Term) -> Variable | None:
        return self.setting.variables.get(leaf.data[0].removesuffix("~"))

    def mean(self, term: Term, slopes: Slopes) -> Term:
        for _ in range(3):  # A law's parameters may be random too.
            term = self._standardised(term)
            groups = self._groups(term)
            if not groups:
                return term
            try:
                term = self.graph.total(
                    self.graph.product(
                        self._integrate(factor, group, slopes) for group, factor in factors
                    )
                    * scale
                    for factors, scale in self._separate(term, groups, {}).items()
                )
            except _Entangled:
                for group in groups:
                    term = self._integrate(term, group, slopes)
        return term

    def _at(self, node: Node, variable: Variable, leaf: Term) -> Value:
        return self.lower(node, tuple(zip(variable.letters, (*leaf.data[1], 1, 1), strict=False)))

    def _standardised(self, term: Term) -> Term:
        """Write a variable that is known by its moments as its mean plus scaled noise `~`."""
        replacements = {}
        for leaf in self.graph.leaves_of(term):
            name, place = leaf.data
            variable = self.variable(leaf)
            if variable is None or not variable.mean or name.endswith("~"):
                continue
            mean = self._at(variable.mean, variable, leaf)
            spread = self._at(variable.variance, variable, leaf) if variable.variance else None
            noise = self.graph.leaf(name + "~", place)
            if spread is None:
                noise *= self.graph.leaf("#spread " + name, place)
            elif isinstance(spread, Term):
                noise *= spread**0.5
            elif arrays.is_square(spread) and place and 0 < place[-1] <= len(spread):
                row = arrays.cholesky(spread)[place[-1] - 1]
                noise = self.graph.total(
                    scale * self.graph.leaf(name + "~", (*place[:-1], k))
                    for k, scale in enumerate(row, 1)
                )
            if not isinstance(mean, Term) and not (place and 0 < place[-1] <= mean.size):
                raise Misshapen(f"{name} does not have the shape of its mean")
            centre = mean if isinstance(mean, Term) else entries(mean)[place[-1] - 1]
            replacements[leaf] = centre + noise
        return self.graph.substitute(term, replacements) if replacements else term

    def _groups(self, term: Term) -> list[int]:
        """The masks of the independent groups of random leaves."""
        alone, joint = [], 0
        for leaf in self.graph.leaves_of(term):
            if variable := self.variable(leaf):
                if (
                    self.setting.independent
                    or variable.density
                    or variable.is_normal
                    or (variable.variance and leaf.data[1])
                ):
                    alone.append(leaf.mask)
                else:
                    joint |= leaf.mask
        return alone + [joint] * bool(joint)

    def _separate(self, term: Term, groups: list[int], done: dict[Term, Separated]) -> Separated:
        own = [group for group in groups if group & term.mask]
        if len(own) < 2:
            return {((own[0], term),): self.graph.one} if own else {(): term}
        if term in done:
            return done[term]
        parts = term.args
        if (
            term.op == "power"
            and type(parts[1].data) is int
            and 1 < parts[1].data <= _HIGHEST_POWER
        ):
            parts = parts[0], parts[0] ** (parts[1].data - 1)
        elif term.op == "exp" and (terms := _summands(parts[0])):
            parts = terms[0].apply("exp"), terms[1].apply("exp")
        elif term.op not in ("add", "multiply"):
            raise _Entangled
        left, right = (self._separate(part, groups, done) for part in parts)
        if len(left) * len(right) > 4 * MAX_TERMS:
            raise Unreadable(f"the expectation has more than {MAX_TERMS} terms")
        pairs = [*left.items(), *right.items()]
        if term.op != "add":
            pairs = [
                (_merged(a, b), s * t) for (a, s), (b, t) in product(left.items(), right.items())
            ]
        result = done[term] = {}
        for factors, scale in pairs:
            result[factors] = result[factors] + scale if factors in result else scale
        return result

    def _integrate(self, term: Term, group: int, slopes: Slopes) -> Term:
        graph = self.graph
        leaves = [leaf for leaf in graph.leaves if leaf.mask & group]
        leaf, variable = leaves[0], self.variable(leaves[0])
        assert variable is not None
        if variable.is_normal:
            density = COMPOSED["normal_pdf"](leaf)
            return definite(slopes, term * density, leaf, graph.term(-inf), graph.term(inf))
        if not variable.density:
            outcomes = {leaf: self._outcomes(leaf) for leaf in leaves}
            return graph.total(
                graph.substitute(term, {leaf: outcomes[leaf][place] for leaf in leaves}) * chance
                for place, chance in enumerate(_CHANCES)
            )
        density, lower, upper = (
            entries(self._at(node, variable, leaf))[0]
            for node in (variable.density, variable.lower, variable.upper)
        )
        body = term * graph.substitute(density, {graph.leaf(Variable.VALUE.name): leaf})
        if not variable.is_discrete:
            return definite(slopes, body, leaf, lower, upper)
        if type(lower.data) is type(upper.data) is int and upper.data - lower.data < 20:
            values = range(lower.data, upper.data + 1)
            return graph.total(graph.substitute(body, {leaf: graph.term(k)}) for k in values)
        within = graph.apply("where", graph.apply("<=", leaf, upper), body, graph.zero)
        return graph.node("series", within, leaf, lower)

    def _outcomes(self, leaf: Term) -> list[Term]:
        values = [outcome(leaf, place) for place in range(len(_CHANCES))]
        if not leaf.data[0].endswith("~"):
            return values
        mean = self.graph.total(
            value * chance for value, chance in zip(values, _CHANCES, strict=True)
        )
        values = [value - mean for value in values]
        variance = self.graph.total(
            v**2 * chance for v, chance in zip(values, _CHANCES, strict=True)
        )
        return [value * variance**-0.5 for value in values]


def _summands(term: Term) -> tuple[Term, Term] | None:
    """Two terms that add up to it, also where a factor stands before the sum."""
    if term.op == "add":
        return term.args[0], term.args[1]
    for factor, other in (term.args, term.args[::-1]) if term.op == "multiply" else ():
        if inner := _summands(other):
            return factor * inner[0], factor * inner[1]
    return None


def _merged(*products: tuple[tuple[int, Term], ...]) -> tuple[tuple[int, Term], ...]:
    factors: dict[int, Term] = {}
    for group, factor in (pair for one in products for pair in one):
        factors[group] = factors[group] * factor if group in factors else factor
    return tuple(sorted(factors.items(), key=lambda pair: pair[0]))
