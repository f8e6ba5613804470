import mpmath
import pytest

from derive.audit.evaluation.numbers import OutsideDomain, mp
from derive.audit.evaluation.proof import proves
from derive.audit.evaluation.quadrature import integrate
from derive.audit.latex.parser import parse_latex
from derive.errors import InputError
from tests.audit.judging.reading import judge


@pytest.mark.parametrize(
    ("integrand", "lower", "upper", "expected"),
    [
        (lambda x: x**-0.7 * mp.exp(-x), 0, mp.inf, mpmath.gamma(0.3)),
        (lambda x: mp.exp(-((x - 1) ** 2) / 2), -mp.inf, mp.inf, mpmath.sqrt(2 * mpmath.pi)),
        (lambda x: x**-0.5 * (1 - x) ** -0.5, 0, 1, mpmath.pi),
        (mp.exp, -mp.inf, 1, mpmath.e),
        (mp.cos, 2, 0, -mpmath.sin(2)),
    ],
)
def test_quadrature_is_right_to_ten_digits(integrand, lower, upper, expected):
    value = integrate(integrand, mp.mpf(lower), mp.mpf(upper))
    assert float(value) == pytest.approx(float(expected), rel=1e-10)


def test_quadrature_refuses_a_divergent_integral():
    with pytest.raises(OutsideDomain):
        integrate(lambda x: 1 / x, mp.zero, mp.one)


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
        (r"\sqrt{(a - b)^2}", "a - b"),
    ],
)
def test_no_falsehood_is_proved(left, right):
    assert not proves(parse_latex(left), parse_latex(right), {})


def test_a_definition_is_a_function_with_exact_derivatives():
    text = (
        r"$$L(k) = \sum_{i=1}^n w_i \log(k + u_i)$$ $$\frac{dL}{dk} = \sum_{i=1}^n w_i/(k + u_i)$$"
    )
    function = judge(text).model.function("L", line=1)
    values = {"k": 2.0, "n": 2, "w": {1: 3.0, 2: 5.0}, "u": lambda i: i}
    assert function.symbols == {"k": 0, "n": 0, "w": 1, "u": 1}
    assert function.variables == ["k"]
    assert function.derivative(values, "k", "k") == pytest.approx(-3 / 9 - 5 / 16, rel=1e-15)
    assert function.derivative(values, "k", ("w", 2)) == pytest.approx(1 / 4, rel=1e-15)
    with pytest.raises(InputError, match="w_"):
        function.value(values | {"n": 3})
