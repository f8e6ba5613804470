"""Fits that must not depend on luck: units, origins, episodes, tails and far starts."""

from functools import partial

import numpy as np
import pytest

from derive.generated import gaussian, gompertz, lognormal, weibull
from tests.fit.survival import oracle
from tests.fit.survival.oracle import FAMILIES, Study, fitter, simulate
from tests.fit.survival.simulation import trial

DAY = 86_400_000


def study_of(family, design="right", rows=150, truth=None, seed=1):
    return simulate(family, rows, design, np.random.default_rng(seed), truth)


def assert_reaches_optimum(family, study, truth, **options):
    fit = fitter(family)(**study.arguments(), **options)
    loglik = partial(oracle.loglik, family, study=study)
    assert fit.loglik == pytest.approx(loglik(fit.estimates), abs=1e-6)
    assert fit.loglik >= oracle.scipy_optimum(loglik, truth)[1] - 1e-6
    return fit


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("design", ["right", "entry", "interval"])
def test_units_and_origins_do_not_matter(family, design):
    study = study_of(family, design)
    study.x = np.round(study.x * 64) / 64
    fit = fitter(family)(**study.arguments())

    for scale, shift in ((64, 1.7e9), (86_400, 1.7e9), (1e-9, 0), (-1e12, 1e15)):
        moved = fitter(family)(**study.arguments() | {"x": study.x * scale + shift})
        assert moved.loglik == pytest.approx(fit.loglik, abs=1e-8)
        assert moved.estimates[1] * scale == pytest.approx(fit.estimates[1], rel=1e-8)
        assert moved.se[1] * abs(scale) == pytest.approx(fit.se[1], rel=1e-6)

    for unit in (DAY, 1 / DAY):
        scaled = Study(study.lower * unit, study.upper * unit, study.entry * unit, study.x)
        jacobian = (study.lower == study.upper).sum() * np.log(unit)
        loglik = fitter(family)(**scaled.arguments()).loglik
        assert loglik + jacobian == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("design", ["right", "entry"])
def test_episodes_do_not_matter(family, design):
    study = study_of(family, design)
    whole = fitter(family)(**study.arguments(), robust=True)
    shares = np.array([0, 1e-6, 0.3, 0.9, 1 - 1e-9, 1])[:, None]
    cuts = study.entry + shares * (study.lower - study.entry)
    event = np.zeros(cuts[1:].shape)
    event[-1] = study.lower == study.upper
    split = fitter(family)(
        cuts[1:].ravel(),
        event.ravel(),
        entry=cuts[:-1].ravel(),
        x=np.tile(study.x, 5),
        cluster=np.tile(np.arange(len(study.x)), 5),
    )
    assert split.loglik == pytest.approx(whole.loglik, abs=1e-8)
    np.testing.assert_allclose(split.estimates, whole.estimates, rtol=1e-7)
    np.testing.assert_allclose(split.se, whole.se, rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("design", oracle.DESIGNS)
def test_reaches_the_optimum_that_scipy_finds_from_the_truth(family, design):
    assert trial(family, 300, design, seed=0).outcome == "reached"


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gompertz"])
def test_intervals_cover(family):
    truth, covered = np.array(oracle.TRUTH[family]), []
    for seed in range(300):
        lower, upper = fitter(family)(**study_of(family, seed=seed).arguments()).confint().T
        covered.append((lower < truth) & (truth < upper))
    assert 0.925 < np.mean(covered) < 0.975


# The log-logistic's far tail is a power law, which does not depend on its location.
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "loglogistic"])
def test_late_entry_deep_in_the_tail(family):
    random = np.random.default_rng(3)
    truth, x = oracle.TRUTH[family], random.normal(size=1500)
    law = oracle.distribution(family, truth, x)
    surviving = np.exp(-random.uniform(5, 60, 1500))
    time = law.isf(surviving * random.uniform(size=1500))
    assert_reaches_optimum(family, Study(time, time, law.isf(surviving), x), truth)


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "generalized_gamma"])
@pytest.mark.parametrize("rows", [2_000, 10_000])
def test_very_heavy_censoring(family, rows):
    study = study_of(family, "complete", rows)
    end = np.sort(study.lower)[15]
    study.lower, study.upper = (
        np.minimum(study.lower, end),
        np.where(study.upper < end, study.upper, np.inf),
    )
    assert assert_reaches_optimum(family, study, oracle.TRUTH[family]).events == 15


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("gompertz", [-0.5, 0.5, -0.6]),
        ("gompertz", [-40.0, 1.0, 0.5]),
        ("gompertz", [0.0, 4.0, 1e-9]),
        ("weibull", [5.0, 0.001, -6.3]),
        ("weibull", [5.0, 2.0, -6.3]),
        ("weibull", [0.0, 3.0, 2.3]),
        ("loglogistic", [5.0, 2.0, -7.0]),
        ("lognormal", [0.0, 5.0, 2.0]),
        ("gamma", [3.0, 0.001, 11.0]),
        ("gamma", [0.0, 1.0, -2.5]),
        ("inverse_gaussian", [0.0, 0.5, 9.0]),
        ("inverse_gaussian", [0.0, 0.1, -1.5]),
        ("generalized_gamma", [1.0, 0.5, -0.4, -1.5]),
        ("generalized_gamma", [1.0, 0.5, -5.0, 2.0]),
        ("gaussian", [-50.0, 30.0, -3.0]),
    ],
)
@pytest.mark.parametrize("design", ["complete", "right"])
def test_unusual_shapes(family, truth, design):
    study = study_of(family, design, 400, truth)
    study.entry[:] = 0
    assert_reaches_optimum(family, study, truth)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("value", [-700, 0, 20])
