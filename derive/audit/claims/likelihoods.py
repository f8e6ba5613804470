"""Claims about a model: its log-likelihood, score, Hessian, information and estimators."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from derive.audit.bind.definitions import HOLE, Definition, plain_names
from derive.audit.bind.names import (
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    index_letters,
    is_greek,
    lower_label,
    name_of,
    plain,
    symbols_in,
    without_hat,
)
from derive.audit.bind.roles import Role
from derive.audit.bind.substitution import substitute
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import Claim, Relation, Standing
from derive.audit.model.lifetimes import function_of
from derive.audit.model.models import Model, bare, kind_of, loglik_of
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.commands import words
from derive.audit.parse.tree import (
    ONE,
    TWO,
    ZERO,
    Kind,
    Node,
    add,
    derivative,
    divide,
    function,
    head_of,
    listed,
    moment,
    multiply,
    negate,
    power,
    symbol,
    total,
    transpose,
)

ORDERS = {
    "score": 1,
    "gradient": 1,
    "hessian": 2,
    "information": 2,
    "observed information": 2,
    "expected information": 2,
}
_BY_NAME = {
    "U": "score",
    "H": "hessian",
    "I": "information",
    r"\mathcal{I}": "information",
    r"\mathcal{J}": "information",
}
_ONE_ROW = re.compile(
    r"\b(one|single|each|per|unit|an individual)[ -](observation|row|data point|trial"
    r"|sample|draw|subject)|contribution"
)
_OTHER_ESTIMATOR = re.compile(
    r"unbiased|moment|correct|shrink|bayes|posterior|adjust|robust|restricted|reml|prior"
    r"|predict|fitted"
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


def model_for(models: Sequence[Model], chain: Chain, *, laws_only: bool = False) -> Model | None:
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

    def parameters(model: Model) -> set[str]:
        return {name_of(bare(parameter)) for parameter in model.parameters}

    def fit(model: Model) -> tuple[bool, ...]:
        is_current = chain.start < model.end
        return (
            not parameters(model).isdisjoint(own),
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
        and parameters(model) == parameters(fitting[-1])
        and model.end == fitting[-1].end
    ]
    return (written or fitting)[-1] if fitting else None


def is_named(model: Model, chain: Chain) -> bool:
    """Whether the words refer to it: "the geometric model", or "Example 1, continued"."""
    text = " ".join([*(title.text for title in chain.section[-1:]), chain.sentence.text])
    names = {word for found in _REFERENCE.findall(text) for word in found if word} - _COMMON
    return any(re.search(rf"\b{re.escape(name)}\b", model.words) for name in names)


def implied_names(model: Model | None, chain: Chain) -> dict[str, Definition]:
    """ℓ and L, where the text writes them without having defined them."""
    if model is None or model.is_loss or not model.start <= chain.start < model.end:
        return {}
    loglik = loglik_for(model, chain.members[-1].tree, chain)
    bodies = dict.fromkeys(LOG_LIKELIHOODS, loglik) | dict.fromkeys(
        LIKELIHOODS, function("exp", loglik)
    )
    own = name_of(model.definition.head) if model.definition else ""
    formals = Node(Kind.CALL, "," * (len(model.parameters) - 1), (HOLE, *model.parameters))
    return {
        name: Definition(formals.replace({HOLE: symbol(name)}), body)
        for name, body in bodies.items()
        if name != own
    }


def loglik_for(model: Model, written: Node, chain: Chain, variant: int = 0) -> Node:
    """A law's log-likelihood, in the data symbol that the formula itself uses."""
    law = model.law
    if law is None:
        return model.loglik
    known = (
        {name_of(bare(p)) for p in model.parameters}
        | {name_of(d) for d in model.data[1:]}
        | {name for p in law.parameters for name in plain_names(p)}
    )
    letters = index_letters(written) | {"e"}
    data = [
        n
        for n in symbols_in(written)
        if re.fullmatch("[a-zA-Z]", name_of(n))
        and name_of(n) not in known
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
    is_sample = has_rows or (law.is_sample and not _ONE_ROW.search(chain.before))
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
    return loglik_of(law, variable, whole, row if is_sample else None)


def likelihood_claim(
    models: Sequence[Model], made: Definition, written: Member, symbols: Symbols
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
        loglik = loglik_for(model, written.tree, chain, variant)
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
            f"of {_name(model, symbols)}",
            standing=Standing.NAMED if made.role.words else Standing.IMPLIED,
            variables=model.parameters,
            rule="model",
            anchor=model.definition,
            assumes="another parameterisation" * bool(variant),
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


def _name(model: Model, symbols: Symbols) -> str:
    line = symbols.outline.document.position(model.start).line
    return (
        f"the {model.law.name} law in line {line}"
        if model.law and model.law.name
        else f"the model in line {line}"
    )


def derivative_role(made: Definition) -> Role:
    """The role in words or, failing that, by the usual letter."""
    if any(
        formal.args
        for formal in made.formals[:1]
        if formal.kind is Kind.SYMBOL and not is_greek(formal.name)
    ):
        return Role()
    if made.role.name in ORDERS:
        return made.role
    name, letters = lower_label(head_of(made.head).name)
    if name in LOG_LIKELIHOODS and letters and all(map(is_greek, letters)):
        return Role(("score", "hessian")[len(letters) > 1], words=name)
    return Role(_BY_NAME.get(plain(name), "")) if made.formals or letters else Role()


def derivative_claim(
    model: Model, made: Definition, written: Member, symbols: Symbols
) -> Claim | None:
    chain, role = made.chain, derivative_role(made)
    assert chain is not None
    if not role.name or name_of(made.head) in {name_of(bare(p)) for p in model.parameters}:
        return None
    order = ORDERS[role.name]
    variables = _variables(model, made.head, role, order)
    if not variables:
        return None
    has_data = any(
        node.args and name_of(node) in map(name_of, model.data[:1])
        for node in symbols_in(written.tree)
    )
    is_observed = role.name == "observed information" or (
        role.name == "information" and (has_data or not _has_law(symbols, model, chain))
    )

    def claim(name: str, variant: int = 0, assumes: str = "", per_row: bool = False) -> Claim:
        loglik = loglik_for(model, written.tree, chain, variant)
        tree = derivative(
            model.objective if model.definition and name in ("gradient", "hessian") else loglik,
            *variables,
        )
        tree = (
            tree
            if "information" not in name
            else negate(tree)
            if name == "observed information"
            else negate(moment("E", tree))
        )
        tree = divide(tree, total(ONE, symbol("i"))) if per_row else tree
        for argument in made.formals:  # U(θ̂), or I(θ₀)
            twin = next(
                (
                    bare(p)
                    for p in model.parameters
                    if name_of(bare(p)) == without_hat(name_of(argument))
                    or (
                        len(made.formals) == len(model.parameters) == 1
                        and bare(p).name == argument.name
                    )
                ),
                None,
            )
            tree = (
                Node(Kind.AT, "", (tree, twin, argument))
                if twin and argument.kind is Kind.SYMBOL and name_of(argument) != name_of(twin)
                else tree
            )
        noun = name.replace("hessian", "Hessian")
        standing = Standing.NAMED if role.words else Standing.IMPLIED
        return Claim(
            tree,
            written,
            f"the {noun} of {_name(model, symbols)}",
            standing=standing,
            rule="model",
            anchor=model.definition,
            assumes=assumes,
        )

    name = (
        role.name
        if "information" not in role.name
        else "observed information"
        if is_observed
        else "expected information"
    )
    has_rows = model.definition is not None and (
        Kind.SUM in model.expanded.kinds or "n" in model.expanded.names
    )
    is_one_row = has_rows and (
        bool(_ONE_ROW.search(chain.before))
        or (head_of(made.head).args == (ONE,) and len(model.parameters) == 1)
    )
    variants = (
        [claim(name, k, "another parameterisation") for k in range(1, len(model.law.readings))]
        if model.law and not model.law.source
        else []
    )
    if "information" in name:
        other = "expected information" if is_observed else "observed information"
        variants += [claim(other, assumes=f"it is the {other}")] * (
            role.name != "observed information"
        )
        variants += [claim(name, assumes="it is for one row", per_row=True)] * (
            not is_one_row and "sample" not in chain.before and "n" not in written.tree.names
        )
    if model.is_loss and name in ("score", "hessian") and "log" in role.words:
        variants.append(
            replace(
                claim(name), frame=negate(HOLE), assumes="it is of the log-likelihood, not the loss"
            )
        )
    return replace(claim(name, per_row=is_one_row), variants=tuple(variants))


def _has_law(symbols: Symbols, model: Model, chain: Chain) -> bool:
    return any(symbols.laws.latest(name_of(node).lower(), chain.start) for node in model.data)


def _variables(model: Model, head: Node, role: Role, order: int) -> list[Node]:
    """By what it differentiates: as the subscript, words or arguments say, or else by all."""
    named = {name_of(bare(parameter)): parameter for parameter in model.parameters}
    own, letters = head_of(head), lower_label(head_of(head).name)[1]
    chosen = [named[key] for letter in letters if (key := letter.removesuffix("^{2}")) in named]
    chosen = [
        power(bare(p), TWO)
        if letter.endswith("^{2}")
        else bare(p)
        if p.kind is Kind.POWER and r"^{2}" in own.name
        else p
        for p, letter in zip(chosen, letters, strict=False)
    ]
    chosen += [named[index.name] for index in own.args if index.name in named]
    indices = [index for index in own.args if index.name not in named and index.name != "n"]
    if len(chosen) in (order, 1):
        return (chosen * order)[:order]
    if len(indices) == order and all(index.name.isdigit() for index in indices) and len(named) > 1:
        places = [int(index.name) - 1 for index in indices]
        return (
            [model.parameters[k] for k in places]
            if all(0 <= k < len(named) for k in places)
            else []
        )
    if (
        len(indices) == order
        and all(index.name != "i" or order == 2 for index in indices)
        and indices != [ONE]
    ):
        return [symbol(bare(model.parameters[0]).name, index) for index in indices]
    for parts in role.subjects, head.args[1:] if head.kind is Kind.CALL else ():
        found = [
            part if part.kind is Kind.POWER else named[key]
            for part in parts
            if (key := without_hat(name_of(bare(part)))) in named
        ]
        if found:
            return (
                found
                if len(found) == order == 2 and parts is role.subjects and "cross" in role.words
                else [found[0] if len(found) == 1 else transpose(listed(*found))] * order
            )
    if len(named) == 1:
        return [model.parameters[0]] * order
    return [transpose(listed(*model.parameters))] * order


def estimated(model: Model, tree: Node) -> list[Node]:
    """The parameters whose estimates the tree has."""
    hats = {without_hat(name) for name in plain_names(tree) if without_hat(name) != name}
    return [parameter for parameter in model.parameters if name_of(bare(parameter)) in hats]


def estimator_claim(
    model: Model, chain: Chain, left: Member, written: Member, role: Role, symbols: Symbols
) -> Claim | None:
    """That a closed form solves the score equation: its own, or those of all the parameters."""
    is_said = role.name == "estimator" or bool(
        re.search(
            r"(to|equal to|=) zero|score equation|normal equation|first[ -]order",
            chain.sentence.text,
        )
    )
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
    if (
        not unknowns
        or _OTHER_ESTIMATOR.search(chain.before)
        or Kind.OPAQUE in both.kinds
        or len(both.names) < 2
    ):
        return None
    objective = loglik_for(model, written.tree, chain)
    is_titled = bool(
        chain.section
        and re.search(r"maximum likelihood|\bmle", chain.section[-1].text + chain.sentence.text)
    )

    def claim(parameters: Sequence[Node]) -> Claim:
        return Claim(
            left,
            written,
            f"the root of the score of {_name(model, symbols)}",
            Relation.FOLLOWS,
            Standing.NAMED if is_said or is_titled else Standing.IMPLIED,
            tuple(map(bare, parameters)),
            tuple(score_equations(model, objective, parameters)),
            rule="solution",
            anchor=model.definition,
        )

    first = claim(unknowns)
    variants = tuple(
        replace(
            first,
            premises=tuple(
                score_equations(model, loglik_for(model, written.tree, chain, k), unknowns)
            ),
            assumes="another parameterisation",
        )
        for k in range(1, len(model.law.readings) if model.law and not model.law.source else 0)
    )
    return replace(
        first,
        equivalents=(claim(model.parameters),) if len(unknowns) < len(model.parameters) else (),
        variants=variants,
    )


def score_equations(
    model: Model, objective: Node, parameters: Sequence[Node]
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
