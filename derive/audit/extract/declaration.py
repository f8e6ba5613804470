"""The `Family` of a row term, and what was understood on the way to it."""

import keyword
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sympy
from mpmath import mp
from sympy import Expr, S, Symbol
from sympy.logic.boolalg import Boolean

from derive.audit.bind.domains import POSITIVE, REAL, UNIT
from derive.audit.bind.symbols import Symbols
from derive.audit.extract.doubt import Doubt
from derive.audit.extract.letters import identifier
from derive.audit.extract.parameters import (
    Parameter,
    domain_by_formula,
    linked_parameters,
    stated_domain,
)
from derive.audit.extract.probing import JUST_BELOW_ZERO, Probe
from derive.audit.extract.response import Response, ResponseStanding, response_of
from derive.audit.extract.supports import Range
from derive.audit.extract.term import RowTerm
from derive.audit.model.models import kind_of
from derive.symbolic.family import DocumentFamily

_DOMAINS = {REAL: "any number", POSITIVE: "positive", UNIT: "between 0 and 1"}
_MOST_PARAMETERS = 12
_NOTES = {
    ResponseStanding.UP_TO_A_CONSTANT: "the document's log-likelihood lacks terms without "
    "parameters, and so does this one. Do not compare its AIC with another family's.",
    ResponseStanding.NO_LIKELIHOOD: "the document's formula is no log-likelihood, so its curvature "
    "gives no valid errors. Ask for robust ones, with --robust (in Python, robust=True).",
}


def family_of(symbols: Symbols, term: RowTerm, suffix: str, event: str | None) -> DocumentFamily:
    """`event` names the flag by which the document censors a law that it gives apart."""
    if len(term.parameters) > _MOST_PARAMETERS:
        raise Doubt(f"it has more than {_MOST_PARAMETERS} parameters. Put them in a predictor")
    by_symbol, forms = linked_parameters(symbols, term)
    response = response_of(symbols, term, by_symbol, forms)
    signed = {each: Symbol(each.name, positive=True) for each in response.positive}
    by_symbol = {
        old: new.as_positive() if new.symbol in signed else new for old, new in by_symbol.items()
    }
    parameters = list(by_symbol.values())
    y, on, flag = response.symbol, response.range, response.event
    if flag is not None:
        logs = (forms["log_density"].xreplace({flag: S(value)}) for value in (1, 0))
        forms = dict(zip(("density", "survival"), map(sympy.exp, logs), strict=True))
    columns = _columns(symbols, term, response)
    own = columns | signed | {y: on.variable(y.name)}
    forms = {form: on.restrict(formula, y).xreplace(own) for form, formula in forms.items()}
    location = _location(term, by_symbol)
    parameters.sort(key=lambda each: each is not location)
    cuts = [each.symbol for each in parameters if each.is_cutpoint]
    document = symbols.outline.document
    is_density = (
        response.standing is ResponseStanding.EXACT and "log_density" in forms and not columns
    )
    family = DocumentFamily(
        module_name(document.path) + suffix,
        variable=own[y],
        parameters=[each.symbol for each in parameters],
        links={each.symbol: each.link for each in parameters if not each.is_cutpoint},
        cutpoints=cuts,
        columns=list(columns.values()),
        support=tuple(end.xreplace(own) for end in on[:2])
        if on.declared()
        else _edge(forms, own[y], on),
        normalised=is_density or "log_density" not in forms,
        intercept=not (cuts or _has_own_intercept(term)),
        path=str(document.path),
        line=document.position(term.model.start).line,
        event=flag.name if flag is not None else event,
        flags=tuple(each.name for each in response.flags if each != flag),
        covariates={
            each.symbol.name: tuple(map(str, each.predictor.scalars))
            for each in parameters
            if each.predictor
        },
        has_location=location is not None,
        notes=tuple(filter(None, [_NOTES.get(response.standing)])),
        **forms,
    )
    family.understood = tuple(_understood(term, family, response, parameters, location))
    return family


def module_name(path: Path) -> str:
    name = identifier(path.name.partition(".")[0].replace("'", " ").replace("*", " "), "model")
    return f"{name}_" if keyword.iskeyword(name) or name == "kernels" else name


def kind_in_words(term: RowTerm) -> str:
    model = term.model
    if model.law is None:
        return (kind_of(model.definition) if model.definition else "") or "loss"
    return model.law.source.role.name if model.law.source else f"{model.law.name} law"


