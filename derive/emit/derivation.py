"""A family's derivation, as Markdown with LaTeX."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, dropwhile
from typing import Any, NamedTuple

from sympy import Matrix, Piecewise, S, Symbol, count_ops, exp, symbols

from derive.emit.latex import (
    Labels,
    block_labels,
    partial_tex,
    symbol_tex,
    tex,
    with_named_parts,
)
from derive.emit.render import render
from derive.symbolic.differentiate import differentiate, shortest
from derive.symbolic.family import BeatFamily, EffectFamily, Family
from derive.symbolic.likelihood import RowFormulas, likelihood_of
from derive.symbolic.links import LINKS
from derive.symbolic.objectives import Summand, summand
from derive.symbolic.primitives import Primitive
from derive.symbolic.program import Names, pruned
from derive.symbolic.support import support_of

_FUNCTIONS = {"logpdf": "f", "logsf": "S", "logcdf": "F"}
_TITLES = {"logpdf": "density", "logsf": "survival function", "logcdf": "distribution function"}

_LONGEST_LINE = 25  # operations
_SUM = r"\sum_{i=1}^{n} \left[%s\right]"


class Section(NamedTuple):
    title: str
    text: str
    equations: list[str]


def derivation(family: Family) -> str:
    likelihood = likelihood_of(family, mend=False)
    sections = [_definitions(likelihood), *_primitives(likelihood)]
    for term in likelihood.terms:
        sections += _term_sections(likelihood, term)
    if isinstance(family, EffectFamily):
        sections.append(_random_effects(likelihood))
    elif "logsf" in likelihood.terms:
        sections.append(_survival(likelihood))
    else:
        sections.append(_regression(family))
    if isinstance(family, BeatFamily):
        sections += _beats(likelihood)
    return render("derivation.md.jinja", name=family.name, sections=sections)


def _log_of(term: str, time: Symbol) -> str:
    return rf"\ln {_FUNCTIONS[term]}({symbol_tex(time)})"


def _definitions(likelihood: RowFormulas) -> Section:
    family = likelihood.family
    equations = [f"{symbol_tex(s)} = {tex(value)}" for s, value in likelihood.where.items()]
    support = support_of(family)
    for term, form in likelihood.textbook.items():
        if support.moves and form.is_Piecewise:
            # The first cases lie outside the support, which is given below as it was declared.
            form = Piecewise(*dropwhile(lambda case: case[0] in (0, 1), form.args))
        if form == exp(family.log_density or 0, evaluate=False):
            equations.append(f"{_log_of(term, family.variable)} = {tex(family.log_density)}")
        else:
            equations.append(f"{_FUNCTIONS[term]}({symbol_tex(family.variable)}) = {tex(form)}")
    if isinstance(family.support, tuple):
        sign = r" \leq " if family.variable.is_integer else " < "
        equations.append(sign.join(map(tex, (support.ends[0], family.variable, support.ends[1]))))
    elif family.support is not None:
        equations.append(tex(family.support))
    links = ", ".join(f"${symbol_tex(p)}$ ({link})" for p, link in family.links.items())
    return Section("Definitions", f"The parameters, with their links, are {links}.", equations)


def _primitives(likelihood: RowFormulas) -> Iterator[Section]:
    formulas = (*likelihood.terms.values(), *likelihood.where.values())
    kinds = {type(call): len(call.args) for f in formulas for call in f.atoms(Primitive)}
    calls = [kind(*symbols("x y z", real=True)[:count]) for kind, count in kinds.items()]
    if calls:
        text = "These functions have their own numerical forms and derivative rules."
        yield Section(
            "Primitives", text, sorted(f"{tex(c)} = {tex(c.definition())}" for c in calls)
        )


def _term_sections(likelihood: RowFormulas, term: str) -> Iterator[Section]:
    family, formula = likelihood.family, likelihood.terms[term]
    cases = formula.args if isinstance(formula, Piecewise) else [(formula, None)]
    cases = [case for case in cases if not case[0].is_infinite]
    for value, condition in cases if len(cases) > 1 else [(cases[0][0], None)]:
        names = Names((*family._data, *family.parameters, *family.where))
        block = pruned(differentiate(value, likelihood.where, family.parameters, names))
        labels = block_labels(block)
        equations = [
            f"{tex(targets[0], labels)} = {tex(step, labels)}"
            for targets, step in block.assignments
            if len(targets) == 1 and targets[0] not in family.where
        ]
        orders = [(), *((p,) for p in family.parameters)]
        orders += combinations_with_replacement(family.parameters, 2)
        parts, outputs = with_named_parts(block.outputs, _LONGEST_LINE)
        equations += [f"{tex(name)} = {tex(part, labels)}" for name, part in parts.items()]
        equations += [
            f"{partial_tex(_log_of(term, family.variable), order)} = {tex(output, labels)}"
            for order, output in zip(orders, outputs, strict=True)
        ]
        scope = {None: "", S.true: ", elsewhere"}.get(condition)
        scope = f", where ${tex(condition)}$" if scope is None else scope
        yield Section(
            f"The log {_TITLES[term]}{scope}", "Its value, gradient and Hessian:", equations
        )


def _short_summand(likelihood: RowFormulas, *arguments: Any) -> Summand:
    """Written out where each line stays short, and else in the row terms' own derivatives."""
    row = summand(likelihood, *arguments)
    if max(map(count_ops, row.entries.values())) <= _LONGEST_LINE:
        return row
    return summand(likelihood, *arguments, written_out=False)


