import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from derive.errors import InputError
from derive.generated import gaussian, inverse_gaussian
from tests.fit.beats import oracle

THETA = oracle.THETA


def test_a_seed_fixes_the_beats():
    first, again, other = (
        inverse_gaussian.simulate_beats(THETA, 900, 50, seed=s) for s in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert len(first) == 50
    assert first[0] == 0
    assert first[1] != other[1]


def test_intervals_follow_scipy_s_distribution(family, model):
    wide = {"inverse_gaussian": 6.0, "gaussian": 0.1, "lognormal": 0.3}[family]
    theta = np.array([0.5, 0.3, 0.1])
    times = model.simulate_beats(theta, wide, 5000, seed=0)
    u, x, _ = oracle.regression(times, 2)
    distribution, shape = oracle.law(family, x @ theta, wide)
    assert stats.kstest(distribution.cdf(u, *shape), "uniform").pvalue > 0.01
    rescaled = model.rescale_beats(times, theta, wide).rescaled
    assert_allclose(rescaled, -distribution.logsf(u, *shape), rtol=1e-9)


def test_a_very_skewed_distribution_is_drawn_right():
    intervals = np.diff(inverse_gaussian.simulate_beats([1.0], 0.05, 3000, seed=0))
    assert stats.kstest(intervals, stats.invgauss(1 / 0.05, scale=0.05).cdf).pvalue > 0.01


def test_parameters_are_recovered(family, model):
    truth = np.append(oracle.DISPERSION[family], THETA)
    times = model.simulate_beats(THETA, truth[0], 4000, seed=3)
    fit = model.fit_beats(times, order=2)
    assert (np.abs(fit.estimates - truth) < 3 * fit.se).all()
    track = model.track_beats(times, order=2, window=600, alpha=0, delta=10)
    assert_allclose(track.theta.mean(axis=0), THETA, atol=0.05)


def test_the_true_model_is_inside_its_bands_95_times_in_100(family, model):
    dispersion = oracle.DISPERSION[family]
    runs = model.simulate_beats(THETA, dispersion, 400 * 150, seed=0).reshape(400, 150)
    checks = [model.rescale_beats(times, THETA, dispersion) for times in runs]
    # Three binomial standard errors on either side.
    assert 0.92 < np.mean([check.ks < check.ks_band for check in checks]) < 0.985
    small = [np.abs(check.autocorrelation(5)) < check.autocorrelation_band for check in checks]
    assert 0.93 < np.mean(small) < 0.97


def test_a_wrong_model_is_outside_its_bands():
    times = inverse_gaussian.simulate_beats(THETA, 1200, 1000, seed=0)
    too_narrow = inverse_gaussian.rescale_beats(times, THETA, 3000)
    assert too_narrow.ks > too_narrow.ks_band
    no_history = inverse_gaussian.fit_beats(times, order=0).goodness
    assert no_history.autocorrelation()[0] > 5 * no_history.autocorrelation_band


@pytest.mark.parametrize(("hertz", "band"), [(0.1, "lf"), (0.25, "hf")])
def test_a_rhythm_shows_in_its_band(family, model, hertz, band):
    lags = np.array([2 * 0.95 * np.cos(2 * np.pi * hertz * 0.9), -(0.95**2)])
    theta = np.append(0.9 * (1 - lags.sum()), lags)
    narrow = {"inverse_gaussian": 7000, "gaussian": 0.01, "lognormal": 0.011}[family]
    track = model.track_beats(model.simulate_beats(theta, narrow, 600, seed=0), delta=1)
    assert np.median(getattr(track, band) / (track.vlf + track.lf + track.hf)) > 0.85
    frequency = np.linspace(0, 0.5, 251)
    peaks = frequency[track.spectrum(frequency, step=10).argmax(axis=1)]
    assert np.median(peaks) == pytest.approx(hertz, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.1, 1.1], 0.02, 100), "steady"),
        (([-0.5], 0.02, 100), "steady"),
        ((THETA, 1.0, 100), "not positive"),
        ((THETA, 0, 100), "dispersion must be"),
        ((THETA, 0.02, 0), "beats must be"),
    ],
)
def test_impossible_parameters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gaussian.simulate_beats(*arguments, seed=0)
