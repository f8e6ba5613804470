"""The summands of each task's objective, with their derivatives by the coefficients.

These are the formulas that the fitters' assembler evaluates, written out for a reader.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from sympy import Add, Expr, Piecewise, Symbol

from derive.symbolic.differentiate import shortest
from derive.symbolic.family import inline
from derive.symbolic.likelihood import RowFormulas
from derive.symbolic.primitives import Primitive

# Stands for a derivative of a row term: its name, its time, and the parameters.
Placeholder = tuple[str, Symbol, tuple[Symbol, ...]]


class Summand(NamedTuple):
    """A row's share of an objective: under () its value, and under (a, b) its ∂²/∂a∂b."""

    entries: dict[tuple[Symbol, ...], Expr]
    placeholders: dict[Symbol, Placeholder]


def summand(
    likelihood: RowFormulas,
    parts: Sequence[tuple[Expr, str, Symbol]],
    coefficients: Sequence[Symbol],
    predictor: Mapping[Symbol, Symbol] | None = None,
    *,
    written_out: bool = True,
) -> Summand:
    """Differentiate Σ weight × term(time) over `parts` by the coefficients.

    `predictor` maps the coefficients on which the location depends to their covariates. Unless
    `written_out`, the row terms' derivatives stay placeholders.
    """
    family = likelihood.family
    shift = {p: Symbol(f"_shift_{p}") for p in family.parameters}
    placeholders: dict[Symbol, Placeholder] = {}
    total = Add(
        *(
            w * _shifted(likelihood, term, t, shift, placeholders, written_out)
            for w, term, t in parts
        )
    )
    # Each coefficient moves its parameter away from where it stands.
    steps = {c: shift.get(c, c) for c in coefficients}
    if predictor:
        moved = Add(*(coefficient * x for coefficient, x in predictor.items()))
        total = total.xreplace({shift[family.location]: moved})
    at_rest = dict.fromkeys((*shift.values(), *(predictor or ())), 0)
    orders = [(), *((c,) for c in coefficients), *combinations_with_replacement(coefficients, 2)]
    entries = {
        order: shortest((total.diff(*map(steps.get, order)) if order else total).subs(at_rest))
        for order in orders
    }
    return Summand(entries, placeholders)


def _shifted(
    likelihood: RowFormulas,
    term: str,
    time: Symbol,
    shift: Mapping[Symbol, Symbol],
    placeholders: dict[Symbol, Placeholder],
    written_out: bool,
) -> Expr:
    """The term at shifted parameters: itself if elementary, else its second-order expansion."""
    formula = inline(likelihood.terms[term], likelihood.where)
    if written_out and not formula.has(Primitive, Piecewise):
        moved = {p: p + step for p, step in shift.items()}
        return formula.xreplace({likelihood.family.variable: time, **moved})

    def derivative(*order: Symbol) -> Symbol:
        symbol = Symbol(f"_{term}_{time}_{order}")
        placeholders[symbol] = (term, time, order)
        return symbol

    linear = (derivative(p) * step for p, step in shift.items())
    quadratic = (
        derivative(p, q) * shift[p] * shift[q] / (2 if p == q else 1)
        for p, q in combinations_with_replacement(shift, 2)
    )
    return Add(derivative(), *linear, *quadratic)
