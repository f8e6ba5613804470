"""Recognise the general likelihood of right-censored times, in any of its functions."""

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from derive.audit.bind.definitions import Definition
from derive.audit.extract.doubt import Doubt
from derive.audit.extract.probing import are_equal
from derive.audit.extract.summation import row_term
from derive.audit.extract.translation import Translation
from derive.audit.model.models import kind_of
from derive.audit.parse.tree import function

_RATE = Symbol("#rate", positive=True)


def censoring_flag(made: Definition) -> str | None:
    """The name of the event's flag, if the formula is right for exponential times."""
    tree = function("log", made.body()) if kind_of(made) == "likelihood" else made.body()
    try:
        term = row_term(tree, Translation())
    except Doubt:
        return None
    term = term.replace(lambda part: isinstance(part, AppliedUndef), _exponential)
    data = sorted(term.free_symbols - {_RATE}, key=str)
    for flag, time in (data, data[::-1]) if len(data) == 2 else ():
        if are_equal(term, flag * sympy.log(_RATE) - _RATE * time):
            return flag.name
    return None


def _exponential(call: Expr) -> Expr:
    total = _RATE * call.args[0]
    tail = sympy.exp(-total)
    forms = {"f": _RATE * tail, "S": tail, "R": tail, "F": 1 - tail, "h": _RATE, "H": total}
    forms |= {"lambda": _RATE, "Lambda": total}
    return forms.get(call.func.__name__.partition("_")[0], call)
