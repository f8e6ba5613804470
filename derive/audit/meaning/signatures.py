"""Match a use such as `p(u_j | k)` against a definition of `p(u_i | k, θ)`."""

import re
from dataclasses import dataclass, field

from derive.audit.latex.tree import TWO, Kind, Node, at, function, symbol
from derive.audit.latex.vocabulary import stem
from derive.audit.meaning.chains import tree_of
from derive.audit.meaning.definitions import Definition

# These letters name a different function for each variable: p(x) and p(y) are unrelated.
PROBABILITY_LETTERS = frozenset({"p", "P", "q", r"\pi"})


@dataclass
class Match:
    """`bindings` gives the formals that take another value. A `misfit` is a loose match."""

    definition: Definition
    bindings: dict[Node, Node] = field(default_factory=dict)
    misfit: int = 0
    is_other_variable: bool = False


def matches(use: Node, definitions: list[Definition], bound: frozenset[str]) -> list[Match]:
    """The definitions that fit: the closest first, and among those the latest."""
    found = [match for made in definitions if (match := _match(use, made, bound))]
    return sorted(found, key=lambda match: (match.is_other_variable, match.misfit))


def _match(use: Node, definition: Definition, bound: frozenset[str]) -> Match | None:
    match, head = Match(definition), definition.head
    if head.kind is Kind.SYMBOL:
        if use != head and use in tree_of(definition.body).find(Kind.SYMBOL):
            return None  # α_n = α_0 + n does not define α_0
        return match if _unify(head, use, match.bindings) else None
    if head.kind not in (Kind.CALL, Kind.MOMENT) or head == use:
        return match
    if not _unify(head.args[0], use.args[0], match.bindings):
        return None
    formals, actuals = head.args[1:], use.args[1:]
    is_probability = head.args[0].name in PROBABILITY_LETTERS
    by_name = all(actual in formals for actual in actuals)
    if by_name and not is_probability and (len(actuals) != len(formals) or use.name != head.name):
        return match
    for formal, actual in zip(formals, actuals, strict=False):
        if Kind.DOTS in (formal.kind, actual.kind):
            break
        _bind(formal, actual, match, bound)
    if len(actuals) > len(formals):
        match.misfit += 1
        match.is_other_variable = True
    match.is_other_variable &= is_probability
    return match


def _bind(formal: Node, actual: Node, match: Match, bound: frozenset[str]) -> None:
    if formal == actual or (_letter(formal) == _letter(actual) and Kind.OPAQUE in formal.kinds):
        return
    if formal.kind is Kind.POWER and formal.args[1] == TWO:
        formal, actual = formal.args[0], function("sqrt", actual)
    if formal.kind is not Kind.SYMBOL:
        match.misfit += 2
        return
    if actual.kind is Kind.SYMBOL and actual.name not in bound:
        is_other = stem(actual.name).lower() != stem(formal.name).lower()
        match.is_other_variable |= is_other
        match.misfit += is_other and bool(formal.args) != bool(actual.args)
    if formal.args and _unify(formal, actual, match.bindings):
        return
    if "_{" in formal.name and _letter(formal) == _letter(actual):
        return  # u_{t-n:t} and u_{t-m:t} are both "the data"
    match.bindings[formal] = actual


def _letter(node: Node) -> str:
    return re.split(r"_", node.name)[0]


def _unify(pattern: Node, use: Node, bindings: dict[Node, Node]) -> bool:
    """Whether two symbols differ only in indices for which the pattern has a letter."""
    if (pattern.kind, pattern.name, len(pattern.args)) != (use.kind, use.name, len(use.args)):
        return False
    for formal, actual in zip(pattern.args, use.args, strict=True):
        if formal == actual:
            continue
        if formal.is_letter:
            if pattern.args.count(formal) > 1 and bindings.get(formal, actual) != actual:
                return False
            bindings[formal] = actual
        elif formal.kind is not Kind.SYMBOL or not _unify(formal, actual, bindings):
            return False
    repeated = [
        place for place, formal in enumerate(pattern.args) if pattern.args.count(formal) > 1
    ]
    return len({use.args[place] for place in repeated}) <= 1


def substitute(body: Node, bindings: dict[Node, Node]) -> Node:
    """The body with all its formals bound at once, so that f(y, x) does swap them."""
    names = {formal.name for formal in bindings}
    clash = any(value.names & (names - {formal.name}) for formal, value in bindings.items())
    spare = {formal: symbol("#" + formal.name) for formal in bindings} if clash else {}
    for formal, value in bindings.items():
        body = at(body, formal, spare.get(formal, value))
    for formal, holder in spare.items():
        body = at(body, holder, bindings[formal])
    return body
