"""The claim that a formula is a model's score, Hessian or information."""

from dataclasses import replace

from derive.audit.bind.definitions import Definition
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import (
    LOG_LIKELIHOODS,
    is_greek,
    lower_label,
    name_of,
    plain,
    symbols_in,
    without_hat,
)
from derive.audit.bind.roles import Role
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import OTHER_PARAMETERS, Claim, Standing
from derive.audit.claims.likelihoods import ONE_ROW, loglik_for, title_of
from derive.audit.model.models import StatedModel, bare
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import (
    ONE,
    TWO,
    Kind,
    Node,
    derivative,
    divide,
    head_of,
    listed,
    moment,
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


def derivative_role(made: Definition) -> Role:
    """The role in words or, failing that, by the usual letter."""
    if any(
        formal.args
        for formal in made.formals[:1]
        if formal.kind is Kind.SYMBOL and not is_greek(formal.name)
    ):
        return Role()
    name, letters = lower_label(head_of(made.head).name)
    if made.role.name in ORDERS and name not in LOG_LIKELIHOODS:
        return made.role
    if name in LOG_LIKELIHOODS and letters and all(map(is_greek, letters)):
        return Role(("score", "hessian")[len(letters) > 1], words=name)
    return Role(_BY_NAME.get(plain(name), "")) if made.formals or letters else Role()


def derivative_claim(
    model: StatedModel, made: Definition, written: Member, symbols: Symbols
) -> Claim | None:
    chain, role = made.chain, derivative_role(made)
    assert chain is not None
    if not role.name or name_of(made.head) in model.parameter_names:
        return None
    arguments = {without_hat(plain(name)) for formal in made.formals for name in formal.names}
    own = model.parameter_names
    if arguments and own.isdisjoint(arguments) and not any(map(is_greek, arguments)):
        return None
    order = ORDERS[role.name]
    variables = _variables(model, made.head, role, order)
    if not variables:
        return None
    is_helper = name_of(made.head).startswith(r"\mathrm") or model.start > chain.start
    has_data = any(
        node.args and name_of(node) in map(name_of, model.data[:1])
        for node in symbols_in(written.tree)
    )
    is_observed = role.name == "observed information" or (
        role.name == "information" and (has_data or not _has_law(symbols, model, chain))
    )

    def claim(name: str, variant: int = 0, assumes: str = "", per_row: bool = False) -> Claim:
        loglik = loglik_for(symbols, model, written.tree, chain, variant)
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
        standing = Standing.NAMED if role.words and not is_helper else Standing.IMPLIED
        return Claim(
            tree,
            written,
            f"the {noun} of {title_of(model, symbols)}",
            standing=standing,
            rule="model",
            anchor=model.anchor,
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
        bool(ONE_ROW.search(chain.before))
        or (head_of(made.head).args == (ONE,) and len(model.parameters) == 1)
    )
    variants = (
        [claim(name, k, OTHER_PARAMETERS) for k in range(1, len(model.law.readings))]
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


def _has_law(symbols: Symbols, model: StatedModel, chain: Chain) -> bool:
    return any(symbols.laws.latest(name_of(node).lower(), chain.start) for node in model.data)


def _variables(model: StatedModel, head: Node, role: Role, order: int) -> list[Node]:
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
