import mpmath
import numpy as np
import pytest

from derive.audit.bind.notation import Notation
from derive.audit.bind.setting import Setting
from derive.audit.bind.shapes import Shapes
from derive.audit.bind.symbols import bind_symbols
from derive.audit.lower.evaluation import Evaluator
from derive.audit.lower.lowering import Lowering
from derive.audit.model.functions import Functions
from derive.audit.parse.outline import outline_of
from derive.audit.parse.parser import parse_latex
from derive.audit.rederive.proof import proves
from derive.audit.scan import scan_text
from derive.errors import InputError

SCALARS = Shapes({}, {})


def value(latex, **values):
    term = Lowering(Setting(SCALARS), SCALARS.sizes(0), {})(parse_latex(latex))
    with np.errstate(all="ignore"):
        return Evaluator(lambda leaf: values[leaf.data[0]], 1).table([term])[0, 0]


@pytest.mark.parametrize(
    ("latex", "expected"),
    [
        (r"\int_0^\infty x^{-0.7} \exp(-x) dx", mpmath.gamma(0.3)),
        (r"\int_{-\infty}^\infty \exp(-(x - 1)^2 / 2) dx", mpmath.sqrt(2 * mpmath.pi)),
        (r"\int_{-\infty}^\infty \exp(-|x - 3|) dx", 2),
        (r"\int_{-\infty}^1 \exp(x) dx", mpmath.e),
        (r"\int_2^0 \cos(x) dx", -mpmath.sin(2)),
        (r"\sum_{k=0}^\infty \frac{2^k}{k!}", mpmath.exp(2)),
        (r"\lim_{x \to 0} \frac{\sin(3x)}{x}", 3),
    ],
)
def test_integrals_series_and_limits_are_right_to_ten_digits(latex, expected):
    assert value(latex) == pytest.approx(float(expected), rel=1e-10)


@pytest.mark.parametrize("latex", [r"\int_0^1 \frac{1}{x} dx", r"\sum_{k=1}^\infty \frac{1}{k}"])
def test_what_diverges_has_no_value(latex):
    assert np.isnan(value(latex))


@pytest.mark.parametrize(
    ("latex", "function"),
    [
        (r"\tanh(x) / \sqrt{1 + x^2}", lambda x: mpmath.tanh(x) / mpmath.sqrt(1 + x**2)),
        (r"\log(x!) + x^x", lambda x: mpmath.loggamma(x + 1) + x**x),
        (r"\operatorname{erf}(x) \arctan(x)", lambda x: mpmath.erf(x) * mpmath.atan(x)),
        (r"\int_0^x \exp(x t) dt", lambda x: mpmath.expm1(x * x) / x),
    ],
)
def test_second_derivatives_are_those_of_mpmath(latex, function):
    found = value(rf"\frac{{d^2}}{{dx^2}} \left({latex}\right)", x=0.7)
    assert found == pytest.approx(float(mpmath.diff(function, 0.7, 2)), rel=1e-9)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (r"\sum_i x_i y_i", r"\sum_i x_i \sum_i y_i"),
        (r"\sum_{i=1}^n x_i", r"\sum_{i=2}^n x_i"),
        (r"\sum_i (x_i + 1)", r"1 + \sum_i x_i"),
        (r"x_i \sum_i y_i", r"\sum_i x_i y_i"),
        (r"\frac{\partial}{\partial a_j} \sum_i a_i", "0"),
        (r"\frac{\partial}{\partial a} \prod_i a", "0"),
        (r"\log(a + b)", r"\log a + \log b"),
    ],
)
def test_no_falsehood_is_proved(left, right):
    assert not proves(parse_latex(left), parse_latex(right), SCALARS)


def test_a_definition_is_a_function_with_exact_derivatives():
    text = (
        r"$$L(k) = \sum_{i=1}^n w_i \log(k + u_i)$$ $$\frac{dL}{dk} = \sum_{i=1}^n w_i/(k + u_i)$$"
    )
    function = Functions(bind_symbols(outline_of(scan_text(text), set()), Notation())).function(
        "L", line=1
    )
    values = {"k": 2.0, "n": 2, "w": {1: 3.0, 2: 5.0}, "u": lambda i: i}
    assert function.symbols == {"k": 0, "n": 0, "w": 1, "u": 1}
    assert function.variables == ["k"]
    assert function.derivative(values, "k", "k") == pytest.approx(-3 / 9 - 5 / 16, rel=1e-15)
    assert function.derivative(values, "k", ("w", 2)) == pytest.approx(1 / 4, rel=1e-15)
    with pytest.raises(InputError, match="w_"):
        function.value(values | {"n": 3})
