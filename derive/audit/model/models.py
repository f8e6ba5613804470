"""Find each likelihood or loss, whether it is a sum, a product, a density, a hazard or a law."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from derive.audit.bind.conventions import density_at, is_covariance
from derive.audit.bind.definitions import Definition
from derive.audit.bind.expansion import Expander
from derive.audit.bind.laws import Distribution, written_law
from derive.audit.bind.names import (
    CONSTANT,
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    LOSSES,
    OBJECTIVE,
    index_letters,
    is_greek,
    name_of,
    plain,
    symbols_in,
)
from derive.audit.bind.parameters import parameters_of
from derive.audit.bind.roles import OBJECTIVES, Role
from derive.audit.bind.setting import Variable
from derive.audit.bind.site import Options, Site
from derive.audit.bind.substitution import substitute
from derive.audit.bind.symbols import Symbols
from derive.audit.limits import MISHAPS
from derive.audit.parse.chains import Chain
from derive.audit.parse.tree import (
    TWO,
    Kind,
    Node,
    factors_of,
    function,
    head_of,
    negate,
    symbol,
    total,
    unsigned,
)

_PRONOUN = re.compile(
    r"\b(its|whose) (first )?(derivative|gradient|m(ax|in)imi[sz]er|m(ax|in)imum)"
    r"|\b(it|which) (peaks|is (small|larg|great|low|high)est|is m(ax|in)imi[sz]ed)"
)


@dataclass(frozen=True, eq=False)
class StatedModel:
    """`objective` is what the text maximises or, if `is_loss`, minimises, as it would write it.

    `expanded` is the log-likelihood with every definition put in. A model has a `definition`, or
    else a `law`. It holds from `start` to `end`, and `words` are those that introduce it. Its
    names have the meanings that hold at the offset `stated_at`.
    """

    start: int
    end: float
    stated_at: int
    objective: Node
    is_loss: bool
    expanded: Node
    parameters: tuple[Node, ...]
    data: tuple[Node, ...]
    words: str
    definition: Definition | None = None
    law: Distribution | None = None

    @property
    def anchor(self) -> Definition | None:
        return self.definition or (self.law.source if self.law else None)

    @property
    def loglik(self) -> Node:
        return negate(self.objective) if self.is_loss else self.objective

    @property
    def parameter_names(self) -> set[str]:
        return {name_of(bare(parameter)) for parameter in self.parameters}


def models_of(symbols: Symbols) -> list[StatedModel]:
    """In the order of the text. A law is listed too where a likelihood is then written for it.

    A general statement, such as L = ∏ f(y), has no parameters.
    """
    found = []
    for build, source in _sources(symbols):
        try:
            model = build(symbols, source)
        except MISHAPS:
            continue
        if model:
            found.append(model)
    return sorted(found, key=lambda model: model.start)


def unannounced_densities(symbols: Symbols) -> Iterator[StatedModel]:
    """Each f(y) or P(Y = y) that no word calls a density. Its total must show that it is one."""
    for chain, (made, *_) in symbols.definitions.made.items():
        if made.member and made.formals and not made.role.name and name_of(made.head) in "fpP":
            with suppress(*MISHAPS):
                if law := written_law(replace(made, role=Role("density")), chain, symbols.outline):
                    yield _from_law(symbols, law)


def function_meant(symbols: Symbols, chain: Chain) -> StatedModel | None:
    """The function just defined, where the words say "its derivative" or "it peaks at"."""
    if not _PRONOUN.search(chain.before):
        return None
    for other in reversed(symbols.outline.chains_near(chain, 3)):
        made = next(iter(symbols.definitions.made.get(other, ())), None)
        if made and made.member and made.formals and made.start < chain.block < made.end:
            if kind_of(made) or made.role.name not in ("", "gradient"):
                return None
            with suppress(*MISHAPS):
                return _from_definition(symbols, made)
    return None


def distinct(models: Sequence[StatedModel]) -> list[StatedModel]:
    """One for each thing that is modelled: the likelihood, and not the law or the restatement."""
    kept: list[StatedModel] = []
    for model in models:
        last = kept[-1] if kept and model.start < kept[-1].end else None
        names = model.parameter_names
        if last is None or not (last.parameter_names <= names or names <= last.parameter_names):
            kept.append(model)
        elif model.definition and (
            not last.definition
            or (
                last.definition.role.name == "likelihood"
                and model.definition.role.name == "log-likelihood"
            )
        ):
            kept[-1] = model
    return kept


def _sources(symbols: Symbols) -> Iterator[tuple]:
    for made in symbols.definitions.made.values():
        if made[0].member and kind_of(made[0]):
            yield _from_definition, made[0]
    for unnamed in symbols.definitions.names.everywhere(OBJECTIVE):
        yield _from_definition, unnamed
    for said in symbols.distributions:
        if said.value.readings[0].has_law and not is_greek(said.value.subject.name):
            yield _from_law, said.value


def kind_of(made: Definition) -> str:
    """One of `OBJECTIVES`, by the words before the definition, or else by its name and form."""
    name, body = name_of(made.head), made.member.tree if made.member else made.template
    if name == OBJECTIVE:
        return made.role.name
    if name in ("U", "I"):
        return ""  # the score and the information, whatever else the sentence mentions
    is_logged = made.template.name == "exp"
    is_function = made.head.kind is Kind.CALL or name in LOG_LIKELIHOODS | LIKELIHOODS | LOSSES
    is_function |= bool(re.match(r"\\mathrm\{[Ll]og|\\mathcal|\\mathrm\{Obj|[CEF]$", name))
    role = made.role.name if is_function and made.role.name in OBJECTIVES else ""
    if not role and ((name == r"\ell" and made.formals) or (is_logged and name in LIKELIHOODS)):
        role = "log-likelihood"  # whatever else the sentence announces
    if not role and (
        name not in LOG_LIKELIHOODS | LIKELIHOODS | LOSSES
        or (made.role.words and made.role.name not in ("log-density", "density", "estimator"))
    ):
        return ""
    has_logs = any(node.name == "log" for node in body.find(Kind.FUNCTION))
    if is_logged:
        return "likelihood"
    is_maximised = re.search(r"\bmaximi[sz]e\W*$", made.chain.before if made.chain else "")
    if is_maximised and has_logs and Kind.PRODUCT not in body.kinds:
        return "log-likelihood"
    bases = (part.args[0] if part.kind is Kind.POWER else part for part in factors_of(body))
    if not role and name in LIKELIHOODS and any(base.name in ("exp", "e") for base in bases):
        return "likelihood"
    if (
        role == "loss"
        or name in LOSSES
        or (
            not role
            and name in LIKELIHOODS
            and body.kind is Kind.NEGATE
            and unsigned(body).kind is Kind.SUM
        )
    ):
        return "loss" if body.kinds.isdisjoint({Kind.MATRIX, Kind.MOMENT, Kind.DERIVATIVE}) else ""
    if role == "log-likelihood" or name in LOG_LIKELIHOODS:
        return "log-likelihood"
    if has_logs and Kind.PRODUCT not in body.kinds and name in LIKELIHOODS:
        return "log-likelihood"
    return "likelihood" if role or Kind.PRODUCT in body.kinds else "loss"


def expander_for(
    symbols: Symbols,
    offset: int,
    written: Sequence[Node],
    anchor: Definition | None,
    options: Options = Options(),  # noqa: B008
) -> Expander:
    if anchor and symbols.notation.about(name_of(anchor.head)):
        options = options.picking(name_of(anchor.head), anchor)  # The text's own formula counts.
    site = Site(symbols.outline.place(offset), anchor=anchor)
    return Expander(symbols, site, options, written)


def _from_definition(symbols: Symbols, made: Definition) -> StatedModel:
    assert made.chain is not None
    kind, head = kind_of(made) or "loss", made.head
    if head.kind is Kind.SYMBOL and head.args and all(index.is_letter for index in head.args):
        head = symbol(head.name)  # One row's term stands for their total.
    objective = function("log", head) if kind == "likelihood" else head
    glosses = symbols.outline.chains_in(made.chain.sentence)
    end = max(one.end for one in glosses if one is made.chain or not one.is_display)
    expanded = expander_for(symbols, end, [objective], made)(objective)
    parameters, data = _roles(symbols, expanded, made.head, name_of(made.head))
    is_loss = kind == "loss"
    return StatedModel(
        made.start,
        made.end,
        end,
        objective,
        is_loss,
        negate(expanded) if is_loss else expanded,
        parameters,
        data,
        _words(made),
        made,
    )


def _words(made: Definition) -> str:
    assert made.chain is not None
    return " ".join([*(title.text for title in made.chain.section[-1:]), made.chain.before[-200:]])


def _from_law(symbols: Symbols, law: Distribution) -> StatedModel:
    value = symbol(law.subject.name.lower() if len(law.subject.name) == 1 else law.subject.name)
    objective = loglik_of(law, law.readings[0], value, symbol("i") if law.is_sample else None)
    expanded = expander_for(symbols, law.start, [objective], law.source)(objective)
    written = [
        part for part in law.parameters if part.kind in (Kind.SYMBOL, Kind.POWER) and part.names
    ]
    call = (
        Node(Kind.CALL, "," * len(written), (symbol("law"), *written))
        if len(written) == len(law.parameters) > 0
        else symbol("law")
    )
    parameters, data = _roles(symbols, expanded, call, "law", {name_of(value)})
    sentence = symbols.outline.place(law.start).sentence
    return StatedModel(
        law.start,
        symbols.examples.end(sentence.section),
        law.start,
        objective,
        False,
        expanded,
        parameters,
        data,
        " ".join([law.name, *(title.text for title in sentence.section[-1:]), sentence.text]),
        law=law,
    )


def loglik_of(law: Distribution, variable: Variable, value: Node, row: Node | None) -> Node:
    """The log-likelihood of one value or, given the index of the rows, of a sample."""
    if row is None or (
        not law.subject.args
        and not law.is_sample
        and variable.is_normal
        and is_covariance(variable.variance)
        and not value.args
        and law.subject.name.endswith("y")
    ):
        return function("log", density_at(variable, value))
    density = substitute(
        density_at(variable, Variable.VALUE),
        {symbol(letter): row for letter in variable.letters[:1]},
    )
    covariates = [part for part in law.parameters if part.is_letter and name_of(part) in ("x", "z")]
    density = substitute(density, {part: symbol(part.name, row) for part in covariates})
    return total(function("log", density.replace({Variable.VALUE: symbol(value.name, row)})), row)


def bare(parameter: Node) -> Node:
    return parameter.args[0] if parameter.kind is Kind.POWER else parameter


def _roles(
    symbols: Symbols, expanded: Node, head: Node, name: str, observed: set[str] | None = None
) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
    """A parameter is an argument or is differentiated by. Failing that, it is a Greek letter."""
    letters = index_letters(expanded) | {
        n for s in expanded.find(Kind.SUM, Kind.PRODUCT) for n in s.args[3].names
    }
    unknown = {name_of(node) for node in expanded.find(Kind.GENERIC)}
    free = {
        plain(node.name): node
        for node in reversed(symbols_in(expanded))
        if (node.args or node.name not in letters)
        and node.name[0] != "#"
        and name_of(node) not in unknown
        and not (CONSTANT.fullmatch(node.name) and len(node.name) > 2)
    }
    rows = {s.args[1] for s in expanded.find(Kind.SUM, Kind.PRODUCT)[:1]}
    slopes = [variable for _, variable in symbols.usage.slopes.get(name, ())]
    formals = parameters_of(head) if head.kind is Kind.CALL else []
    if rows and set(head.name) == {","}:  # Beside a sum over rows, data have an index.
        formals = [part for part in head.args[1:] if part in formals or part.name in ("u", "v")]
    if slopes:  # In L(t), which is then differentiated by θ, the t is a datum.
        formals = [part for part in formals if part.name not in ("t", "x", "y") or part in slopes]
    written = [part for formal in formals for part in _components(symbols, formal, expanded)]
    if name == "law":
        written = [
            part
            for part in written
            if is_greek(bare(part).name) or name_of(bare(part)) not in ("n", "m", "N")
        ]
    parameters: dict[str, Node] = {}
    for part in (*written, *slopes):
        key = (
            name_of(bare(part)).split("_")[0]
            if name_of(bare(part)) not in free
            else name_of(bare(part))
        )
        is_row = (
            key in free
            and bool(rows & set(free[key].args))
            and not any(name_of(v) == key for v in slopes)
            and not (is_greek(key) and formals == [part])
            and not (name == "law" and key in ("p", r"\pi", r"\mu"))
        )
        if (
            (key in free or (unknown and part in slopes))
            and not is_row
            and key not in (observed or ())
            and (part.kind is Kind.SYMBOL or part.args[1] == TWO)
        ):
            parameters.setdefault(
                key,
                part
                if part.kind is Kind.POWER
                else symbol(
                    part.name if key in plain(part.name) and plain(part.name) == key else key
                ),
            )
    if not parameters or (name == "law" and len(written) < max(len(head.args) - 1, 1)):
        for key, node in free.items():
            is_usual = is_greek(key) or re.fullmatch(
                "[a-cpqw]" if name != "law" else "[a-ck-mp-sw]", key
            )
            if is_usual and not rows & set(node.args) and key not in (observed or ()):
                parameters.setdefault(key, symbol(node.name))
    data = [node for key, node in free.items() if key not in parameters]
    return tuple(parameters.values()), tuple(reversed(data))


def _components(symbols: Symbols, formal: Node, expanded: Node) -> Sequence[Node]:
    """The entries of θ = (μ, σ²), or else the formal itself."""
    for side in symbols.definitions.names.around(name_of(head_of(formal)), 10**9)[0]:
        body = side.value.body()
        body = body.args[0] if body.kind is Kind.TRANSPOSE else body
        if body.kind is Kind.LIST and all(
            bare(entry).kind is Kind.SYMBOL and bare(entry).name in expanded.names
            for entry in body.args
        ):
            return body.args
    return [formal]
