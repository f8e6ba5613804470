import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from benchmarks.validation.meta_maximum import compare, profile, simulate
from derive.fit.kernel import Kernel
from derive.fit.meta.peaks import all_peaks, best_peak, confirm
from derive.fit.meta.profile import MeanProfile, RegressionProfile
from derive.generated import random_effects
from derive.generated.kernels import random_effects as kernel
from tests.fit.meta import oracle
from tests.fit.meta.examples import bcg

both_methods = pytest.mark.parametrize("method", ["ml", "reml"])


@both_methods
def test_a_fine_grid_never_beats_a_fit(method):
    shortfall, several = compare(400, method, points=2000)
    assert several.sum() > 10
    assert shortfall.max() < 1e-11


@both_methods
def test_a_peak_is_confirmed_only_if_it_is_the_highest(method):
    y, v = simulate(40_000, seed=1)
    full = ~np.isnan(y[:, 4])
    sets = MeanProfile(Kernel(kernel), y[full, :5].T, v[full, :5].T, method == "reml")
    with np.errstate(all="ignore"):
        peaks = all_peaks(sets)
        best = best_peak(sets, peaks)[1][peaks.owner]
        each = MeanProfile(
            sets.kernel, sets.y[:, peaks.owner], sets.v[:, peaks.owner], sets.restricted
        )
        confirmed = ~np.isnan(confirm(each, peaks.tau2))
    lower = peaks.value < best - 1e-9
    assert lower.sum() > 500
    assert confirmed.sum() > 10_000
    assert not (confirmed & lower).any()


@pytest.mark.parametrize("nudge", [-1e-9, 1e-9])
def test_a_near_tie_goes_to_the_higher_peak(nudge):
    v = np.array([1e-4, 1e-4, 1.0, 1.0])
    near, far = np.geomspace(1e-4, 1e-2, 20_001), np.geomspace(0.5, 50, 20_001)

    def effects(spread):
        return np.array([-0.03, 0.03, -spread, spread])

    def lead(spread):
        y = effects(spread)
        tops = [grid[profile(y, v, grid, "ml").argmax()] for grid in (near, far)]
        first, second = (oracle.peak_near(y, v, np.ones((4, 1)), top, "ml")[3] for top in tops)
        return second - first

    y = effects(brentq(lead, 3, 4, xtol=1e-13) + nudge)
    fit = random_effects.fit(y, v, method="ml")
    assert (fit.tau2 > 0.5) == (nudge > 0)
    assert_allclose(random_effects.fit_many([y], [v], method="ml").tau2, fit.tau2, rtol=1e-8)


def test_a_second_peak_is_reported_and_widens_the_interval():
    y, v = np.array([2.8, -0.25, 2.0]), np.array([1.9, 0.004, 2.3])
    fit = random_effects.fit(y, v, method="ml")
    assert fit.tau2 == 0
    assert "another peak" in fit.notes[0]
    grid = np.linspace(0, 30, 300_001)
    inside = grid[profile(y, v, grid, "ml") >= fit.loglik - 3.841458820694124 / 2]
    assert_allclose(fit.tau2_interval(), [0, inside.max()], atol=1e-4)


@both_methods
@pytest.mark.parametrize("tau2", [1e-6, 1.0, 1e12])
def test_equal_variances_give_the_closed_form(method, tau2):
    y = np.array([-1.0, 0, 1]) * np.sqrt((1 + tau2) * (1.5 if method == "ml" else 1))
    assert_allclose(random_effects.fit(y, [1, 1, 1], method=method).tau2, tau2, rtol=1e-8)
    assert_allclose(random_effects.fit_many([y], 1, method=method).tau2, tau2, rtol=1e-8)


@both_methods
@pytest.mark.parametrize("y", [[0.2, 0.2, 0.2], [0.1, 0.2, 0.3], [0, 0, 0]])
@pytest.mark.parametrize("least", [0.5, 1e-12, 1e-30])
def test_the_boundary_is_exactly_zero(method, y, least):
    v = [least, 1, 2]
    assert random_effects.fit(y, v, method=method).tau2 == 0
    assert random_effects.fit_many([y], [v], method=method).tau2[0] == 0