def _columns(symbols: Symbols, term: RowTerm, response: Response) -> dict[Symbol, Symbol]:
    probe, columns, on = Probe(term.whole), {}, response.range
    for each in term.data:
        if each in (response.symbol, response.event):
            continue
        stated = stated_domain(symbols, term, each)
        is_count = on.is_whole and on.upper.has(each)
        if each in response.flags or is_count or (stated and stated.is_whole and stated.low >= 0):
            columns[each] = Symbol(each.name, integer=True, nonnegative=True)
        elif not any(probe.has_value_with(each, JUST_BELOW_ZERO)) and not any(
            probe.has_value_with(each, 0)
        ):
            columns[each] = Symbol(each.name, positive=True)
        elif domain_by_formula(probe, each) != REAL or (stated and stated.low >= 0):
            columns[each] = Symbol(each.name, nonnegative=True)
        else:
            columns[each] = each
    return columns


def _edge(forms: dict[str, Expr], y: Symbol, on: Range) -> Boolean | None:
    """Where a root or a logarithm ends the support, as 1 + ξz > 0 does."""
    whole = sympy.Tuple(*forms.values())
    bases = {part.base for part in whole.atoms(sympy.Pow) if not part.exp.is_integer}
    bases |= {part.args[0] for part in whole.atoms(sympy.log)}
    edges = [
        b
        for b in sympy.ordered(bases)
        if b.is_Add and b.has(y) and not b.diff(y).has(y) and not b.is_positive
    ]
    is_smooth = not (on.is_whole or on.has_zero or whole.has(sympy.Piecewise))
    return edges[0] > 0 if len(edges) == 1 and is_smooth else None


def _location(term: RowTerm, parameters: dict[Symbol, Parameter]) -> Parameter | None:
    """The parameter on which covariates act, unless the document leaves that open."""
    varying = [new for old, new in parameters.items() if new.predictor or term.letters[old].is_row]
    means = [
        each
        for each in parameters.values()
        if each.symbol.name.partition("_")[0] == "mu" or len(parameters) == 1
    ]
    return next(iter(varying or means), None)


def _has_own_intercept(term: RowTerm) -> bool:
    """Whether other parameters can undo a shift of the first predictor, as λ does in λ exp(x'β).

    Then its score is a fixed combination of theirs, whatever the data.
    """
    first, *rest = term.parameters
    others = [each for each in rest if each not in term.predictors]
    if first not in term.predictors or not others:
        return False
    probe, scores = Probe(term.whole), []
    with mp.workdps(30):
        step = mp.mpf("1e-12")
        for point in (
            probe.points[0] | {s: p[s] for s in term.data} for p in _varied_points(probe)
        ):
            moved = (probe({**point, s: point[s] + step}) for s in (first, *others))
            scores.append([float((value - probe(point)) / step) for value in moved])
    table = np.array([row for row in scores if np.isfinite(row).all()]).reshape(-1, len(others) + 1)
    if len(table) <= len(others) + 1:
        return False
    fitted = table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
    return bool(abs(fitted - table[:, 0]).max() < 1e-8 * abs(table[:, 0]).max())


def _varied_points(probe: Probe) -> Iterator[dict[Symbol, Expr]]:
    """Each point's data, and the same with the data that are no whole numbers spread further."""
    for point in probe.points:
        yield point
        yield {s: v if v == int(v) else v * 1.21 for s, v in point.items()}


def _understood(
    term: RowTerm,
    family: DocumentFamily,
    response: Response,
    parameters: list[Parameter],
    location: Parameter | None,
) -> Iterator[tuple[str, str]]:
    yield "model", f"the {kind_in_words(term)}, as the family {family.name}"
    if term.model.law and not term.model.law.source:
        yield "density", str(family.density)
    yield "response", f"{response.symbol}: {response.range}"
    if family.event:
        yield "column", f"{family.event}: 1 for an event, and 0 if {response.symbol} is censored"
    for each in family.columns:
        kind = "a count" if each.is_integer else "positive" if each.is_positive else "a number"
        yield "column", f"{each}: {'0 or 1' if each.name in family.flags else kind}"
    for each in parameters:
        name = f"{each.symbol} = {each.meaning}" if each.meaning else str(each.symbol)
        yield "parameter", f"{name}: {_DOMAINS[each.domain]}, with the {each.link} link"
    for each in parameters:
        if each.predictor or each is location:
            linked = each.symbol if each.link == "identity" else f"{each.link}({each.symbol})"
            flag = "--x" if each is location else f"--on {each.symbol}=..."
            has_intercept = family.intercept or each is not location
            columns = f"{'an intercept and ' * has_intercept}the columns of {flag}"
            text = f" = {each.predictor.text}" if each.predictor else ""
            yield "predictor", f"{linked}{text}: {columns}"
