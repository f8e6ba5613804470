"""What a model states: its formulas with every definition put in, also those that follow it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from derive.audit.bind.conventions import density_at, standard_call
from derive.audit.bind.definitions import Definition
from derive.audit.bind.expansion import Expander
from derive.audit.bind.laws import LIFETIME_ROLES, Distribution, variable_of
from derive.audit.bind.names import is_greek, name_of, without_hat
from derive.audit.bind.setting import Variable
from derive.audit.bind.site import Options, Site
from derive.audit.bind.symbols import Symbols
from derive.audit.extract.doubt import Doubt, notation_hint
from derive.audit.extract.translation import inner_product
from derive.audit.limits import MISHAPS
from derive.audit.model.models import StatedModel, expander_for
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import EMPTY, Kind, Node, function, head_of, symbol

_MOST_ROUNDS = 8
_DATA = ("y", "Y", "t", "T", "x", "X", "u", "d", "D", "c", "e", r"\delta", r"\Delta")
_UNSEEN = re.compile(r"\*|star|tilde|^[A-Z]$|epsilon")
_CHANGED_LAW = re.compile(r"truncat|inflat|hurdle|mixture|shifted|precision|\. otherwise")
_NEAR = 400  # characters
_UNWORKED = frozenset({Kind.CALL, Kind.GENERIC, Kind.INTEGRAL, Kind.DERIVATIVE})
_COEFFICIENTS = re.compile(r"\\(beta|theta|gamma|alpha)\b.*|[wb]")


class ModelStatement(NamedTuple):
    """`trees` are by the name of their form in a `Family`. `variable` is that of a law."""

    trees: dict[str, Node]
    variable: Node | None
    used: list[Definition]
    names: list[tuple[Node, Node]]  # each name that was put in, with what it stands for


def statement_of(symbols: Symbols, model: StatedModel, faulty: set[Definition]) -> ModelStatement:
    """A `faulty` function of a law is left out, unless the law is given through it."""
    written, variable = _written(symbols, model, faulty)
    options = Options(picks=tuple((name, None) for name in _observed(symbols)))
    for _ in range(_MOST_ROUNDS):
        expander = _expander(symbols, model, list(written.values()), options)
        trees = {form: expander(tree) for form, tree in written.items()}
        later = dict(_explicit(symbols, model, expander, trees))
        later = later or dict(_later(symbols, model, expander, trees, variable))
        if not later:
            break
        for name, made in later.items():
            options = options.picking(name, made)
    used, names = list(expander.used), []
    for made in used:
        with suppress(*MISHAPS):
            names.append((head_of(made.head), expander(made.head)))
    if variable is not None:
        trees = {form: tree.replace({Variable.VALUE: variable}) for form, tree in trees.items()}
    return ModelStatement(trees, variable, used, names)


def _observed(symbols: Symbols) -> Iterator[str]:
    """Data that the text explains by what is not seen, as in t = min(T, C) or y = max(0, y*)."""
    for name in _DATA:
        for made in symbols.definitions.names.everywhere(name):
            unseen = (name_of(part) for part in made.body().find(Kind.SYMBOL))
            is_chosen = Kind.CASES in made.body().kinds or any(
                call.name in ("min", "max", "indicator") for call in made.body().find(Kind.FUNCTION)
            )
            if not made.formals and is_chosen and any(map(_UNSEEN.search, unseen)):
                yield name


def _expander(
    symbols: Symbols, model: StatedModel, written: list[Node], options: Options
) -> Expander:
    return expander_for(symbols, model.stated_at, written, model.anchor, options)


def _written(
    symbols: Symbols, model: StatedModel, faulty: set[Definition]
) -> tuple[dict[str, Node], Node | None]:
    law = model.law
    if law is None:
        return {"log_density": model.loglik}, None
    if "*" in law.subject.name or "star" in law.subject.name:
        raise Doubt("its variable is a latent one. Write the likelihood of what is observed")
    if law.source is None:
        return _named(symbols, law)
    variable = variable_of(law.source.head)
    forms: dict[str, Node] = {}
    for made in (law.source, *_companions(symbols, model, law)):
        if made is law.source or made not in faulty or law.source.role.name in LIFETIME_ROLES:
            tree = made.head.replace({variable_of(made.head): variable})
            is_logged = made.role.name == "log-density" and made.template.name != "exp"
            role = "density" if made.role.name in ("log-density", "prior") else made.role.name
            forms.setdefault(role.replace(" ", "_"), function("exp", tree) if is_logged else tree)
    if "density" in forms and (cases := list(_single_values(symbols, law.source, variable))):
        forms["density"] = Node(Kind.CASES, "", (*cases, forms["density"], EMPTY))
    return forms, variable


def _single_values(symbols: Symbols, source: Definition, variable: Node) -> Iterator[Node]:
    """P(Y = 0) = p, stated beside the formula for the other values: each with its condition."""
    event = source.head.args[1]
    for made in symbols.definitions.names.everywhere(name_of(source.head)):
        own = made.head.args[1] if made.formals else EMPTY
        is_beside = abs(made.start - source.start) < _NEAR and not made.rank
        is_single = (
            own.kind is Kind.RELATION and own.name == "=" and own.args[1].kind is Kind.NUMBER
        )
        if is_beside and is_single and event.kind is Kind.RELATION and own.args[0] == event.args[0]:
            yield from (made.body(), own.with_args(variable, own.args[1]))


def _named(symbols: Symbols, law: Distribution) -> tuple[dict[str, Node], Node]:
    section = symbols.outline.place(law.start).section
    near = [
        s
        for s in symbols.outline.sentences
        if s.section == section and abs(s.start - law.start) < _NEAR
    ]
    words = ". ".join([*(title.text for title in section[-1:]), *(s.text.strip() for s in near)])
    if change := _CHANGED_LAW.search(words):
        raise Doubt(
            f"the word '{change[0].strip('. ')}...' near it may change the {law.name} law. Write "
            "its density out"
        )
    is_rate = law.name == "exponential" and name_of(law.parameters[0]) == r"\lambda"
    if len(law.readings) > 1 and not is_rate:
        raise Doubt(f"the {law.name} law has several parameterisations. Write its density out")
    density = density_at(law.readings[0], Variable.VALUE)
    name = name_of(law.subject)
    value = symbol(name.lower() if len(name) == 1 else name, *law.subject.args)
    return {"density": density}, value


def _companions(symbols: Symbols, model: StatedModel, law: Distribution) -> Iterator[Definition]:
    """The hazard, survival and distribution function that are written beside a law's first."""
    assert law.source is not None
    following = (said.start for said in symbols.distributions if said.value.source)
    end = min([model.end, *(start for start in following if start > law.start)])
    for made, *_ in symbols.definitions.made.values():
        is_beside = law.source.start < made.start and made.chain and made.chain.end < end
        is_function = made.role.name in ("density", *LIFETIME_ROLES) and variable_of(made.head)
        if is_beside and is_function and made.role.name != law.source.role.name:
            forms = symbols.definitions.made[made.chain] if made.chain else []
            if not all(Kind.INTEGRAL in form.body().kinds for form in forms):
                yield made


