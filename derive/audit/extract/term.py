"""A model's row term, with each symbol in its role."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from derive.audit.bind.definitions import Definition
from derive.audit.bind.domains import numeric
from derive.audit.bind.names import is_greek, name_of
from derive.audit.bind.parameters import parameters_of
from derive.audit.bind.symbols import Symbols
from derive.audit.extract.doubt import NOT_BY_ROWS, Doubt
from derive.audit.extract.letters import Letters
from derive.audit.extract.links import named_link, solved_links
from derive.audit.extract.matrices import as_row_sums
from derive.audit.extract.predictors import Predictor, find_predictors
from derive.audit.extract.probing import Probe
from derive.audit.extract.statement import ModelStatement, statement_of
from derive.audit.extract.summation import row_term, single_row
from derive.audit.extract.translation import Translation
from derive.audit.limits import MISHAPS
from derive.audit.model.models import StatedModel, bare
from derive.audit.parse.tree import Kind, Node, factors_of, function, symbol

# Letters that are parameters even with a row index, unless the text says that they are known.
_VARYING = (r"\mu", r"\lambda", r"\pi", "p", r"\theta")
_OBSERVED = re.compile(r"[a-zA-Z](_\{.*\})?")


@dataclass(frozen=True, eq=False)
class RowTerm:
    """`forms` are by their names in a `Family`. `names` are the author's, for parts of them."""

    model: StatedModel
    forms: dict[str, Expr]
    letters: Letters
    parameters: tuple[Symbol, ...]
    data: tuple[Symbol, ...]
    response: Symbol | None
    predictors: dict[Symbol, Predictor]
    squared: frozenset[Symbol]  # the parameters that the author lists by their squares
    limits: tuple[Boolean, ...]
    names: tuple[tuple[Node, Expr], ...]
    used: tuple[Definition, ...]

    @property
    def whole(self) -> Expr:
        return _whole(self.forms)


def term_of(symbols: Symbols, model: StatedModel, faulty: set[Definition]) -> RowTerm:
    statement, translation = statement_of(symbols, model, faulty), Translation()
    letters = translation.letters
    response = statement.variable and letters.of(symbol(statement.variable.name), is_row=True)
    forms = {form: _form(form, tree, translation) for form, tree in statement.trees.items()}
    whole = _whole(forms)
    if whole.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I) or not Probe(whole).points:
        raise Doubt("it has no real value at any point that was tried. Check its signs")
    response = response or next(
        (s for s in letters if _role(symbols, letters[s].name) == "response"), None
    )
    solved = solved_links(symbols, model, translation, whole.free_symbols - {response})
    forms = {form: value.xreplace(solved) for form, value in forms.items()}
    change, predictors = find_predictors(_whole(forms), letters, response)
    change |= _stated_values(symbols, model, letters)
    forms = {form: value.xreplace(change) for form, value in forms.items()}
    calls = [call for call in _whole(forms).atoms(AppliedUndef) if call.args[0] in predictors]
    links = named_link(symbols, statement.used, calls)
    forms = {form: value.xreplace(links) for form, value in forms.items()}
    names = tuple(
        (head, v.xreplace(change).xreplace(links))
        for head, v in (
            *_names(statement, translation),
            *((letters[s].node, v) for s, v in solved.items()),
        )
    )
    present = [s for s in letters if s in _whole(forms).free_symbols]
    parameters = _parameters(symbols, model, letters, present, predictors, response)
    data = tuple(s for s in present if s not in parameters)
    _refuse_unobserved(symbols, model, letters, [s for s in present if s != response])
    if not (parameters and data) and not whole.atoms(AppliedUndef):
        raise Doubt(
            f"it has no {'data' if parameters else 'parameter'}, so there is nothing to fit"
        )
    named = [p for part in (model.law.parameters if model.law else ()) for p in factors_of(part)]
    squares = {bare(part) for part in (*model.parameters, *named) if part.kind is Kind.POWER}
    squared = frozenset(s for s in parameters if letters[s].name in map(name_of, squares))
    limits = tuple(limit.xreplace(change) for limit in translation.limits)
    used = tuple(statement.used)
    return RowTerm(
        model, forms, letters, parameters, data, response, predictors, squared, limits, names, used
    )


def _whole(forms: dict[str, Expr]) -> Expr:
    """One formula that has a value only where all forms do, and changes with any of them."""
    logs = (value if form == "log_density" else sympy.log(value) for form, value in forms.items())
    return sympy.Add(*(weight * each for weight, each in enumerate(logs, 1)))


def _form(form: str, tree: Node, translation: Translation) -> Expr:
    if form == "log_density":
        return row_term(as_row_sums(tree), translation)
    if form == "density":
        return sympy.exp(row_term(as_row_sums(function("log", tree)), translation))
    return translation.value(tree, single_row(tree))


