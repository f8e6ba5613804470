"""`derive show` reads like a hand derivation."""

import pytest

from tests.cli.running import derive
from tests.conftest import ROOT


def equations(family):
    shown = derive("show", family)
    assert shown.status == 0, shown.err
    return [line for line in shown.out.splitlines() if line.startswith("$$")]


@pytest.mark.parametrize("name", ["weibull", "negative_binomial.py", "tobit.py", "gev.py"])
def test_each_derivative_is_one_short_line(name):
    lines = equations(ROOT / "examples" / name if name.endswith(".py") else name)
    assert len(lines) > 10
    assert max(map(len, lines)) < 500


def test_a_term_is_shown_as_it_is_known_and_not_as_it_is_computed():
    text = "\n".join(equations(ROOT / "examples" / "negative_binomial.py"))
    assert r"\ln\Gamma" in text and r"\psi'" in text
    assert "stirling" not in text