@both_methods
@pytest.mark.parametrize("seed", range(6))
def test_variances_over_twenty_orders_with_moderators(method, seed):
    rng = np.random.default_rng(seed)
    v = 10 ** rng.uniform(-18, 2, 7)
    year = rng.uniform(1990, 2020, 7)
    y = rng.normal(0.01 * (year - 2000), np.sqrt(v + 10 ** rng.uniform(-10, 0)))
    design = np.column_stack([np.ones(7), year])
    fit = random_effects.fit(y, v, x=year, method=method)
    tau2, beta, se, loglik = oracle.peak_near(y, v, design, fit.tau2, method)
    assert_allclose([fit.tau2, *fit.se, fit.loglik], [tau2, *se, loglik], rtol=1e-7)
    assert_allclose(fit.estimates, beta, rtol=1e-7)
    with oracle.mp.workdps(60):
        grid = [oracle.profile(y, v, design, t, method) for t in (0, *np.geomspace(1e-20, 1e3, 40))]
    assert max(grid) <= loglik + 1e-9


@both_methods
def test_the_profile_has_the_derivatives_of_its_value(method):
    data = bcg()
    y, v = data.yi.to_numpy(), (data.vi / data.vi.min()).to_numpy()
    design = np.column_stack([np.ones(13), data.ablat])
    restricted = method == "reml"
    for found, x in (
        (RegressionProfile(Kernel(kernel), y, v, design, restricted), design),
        (MeanProfile(Kernel(kernel), y[:, None], v[:, None], restricted), design[:, :1]),
    ):
        point = found.at(np.array([0.7]))
        expected = oracle.mp.diffs(lambda t, x=x: oracle.profile(y, v, x, t, method), 0.7, 2)
        assert_allclose(np.ravel(point[1:4]), [float(each) for each in expected], rtol=1e-11)


@both_methods
@pytest.mark.parametrize("scale", [1e-6, 1e6, 2.0**-200, 2.0**200])
def test_answers_scale_with_the_effects(method, scale):
    data = bcg()

    def answers(c):
        y, v = c * data.yi, c * c * data.vi
        fit = random_effects.fit(y, v, x=data[["ablat", "year"]], method=method)
        many = random_effects.fit_many([y], [v], method=method)
        units = np.array([c, c, c, c * c])
        return np.hstack(
            [
                *(a / c for a in (fit.estimates, fit.se, fit.knapp_hartung_se, many.mu, many.se)),
                *(a / c**2 for a in (fit.tau2, fit.tau2_interval(), many.tau2)),
                *((a * units * units[:, None]).ravel() for a in (fit.H, fit.J)),
                fit.sandwich_se / units,
                [fit.Q, fit.I2, fit.loglik + (13 if method == "ml" else 10) * np.log(c)],
            ]
        )

    assert_allclose(answers(scale), answers(1.0), rtol=1e-10)


@both_methods
def test_a_huge_offset_moves_only_the_intercept(method):
    data = bcg()
    y, offset = np.round(data.yi * 1024) / 1024, 2.0**40
    near = random_effects.fit(y, data.vi, x=data.year, method=method)
    far = random_effects.fit(y + offset, data.vi, x=data.year + 2.0**30, method=method)
    for name in ("tau2", "loglik", "Q"):
        assert_allclose(getattr(far, name), getattr(near, name), rtol=1e-11)
    for name in ("estimates", "se", "sandwich_se"):
        assert_allclose(getattr(far, name)[1:], getattr(near, name)[1:], rtol=1e-11)
    many = random_effects.fit_many([y, y + offset], data.vi, method=method)
    assert_allclose(many.tau2[1], many.tau2[0], rtol=1e-10)
    assert_allclose(many.mu[1] - offset, many.mu[0], atol=2.0**-12)


@both_methods
def test_every_peak_is_found_with_moderators(method):
    rng = np.random.default_rng(7)
    grid, several = np.append(0, np.geomspace(1e-7, 1e5, 1500)), 0
    for _ in range(150):
        v = 10 ** rng.uniform(-4, 2, 8)
        y = rng.normal(0, np.sqrt(v)) * np.where(rng.random(8) < 0.3, 6, 1)
        design = np.column_stack([np.ones(8), rng.normal(size=8)])
        w = 1 / (v + grid[:, None])
        information = np.einsum("gn,ni,nj->gij", w, design, design)
        beta = np.linalg.solve(information, ((w * y) @ design)[..., None])[..., 0]
        values = (np.log(w) - w * (y - beta @ design.T) ** 2).sum(axis=1)
        values -= (method == "reml") * np.linalg.slogdet(information)[1]
        rising = np.hstack([True, np.diff(values) > 0])
        peaks = grid[:-1][rising[:-1] & ~rising[1:]]
        fit = random_effects.fit(y, v, x=design[:, 1], method=method)
        assert len(fit.notes) == len(peaks) - 1
        assert_allclose(fit.tau2, grid[values.argmax()], rtol=0.02)
        several += len(peaks) > 1
    assert several > 5


def test_rounding_is_not_reported_as_a_peak():
    assert not random_effects.fit([0.1, 2, -1, 3], [1e-24, 0.1, 0.2, 0.1]).notes
