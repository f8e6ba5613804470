"""Each parameter's name, domain and link: from the notation file, the text, or the formula."""

from math import inf
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from derive.audit.bind import domains
from derive.audit.bind.domains import POSITIVE, REAL, UNIT, Domain
from derive.audit.bind.names import name_of
from derive.audit.bind.symbols import Symbols
from derive.audit.extract.doubt import NOT_BY_ROWS, Doubt
from derive.audit.extract.letters import identifier
from derive.audit.extract.predictors import Predictor
from derive.audit.extract.probing import JUST_BELOW_ZERO, SHIFT, Probe, are_equal
from derive.audit.extract.term import RowTerm
from derive.symbolic.links import LINKS

_LINK_OF = {REAL: "identity", POSITIVE: "log", UNIT: "logit"}
_DOMAIN_OF = {"log": POSITIVE, "logit": UNIT, "probit": UNIT, "cloglog": UNIT}
_WELL_ABOVE_ONE = 5.3


class Parameter(NamedTuple):
    """`meaning` says what it is, where that is not simply the author's symbol."""

    symbol: Symbol
    domain: Domain
    link: str
    predictor: Predictor | None = None
    meaning: str = ""
    is_cutpoint: bool = False

    def as_positive(self) -> "Parameter":
        link = self.link if self.predictor else "log"
        return self._replace(symbol=_symbol(self.symbol.name, POSITIVE), domain=POSITIVE, link=link)


def linked_parameters(
    symbols: Symbols, term: RowTerm
) -> tuple[dict[Symbol, Parameter], dict[str, Expr]]:
    """The parameters by the term's symbols, and the forms in terms of them."""
    forms, parameters, probe = term.forms, {}, Probe(term.whole)
    taken = {each.name for each in (*term.parameters, *term.data)}
    cuts = _cutpoints(term, probe)
    for each in (*(s for s in term.parameters if s not in cuts), *cuts):
        if each in cuts:
            parameter = Parameter(each, REAL, "identity", is_cutpoint=True)
        elif each in term.predictors:
            parameter, forms = _linked(term, each, forms, probe, taken)
        else:
            _refuse_one_for_each_row(term, each, probe)
            parameter, value = _constant(symbols, term, each, probe)
            forms = {form: formula.xreplace({each: value}) for form, formula in forms.items()}
        taken.add(parameter.symbol.name)
        parameters[each] = parameter
    return parameters, forms


def stated_domain(symbols: Symbols, term: RowTerm, each: Symbol) -> Domain | None:
    """By the notation file, or else by what the text says before the model or just after it."""
    letter, model = term.letters[each], term.model
    if (entry := symbols.notation.about(letter.name)) and entry.domain:
        return domains.NAMED[entry.domain]
    for name in dict.fromkeys([letter.name, letter.name.upper() if len(letter.name) == 1 else ""]):
        later = symbols.declarations.domains.around(name, model.stated_at)[1][:1]
        near = [said.value for said in later if said.start < min(model.end, model.stated_at + 400)]
        if found := symbols.declarations.domain(name, model.stated_at) or next(iter(near), None):
            return found
        if each in term.parameters:
            break
    return next(
        (
            domain
            for law in symbols.laws_about(letter.name, model.stated_at)
            for subject, domain in law.bounds
            if name_of(subject) == letter.name and subject is not law.subject
        ),
        None,
    )


def domain_by_formula(probe: Probe, each: Symbol) -> Domain:
    """Where the formula has a value. A symbol whose sign does not matter is positive."""
    rests = {1 - each, each - 1}
    is_share = any(
        part in rests
        for whole in probe.formula.atoms(sympy.Mul, sympy.Pow, sympy.log)
        for part in whole.args[: 1 if whole.is_Pow else None]
    )
    if is_share and not all(probe.has_value_with(each, _WELL_ABOVE_ONE)):
        return UNIT
    needs_sign = not all(probe.has_value_with(each, JUST_BELOW_ZERO))
    return POSITIVE if probe.is_even_in(each) or needs_sign else REAL


