"""Claims about a model: its log-likelihood, and which model a statement is about."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from derive.audit.bind.definitions import Definition, plain_names
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import (
    index_letters,
    name_of,
    symbols_in,
    without_hat,
)
from derive.audit.bind.substitution import substitute
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import OTHER_PARAMETERS, Claim, Relation, Standing
from derive.audit.model.lifetimes import function_of
from derive.audit.model.models import StatedModel, kind_of, loglik_of
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.commands import words
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    Kind,
    Node,
    add,
    function,
    head_of,
    multiply,
    negate,
    symbol,
    total,
)

ONE_ROW = re.compile(
    r"\b(one|single|each|per|unit|an individual)[ -](observation|row|data point|trial"
    r"|sample|draw|subject)|contribution"
)
_REFERENCE = re.compile(
    r"(example \d+)|([a-z-]{3,}) (?=model|example|case|log-lik|likelihood)"
    r"|(?:back|return\w*) to (?:the )?([a-z-]{4,})"
)
_COMMON = frozenset(
    words(
        "the and for this that its our same each one log random whole full first second"
        " observed expected with negative maximum general following"
    )
)


def model_for(
    models: Sequence[StatedModel], chain: Chain, *, laws_only: bool = False
) -> StatedModel | None:
    """The model that a statement is about: by its symbols, then by its words, then the latest."""
    own = {without_hat(name) for tree in chain.trees for name in plain_names(tree)}
    others = [
        m
        for m in models
        if not (m.definition and (laws_only or m.definition.chain is chain))
        and not (m.law and m.law.source and m.law.source.chain is chain)
    ]
    earlier = [model for model in others if model.start <= chain.start][-12:]
    candidates = earlier or [model for model in others if chain.start < model.start][:3][::-1]

    def fit(model: StatedModel) -> tuple[bool, ...]:
        is_current = chain.start < model.end
        return (
            not model.parameter_names.isdisjoint(own),
            is_current or is_named(model, chain),
            is_named(model, chain),
        )

    best = max(map(fit, candidates), default=())
    fitting = [model for model in candidates if fit(model) == best and any(best)]
    # A likelihood that is written out goes before a law of the same parameters that is only named.
    written = [
        model
        for model in fitting
        if model.definition
        and model.parameter_names == fitting[-1].parameter_names
        and model.end == fitting[-1].end
    ]
    return (written or fitting)[-1] if fitting else None


def is_named(model: StatedModel, chain: Chain) -> bool:
    """Whether the words refer to it: "the geometric model", or "Example 1, continued"."""
    text = " ".join([*(title.text for title in chain.section[-1:]), chain.sentence.text])
    return any(re.search(rf"\b{re.escape(name)}\b", model.words) for name in _references(text))


@lru_cache(maxsize=16)
def _references(text: str) -> set[str]:
    return {word for found in _REFERENCE.findall(text) for word in found if word} - _COMMON


def loglik_for(
    symbols: Symbols, model: StatedModel, written: Node, chain: Chain, variant: int = 0
) -> Node:
    """A law's log-likelihood, in the data symbol that the formula itself uses."""
    law = model.law
    if law is None:
        return model.loglik
    written = _with_statistics(symbols, written, chain)
    known = (
        model.parameter_names
        | {name_of(d) for d in model.data[1:]}
        | {name for p in law.parameters for name in plain_names(p)}
    )
    letters = index_letters(written) | {"e"} | {n.name for n in symbols.usage.samples.values()}
    data = [
        n
        for n in symbols_in(written)
        if re.fullmatch("[a-zA-Z]", name_of(n))
        and name_of(n) not in known
        and (
            name_of(n) == name_of(law.subject)
            or not symbols.definitions.names.latest(name_of(n), chain.start)
        )
        and (n.args or n.name not in letters | {"n", "N"})
    ]
    own = name_of(law.subject).lower()
    is_mentioned = any(
        name.lower() == own or name == rf"\bar{{{own}}}" for name in plain_names(written)
    )
    data.sort(
        key=lambda node: (name_of(node).lower() != own, name_of(node) not in "xyt", not node.args)
    )
    value = (
        data[0]
        if data
        and (
            name_of(data[0]).lower() == own
            or (not is_mentioned and (data[0].args or not law.is_sample))
        )
        else symbol(own)
    )
    has_rows = (
        bool(written.kinds & {Kind.SUM, Kind.PRODUCT})
        or any(name.startswith(r"\bar") for name in written.names)
        or bool({"n", "N"} & written.free - known)
    )
    has_rows |= (size := symbols.usage.samples.get(own, EMPTY)).name in written.free - known
    is_sample = has_rows or (law.is_sample and not ONE_ROW.search(chain.before))
    row = value.args[0] if value.args and value.args[0].is_letter else symbol("i")
    variable = law.readings[min(variant, len(law.readings) - 1)]
    whole = symbol(value.name) if is_sample or not value.args else value
    if "censor" in chain.before + chain.after[:200] and (
        flags := [
            n
            for n in symbols_in(written)
            if n.args
            and name_of(n) in (r"\delta", "d", "D", r"\Delta", "c", "e", "w")
            and n != value
        ]
    ):
        time = symbol(value.name, row)
        hazard, survival = (
            function_of(law, variable, role, time) for role in ("hazard", "survival")
        )
        return total(
            add(
                multiply(symbol(flags[0].name, row), function("log", hazard)),
                function("log", survival),
            ),
            row,
        )
    loglik = loglik_of(law, variable, whole, row if is_sample else None)
    is_sized = loglik.kind is Kind.SUM and size.name in written.free
    return loglik.with_args(*loglik.args[:2], ONE, size, EMPTY) if is_sized else loglik