def _explicit(
    symbols: Symbols, model: StatedModel, expander: Expander, trees: dict[str, Node]
) -> Iterator[tuple[str, Definition]]:
    """In λ = f(η) = exp(η), the form without a function's name says what is meant here."""
    picked = dict(expander.options.picks)
    is_open = any(tree.kinds & _UNWORKED for tree in trees.values())
    for made in expander.used:
        name = name_of(made.head)
        if name in picked or not made.chain or not _is_unworked(symbols, made):
            continue
        is_own = model.anchor is not None and made.chain is model.anchor.chain
        if (is_open or not is_own) and (plain := _worked(symbols, made)) is not made:
            yield name, plain


def _worked(symbols: Symbols, made: Definition) -> Definition:
    forms = symbols.definitions.made.get(made.chain, ()) if made.chain else ()
    own = (form for form in forms if form.head == made.head)
    return next((form for form in own if not _is_unworked(symbols, form)), made)


def _is_unworked(symbols: Symbols, made: Definition) -> bool:
    return any(
        node.kind is not Kind.CALL or name_of(node) in "fgh" or not standard_call(node, symbols)
        for node in made.body().find(*_UNWORKED)
    )


def _later(
    symbols: Symbols,
    model: StatedModel,
    expander: Expander,
    trees: dict[str, Node],
    variable: Node | None,
) -> Iterator[tuple[str, Definition]]:
    """The definitions that follow a formula and complete it: links, rows' values, functions."""
    picked = dict(expander.options.picks)
    uses = {
        name_of(node): node
        for tree in trees.values()
        for node in (*tree.find(Kind.SYMBOL), *tree.find(Kind.GENERIC))
    }
    for name, use in uses.items():
        if name in picked or name in ("y", "Y", variable and name_of(variable)):
            continue
        found = [
            _worked(symbols, made)
            for made in symbols.definitions.names.everywhere(name)
            if model.start < made.start < model.end and not made.rank
            if _completes(symbols, made, use)
        ]
        # Statements through a link that has only a name, μ = g(η) and h(μ) = η, say no more.
        bodies = {_meaning(symbols, made) for made in found}
        if len(bodies) > 1 and not all(body.kind is Kind.GENERIC for body in bodies):
            position = symbols.outline.document.position
            lines = " and ".join(str(position(made.start).line) for made in found[:4])
            raise Doubt(
                f"{name} has different meanings in lines {lines}. Choose one: "
                + notation_hint(to_latex(found[0].head), "means", "'...'")
            )
        if found:
            yield name, found[0]


def meaning_at(symbols: Symbols, offset: int, tree: Node) -> Node:
    return Expander(symbols, Site(symbols.outline.place(offset)), Options(), [tree])(tree)


def has_predictor(tree: Node) -> bool:
    sums = tree.find(Kind.SUM, Kind.PRODUCT)
    products = (list(map(name_of, part.find(Kind.SYMBOL))) for part in tree.find(Kind.MULTIPLY))
    return all(map(inner_product, sums)) and (
        bool(sums)
        or any(
            any(map(_COEFFICIENTS.fullmatch, names)) and set("xXzZ") & set(names)
            for names in products
        )
    )


def _meaning(symbols: Symbols, made: Definition) -> Node:
    assert made.chain is not None
    return meaning_at(symbols, made.chain.end, made.head)


def _completes(symbols: Symbols, made: Definition, use: Node) -> bool:
    if use.kind is Kind.GENERIC:
        return bool(made.formals)
    try:
        body = _meaning(symbols, made)
    except MISHAPS:
        return False
    sums = body.find(Kind.SUM, Kind.PRODUCT)
    is_estimate = any(without_hat(name) != name for name in body.names)
    if is_estimate or not all(map(inner_product, sums)) or Kind.DERIVATIVE in body.kinds:
        return False
    is_row = any(index.is_letter for index in head_of(made.head).args)
    is_same_letter = name_of(use) in map(name_of, body.find(Kind.SYMBOL))
    return not is_same_letter and (
        has_predictor(body)
        or (is_row and bool(use.args) and not is_greek(use.name) and bool(body.names))
    )
