"""What a declaration may leave out, and what gets it refused."""

import importlib

import numpy as np
import pytest
from scipy import integrate, stats
from sympy import Piecewise, Rational, besselk, erf, exp, gamma, log, pi, sqrt, symbols, zeta

from derive import Family, InputError
from derive.emit.accuracy import accuracy_warnings
from derive.emit.render import render_kernel
from derive.fit.core import Model
from derive.fit.kernel import Kernel, module_from_source
from derive.fit.survival import SurvivalModel
from derive.symbolic import normal_cdf
from derive.symbolic.compile import compile_kernel
from derive.symbolic.likelihood import likelihood_of

t, a, b = symbols("t a b", positive=True)
x, m = symbols("x m", real=True)


def build(parameters=(a, b), variable=t, **forms):
    likelihood = likelihood_of(Family("own", variable=variable, parameters=parameters, **forms))
    source = render_kernel(compile_kernel(likelihood))
    return module_from_source(source, "own.py"), list(accuracy_warnings(likelihood, source))


z = (log(t) - log(b)) / a
CASES = {
    "a density with a power": (
        {"density": a / b * (t / b) ** (a - 1) * exp(-((t / b) ** a))},
        stats.weibull_min(1.7, scale=0.8),
    ),
    "a density that needs the incomplete gamma": (
        {"density": b**a * t ** (-a - 1) * exp(-b / t) / gamma(a)},
        stats.invgamma(1.7, scale=0.8),
    ),
    "a hazard": (
        {"hazard": a / b * (t / b) ** (a - 1) / (1 + (t / b) ** a)},
        stats.fisk(1.7, scale=0.8),
    ),
    "a cumulative hazard": (
        {"cumulative_hazard": a * (exp(t / b) - 1)},
        stats.gompertz(1.7, scale=0.8),
    ),
    "1 - Φ": ({"survival": 1 - normal_cdf(z)}, stats.lognorm(1.7, scale=0.8)),
    "erf": ({"cdf": (1 + erf(z / sqrt(2))) / 2}, stats.lognorm(1.7, scale=0.8)),
    "1 + a power": ({"survival": (1 + t / b) ** -a}, stats.lomax(1.7, scale=0.8)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_rest_is_supplied_and_stays_accurate_in_the_tails(case):
    forms, distribution = CASES[case]
    kernel, warnings = build(**forms)
    assert warnings == []
    times = np.array([0.02, 0.5, 1.0, 4.0])
    for term in ("logpdf", "logsf", "logcdf"):
        expected = getattr(distribution, term)(times)
        np.testing.assert_allclose(
            getattr(kernel, term)(times, 1.7, 0.8), expected, rtol=1e-9, atol=1e-15
        )


def test_a_normal_tail_is_rewritten_where_the_textbook_form_gives_minus_infinity():
    kernel, _ = build((m, b), x, survival=Rational(1, 2) - erf((x - m) / b / sqrt(2)) / 2)
    value, gradient, _ = kernel.logsf_derivatives(200.0, 0.0, 1.0)
    assert value == pytest.approx(stats.norm.logsf(200), rel=1e-13)
    assert gradient[0] == pytest.approx(200 + 1 / 200, rel=1e-8)


def test_log_of_one_plus_exp_does_not_overflow():
    kernel, _ = build((m, b), x, cumulative_hazard=log(1 + exp((x - m) / b)))
    assert kernel.logsf(5000.0, 0.0, 1.0) == -5000


def test_a_real_exponent_of_zero_is_an_ordinary_point():
    kernel, _ = build((a, m), hazard=a * exp(m * t))
    value, gradient, _ = kernel.logsf_derivatives(3.0, 2.0, 0.0)
    np.testing.assert_allclose([value, *gradient], [-6, -3, -9])


def test_each_case_of_a_piecewise_hazard_runs_on_its_own_rows():
    kernel, warnings = build(hazard=Piecewise((a, t < 2), (b, True)))
    value, gradient, _ = kernel.logsf_derivatives([1.0, 5.0], 0.5, 3.0)
    np.testing.assert_allclose(value, [-0.5, -10])
    np.testing.assert_allclose(gradient, [[-1, -2], [0, -3]])
    assert warnings == []


def test_a_probability_is_exact_on_the_logit_scale():
    module, _ = build(survival=a + (1 - a) * exp(-b * t), links={a: "logit"})
    kernel = Kernel(module)
    value = kernel.linked["logpdf"].value(*kernel.prepare(np.array([2.0])), 50.0, 0.0)
    np.testing.assert_allclose(value, -52)


def test_names_that_python_reserves_are_renamed():
    rate, shape = symbols("lambda np", positive=True)
    kernel, _ = build((rate, shape), survival=exp(-rate * t**shape))
    assert kernel.PARAMETERS == ("lambda", "np")
    assert kernel.logsf(3.0, lambda_=2.0, np_=2.0) == pytest.approx(-18)


def test_a_loss_of_accuracy_is_reported():
    _, warnings = build(survival=exp(-a * t**b), log_cdf=log(1 - exp(-a * t**b)))
    assert len(warnings) == 1
    assert "logcdf" in warnings[0]
    assert "log_cdf" in warnings[0]


decay = exp(-a * t)


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"density": 2 * a * decay}, "integrates to 2.0, not 1"),
        ({"density": decay, "survival": decay}, "integrates to 0.4"),
        ({"density": a * decay, "survival": decay**2}, "not -dS/dt"),
        ({"survival": decay / 2}, "starts at 0.5"),
        ({"survival": 1 / decay}, "the density is -"),
        ({"survival": decay, "cdf": 1 - decay**2}, "cdf is not 1 - S"),
        ({"survival": decay, "density": a * decay, "hazard": 2 * a}, "hazard"),
        ({"survival": decay, "log_survival": -a * t**2}, "`log_survival` is not the log"),
        ({"survival": exp(-a * zeta(t + 2))}, "needs zeta"),
        ({"survival": besselk(a, t)}, "besselk by its order"),
        ({"survival": exp(-a * b * t)}, "uses b, which is not"),
        ({"survival": exp(-t)}, "no formula uses the parameter a"),
        ({"survival": "exp(-a*t)"}, "must be a SymPy expression"),
        ({"survival": decay, "links": {a: "cauchit"}}, "not one of identity, log, logit"),
        ({"survival": decay, "location": "a"}, "not a parameter's symbol"),
        ({"survival": decay, "start": lambda times: {}}, "`start` must map"),
        ({"survival": decay, "start": lambda times: {a: -1}}, "must lie in its domain"),
        ({}, "give one of density"),
    ],
)
def test_a_faulty_declaration_is_refused_with_its_cause(declaration, message):
    with pytest.raises(InputError, match=message):
        build((a,), **declaration)


