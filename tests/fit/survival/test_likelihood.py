"""The assembled log-likelihood and its derivatives, against SciPy and mpmath."""

import importlib
import tracemalloc

import mpmath
import numpy as np
import pytest

from derive.fit.kernel import Kernel
from derive.fit.survival.intervals import interval_terms
from derive.generated import exponential, gompertz, lognormal, weibull
from tests.fit.survival import oracle
from tests.fit.survival.oracle import FAMILIES, Study, fitter, simulate


def mixed_study(family, rows, seed=0):
    """Exact, right-, left- and interval-censored rows, some with a delayed entry."""
    random = np.random.default_rng(seed)
    parts = [
        simulate(family, rows // 3, design, random) for design in ("right", "entry", "interval")
    ]
    order = random.permutation(rows // 3 * 3)
    fields = ("lower", "upper", "entry", "x")
    return Study(*(np.concatenate([getattr(p, name) for p in parts])[order] for name in fields))


@pytest.mark.parametrize("family", FAMILIES)
def test_every_kind_of_row_with_weights_and_offsets(family):
    study, random = mixed_study(family, 240), np.random.default_rng(1)
    weights, offset = random.uniform(0.5, 2, 240), random.normal(size=240) / 10
    fit = fitter(family)(**study.arguments(), weights=weights, offset=offset)

    def loglik(b):
        law = oracle.DISTRIBUTIONS[family](b[0] + b[1] * study.x + offset, *b[2:])
        return weights @ oracle.row_logliks(law, study)

    assert fit.loglik == pytest.approx(loglik(fit.estimates), abs=1e-9)
    for step in np.diag(fit.se) * 1e-4:
        assert abs(loglik(fit.estimates + step) - loglik(fit.estimates - step)) < 1e-9
    information = -oracle.numerical_hessian(loglik, fit.estimates)
    np.testing.assert_allclose(fit.cov @ information, np.eye(len(fit.se)), atol=1e-4)


@pytest.mark.parametrize("rows", [300, 18_000])
@pytest.mark.parametrize("shift", [0, 1e6])
def test_covariates_on_two_parameters_and_the_sandwich(rows, shift):
    """The large fits span several blocks, with raw and with whitened designs."""
    study, random = mixed_study("weibull", rows), np.random.default_rng(1)
    z, cluster = random.normal(size=(rows, 2)), random.integers(40, size=rows)
    arguments = study.arguments() | {"x": {"alpha": study.x, "rho": z + shift}}
    fit, robust = weibull.fit(**arguments), weibull.fit(**arguments, cluster=cluster)
    assert fit.names == ("Intercept", "x1", "rho", "rho:x1", "rho:x2")
    estimates = fit.estimates + np.eye(5)[2] * shift * fit.estimates[3:].sum()

    def logliks(b):
        law = oracle.DISTRIBUTIONS["weibull"](b[0] + b[1] * study.x, b[2] + z @ b[3:])
        return oracle.row_logliks(law, study)

    scores = np.array([logliks(estimates + h) - logliks(estimates - h) for h in np.eye(5) * 1e-5])
    scores /= 2e-5
    cov = np.linalg.inv(-oracle.numerical_hessian(lambda b: logliks(b).sum(), estimates))
    sums = np.array([np.bincount(cluster, score) for score in scores])
    slopes = np.ix_([1, 3, 4], [1, 3, 4])
    assert fit.loglik == pytest.approx(logliks(estimates).sum(), abs=1e-7)
    assert abs(cov @ scores.sum(axis=1)).max() < 1e-8
    np.testing.assert_allclose(fit.cov[slopes], cov[slopes], atol=1e-5 / rows)
    np.testing.assert_allclose(
        robust.cov[slopes], (cov @ sums @ sums.T @ cov)[slopes], atol=1e-5 / rows
    )


def test_the_location_comes_first_even_where_it_is_declared_second():
    study = simulate("gompertz", 200, "right", np.random.default_rng(0))
    fit = gompertz.fit(**study.arguments() | {"x": {"shape": study.x**2, "rate": study.x}})
    assert fit.names == ("Intercept", "x1", "shape", "shape:x1")
    assert fit.parameters == ("rate", "rate", "shape", "shape")
    b = fit.estimates
    law = oracle.Gompertz(b[2] + b[3] * study.x**2, np.exp(b[0] + b[1] * study.x))
    assert fit.loglik == pytest.approx(oracle.row_logliks(law, study).sum())


@pytest.mark.parametrize("rows", [50, 9_000, 200_000])
def test_closed_forms_at_every_size(rows):
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, 3)) + 2
    x[:, 2] = np.arange(rows) == 7  # No sample of the rows determines this slope.
    y = x @ [1, -1, 0.5] + random.normal(size=rows)
    for matrix in (x, np.asfortranarray(x[:, :2]), x[:, :2]):
        fit = lognormal.fit(np.exp(y), x=matrix)
        design = np.column_stack([np.ones(rows), matrix])
        slopes, (squares,), *_ = np.linalg.lstsq(design, y)
        np.testing.assert_allclose(fit.estimates, [*slopes, np.log(squares / rows) / 2], atol=1e-9)
        errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal() * squares / rows)
        np.testing.assert_allclose(fit.se, [*errors, (2 * rows) ** -0.5], rtol=1e-6)


