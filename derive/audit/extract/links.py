"""Equations that tie a parameter to a predictor without defining it, as √μ = x'β does."""

import re
from collections.abc import Iterator
from itertools import permutations

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from derive.audit.bind.definitions import Definition
from derive.audit.bind.names import name_of
from derive.audit.bind.symbols import Symbols
from derive.audit.extract.doubt import Doubt
from derive.audit.extract.letters import identifier
from derive.audit.extract.probing import are_equal
from derive.audit.extract.statement import has_predictor, meaning_at
from derive.audit.extract.summation import single_row
from derive.audit.extract.translation import Translation
from derive.audit.limits import MISHAPS
from derive.audit.model.models import StatedModel
from derive.audit.parse.chains import Chain
from derive.audit.parse.tree import Kind, Node
from derive.symbolic.links import LINKS

_WORDS = {
    "logit": r"\blogit\b",
    "probit": r"\bprobit\b",
    "cloglog": r"cloglog|complementary log",
    "log": r"\blog(arithmic)?[ -]link",
    "identity": r"\bidentity[ -]link",
}
_FUNCTION = re.compile(r"[gh](_inverse|_1)?")
_REACH = 800  # characters around a link's formula, in which words may name it


def solved_links(
    symbols: Symbols, model: StatedModel, translation: Translation, free: set[Symbol]
) -> dict[Symbol, Expr]:
    """Each of the `free` symbols that such an equation is about, in terms of its predictor."""
    letters = translation.letters
    found: dict[Symbol, Expr] = {}
    by_name = {letters[each].name: each for each in free if not letters[each].node.args}
    for chain, link, predictor in _equations(symbols, model, set(by_name) - set("xXyYtz")):
        each = by_name[next(name_of(s) for s in link.find(Kind.SYMBOL) if name_of(s) in by_name)]
        rows = single_row(predictor) | {i.name for s in link.find(Kind.SYMBOL) for i in s.args}
        line = symbols.outline.document.position(chain.start).line
        value = _inverse(translation.value(link, rows), each, translation.value(predictor, rows))
        if value is None:
            name = letters[each].latex
            raise Doubt(f"line {line} cannot be solved for {name}. Write it as {name} = ...")
        if not are_equal(found.setdefault(each, value), value):
            raise Doubt(f"line {line} gives {letters[each].latex} a second link. Keep one")
    return found


def named_link(symbols: Symbols, used: list[Definition], calls: list[Expr]) -> dict[Expr, Expr]:
    """The inverse of a link g that no formula defines, where the words near it name just one."""
    calls = [call for call in calls if _FUNCTION.fullmatch(call.func.__name__)]
    starts = [
        made.start
        for made in used
        if any(_FUNCTION.fullmatch(identifier(name_of(c))) for c in made.body().find(Kind.CALL))
    ]
    whole = symbols.outline.document.text.lower()
    text = " ".join(whole[max(start - _REACH, 0) : start + _REACH] for start in starts)
    named = [link for link, words in _WORDS.items() if re.search(words, text)]
    if len(calls) != 1 or len(named) != 1:
        return {}
    return {calls[0]: LINKS[named[0]].inverse(calls[0].args[0])}


def _equations(
    symbols: Symbols, model: StatedModel, names: set[str]
) -> Iterator[tuple[Chain, Node, Node]]:
    for chain in symbols.outline.chains:
        if chain.start >= model.end or model.start >= symbols.examples.end(chain.section):
            continue
        for link, other in permutations(filter(None, chain.trees), 2):
            heads = {call.args[0] for call in link.find(Kind.CALL)}
            own = {name_of(s) for s in link.find(Kind.SYMBOL) if s not in heads and s.args} - set(
                "ij"
            )
            own = own or {name_of(s) for s in link.find(Kind.SYMBOL) if s not in heads}
            is_plain = link.kinds.isdisjoint(
                {Kind.DERIVATIVE, Kind.MOMENT, Kind.SUM, Kind.RELATION}
            )
            if link.kind is Kind.SYMBOL or len(own) != 1 or not own <= names or not is_plain:
                continue
            try:
                predictor = meaning_at(symbols, chain.end, other)
            except MISHAPS:
                continue
            if has_predictor(predictor) and own.isdisjoint(
                map(name_of, predictor.find(Kind.SYMBOL))
            ):
                yield chain, link, predictor
                break


def _inverse(link: Expr, each: Symbol, predictor: Expr) -> Expr | None:
    for name, known in LINKS.items():
        is_named = isinstance(link, AppliedUndef) and link.func.__name__ == name
        if is_named or (not link.has(AppliedUndef) and are_equal(known.function(each), link)):
            return known.inverse(predictor)
    own, value = Symbol("own", positive=True), Symbol("value", positive=True)
    try:
        roots = sympy.solve(link.xreplace({each: own}) - value, own)
    except NotImplementedError:
        return None
    return roots[0].xreplace({value: predictor}) if len(roots) == 1 else None
