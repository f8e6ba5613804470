"""Intervals, predictions, comparisons and pickling."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from derive.errors import InputError
from derive.fit.survival import compare_fits, likelihood_ratio_test
from derive.generated import exponential, gamma, gompertz, lognormal, weibull
from tests.fit.survival import oracle
from tests.fit.survival.oracle import FAMILIES, fitter, simulate

Z = stats.norm.ppf(0.975)


def test_the_exponential_by_hand():
    fit = exponential.fit([1, 2, 3, 4], [1, 1, 0, 1])
    assert (fit.estimates[0], fit.se[0]) == pytest.approx((np.log(10 / 3), 3**-0.5))
    assert fit.loglik == pytest.approx(3 * np.log(0.3) - 3)
    assert (fit.aic, fit.bic) == pytest.approx((2 - 2 * fit.loglik, np.log(4) - 2 * fit.loglik))
    np.testing.assert_allclose(fit.confint(), [np.log(10 / 3) + np.array([-Z, Z]) / 3**0.5])
    bounds = fit.confint(method="profile")[0]
    np.testing.assert_allclose(-3 * bounds - 10 * np.exp(-bounds), fit.loglik - Z**2 / 2)


@pytest.mark.parametrize("family", ["weibull", "gompertz", "inverse_gaussian"])
def test_profile_bounds_are_where_scipys_profile_falls(family):
    study = simulate(family, 40, "right", np.random.default_rng(0))
    study.x += 3
    fit = fitter(family)(**study.arguments())
    for index, bounds in enumerate(fit.confint(method="profile", level=0.9)):
        assert bounds[0] < fit.estimates[index] < bounds[1]
        for bound in bounds:

            def held(others, index=index, bound=bound):
                return oracle.loglik(family, np.insert(others, index, bound), study)

            top = oracle.scipy_optimum(held, np.delete(fit.estimates, index))[1]
            assert 2 * (fit.loglik - top) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-5)


def test_a_profile_that_never_falls_far_enough_has_no_bound():
    # With few events the inverse Gaussian's mean may well be infinite.
    fit = fitter("inverse_gaussian")([1, 2, 3, 5, 8, 8], [1, 1, 1, 1, 0, 0])
    lower, upper = fit.confint("Intercept", method="profile")[0]
    assert np.isfinite(lower)
    assert upper == np.inf


def test_a_profile_that_levels_off_as_the_others_run_away():
    ovarian = np.loadtxt(
        Path(__file__).parents[3] / "examples/data/ovarian.csv", delimiter=",", skiprows=1
    )
    fit = fitter("generalized_gamma")(ovarian[:, 0], ovarian[:, 1])
    assert np.isinf(fit.confint("log(sigma)", method="profile")).tolist() == [[True, False]]


def test_a_profile_notices_that_the_data_have_changed():
    time = np.array([1.0, 2, 3, 5])
    fit = weibull.fit(time)
    time[0] = 9
    with pytest.raises(InputError, match="changed since"):
        fit.confint(method="profile")


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions_and_their_delta_method_intervals(family):
    study = simulate(family, 200, "right", np.random.default_rng(0))
    fit = fitter(family)(**study.arguments())
    new, times, p = (
        np.array([-1.0, 0.5]),
        np.quantile(study.lower, [0.1, 0.5, 0.9]),
        np.array([1e-4, 0.5, 0.99]),
    )
    law = partial(oracle.distribution, family, x=new[:, None])
    time_scale = (lambda t: t) if family == "gaussian" else np.log
    cases = [
        (fit.cumulative_hazard(times, new), np.log, lambda b: -law(b).logsf(times)),
        (
            fit.survival(times, new),
            lambda s: -np.log(-np.log(s)),
            lambda b: np.exp(law(b).logsf(times)),
        ),
        (
            fit.hazard(times, new),
            np.log,
            lambda b: np.exp(law(b).logpdf(times) - law(b).logsf(times)),
        ),
        (fit.quantile(p, new), time_scale, lambda b: law(b).isf(1 - p)),
    ]
    for prediction, scale, expected in cases:
        np.testing.assert_allclose(prediction.estimate, expected(fit.estimates), rtol=1e-8)
        steps = np.eye(len(fit.se)) * 1e-5
        slopes = [
            scale(expected(fit.estimates + h)) - scale(expected(fit.estimates - h)) for h in steps
        ]
        margin = Z * np.sqrt(np.einsum("irt,ij,jrt->rt", slopes, fit.cov, slopes)) / 2e-5
        centre = scale(prediction.estimate)
        np.testing.assert_allclose(scale(prediction.upper) - centre, margin, rtol=1e-4)
        np.testing.assert_allclose(centre - scale(prediction.lower), margin, rtol=1e-4)


def test_shapes_of_predictions(table):
    plain = weibull.fit("t", "event", data=table)
    assert isinstance(plain.quantile(0.5).estimate, float)
    assert plain.survival([[1, 2]]).lower.shape == (1, 2)
    assert plain.survival([1, 2], table).estimate.shape == (120, 2)
    fit = weibull.fit("t", "event", x={"alpha": "age", "rho": "arm"}, data=table)
    everyone = fit.survival([1, 2, 3], table)
    assert fit.quantile(0.5, table).estimate.shape == (120,)
    for one in (table[1:2], table.iloc[1], {"age": table.age[1], "arm": "a"}):
        np.testing.assert_allclose(fit.survival([1, 2, 3], one), np.array(everyone)[:, 1:2])
    arrays = weibull.fit(table.t, table.event, x=table[["age", "site"]].to_numpy())
    assert arrays.hazard([1, 2, 3], [0.5, 4]).estimate.shape == (1, 3)


def test_arrays_on_two_parameters_are_given_by_parameter(table):
    named = weibull.fit("t", "event", x={"alpha": "age", "rho": "site"}, data=table)
    arrays = {"alpha": table.age.to_numpy(), "rho": table.site.to_numpy()}
    fit = weibull.fit(table.t, table.event, x=arrays)
    np.testing.assert_allclose(fit.survival(2, arrays), named.survival(2, table))
    with pytest.raises(InputError, match="by parameter"):
        fit.survival(2, arrays["alpha"])


def test_the_ends_of_the_time_axis_and_missing_covariates(table):
    fit = weibull.fit("t", "event", x="age", data=table)
    for bound in fit.survival([-1, 0, 1e300, np.inf], {"age": 0}):
        np.testing.assert_array_equal(bound, [[1, 1, 0, 0]])
    assert np.isnan(fit.quantile(0.5, {"age": [np.nan, 0]})).tolist() == [[True, False]] * 3


def test_a_quantile_that_is_never_reached():
    study = simulate("gompertz", 500, "right", np.random.default_rng(0), [-0.5, 0, -0.6])
    quantiles = gompertz.fit(study.lower, study.lower == study.upper).quantile([0.3, 0.9]).estimate
    assert np.isfinite(quantiles).tolist() == [True, False]


def test_a_timestamp_costs_the_intervals_no_digits(table):
    table["age"] = np.round(table.age * 8)
    fits = [weibull.fit(table.t, table.event, x=table.age.to_numpy() + s) for s in (0, 1.7e9)]
    np.testing.assert_allclose(
        fits[0].survival(2, [3]), fits[1].survival(2, [3 + 1.7e9]), rtol=1e-6
    )


def test_predictions_need_the_offset(table):
    named = weibull.fit("t", "event", offset="age", data=table)
    unnamed = weibull.fit(table.t, table.event, offset=table.age)
    medians = named.quantile(0.5, {"age": [0, 1]}).estimate
    assert medians[1] / medians[0] == pytest.approx(np.e)
    np.testing.assert_allclose(unnamed.quantile(0.5, offset=[0, 1]).estimate, medians)
    with pytest.raises(InputError, match="offset"):
        unnamed.quantile(0.5)


def test_bad_questions(table):
    fit = weibull.fit("t", "event", x="arm", cluster="site", data=table)
    for question, message in [
        (lambda: fit.survival(1), "needs 'arm'"),
        (lambda: fit.survival("soon", table), "times must be numbers"),
        (lambda: fit.survival(1, {"arm": "z"}), "'z'"),
        (lambda: fit.quantile(50, table), "between 0 and 1"),
        (lambda: fit.confint(level=95), "level is 95"),
        (lambda: fit.confint(method="score"), "'wald' or 'profile'"),
        (lambda: fit.confint(method="profile"), "robust"),
        (lambda: likelihood_ratio_test(fit, fit), "robust"),
    ]:
        with pytest.raises(InputError, match=message):
            question()


def test_likelihood_ratio(table):
    small = exponential.fit("t", "event", data=table)
    large = weibull.fit("t", "event", x="arm", data=table)
    test = likelihood_ratio_test(small, large)
    assert test == likelihood_ratio_test(large, small)
    assert test == pytest.approx((2 * (large.loglik - small.loglik), 3, stats.chi2.sf(test[0], 3)))
    with pytest.raises(InputError, match="not nested"):
        likelihood_ratio_test(large, weibull.fit("t", "event", x="age", data=table))
    for other in (table[1:], table.assign(t=table.t * 7)):
        with pytest.raises(InputError, match="different data"):
            likelihood_ratio_test(large, weibull.fit("t", "event", data=other))


def test_comparison_of_families():
    time = np.random.default_rng(0).lognormal(size=500)
    comparison = compare_fits(family.fit(time) for family in (weibull, lognormal, gamma))
    assert [fit.family for fit in comparison.fits] == ["lognormal", "gamma", "weibull"]
    assert f"{comparison.fits[0].aic:.2f}" in repr(comparison)


def test_a_pickled_fit_can_do_all_that_the_first_can(table):
    fit = weibull.fit("t", "event", x="scale(age) + arm", data=table)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary(method="profile") == fit.summary(method="profile")
    np.testing.assert_array_equal(copy.hazard(2, table), fit.hazard(2, table))
    assert pickle.loads(pickle.dumps(weibull.fit))([1, 2, 4]).rows == 3


def test_names_stay_text_in_a_notebook(table):
    fit = weibull.fit(table.t, table.event, x={"<b>age</b>": table.age})
    assert "&lt;b&gt;age" in fit._repr_html_()
    assert "<b>age</b>" in fit.summary()


def test_the_manuals_translation_to_scipy():
    time = np.random.default_rng(0).gamma(2, size=400)
    mu, log_sigma, q = fitter("generalized_gamma")(time).estimates
    sigma = np.exp(log_sigma)
    law = stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))
    assert law.logpdf(time).sum() == pytest.approx(fitter("generalized_gamma")(time).loglik)
    time = stats.gompertz(0.2, scale=2).rvs(400, random_state=0)
    fit = gompertz.fit(time)
    rate, shape = np.exp(fit.estimates[0]), fit.estimates[1]
    assert stats.gompertz(rate / shape, scale=1 / shape).logpdf(time).sum() == pytest.approx(
        fit.loglik
    )


def test_fits_whose_events_have_other_weights_are_of_different_data():
    time, event = [1.0, 2.0, 3.0, 4.0], [1, 1, 0, 0]
    fits = [fitter("exponential")(time, event, weights=w) for w in ([1, 1, 2, 2], [2, 2, 1, 1])]
    with pytest.raises(InputError, match="different data"):
        compare_fits(fits)