def test_weights_are_repeated_rows():
    study = mixed_study("weibull", 90)
    counts = np.arange(90) % 4
    weighted = weibull.fit(**study.arguments(), weights=counts)
    repeated = weibull.fit(**{k: v.repeat(counts) for k, v in study.arguments().items()})
    assert (weighted.loglik, weighted.bic) == pytest.approx((repeated.loglik, repeated.bic))
    np.testing.assert_allclose(weighted.cov, repeated.cov, rtol=1e-6)
    assert (weighted.rows, weighted.dropped) == (67, 0)


def test_left_censoring_after_an_entry_is_an_interval_from_the_entry():
    fit = exponential.fit([0, 4], upper=[3, np.inf], entry=[2, 3])
    # One of two lives ends within a unit of time.
    assert fit.estimates[0] == pytest.approx(-np.log(np.log(2)))


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("z", [-35, -3, 0, 2, 6])
@pytest.mark.parametrize("width", [1e-13, 1e-6, 9e-4, 3e-3, 1, 1e6])
def test_interval_terms_in_both_tails(family, z, width):
    lower = np.exp(z * 0.5 * (5 if z > 2 and family == "lognormal" else 1))
    upper = lower * (1 + width)

    def exact(location, log_scale):
        a, b = ((mpmath.log(t) - location) / mpmath.exp(log_scale) for t in (lower, upper))
        if family == "weibull":
            return mpmath.log(-mpmath.expm1(mpmath.exp(a) - mpmath.exp(b))) - mpmath.exp(a)
        a, b = (-b, -a) if z > 0 else (a, b)
        return mpmath.log(mpmath.ncdf(b) - mpmath.ncdf(a))

    point = (0.0, np.log(0.5))
    with mpmath.workdps(40):
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        expected = [float(mpmath.diff(exact, point, order, h=1e-9)) for order in orders]
    kernel = Kernel(importlib.import_module(f"derive.generated.kernels.{family}"))
    with np.errstate(all="ignore"):
        terms = interval_terms(
            kernel, np.array([lower]), np.array([upper]), list(np.array(point)), 6
        )
    np.testing.assert_allclose(terms[:, 0], expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("family", [weibull, lognormal])
@pytest.mark.parametrize("shift", [0, 1.7e9])
def test_the_covariates_are_not_copied(family, shift):
    random = np.random.default_rng(0)
    x = random.normal(size=(200_000, 10)) + shift
    time, event = random.exponential(size=200_000), random.uniform(size=200_000) < 0.7
    tracemalloc.start()
    family.fit(time, event, x=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * x.nbytes