def test_a_density_without_a_closed_integral_needs_a_tail_only_for_censored_rows(monkeypatch):
    monkeypatch.setattr("derive.symbolic.integrate.SECONDS_IN_ALL", 0.3)
    density = sqrt(a / (2 * pi * t**3)) * exp(-a * (t - b) ** 2 / (2 * b**2 * t))
    kernel = Kernel(build(density=density)[0])
    times = np.array([0.4, 1.1, 2.0, 0.7, 3.3])
    for model in (Model(kernel), SurvivalModel(kernel)):
        assert np.exp(model.fit(times, [1] * 5).estimates[1]) == pytest.approx(times.mean())
        with pytest.raises(InputError, match="Give `survival` or `cdf`"):
            model.fit(times, [1, 1, 0, 1, 1])


@pytest.mark.parametrize("name", ["two words", "class", "../up", "_hidden", "kernels", 'q"""'])
def test_a_name_must_suit_a_module(name):
    with pytest.raises(InputError, match="name must suit"):
        Family(name, variable=t, parameters=(a,), survival=decay)


def test_a_symbol_needs_a_domain():
    loose = symbols("loose")
    with pytest.raises(InputError, match="declare loose with positive=True"):
        Family("own", variable=t, parameters=(loose,), survival=exp(-loose * t))


@pytest.mark.parametrize("name", ["gaussian", "lognormal", "inverse_gaussian"])
def test_declared_moments_are_those_of_the_density(name):
    module = importlib.import_module(f"derive.generated.kernels.{name}")
    kernel = Kernel(module)
    parameters = kernel.from_moments(0.8, 0.004**2)

    def expectation(function):
        integrand = lambda u: function(u) * np.exp(module.logpdf(u, *parameters))  # noqa: E731
        return integrate.quad(integrand, 0.75, 0.85, epsabs=0, epsrel=1e-11)[0]

    def moments(of):
        mean = expectation(of)
        return mean, expectation(lambda u: (of(u) - mean) ** 2)

    np.testing.assert_allclose(moments(lambda u: u), [0.8, 0.004**2], rtol=1e-8)
    np.testing.assert_allclose(kernel.moments(*parameters), [0.8, 0.004**2], rtol=1e-8)
    # The Gaussian's are an expansion, whose next term is 8 (σ/μ)² of the variance.
    tolerance = 3e-4 if name == "gaussian" else 1e-8
    np.testing.assert_allclose(
        kernel.reciprocal_moments(*parameters), moments(lambda u: 1 / u), rtol=tolerance
    )