def _constant(
    symbols: Symbols, term: RowTerm, each: Symbol, probe: Probe
) -> tuple[Parameter, Expr]:
    """The parameter, and the author's symbol in terms of it."""
    entry = symbols.notation.about(term.letters[each].name)
    link = entry.link if entry else None
    stated, needed = stated_domain(symbols, term, each), domain_by_formula(probe, each)
    domain = needed if stated is None or (stated in (REAL, POSITIVE) and needed == UNIT) else stated
    if domain == REAL and not (entry and entry.domain):
        domain = needed
    domain = _DOMAIN_OF.get(link or "", domain)
    if each in term.squared:
        square = Symbol(f"{each}2", positive=True)
        return Parameter(square, POSITIVE, link or "log", meaning=f"{each}^2"), sympy.sqrt(square)
    if domain in _LINK_OF:
        own = _symbol(each.name, domain)
        return Parameter(own, domain, link or _LINK_OF[domain]), own
    if domain.values or domain.is_whole:
        raise Doubt(f"the parameter {term.letters[each].latex} is a whole number, and has no score")
    low, high = (sympy.nsimplify(end) for end in (domain.low, domain.high))
    if domain.high == inf or domain.low == -inf:
        own, end, sign = (
            Symbol(f"{each}_margin", positive=True),
            *((low, 1) if domain.high == inf else (high, -1)),
        )
        return Parameter(own, POSITIVE, "log", meaning=str(sign * (each - end))), end + sign * own
    own = Symbol(f"{each}_share", positive=True)
    meaning = str((each - low) / (high - low))
    return Parameter(own, UNIT, "logit", meaning=meaning), low + (high - low) * own


def _linked(
    term: RowTerm, each: Symbol, forms: dict[str, Expr], probe: Probe, taken: set[str]
) -> tuple[Parameter, dict[str, Expr]]:
    """The author's name for the inverse link of a predictor, or else the predictor itself."""
    predictor, taken = term.predictors[each], taken - {each.name}
    names = [(identifier(name_of(head)), value) for head, value in term.names]
    names = [(name, v) for name, v in names if v.free_symbols == {each} and name not in taken]
    for link, domain in _DOMAIN_OF.items():
        for name, value in names:
            if not are_equal(value, LINKS[link].inverse(each)):
                continue
            own = _symbol(name, domain)
            new = {
                form: _through(formula, each, value, own, link) for form, formula in forms.items()
            }
            if not any(formula.has(each) for formula in new.values()):
                return Parameter(own, domain, link, predictor), new
    name = next((name for name, value in names if value == each), "eta")
    while name in taken:
        name += "_"
    domain = REAL if any(probe.has_value_with(each, JUST_BELOW_ZERO)) else POSITIVE
    own = _symbol(name, domain)
    new = {form: formula.xreplace({each: own}) for form, formula in forms.items()}
    return Parameter(own, domain, "identity", predictor), new


def _through(formula: Expr, predictor: Symbol, value: Expr, own: Symbol, link: str) -> Expr:
    """The formula in terms of `own`, which equals `value`. A probit may leave the predictor."""
    if link != "log":
        # SymPy multiplies 1 - (a + b F) out, so it is F that must be replaced.
        constant, rest = value.as_coeff_Add()
        factor, core = rest.as_coeff_Mul()
        formula = formula.subs(core, (own - constant) / factor)
    return formula if link == "probit" else formula.xreplace({predictor: LINKS[link].function(own)})


def _cutpoints(term: RowTerm, probe: Probe) -> list[Symbol]:
    """Numbered parameters of one name that must increase, and that move with the predictor."""
    letters = term.letters
    for name in dict.fromkeys(letters[each].name for each in term.parameters):
        cuts = [s for s in term.parameters if letters[s].name == name and s not in term.predictors]
        cuts.sort(key=lambda each: (len(each.name), each.name))
        if len(cuts) > 1 and term.predictors and _move_together(probe, [term.parameters[0], *cuts]):
            return cuts
    return []


def _move_together(probe: Probe, symbols: list[Symbol]) -> bool:
    return probe.is_unchanged_by(lambda point: {s: point[s] + SHIFT for s in symbols})


def _symbol(name: str, domain: Domain) -> Symbol:
    return Symbol(name, real=True) if domain == REAL else Symbol(name, positive=True)


def _refuse_one_for_each_row(term: RowTerm, each: Symbol, probe: Probe) -> None:
    if term.letters[each].is_row and any(probe.has_only_the_sum(s, each) for s in term.predictors):
        raise Doubt(
            f"{term.letters[each].latex} is a parameter for each row or group. {NOT_BY_ROWS}: make "
            "it a part of the predictor, and give the groups as a category"
        )
