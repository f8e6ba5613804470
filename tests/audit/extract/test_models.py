"""Notes in many manners, each against its row term in SciPy or the words of its refusal."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import sympy
from mpmath import mp
from scipy import special, stats

from derive.audit.driver import audit_for_code
from derive.audit.scan import scan_text
from derive.emit.declaration import render_declaration
from derive.errors import InputError
from derive.symbolic.complete import complete
from derive.symbolic.precise import evaluate

_NOTES = [
    note.strip().split("\n", 1)
    for note in Path(__file__).with_name("models.txt").read_text().split("\n## ")[1:]
]
_NAMES = {**vars(special), **vars(stats), "beta": stats.beta, "gamma": stats.gamma, "stats": stats}
_NAMES |= {name: getattr(np, name) for name in ("log", "exp", "sqrt", "diff")}


def notes_with(mark):
    return [pytest.param(*n.split(f"\n{mark} "), id=title) for title, n in _NOTES if mark in n]


def family_of(text):
    return audit_for_code(scan_text(text, "note.md"), None, None)[1]()


def points_of(family, wording):
    y = family.variable
    values = [0.35, 0.8] + [0] * ("from 0" in wording)
    if y.is_integer:
        values = [-1, 1] if "-1" in wording else [0, 1] if "0 or 1" in wording else [1, 2, 3]
        values += [0] * ("from 0" in wording)
    for value, flag in itertools.product(values, (1, 0)):
        point = {p: 0.3 + 0.13 * k for k, p in enumerate(family.parameters)} | {y: value}
        for column in family.columns:
            point[column] = flag if column.name in family.flags else 5 if column.is_integer else 0.2
        yield point, flag


def log_term(family, point, event):
    if family.log_density is not None:
        term = family.log_density
    else:
        forms = complete(family) if family.event or family.density is None else family
        term = sympy.log(forms.survival if family.event and not event else forms.density)
    return float(evaluate(term, {symbol: mp.mpf(value) for symbol, value in point.items()}))


@pytest.mark.parametrize(("text", "expected"), notes_with("=>"))
def test_a_note_gives_its_family_and_so_does_its_declaration(text, expected):
    response, links, formula = expected.split(" | ")
    family = family_of(text)
    assert dict(family.understood)["response"] == response
    assert ", ".join(f"{p} {link}" for p, link in family.links.items()) == links
    for point, event in points_of(family, response):
        values = {
            s.name.replace("lambda", "lambda_") if s.name == "lambda" else s.name: v
            for s, v in point.items()
        }
        wanted = eval(formula, _NAMES | values | {"e": event})
        assert log_term(family, point, event) == pytest.approx(wanted, rel=1e-10)

    namespace = {}
    exec(render_declaration(family), namespace)
    declared = namespace["note"]
    for part in ("variable", "parameters", "columns", "links", "support", "intercept"):
        assert getattr(declared, part) == getattr(family, part)
    declared.event = family.event
    for point, event in points_of(family, response):
        assert log_term(declared, point, event) == pytest.approx(log_term(family, point, event))


@pytest.mark.parametrize(("text", "words"), notes_with("=!"))
def test_what_is_in_doubt_is_refused(text, words):
    with pytest.raises(InputError) as refusal:
        family_of(text)
    for word in words.split(" | "):
        assert word in str(refusal.value)