def _with_statistics(symbols: Symbols, written: Node, chain: Chain) -> Node:
    """With the sums over the rows that its letters stand for."""
    letters = [node for node in symbols_in(written) if node.is_letter]
    found = {node: symbols.definitions.names.latest(name_of(node), chain.start) for node in letters}
    return written.replace(
        {
            node: made.body()
            for node, made in found.items()
            if made and made.head == node and Kind.SUM in made.body().kinds
        }
    )


def likelihood_claim(
    models: Sequence[StatedModel], made: Definition, written: Member, symbols: Symbols
) -> Claim | None:
    """That a likelihood is the one of the law, or a log-likelihood that of the likelihood."""
    chain, kind = made.chain, kind_of(made)
    assert chain is not None
    is_negative = kind == "loss" and "negative log" in made.role.words
    model = (
        model_for([m for m in models if not m.is_loss and m.start < chain.start], chain)
        if kind != "loss" or is_negative
        else None
    )
    if model is None or (model.definition and name_of(model.definition.head) == name_of(made.head)):
        model = (
            model_for([m for m in models if m.start < chain.start], chain, laws_only=True)
            if model
            else None
        )
    if model is None or chain.start >= model.end:
        return None
    is_product = kind == "likelihood" and made.template.name != "exp"

    def claim(variant: int) -> Claim:
        loglik = loglik_for(symbols, model, written.tree, chain, variant)
        if (
            model.law
            and head_of(made.head).args[:1]
            and loglik.kind is Kind.SUM
            and head_of(made.head).args[0].name in "ijk"
        ):
            loglik = substitute(loglik.args[0], {loglik.args[1]: head_of(made.head).args[0]})
        expected = (
            function("exp", loglik) if is_product else negate(loglik) if is_negative else loglik
        )
        return Claim(
            expected,
            written,
            f"the {'negative log-' if is_negative else '' if is_product else 'log-'}likelihood "
            f"of {title_of(model, symbols)}",
            standing=Standing.NAMED if made.role.words else Standing.IMPLIED,
            variables=model.parameters,
            rule="model",
            anchor=model.anchor,
            assumes=OTHER_PARAMETERS * bool(variant),
        )

    exact = claim(0)
    variants = (
        tuple(claim(k) for k in range(1, len(model.law.readings)))
        if model.law and not model.law.source
        else ()
    )
    loose = replace(exact, relation=Relation.PROPORTIONAL if is_product else Relation.SHIFTED)
    variants = tuple(replace(other, relation=loose.relation) for other in variants)
    mean = replace(
        loose, frame=multiply(total(ONE, symbol("i")), HOLE), assumes="it is the mean over the rows"
    )
    return replace(loose, variants=(*variants, mean))


def title_of(model: StatedModel, symbols: Symbols) -> str:
    line = symbols.outline.document.position(model.start).line
    return (
        f"the {model.law.name} law in line {line}"
        if model.law and model.law.name
        else f"the model in line {line}"
    )