def test_a_users_far_start_changes_nothing(family, value):
    arguments = study_of(family).arguments()
    fit = fitter(family)(**arguments)
    again = fitter(family)(**arguments, start=np.full(len(fit.names), value))
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_intervals_over_orders_of_magnitude(family):
    lower = np.array([0, 1, 10, 100, 1000.0] if family == "generalized_gamma" else [1, 10, 100.0])
    upper = np.maximum(10 * lower, 1)
    weights = np.array([1, 4, 8, 5, 1]) if len(lower) == 5 else np.ones(3, dtype=int)
    fit = fitter(family)(lower, upper=upper, weights=weights)
    lower, upper = lower.repeat(weights), upper.repeat(weights)
    study = Study(lower, upper, 0 * lower, 0 * lower)

    def loglik(point):
        return oracle.loglik(family, np.insert(point, 1, 0), study)

    assert fit.loglik == pytest.approx(loglik(fit.estimates), abs=1e-9)
    assert fit.loglik > oracle.scipy_optimum(loglik, fit.estimates + 0.3 * fit.se)[1] - 1e-9


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("width", [1e-7, 1e-11, 1e-15])
def test_narrow_intervals_are_exact_times(family, width):
    study = study_of(family, "complete")
    exact = fitter(family)(study.lower, x=study.x)
    lower, upper = study.lower * (1 - width), study.lower * (1 + width)
    narrow = fitter(family)(lower, upper=upper, x=study.x)
    assert narrow.loglik - np.log(upper - lower).sum() == pytest.approx(exact.loglik, abs=1e-8)
    np.testing.assert_allclose(narrow.estimates, exact.estimates, rtol=1e-8)
    np.testing.assert_allclose(narrow.se, exact.se, rtol=1e-6)


def test_gaussian_timestamps():
    study = study_of("gaussian")
    event = study.lower == study.upper
    time = np.round(study.lower * 1000)
    fit, late = (gaussian.fit(time + origin, event, x=study.x) for origin in (0, 1.7e9))
    assert late.loglik == pytest.approx(fit.loglik, abs=1e-6)


def test_an_outlier_far_in_the_tail():
    time = np.r_[100 + np.random.default_rng(0).normal(size=500) * 0.01, 1e6]
    study = Study(time, time, 0 * time, 0 * time)
    for family in ("weibull", "gompertz", "gamma", "inverse_gaussian"):
        fit = fitter(family)(time)

        def loglik(point, family=family):
            return oracle.loglik(family, np.insert(point, 1, 0), study)

        assert fit.loglik > oracle.scipy_optimum(loglik, fit.estimates + fit.se)[1] - 1e-8


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_weights_does_not_move_the_estimates(scale):
    arguments = study_of("weibull").arguments()
    for family in (weibull, lognormal, gompertz):
        fit, weighted = (
            family.fit(**arguments),
            family.fit(**arguments, weights=np.full(150, scale)),
        )
        np.testing.assert_allclose(weighted.estimates, fit.estimates, rtol=1e-9)
        np.testing.assert_allclose(weighted.se * np.sqrt(scale), fit.se, rtol=1e-6)
