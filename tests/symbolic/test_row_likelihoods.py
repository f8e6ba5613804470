"""Counts, bounded supports, known columns and point masses, against SciPy and mpmath."""

import numpy as np
import pytest
from mpmath import mp
from scipy import special, stats
from sympy import (
    Abs,
    Eq,
    Piecewise,
    Sum,
    besseli,
    besselk,
    beta,
    betainc_regularized,
    binomial,
    exp,
    factorial,
    log,
    loggamma,
    oo,
    pi,
    symbols,
)

from derive import InputError
from derive.emit import generate
from derive.fit.kernel import Kernel
from derive.generated.kernels import gaussian
from derive.symbolic import normal_cdf
from tests.cli.running import derive
from tests.conftest import ROOT
from tests.declared import declare, example_kernel, kernel_of, warnings_of

k, n = symbols("k n", integer=True, nonnegative=True)
j = symbols("j", integer=True, positive=True)
y, m, xi = symbols("y m xi", real=True)
t, a, b, p = symbols("t a b p", positive=True)
u = symbols("u", nonnegative=True)
z = (y - m) / a
LOGIT = {p: "logit"}
COUNTS, REALS = [-1, 0, 1, 1.5, 2, 7, 300], [-9, -0.3, 0.2, 0.9, 4, 30]

LAWS = {
    "a mass function from S": (
        declare(j, p, links=LOGIT, survival=(1 - p) ** j),
        (0.3,),
        stats.geom(0.3),
    ),
    "factorial": (
        declare(k, a, density=a**k * exp(-a) / factorial(k)),
        (2.5,),
        stats.poisson(2.5),
    ),
    "binomial coefficients": (
        declare(k, a, b, density=binomial(k + b - 1, k) * (b / (a + b)) ** b * (a / (a + b)) ** k),
        (2.0, 3.0),
        stats.nbinom(3, 0.6),
    ),
    "a column as a bound": (
        declare(
            k,
            a,
            b,
            columns=(n,),
            support=(0, n),
            density=binomial(n, k) * beta(k + a, n - k + b) / beta(a, b),
        ),
        (7, 0.8, 2.2),
        stats.betabinom(7, 0.8, 2.2),
    ),
    "the incomplete beta function": (
        declare(t, a, b, support=(0, 1), cdf=betainc_regularized(a, b, 0, t)),
        (0.8, 2.2),
        stats.beta(0.8, 2.2),
    ),
    "a bound that is a parameter": (
        declare(t, a, b, support=(b, oo), survival=(b / t) ** a),
        (1.5, 0.5),
        stats.pareto(1.5, scale=0.5),
    ),
    "a condition as the support": (
        declare(y, m, a, xi, support=1 + xi * z > 0, cdf=exp(-((1 + xi * z) ** (-1 / xi)))),
        (0.1, 1.2, -0.4),
        stats.genextreme(0.4, 0.1, 1.2),
    ),
    "a Bessel function past overflow": (
        declare(t, a, log_density=log(t * exp(-(t**2 + a**2) / 2) * besseli(0, t * a))),
        (31.0,),
        stats.rice(31.0),
    ),
    "a Bessel function past underflow": (
        declare(t, a, log_density=log(exp(-a * (t + 1 / t) / 2) / (2 * besselk(1, a)))),
        (900.0,),
        stats.geninvgauss(1, 900.0),
    ),
    "a finite sum": (
        declare(k, a, support=(0, 3), density=exp(-a * k) / Sum(exp(-a * n), (n, 0, 3))),
        (0.7,),
        stats.boltzmann(0.7, 4),
    ),
    "a kink": (
        declare(y, m, a, density=exp(-Abs(z)) / (2 * a)),
        (0.4, 2.0),
        stats.laplace(0.4, 2),
    ),
}


