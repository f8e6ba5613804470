"""A family written out as its declaration, to be edited."""

import re
from itertools import groupby

import sympy
from sympy import Basic, Symbol
from sympy.printing.str import StrPrinter

from derive import symbolic
from derive.emit.citation import citation
from derive.emit.layout import INDENT, statement, tuple_of
from derive.emit.printer import identifier
from derive.emit.render import render
from derive.symbolic.family import TEXTBOOK_FORMS, DocumentFamily

_ASSUMPTIONS = ("integer", "positive", "nonnegative", "real")


class _Source(StrPrinter):
    """Prints Python, in which a fraction stays exact."""

    def __init__(self, names: dict[Symbol, str]) -> None:
        super().__init__()
        self.names = names

    def _print_Symbol(self, symbol: Symbol) -> str:
        return self.names[symbol]

    def _print_Rational(self, number: sympy.Rational) -> str:
        return f"Rational({number.p}, {number.q})"


def render_declaration(family: DocumentFamily) -> str:
    symbols = (*family._data, *family.parameters)
    forms = {form: getattr(family, form) for form in (*TEXTBOOK_FORMS, "log_density")}
    forms = {form: value for form, value in forms.items() if value is not None}
    support = family.support
    ends = support if isinstance(support, tuple) else () if support is None else (support,)
    parts = [*forms.values(), *ends]
    imports = {"Family", "symbols", *(name for part in parts for name in _names_in(part))}
    # A parameter may be called gamma, beside the function of that name.
    names = {s: identifier(s) + "_" * (identifier(s) in imports) for s in symbols}
    text = _Source(names).doprint

    usual = {p: "log" if p.is_positive else "identity" for p in family.parameters}
    links = [f'{names[p]}: "{link}"' for p, link in family.links.items() if link != usual[p]]
    arguments = {
        "variable": names[family.variable],
        "columns": tuple_of(map(text, family.columns)) if family.columns else "",
        "support": tuple_of(map(text, ends)) if len(ends) == 2 else "".join(map(text, ends)),
        "parameters": tuple_of(map(text, family.parameters)),
        "cutpoints": tuple_of(map(text, family.cutpoints)) if family.cutpoints else "",
        "links": f"{{{', '.join(links)}}}" if links else "",
        **{
            form: text(value).replace("*", " * ").replace(" *  * ", "**")
            for form, value in forms.items()
        },
        "normalised": "" if family.normalised else "False",
        "intercept": "" if family.intercept else "False",
    }
    own = sorted(name for name in imports if name in symbolic.__all__)
    return render(
        "declaration.py.jinja",
        name=family.name,
        target=family.name + "_family" * (family.name in {*imports, *names.values()}),
        citation=citation(family),
        event=family.event,
        sympy_names=sorted(imports - {"Family", *own}),
        own_names=own,
        symbols=[
            (", ".join(names[s] for s in group), " ".join(s.name for s in group), assumptions)
            for assumptions, each in groupby(symbols, _assumptions)
            for group in [list(each)]
        ],
        arguments=[
            line + "," * (line is lines[-1])
            for key, value in arguments.items()
            if value
            for lines in [statement(f"{key}=", value, INDENT)]
            for line in lines
        ],
    )


def _names_in(formula: Basic) -> list[str]:
    """The functions and constants in the formula's text."""
    text = _Source(dict.fromkeys(formula.free_symbols, "_")).doprint(formula)
    return [name for name in re.findall(r"[A-Za-z]\w*", text) if name not in ("True", "False")]


def _assumptions(symbol: Symbol) -> str:
    found = [name for name in _ASSUMPTIONS if getattr(symbol, f"is_{name}")]
    kept = found[:2] if symbol.is_integer and len(found) > 2 else found[:1]
    return ", ".join(f"{name}=True" for name in kept)
