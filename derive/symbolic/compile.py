"""All the programs of one kernel: each row term, on the natural scale and on the link scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import Add, Expr, Function, Piecewise, S, Symbol, ordered, sympify

from derive.symbolic.differentiate import differentiate
from derive.symbolic.family import BeatFamily, EffectFamily, Family, TimeMoments, inline
from derive.symbolic.likelihood import RowFormulas
from derive.symbolic.links import LINKS, on_link_scale
from derive.symbolic.program import Assignment, Branch, CodeBlock, Names, Program, result_stems
from derive.symbolic.share import share
from derive.symbolic.support import support_of


class Routine(NamedTuple):
    arguments: tuple[Symbol, ...]
    block: CodeBlock


class Inputs(NamedTuple):
    data: tuple[Symbol, ...]
    parameters: tuple[Symbol, ...]
    location: Symbol

    @property
    def rows(self) -> tuple[Symbol, ...]:
        """The inputs that are arrays in the usual fit, for which the code is tuned."""
        return (*self.data, self.location)


class CompiledTerm(NamedTuple):
    inputs: Inputs
    value: Program
    derivatives: Program


@dataclass(frozen=True)
class CompiledKernel:
    likelihood: RowFormulas
    prepared: dict[Symbol, Expr]  # what depends on the data alone
    natural: dict[str, CompiledTerm]
    linked: dict[str, CompiledTerm]  # the very same terms where every link is the identity
    extras: dict[str, Routine]  # the bounds, starting values, moments and slopes


def compile_kernel(likelihood: RowFormulas) -> CompiledKernel:
    family = likelihood.family
    names = Names((*family._data, *family.parameters, *family.where))
    terms, where = dict(likelihood.terms), likelihood.where
    if isinstance(family, EffectFamily):
        terms["information"] = _information(terms["logpdf"], where, family.location)
    prepared = _prepared([*terms.values(), *where.values()], family, names)
    hoisted = {value: symbol for symbol, value in prepared.items()}

    def compiled(term: Expr, parameters: Mapping[Symbol, Symbol], *flags: Symbol) -> CompiledTerm:
        def convert(expression: Expr) -> Expr:
            return _relink(expression.xreplace(hoisted), family, parameters)

        steps = {symbol: convert(value) for symbol, value in where.items()}
        inputs = Inputs(
            (*flags, *prepared), tuple(parameters.values()), parameters[family.location]
        )
        return CompiledTerm(
            inputs, *(_program(convert(term), steps, inputs, d) for d in (False, True))
        )

    same = {p: p for p in family.parameters}
    link_scale = {
        p: p if link == "identity" else names.fresh(f"{link}_{p}")
        for p, link in family.links.items()
    }
    natural = {name: compiled(term, same) for name, term in terms.items()}
    linked = {
        name: natural[name] if link_scale == same else compiled(term, link_scale)
        for name, term in terms.items()
    }
    event = names.fresh("event")
    if (censored := _censored(terms, event)) is not None:
        linked["censored"] = compiled(censored, link_scale, event)
    linked |= {
        name: compiled(part, link_scale) for name, part in _split_by_location(likelihood).items()
    }
    extras = _extras(family)
    if isinstance(family, EffectFamily):
        extras["slopes"] = _without_value(terms["logpdf"], where, natural["logpdf"].inputs)
    return CompiledKernel(likelihood, prepared, natural, linked, extras)


def _censored(terms: Mapping[str, Expr], event: Symbol) -> Expr | None:
    """event log f + (1 - event) log S as one term, where log f computes all of log S anyway."""
    logpdf, logsf = terms["logpdf"], terms.get("logsf")
    if (
        logsf is None
        or logpdf.has(Piecewise)
        or not logsf.atoms(Function) <= logpdf.atoms(Function)
    ):
        return None
    return logsf + event * (logpdf - logsf)


def _split_by_location(likelihood: RowFormulas) -> dict[str, Expr]:
    """A count's term, split off what lacks the location and so can be tabulated by the count."""
    family, term = likelihood.family, likelihood.terms["logpdf"]
    if not family.variable.is_integer or family.columns or term.has(Piecewise):
        return {}
    parts = (part for part in Add.make_args(term) if not family._inline(part).has(family.location))
    unlocated = Add(*parts)
    calls = inline(unlocated, likelihood.where).atoms(Function)
    if not any(call.has(family.variable) and call.has(*family.parameters) for call in calls):
        return {}
    return {"located": term - unlocated, "unlocated": unlocated}


