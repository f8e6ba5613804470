"""The claim that a closed form, or an equation, gives the root of a model's score."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from derive.audit.bind.definitions import plain_names
from derive.audit.bind.names import (
    name_of,
    symbols_in,
    without_hat,
)
from derive.audit.bind.roles import Role
from derive.audit.bind.site import Formula
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import OTHER_PARAMETERS, Claim, Relation, Standing
from derive.audit.claims.likelihoods import loglik_for, title_of
from derive.audit.model.models import StatedModel, bare
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import (
    ZERO,
    Kind,
    Node,
    add,
    derivative,
)
from derive.audit.parse.vocabulary import stem

_OTHER_ESTIMATOR = re.compile(
    r"unbiased|moment|correct|shrink|bayes|posterior|adjust|robust|restricted|reml|prior"
    r"|predict|fitted"
)
STATIONARY = re.compile(
    r"(to|equal to|=) zero|(score|normal|likelihood|estimating) equation|first[ -]order"
    r"|stationary|critical point|vanish"
)
_OPTIMAL = re.compile(
    r"maximum likelihood|\bmles?\b|m(ax|in)imi[sz]|largest|smallest|greatest|highest|lowest"
    r"|peaks?\b|\b(max|min|opt)imum\b"
)


def estimated(model: StatedModel, tree: Node) -> list[Node]:
    """The parameters whose estimates the tree has."""
    hats = {without_hat(name) for name in plain_names(tree) if without_hat(name) != name}
    return [parameter for parameter in model.parameters if name_of(bare(parameter)) in hats]


def is_iterate(tree: Node) -> bool:
    """Such as r_{n+1}: the next step towards a root, and not the root."""
    return tree.kind is Kind.SYMBOL and any(index.kind is Kind.ADD for index in tree.args)


def estimator_claim(
    model: StatedModel, chain: Chain, left: Member, written: Member, role: Role, symbols: Symbols
) -> Claim | None:
    """That a closed form solves the score equation: its own, or those of all the parameters."""
    is_said = role.name == "estimator" or bool(STATIONARY.search(chain.sentence.text))
    labelled = _labelled(model, left.tree) if role.name == "estimator" else None
    if labelled and not _OTHER_ESTIMATOR.search(chain.before):
        return _claim(symbols, model, chain, labelled, written, [labelled], is_said=True)
    both = add(left.tree, written.tree)
    unknowns = (
        estimated(model, left.tree)
        or estimated(model, both)
        or [
            p
            for p in model.parameters
            if is_said
            and name_of(bare(p)) in plain_names(left.tree or both if left.tree != ZERO else both)
        ]
    )
    is_another = left.tree.kind is Kind.SYMBOL and without_hat(name_of(left.tree)) not in (
        name_of(bare(parameter)) for parameter in model.parameters
    )
    if (
        not unknowns
        or (is_another and without_hat(left.tree.name) != left.tree.name)
        or _OTHER_ESTIMATOR.search(chain.before)
        or Kind.OPAQUE in both.kinds
        or is_iterate(left.tree)
        or len(both.names) < 2
    ):
        return None
    return _claim(symbols, model, chain, left, written, unknowns, is_said=is_said)


def _labelled(model: StatedModel, tree: Node) -> Node | None:
    """The parameter c, for an estimate with a label in place of a hat: c_{ML}, or c_0."""
    name = name_of(tree)
    if tree.kind is not Kind.SYMBOL or (name == stem(name) and tree.args != (ZERO,)):
        return None
    if without_hat(name) != name or (
        name in map(name_of, symbols_in(model.expanded)) and not tree.args
    ):
        return None
    return next((p for p in model.parameters if name_of(p) == stem(name)), None)


def _claim(
    symbols: Symbols,
    model: StatedModel,
    chain: Chain,
    left: Formula,
    written: Member,
    unknowns: Sequence[Node],
    *,
    is_said: bool,
) -> Claim:
    objective = loglik_for(symbols, model, written.tree, chain)
    title = chain.section[-1].text if chain.section else ""
    is_titled = bool(_OPTIMAL.search(f"{title} {chain.sentence.text}"))

    def claim(parameters: Sequence[Node]) -> Claim:
        return Claim(
            left,
            written,
            f"the root of the score of {title_of(model, symbols)}",
            Relation.FOLLOWS,
            Standing.NAMED if is_said or is_titled else Standing.IMPLIED,
            tuple(map(bare, parameters)),
            tuple(score_equations(model, objective, parameters)),
            rule="solution",
            anchor=model.anchor,
        )

    first = claim(unknowns)
    variants = tuple(
        replace(
            first,
            premises=tuple(
                score_equations(model, loglik_for(symbols, model, written.tree, chain, k), unknowns)
            ),
            assumes=OTHER_PARAMETERS,
        )
        for k in range(1, len(model.law.readings) if model.law and not model.law.source else 0)
    )
    return replace(
        first,
        equivalents=(claim(model.parameters),) if len(unknowns) < len(model.parameters) else (),
        variants=variants,
    )


def score_equations(
    model: StatedModel, objective: Node, parameters: Sequence[Node]
) -> Iterator[tuple[Node, Node]]:
    for parameter in map(bare, parameters):
        numbered = [
            n
            for n in symbols_in(model.expanded)
            if name_of(n) == name_of(parameter) and n.args and not n.args[0].names
        ]
        has_whole = any(
            name_of(n) == name_of(parameter) and n not in numbered
            for n in symbols_in(model.expanded)
        )
        for variable in [*numbered, *[parameter] * (has_whole or not numbered)]:
            yield derivative(objective, variable), ZERO