def _names(statement: ModelStatement, translation: Translation) -> Iterator[tuple[Node, Expr]]:
    for head, tree in statement.names:
        with suppress(Doubt, *MISHAPS):
            rows = single_row(tree) | {index.name for index in head.args}
            yield head, translation.value(tree, rows)


def _role(symbols: Symbols, name: str) -> str | None:
    entry = symbols.notation.about(name)
    return entry.role if entry else None


def _stated_values(symbols: Symbols, model: StatedModel, letters: Letters) -> dict[Symbol, Expr]:
    """Constants that the model's own paragraph sets, as in "with c = 1.345"."""
    paragraph = symbols.outline.place(model.start).sentence.paragraph
    listed = _listed(model)
    return {
        each: sympy.nsimplify(value, rational=True)
        for each, letter in letters.items()
        if listed and not letter.is_row and letter.name not in listed
        for made in symbols.definitions.values.everywhere(letter.name)
        if made.chain and abs(made.chain.sentence.paragraph - paragraph) <= 1
        if made.head == letter.node and (value := numeric(made.body())) is not None
    }


def _listed(model: StatedModel) -> list[str]:
    """The names of the parameters, in the order in which the model's own symbol lists them."""
    head = model.anchor.head if model.anchor else None
    if head is None or head.kind is not Kind.CALL:
        return []
    formals = parameters_of(head) if model.definition else head.args[2:]
    return [name_of(bare(part)) for part in (*formals, *model.parameters)] if formals else []


def _parameters(
    symbols: Symbols,
    model: StatedModel,
    letters: Letters,
    present: list[Symbol],
    predictors: dict[Symbol, Predictor],
    response: Symbol | None,
) -> tuple[Symbol, ...]:
    listed = _listed(model)
    known = {letter.name for letter in letters.values()}
    defined = symbols.definitions.names
    # In ℓ(θ), where θ is not spelled out, every constant letter may be one of its entries.
    is_complete = bool(listed) and all(
        name in known or name in ("x", "X") or (name in defined and name != r"\theta")
        for name in listed
    )
    named = {name_of(bare(part)) for part in (model.law.parameters if model.law else ())}
    found = model.parameter_names
    has_rows = model.definition is not None and any(letters[s].is_row for s in present)

    def is_parameter(each: Symbol) -> bool:
        letter = letters[each]
        if each in predictors or each == response:
            return each in predictors
        if role := _role(symbols, letter.name):
            return role == "parameter"
        said = symbols.declarations.properties.holding(letter.name, model.stated_at)
        domain = symbols.declarations.domain(letter.name, model.stated_at)
        if ("constant" in said and letter.name not in listed[:1]) or (
            domain and (domain.is_whole or domain.values)
        ):
            return False
        if letter.is_row:
            is_weight = _is_weight(model, letter.name)
            is_usual = letter.name in _VARYING or (is_greek(letter.name) and letter.name in found)
            return is_usual and not is_weight
        if letter.name in ("x", "y", "t", "X", "Y") or (letter.name in "nNm" and model.law):
            return False
        if is_complete:
            return letter.name in listed
        is_unobserved = has_rows or model.law is not None or not _OBSERVED.fullmatch(letter.name)
        return is_unobserved or letter.name in found | named

    chosen = [each for each in present if is_parameter(each)]
    order = [*listed, *(letter.name for letter in letters.values())]
    chosen.sort(key=lambda each: order.index(letters[each].name))
    return tuple(dict.fromkeys([*(s for s in predictors if s in chosen), *chosen]))


def _is_weight(model: StatedModel, name: str) -> bool:
    """Whether the letter multiplies each row's whole term."""
    sums = model.expanded.find(Kind.SUM)[:1]
    return any(
        body.kind is Kind.MULTIPLY and len(body.args) == 2 and name_of(body.args[0]) == name
        for body in (node.args[0] for node in sums)
    )


def _refuse_unobserved(
    symbols: Symbols, model: StatedModel, letters: Letters, present: list[Symbol]
) -> None:
    """A symbol of each row that has a law of its own is a random effect, unless it is observed."""
    for each in present:
        letter = letters[each]
        is_observed = letter.name.lower() in ("y", "t", "x", "z", "k", "n", "d", "c", r"\delta")
        laws = [
            said.value
            for said in symbols.distributions
            if name_of(said.value.subject) == letter.name and said.value.name
            if said.start < model.end and model.start < said.end
        ]
        said = symbols.declarations.properties.everywhere(letter.name)
        is_alone = model.law is None and sum(letters[s].is_row for s in present) == 1
        if (
            letter.is_row
            and (laws or "random" in said)
            and not (is_observed or is_alone or _role(symbols, letter.name))
        ):
            raise Doubt(
                f"{letter.latex} is random, and would have to be integrated out. "
                f"{NOT_BY_ROWS}: write the marginal likelihood in closed form"
            )