def _sums(name: str, row: Summand, labels: Labels, layout: str = _SUM) -> list[str]:
    labels = dict(labels) | {
        symbol: rf"\left({partial_tex(_log_of(term, time), order)}\right)"
        for symbol, (term, time, order) in row.placeholders.items()
    }
    return [
        f"{partial_tex(name, order)} = " + layout % tex(entry, labels)
        for order, entry in row.entries.items()
    ]


def _regression(family: Family) -> Section:
    """The chain rule from the rows' derivatives to those by the coefficients."""
    eta = Symbol("eta", real=True)
    equations = []
    for parameter, link in family.links.items():
        if link != "identity":
            inverse = LINKS[link].inverse(eta)
            own = {eta: rf"\eta_{{{symbol_tex(parameter)}}}"}
            name = symbol_tex(parameter)
            slope, bend = (shortest(inverse.diff(eta, order)) for order in (1, 2))
            equations += [
                f"{name} = {tex(inverse, own)}",
                rf"{name}' = {tex(slope, own)}, \quad {name}'' = {tex(bend, own)}",
            ]
    first = r"\frac{\partial \ln f}{\partial \theta_j}"
    second = r"\frac{\partial^2 \ln f}{\partial \theta_j \partial \theta_k}"
    equations += [
        r"\frac{\partial \ell}{\partial \beta_j} = " + _SUM % rf"{first} \theta_j' x_{{ij}}",
        r"\frac{\partial^2 \ell}{\partial \beta_j \partial \beta_k^T} = "
        + _SUM % rf"{second} \theta_j' \theta_k' + \delta_{{jk}} {first} \theta_j''"
        + " x_{ij} x_{ik}^T",
    ]
    text = (
        r"Each parameter $\theta_j$ is the inverse link of $\eta_j = x_{ij}^T \beta_j$. "
        r"A prime is a derivative by $\eta_j$."
    )
    return Section("Regression: the score and the Hessian", text, equations)


def _survival(likelihood: RowFormulas) -> Section:
    t, e = Symbol("t_{i}", positive=True), Symbol("e_{i}", positive=True)
    y, late = Symbol("y_{i}"), Symbol("late")
    parts = [(y, "logpdf", t), (1 - y, "logsf", t), (-late, "logsf", e)]
    row = _short_summand(likelihood, parts, likelihood.family.parameters)
    text = "Row $i$ enters at $e_i$ and leaves at $t_i$, by an event if $y_i$ is 1."
    equations = _sums(r"\ell", row, {late: "I(e_{i} > 0)"})
    return Section("Survival, with censoring and delayed entry", text, equations)


def _beats(likelihood: RowFormulas) -> list[Section]:
    location, dispersion = likelihood.family.parameters
    thetas = Symbol(r"\theta_{j}"), Symbol(r"\theta_{q}")

    def row(index: str, term: str, time: str, *extra: Symbol) -> Summand:
        eta = Symbol(rf"\eta_{{{index}}}")
        covariates = (Symbol(f"x_{{{index},{column}}}") for column in "jq")
        parts = [(-eta, term, Symbol(f"{time}_{{{index}}}", positive=True))]
        coefficients = (dispersion, *extra, *thetas)
        found = _short_summand(
            likelihood, parts, coefficients, dict(zip(thetas, covariates, strict=True))
        )
        # Without θ_j, an entry for θ_q only repeats one for θ_j.
        kept = {o: x for o, x in found.entries.items() if thetas[1] not in o or thetas[0] in o}
        return found._replace(entries=kept)

    def labels(index: str) -> Labels:
        return {location: f"{symbol_tex(location)}_{{{index}}}"}

    weight = Symbol(r"\eta_{r}")
    weighted = row("r", "logpdf", "u", weight)
    by_weight = {o: x for o, x in weighted.entries.items() if weight in o}
    predictor = rf"{labels('i')[location]} = \sum_{{j=0}}^{{p}} \theta_j x_{{i,j}}"
    return [
        Section(
            "Heartbeats: the weighted negative log-likelihood",
            r"Interval $u_i$ has the weight $\eta_i$. Row $i$ of $x$ holds a 1 and its history.",
            [predictor, *_sums(r"\mathcal{L}", row("i", "logpdf", "u"), labels("i"))],
        ),
        Section(
            "Heartbeats: the blocks for the weights",
            "Each weight enters one row, so the entries for two different weights are zero.",
            _sums(r"\mathcal{L}", weighted._replace(entries=by_weight), labels("r"), "%s"),
        ),
        Section(
            "Heartbeats: right censoring",
            "The open interval, of length $t_n$ so far, adds this term. Its Hessian is exact.",
            _sums("C", row("n", "logsf", "t"), labels("n"), "%s"),
        ),
    ]


def _random_effects(likelihood: RowFormulas) -> Section:
    family = likelihood.family
    y = Symbol(f"{family.variable}_{{i}}", real=True)
    row = summand(likelihood, [(S.One, "logpdf", y)], family.parameters)
    labels = {known: f"{symbol_tex(known)}_{{i}}" for known in family._data[1:]}
    mu, tau2 = family.parameters
    mixed = row.entries[mu, tau2]
    score = Matrix([row.entries[mu,], row.entries[tau2,]])
    hessian = Matrix([[row.entries[mu, mu], mixed], [mixed, row.entries[tau2, tau2]]])
    equations = [
        *_sums(r"\ell", row, labels),
        rf"H = \sum_{{i=1}}^{{n}} {tex(hessian, labels)}",
        rf"J = \sum_{{i=1}}^{{n}} {tex(score * score.T, labels)}",
    ]
    text = "$H$ is the Hessian. $J$ sums the outer products of the scores of single studies."
    return Section("The log-likelihood, its score, H and J", text, equations)
