"""Judge a derivative by an earlier line that gives the same one, or one of lower order.

A Hessian must be the derivative of the score, whether or not the likelihood can be read.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from derive.audit.bind.names import LIKELIHOODS, LOG_LIKELIHOODS, index_letters, name_of, plain
from derive.audit.bind.site import Options
from derive.audit.bind.substitution import match_indices, substitute
from derive.audit.bind.usage import subject_of
from derive.audit.claims.claim import Claim, Relation, Standing
from derive.audit.judge.trial import Status
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import Kind, Node, derivative, head_of, negate, symbol, unsigned
from derive.audit.repair import edits
from derive.audit.repair.search import Search, search_written
from derive.audit.verdicts.assessment import assess, convicted, held
from derive.audit.verdicts.attempts import Court
from derive.audit.verdicts.outcome import Outcome, Precedent

_REACH = 20_000  # characters
_MOST_TRIED = 3
_SMALLEST = 8  # parts. Two shorter formulas are one edit apart by chance.
_ANOTHER_CASE = re.compile(
    r"\b(if|when|case|for|instead|now|similarly|alternativ\w*|otherwise|approx\w*|expect\w*|at)\b"
)


class _Route(NamedTuple):
    """From a precedent to the claim: rename its indices, differentiate, and change the sign."""

    precedent: Precedent
    renaming: dict[Node, Node]
    variables: tuple[Node, ...]
    is_negated: bool

    def followed(self, value: Node) -> Node:
        value = substitute(value, self.renaming)
        value = derivative(value, *self.variables) if self.variables else value
        return negate(value) if self.is_negated else value


def judge_by_precedent(court: Court, claim: Claim, failed: Outcome) -> Outcome | None:
    """For a claim whose own function decides nothing."""
    if not isinstance(claim.expected, Member) or claim.relation is not Relation.EQUAL:
        return None
    routes = list(_routes(court, claim.expected.tree, failed))[:_MOST_TRIED]
    claims = [_claim(court, route, claim.written) for route in routes]
    for route, one in zip(routes, claims, strict=True):
        # A line that only repeats an unread one confirms nothing.
        is_new = route.variables or route.precedent.value.tree != claim.written.tree
        if is_new and (found := court.holds(one)) and not found.result.is_void:
            return assess(court, one)
    if routes and _is_only_case(court, routes) and (slip := _slip(court, routes[0], claims[0])):
        return slip
    return _by_chain_rule(court, claim, claim.expected.tree)


def _by_chain_rule(court: Court, claim: Claim, left: Node) -> Outcome | None:
    """With its function known only by the derivatives that earlier lines give."""
    name = name_of(subject_of(left))
    own = [
        one
        for one in _in_force(court)
        if one.derivative.kind is Kind.DERIVATIVE
        and name_of(subject_of(one.derivative)) == name
        and one.derivative.args[1:] != unsigned(left).args[1:]
    ][-_MOST_TRIED:]
    if not (own and name and name in court.symbols.definitions.names):
        return None
    options = Options(((name, None),), given=tuple((one.derivative, one.value) for one in own))
    found = court.holds(claim, options)
    if not found or found.result.is_void:
        return None
    lines = " and ".join(str(court.line(one.value)) for one in own)
    return held(
        court, found, f"line {lines} is right" if len(own) == 1 else f"lines {lines} are right"
    )


def _in_force(court: Court) -> list[Precedent]:
    """Those of this example whose names have not been defined anew."""
    symbols, start = court.symbols, court.site.chain.start

    def holds(precedent: Precedent) -> bool:
        chain, used = precedent.chain, precedent.derivative.names | precedent.value.tree.names
        own = name_of(_function_in(precedent.derivative))
        meanings = (
            (name, symbols.definitions.names.around(name, start)[0]) for name in map(plain, used)
        )
        is_anew = any(
            found and found[0].start > chain.end and (name == own or found[-1].start < chain.end)
            for name, found in meanings
        )
        return not is_anew and start < min(chain.end + _REACH, symbols.examples.end(chain.section))

    return list(filter(holds, court.past.precedents))


def _function_in(operator: Node) -> Node:
    return subject_of(unsigned(operator).args[0])


def _claim(court: Court, route: _Route, written: Member) -> Claim:
    line = court.line(route.precedent.value)
    return Claim(
        route.followed(route.precedent.value.tree),
        written,
        "the derivative of " * bool(route.variables) + f"what line {line} gives",
        standing=Standing.IMPLIED,
        assumes="" if route.precedent.is_confirmed else f"line {line} is right",
    )


def _routes(court: Court, left: Node, failed: Outcome) -> Iterator[_Route]:
    """The latest precedent first."""
    own = unsigned(left)
    if own.kind not in (Kind.DERIVATIVE, Kind.GRADIENT):
        return
    body, variables = _taken_apart(own)
    for precedent in reversed(_in_force(court)):
        its_body, its_variables = _taken_apart(unsigned(precedent.derivative))
        renaming = _renaming(its_body, body)
        if renaming is None:
            continue
        if (found := _remaining(its_variables, variables, renaming)) is None:
            continue
        renaming, rest = found
        if not all(rest):  # ∇ does not name its variable.
            by = failed.trial.reading.expansion.expander.variables if failed.trial else []
            if not by:
                continue
            rest = (by[0],) * len(rest)
        is_negated = (left.kind is Kind.NEGATE) != (precedent.derivative.kind is Kind.NEGATE)
        yield _Route(precedent, renaming, rest, is_negated)


def _taken_apart(operator: Node) -> tuple[Node, tuple[Node, ...]]:
    if operator.kind is Kind.GRADIENT:
        return operator.args[0], operator.args[1:] * int(operator.name)
    return operator.args[0], operator.args[1:]


def _renaming(earlier: Node, later: Node) -> dict[Node, Node] | None:
    """The indices that make two bodies one function, whether or not its arguments are shown."""
    if earlier.kind is later.kind is Kind.FUNCTION and earlier.name == later.name == "log":
        return _renaming(earlier.args[0], later.args[0])
    if (
        _is_log_likelihood(earlier)
        and _is_log_likelihood(later)
        and name_of(earlier) != name_of(later)
    ):
        return {}
    if not {earlier.kind, later.kind} <= {Kind.SYMBOL, Kind.CALL}:
        return {} if earlier == later else None
    shown = sorted(
        (set(body.args[1:]) for body in (earlier, later) if body.kind is Kind.CALL), key=len
    )
    if shown and not shown[0] <= shown[-1]:
        return None
    first, second = head_of(earlier), head_of(later)
    is_same = name_of(first) == name_of(second) and len(first.args) == len(second.args)
    return match_indices(first.args, second.args) if is_same else None


def _is_log_likelihood(body: Node) -> bool:
    """Of all rows, by any of its usual names."""
    is_logged = body.kind is Kind.FUNCTION and body.name == "log"
    head = head_of(body.args[0] if is_logged else body)
    return not head.args and name_of(head) in (LIKELIHOODS if is_logged else LOG_LIKELIHOODS)


def _remaining(
    earlier: tuple[Node, ...], later: tuple[Node, ...], renaming: dict[Node, Node]
) -> tuple[dict[Node, Node], tuple[Node, ...]] | None:
    """The later variables that the earlier ones leave, if they are all among them."""
    rest, renaming = list(later), dict(renaming)
    for variable in earlier:
        own = _spelling(variable)
        fitting = [
            (other, indices)
            for other in sorted(rest, key=lambda other: other != variable)
            if ((its := _spelling(other)) == own and own.kind is not Kind.SYMBOL)
            or (own.kind, own.name, len(own.args)) == (Kind.SYMBOL, its.name, len(its.args))
            if (indices := match_indices(own.args, its.args) if own.kind is Kind.SYMBOL else {})
            is not None
            and all(renaming.get(old, new) == new for old, new in indices.items())
        ]
        if not fitting:
            return None
        rest.remove(fitting[0][0])
        renaming |= fitting[0][1]
    return renaming, tuple(rest)


def _spelling(variable: Node) -> Node:
    """Without bold type, and without the transpose that only lays a Hessian out."""
    variable = variable.args[0] if variable.kind is Kind.TRANSPOSE else variable
    if variable.kind is not Kind.SYMBOL:
        return variable
    return symbol(plain(variable.name).rstrip("'"), *variable.args)


def _is_only_case(court: Court, routes: list[_Route]) -> bool:
    """A text may give one derivative for several cases, and the claim may be of yet another."""
    first, chain = routes[0], court.site.chain
    stated = Counter(route.precedent.derivative for route in routes)
    letters = index_letters(chain.trees[0]) - index_letters(first.precedent.derivative)
    return not (
        stated[first.precedent.derivative] > 1
        or chain.conditions
        or first.precedent.chain.conditions
        or not chain.is_display
        or letters - index_letters(chain.trees[-1])
        or (
            not first.variables
            and (first.precedent.chain.block == chain.block or _ANOTHER_CASE.search(chain.before))
        )
    )


def _slip(court: Court, route: _Route, claim: Claim) -> Outcome | None:
    """One slight edit of either line that makes the two agree."""
    attempt, earlier = court.tried(claim), route.precedent.value
    if not attempt or attempt.result.status is not Status.FAILS:
        return None
    reading = attempt.trial.reading
    if reading.expansion.missing or min(earlier.tree.size, claim.written.tree.size) < _SMALLEST:
        return None
    if any(tree.kinds & {Kind.LIMIT, Kind.INTEGRAL} for tree in reading.trees):
        return None  # too slow to search
    later = search_written(*attempt).find(edits.SLIGHT)
    if route.precedent.is_confirmed:
        return convicted(attempt, later) if later else None

    def sides(tree: Node) -> tuple[Node, Node]:
        return reading.rebind(route.followed(tree)), reading.trees[1]

    other = Search(*attempt, earlier, sides).find(edits.SLIGHT)
    if later and other:
        return convicted(attempt, replace(later, is_sure=False, rival=other))
    repair = later or other
    return convicted(attempt, replace(repair, is_sure=False)) if repair else None
