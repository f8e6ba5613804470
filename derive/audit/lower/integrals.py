"""Integrals in the scalar form."""

from collections.abc import Sequence
from fractions import Fraction

from derive.audit.lower.graph import Term, below
from derive.audit.lower.slopes import Slopes

_WEIGHTS = (Fraction(7, 10), Fraction(9, 20), Fraction(11, 10))


def definite(slopes: Slopes, body: Term, variable: Term, lower: Term, upper: Term) -> Term:
    """The integral, with the places of the integrand's kinks after its limits."""
    graph = body.graph
    kinks: dict[Term, None] = {}
    for part in sorted(below(body), key=lambda term: term.serial):
        if part.op in ("abs", "sign", "<", "<=") and part.mask & variable.mask:
            gap = part.args[0] - part.args[-1] if len(part.args) == 2 else part.args[0]
            slope = slopes.partial(gap, variable)
            if not slope.mask & variable.mask:
                kinks[-graph.substitute(gap, {variable: graph.zero}) / slope] = None
    return graph.node("integral", body, variable, lower, upper, *kinks)


def average(body: Term, variables: Sequence[Term]) -> Term:
    """An integral over an unstated region, as a weighted sum: all we know is its linearity."""
    graph = body.graph
    return graph.total(
        graph.substitute(body, {leaf: outcome(leaf, place) for leaf in variables}) * weight
        for place, weight in enumerate(_WEIGHTS)
    )


def outcome(leaf: Term, place: int) -> Term:
    """One of the values that a leaf takes. It is drawn from the leaf's own domain."""
    name, indices = leaf.data
    return leaf.graph.leaf(f"{name}@{place}", indices)
