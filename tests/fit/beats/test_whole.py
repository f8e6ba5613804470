import numpy as np
import pytest
from numpy.testing import assert_allclose

from derive.errors import FitError, InputError
from derive.generated import gaussian, inverse_gaussian
from tests.fit.beats import oracle

TIMES = oracle.beats(300)


def test_the_fit_is_scipy_s_maximum(family, model):
    fit = model.fit_beats(TIMES, order=3)
    u, x, _ = oracle.regression(TIMES, 3)
    least = oracle.least_objective(family, (u, x, np.ones(len(u)), None), fit.estimates)
    assert fit.loglik == pytest.approx(-least, abs=1e-8)
    assert fit.aic == pytest.approx(2 * least + 10)
    assert fit.rows == 296


def test_the_gaussian_fit_is_least_squares():
    fit = gaussian.fit_beats(TIMES, order=2)
    u, x, _ = oracle.regression(TIMES, 2)
    theta, (squares,), *_ = np.linalg.lstsq(x, u)
    variance = squares / len(u)
    assert fit.names == ("sigma", "theta0", "theta1", "theta2")
    assert_allclose(fit.estimates, [variance**0.5, *theta], rtol=1e-8)
    assert_allclose(fit.cov[1:, 1:], variance * np.linalg.inv(x.T @ x), rtol=1e-8)
    assert fit.se[0] == pytest.approx(np.sqrt(variance / 2 / len(u)))
    assert f"AIC {fit.aic:.3f}" in fit.summary()


def test_aic_finds_the_order_on_common_rows():
    times = inverse_gaussian.simulate_beats(oracle.THETA, 1200, 2000, seed=1)
    fits = [inverse_gaussian.fit_beats(times, order, history=4) for order in range(5)]
    assert {fit.rows for fit in fits} == {1995}
    excess = np.array([fit.aic for fit in fits]) - fits[2].aic
    # A lag that is missing costs much. An idle one gains only χ² - 2.
    assert (excess[:2] > 50).all()
    assert (np.abs(excess[3:]) < 5).all()


def test_failures_are_errors(model):
    with pytest.raises(FitError, match="vary too little"):
        model.fit_beats(0.8 * np.arange(100))
    with pytest.raises(InputError, match="Too few beats"):
        model.fit_beats(TIMES[:20])
    with pytest.raises(InputError, match="history must be"):
        model.fit_beats(TIMES, order=5, history=3)