@pytest.mark.parametrize("law", LAWS)
def test_a_law_inside_and_outside_its_support(law):
    family, arguments, scipys = LAWS[law]
    kernel, discrete = kernel_of(family), hasattr(scipys, "logpmf")
    values = COUNTS if discrete else REALS
    assert warnings_of(family) == []
    for term in ("logpdf", "logsf", "logcdf") if hasattr(kernel, "logsf") else ("logpdf",):
        expected = getattr(scipys, "logpmf" if discrete and term == "logpdf" else term)
        with np.errstate(all="ignore"):
            found = getattr(kernel, term)(values, *arguments)
            np.testing.assert_allclose(found, expected(values), rtol=1e-9, atol=1e-14)


def assert_digits(kernel, formula, data, parameters):
    """The value, gradient and Hessian, each within 1e-9 of mpmath's."""
    value, gradient, hessian = kernel.logpdf_derivatives(*data, *parameters)
    axes = np.eye(len(parameters), dtype=int)
    with mp.workdps(120):
        # A formula's removable point is stepped over.
        point = [mp.mpf(each or "1e-30") for each in parameters]

        def by(order):
            return float(mp.diff(lambda *x: formula(*data, *x), point, tuple(order), h=1e-25))

        assert value == pytest.approx(by(0 * axes[0]), rel=1e-9)
        np.testing.assert_allclose(gradient, [by(i) for i in axes], rtol=1e-9, atol=1e-9)
        expected = [[by(i + other) for other in axes] for i in axes]
        np.testing.assert_allclose(hessian, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("shape", [0.0, 1e-12, -1e-6, 1e-3, 0.3])
def test_a_removable_singularity_keeps_its_digits(shape):
    def gev(y, mu, sigma, xi):
        base = 1 + xi * (y - mu) / sigma
        return -mp.log(sigma) - (1 + 1 / xi) * mp.log(base) - base ** (-1 / xi)

    assert_digits(example_kernel("gev"), gev, [2.5], [0.3, 1.2, shape])


@pytest.mark.parametrize("alpha", [1e-12, 1e-6, 0.05, 40.0])
@pytest.mark.parametrize("count", [0, 3, 250])
def test_a_difference_of_log_gammas_keeps_its_digits(count, alpha):
    def nb2(y, mu, alpha):
        gammas = mp.loggamma(y + 1 / alpha) - mp.loggamma(1 / alpha) - mp.loggamma(y + 1)
        return gammas + y * mp.log(alpha * mu) - (y + 1 / alpha) * mp.log1p(alpha * mu)

    assert_digits(example_kernel("negative_binomial"), nb2, [count], [4.0, alpha])


def test_students_t_passes_into_the_normal():
    constant = loggamma((b + 1) / 2) - loggamma(b / 2) - log(b * pi) / 2
    family = declare(y, b, log_density=constant - (b + 1) / 2 * log(1 + y**2 / b))
    assert kernel_of(family).logpdf(1.3, 1e14) == pytest.approx(stats.norm.logpdf(1.3), rel=1e-12)


def test_the_generalized_pareto_at_and_near_the_exponential():
    base = 1 + xi * t / a
    kernel = kernel_of(
        declare(t, a, xi, survival=Piecewise((base ** (-1 / xi), base > 0), (0, True)))
    )
    assert kernel.logpdf(1, 1, 0) == -1
    assert kernel.logpdf_derivatives(1, 1, 1e-6)[2][1, 1] == pytest.approx(0.3333328, abs=1e-7)


def test_the_upper_tail_of_a_power_of_a_distribution_function():
    kernel = kernel_of(declare(t, a, b, p, cdf=(1 - exp(-((t / a) ** b))) ** p))
    assert kernel.logsf(1000, 1.4, 1.35, 2) == pytest.approx(-7123.360017846, abs=1e-8)


def test_an_infinite_value_gives_the_limit():
    for function, value in ((gaussian.logcdf_derivatives, 1), (gaussian.logsf_derivatives, -1)):
        assert not any(np.any(part) for part in function(value * np.inf, 0, 1))


@pytest.mark.parametrize(
    ("link", "logs"),
    [
        ("probit", (special.log_ndtr(-40.0), special.log_ndtr(-40.0))),
        ("cloglog", (-40.0, -np.exp(40.0))),
    ],
)
def test_a_probability_link_is_exact_in_both_tails(link, logs):
    family = declare(k, p, support=(0, 1), links={p: link}, density=p**k * (1 - p) ** (1 - k))
    kernel = Kernel(kernel_of(family))
    found = kernel.linked["logpdf"].value(
        *kernel.prepare(np.array([1.0, 0.0])), np.array([-40, 40.0])
    )
    np.testing.assert_allclose(found, logs)


@pytest.mark.parametrize(
    ("variable", "declaration", "message"),
    [
        (t, {"survival": Piecewise((exp(-a * t), t < 10), (exp(-t), True))}, "jumps at t = 10,"),
        (y, {"cdf": Piecewise((0, y < 0), (normal_cdf(y - a), True))}, r"point_masses=\{0: "),
        (t, {"cdf": 1 - exp(-a * t), "support": (0, 1)}, "jumps at t = 1,"),
        (k, {"density": a**k * exp(-2 * a) / factorial(k)}, "sums to 0.1"),
        (j, {"density": a**j * exp(-a) / factorial(j)}, "sums to 0.89"),
        (k, {"log_density": k * log(a) - 2 * a - loggamma(k + 1)}, "normalised=False"),
        (j, {"survival": exp(-a * j), "density": a * exp(-a * j)}, r"not S\(j - 1\) - S\(j\)"),
        (y, {"density": a * exp(-a * y), "support": (0, oo), "point_masses": {0: 0.2}}, "to 1.2"),
        (y, {"density": a * exp(-a * Abs(y - 0.3))}, "integrates to 2"),
        (k, {"support": (0, 1), "log_density": k * log(a) + (1 - k) * log(1 - a)}, "`links`"),
        (t, {"density": 1 / a, "support": (a, a)}, "is empty"),
        (t, {"density": 1 / a, "support": (0, t)}, "cannot depend on the variable"),
        (t, {"density": 1 / a, "support": 3}, r"must be \(lower, upper\)"),
        (t, {"density": 1 / a, "support": Eq(t, a)}, "not a linear inequality"),
        (t, {"density": 1 / a, "cutpoints": (a,)}, "the cutpoint a must be real"),
        (u, {"density": Piecewise((a / 5, Eq(u, 0)), (exp(-u), True))}, "integrates to 1.4"),
        (j, {"hazard": a}, "needs `survival`"),
    ],
)
def test_a_faulty_declaration_is_refused_with_its_cause(variable, declaration, message):
    with pytest.raises(InputError, match=message):
        kernel_of(declare(variable, a, **declaration))


def test_a_dropped_constant_is_a_warning_until_it_is_declared():
    (warning,) = warnings_of(declare(k, a, log_density=k * log(a) - a))
    assert "normalised=False" in warning
    assert warnings_of(declare(k, a, log_density=k * log(a) - a, normalised=False)) == []


def test_a_kernel_that_is_not_finite_where_mpmath_is_gets_a_warning():
    tail = 1 - (1 - exp(-a * t)) ** b
    warnings = warnings_of(declare(t, a, b, survival=tail, log_survival=log(tail)))
    assert any("logsf" in warning for warning in warnings)


@pytest.mark.parametrize("command", ["generate", "show"])
def test_a_slow_or_failed_derivation_is_bad_input(command, tmp_path, monkeypatch):
    out = ["--out", tmp_path] * (command == "generate")
    monkeypatch.setattr(generate, "MOST_SECONDS", 0.01)
    slow = derive(command, ROOT / "examples" / "ordered_logit.py", *out)
    assert slow.status == 2 and "takes more than" in slow.err
    monkeypatch.undo()
    monkeypatch.setattr("derive.symbolic.likelihood.complete", lambda family: 1 / 0)
    failed = derive(command, ROOT / "examples" / "poisson.py", *out)
    assert failed.status == 2 and "ZeroDivisionError" in failed.err
