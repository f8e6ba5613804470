"""Each rule finds its «right¦wrong» fault, and is silent on the right text."""

import pytest

from tests.audit.verdicts.reading import rules
from tests.audit.verdicts.test_steps import SLIP

MODEL = r"$$\ell(a, b) = \sum_{i=1}^n (y_i - a - b x_i)^2$$" + "\n"
ROW = r"\begin{bmatrix} \partial_a \ell & \partial_b \ell \end{bmatrix}"
COLUMN = ROW.replace("&", r"\\")

CASES = [
    ("error", "density", r"The density is $$f(x) = \frac{b^a}{\Gamma(a)} x^{a«-1¦»} e^{-bx}$$"),
    ("error", "density", r"The mass function is $$p(k) = \frac{\lambda^k e^{«-¦»\lambda}}{k!}$$"),
    ("error", "density", r"The density is $$f(x) = «3¦2» x^2, \quad 0 < x < 1$$"),
    (
        "error",
        "distribution",
        "The distribution has $$f(x) = b e^{-bx}$$ and\n$$F(x) = 1 - e^{-«bx¦2bx»}$$",
    ),
    ("error", "distribution", "$$F(x) = \\frac{x}{1+x}$$\n$$F^{-1}(q) = \\frac{q}{1«-¦+»q}$$"),
    (
        "error",
        "layout",
        r"$$H = \begin{pmatrix} \partial_{aa} f & \partial_{ab} f \\"
        r" \partial_{ba} f & \partial_{«bb¦aa»} f \end{pmatrix}$$",
    ),
    ("error", "layout", r"$$g = (\partial_a f, \partial_b f, \partial_«c¦b» f)$$"),
    (
        "error",
        "foreign-variable",
        MODEL + r"$$\frac{\partial \ell}{\partial «a¦k»} = -2 \sum_{i=1}^n (y_i - a - b x_i)$$",
    ),
    (
        "warning",
        "vanishing-slip",
        r"$$\frac{d}{dx} \frac{\log(cx)}{2}"
        r" = \frac{d}{dx} \left(\frac{\log x}{2} + «\frac12¦» \log c\right)$$",
    ),
    (
        "warning",
        "unbound-index",
        MODEL + r"$$\frac{\partial \ell}{\partial a} = -2 «\sum_{i=1}^n¦» (y_i - a - b x_i)$$",
    ),
    (
        "warning",
        "outer-product",
        MODEL + rf"$$J = «E\left[¦» {COLUMN} {ROW} «\right]¦»$$",
    ),
    (
        "warning",
        "loose-notation",
        MODEL
        + r"$$\frac{\partial \ell}{\partial a} = -2 \sum_{«i=1}^{n¦i=0}^{m-1»} (y_i - a - b x_i)$$",
    ),
    ("warning", "spelling", r"$$2 s^{obs} = s^{obs} + s^{«obs¦OBS»}$$"),
    ("note", "brackets", r"$$2(a + b)«¦)» = 2a + 2b$$"),
    ("note", "typo", r"$$2(a + b) «=¦0» \\ 2a + 2b$$"),
    ("note", "numbering", "$$a = 1 \\tag{1}$$ $$b = 2 \\tag{«2¦7»}$$ $$c = 3 \\tag{3}$$"),
]


@pytest.mark.parametrize(("severity", "rule", "text"), CASES, ids=[case[1] for case in CASES])
def test_a_rule_finds_its_fault_and_nothing_else(severity, rule, text):
    assert rules(SLIP.sub(r"\1", text)) == []
    assert rules(SLIP.sub(r"\2", text)) == [(text.count("\n") + 1, severity, rule)]


@pytest.mark.parametrize(
    "text",
    [
        r"The density is $$f(x) = \frac{2}{\sqrt{2\pi}} e^{-x^2/2}$$",
        r"The density is $$f(x) = x/2, \quad 0 < x < 2$$",
        r"The unnormalised density is $$f(x) = 3 e^{-x^2}$$",
        r"The density is $$f(x) = \frac{1}{Z} e^{-x^4}$$",
        r"The density is $$f(x) = \frac{a m^a}{x^{a+1}}$$",
        r"Put $$z = x/s$$ The density is $$G(x) = 1 - e^{-z}, \quad g(x) = \frac{dG}{dx}$$",
        r"Put $$z = x/s$$ The density is $$f(x) = \frac{x}{s^2} e^{-z}$$",
    ],
)
def test_a_density_on_another_support_or_with_an_unknown_constant_passes(text):
    assert rules(text) == []