def _information(logpdf: Expr, where: Mapping[Symbol, Expr], location: Symbol) -> Expr:
    """The weight of a row in XᵀWX, whose determinant REML differentiates."""
    return -inline(logpdf, where).diff(location, 2)


def _prepared(formulas: Sequence[Expr], family: Family, names: Names) -> dict[Symbol, Expr]:
    data = set(family._data)
    calls = {
        call
        for formula in formulas
        for call in formula.atoms(Function)
        if call.free_symbols and call.free_symbols <= data and not call.has(Piecewise)
    }
    hoisted = {}
    for call in ordered(calls):
        plain = len(call.args) == 1 and call.args[0].is_Symbol
        stem = f"{call.func.__name__.lower()}_{call.args[0]}" if plain else "data"
        hoisted[call] = names.fresh(stem)
    used = set().union(*(formula.xreplace(hoisted).free_symbols for formula in formulas))
    everything = {**{x: x for x in family._data}, **{s: call for call, s in hoisted.items()}}
    needed = {symbol: value for symbol, value in everything.items() if symbol in used}
    return needed or {family.variable: family.variable}


def _relink(expression: Expr, family: Family, parameters: Mapping[Symbol, Symbol]) -> Expr:
    for natural, linked in parameters.items():
        if natural != linked:
            expression = on_link_scale(expression, natural, family.links[natural], linked)
    return expression


def _program(
    term: Expr, where: Mapping[Symbol, Expr], inputs: Inputs, derivatives: bool
) -> Program:
    if not isinstance(term, Piecewise):
        return _block(term, where, inputs, derivatives)
    (value, condition), *rest = term.args
    chosen = _block(value, where, inputs, derivatives)
    if condition is S.true:
        return chosen
    otherwise = _program(Piecewise(*rest) if rest else S.NaN, where, inputs, derivatives)
    return Branch(inline(condition, where).to_nnf(simplify=False), chosen, otherwise)


def _block(
    term: Expr, where: Mapping[Symbol, Expr], inputs: Inputs, derivatives: bool
) -> CodeBlock:
    names = Names((*inputs.data, *inputs.parameters, *where))
    if derivatives:
        block = differentiate(term, where, inputs.parameters, names)
    else:
        block = CodeBlock(tuple(Assignment((s,), value) for s, value in where.items()), (term,))
    return share(block, inputs.rows, names, result_stems(inputs.parameters))


def _without_value(term: Expr, where: Mapping[Symbol, Expr], inputs: Inputs) -> Routine:
    arguments = (*inputs.data, *inputs.parameters)
    names = Names((*arguments, *where))
    steps, (_, *slopes), _ = differentiate(term, where, inputs.parameters, names)
    return Routine(arguments, share(CodeBlock(steps, tuple(slopes)), inputs.rows, names))


def _extras(family: Family) -> dict[str, Routine]:
    def routine(arguments: Sequence[Symbol], outputs: Sequence[Expr]) -> Routine:
        return Routine(
            tuple(arguments), share(CodeBlock((), tuple(outputs)), arguments, Names(arguments))
        )

    support = support_of(family)
    bounds = CodeBlock((), (support.lower, support.upper, *support.points))
    extras = {"bounds": Routine(family._data[1:], bounds)}
    if family.start is not None:
        extras["start"] = routine(TimeMoments(), _start(family))
    if isinstance(family, BeatFamily):
        moments = Symbol("mean", positive=True), Symbol("variance", positive=True)
        extras["moments"] = routine(family.parameters, family.moments)
        extras["reciprocal_moments"] = routine(family.parameters, family.reciprocal_moments)
        extras["from_moments"] = routine(moments, family.from_moments(*moments))
    return extras


def _start(family: Family) -> list[Expr]:
    try:
        given = family.start(TimeMoments()) if family.start else {}
        values = [sympify(given[p], strict=True) for p in family.parameters]
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        family._refuse(
            "`start` must map `times` to a dict with a SymPy value for every parameter's symbol "
            f"({type(error).__name__}: {error})"
        )
    linked = [
        LINKS[link].function(x) for link, x in zip(family.links.values(), values, strict=True)
    ]
    for parameter, value in zip(family.parameters, linked, strict=True):
        if value.free_symbols - set(TimeMoments()) or value.is_real is False:
            family._refuse(
                f"the `start` of {parameter} must lie in its domain, and use only `times`"
            )
    return linked
