"""Right derivatives in the notations of many fields, model-written. `---` parts the texts."""

import random
import re
from pathlib import Path

import pytest

from tests.audit.verdicts.reading import judge

TEXTS = (Path(__file__).parent / "derivations.md").read_text(encoding="utf-8").split("\n---\n")
ROW = re.compile(r"^(?:\$\$)?-?\\(?:frac\{?(?:\\partial|d)|nabla)[^=]*=(.*)$", re.M)
SIGN = re.compile(r"(?<=[})]) ?[+-] ?(?=[\\(])")


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_each_derivative_is_confirmed_and_a_changed_sign_is_found(text):
    report, rows = judge(text), list(ROW.finditer(text))
    assert report.errors == ()
    confirmed = {step.line for step in report.steps if step.verdict in ("proved", "checked")}
    assert confirmed >= {text.count("\n", 0, row.start()) + 1 for row in rows}
    signs = [sign for row in rows for sign in SIGN.finditer(text, *row.span(1))]
    for sign in random.Random(text).sample(signs, min(len(signs), 1)):
        other = " - " if "+" in sign[0] else " + "
        errors = judge(text[: sign.start()] + other + text[sign.end() :]).errors
        line = text.count("\n", 0, sign.start()) + 1
        assert any(error.line <= line <= error.end_line for error in errors)
