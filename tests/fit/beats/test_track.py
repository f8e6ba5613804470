import pickle
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from derive.errors import FitError, InputError
from derive.fit.beats import schedule
from derive.generated import gaussian, inverse_gaussian, lognormal
from tests.fit.beats import oracle

TIMES = oracle.beats()
SETTINGS = {"order": 2, "window": 30.0, "alpha": 0.03}


@pytest.mark.parametrize("censoring", [True, False])
def test_every_step_is_a_maximum_of_its_own_window(family, model, censoring):
    """Times in whole milliseconds put many beats exactly on a step or a window's edge."""
    times = np.delete(TIMES[:60], 45)
    track = model.track_beats(times, delta=0.025, censoring=censoring, **SETTINGS)
    assert track.converged.all()
    for step, t in enumerate(track.time):
        u, x, eta, censored = oracle.window_at(times, t, censoring=censoring, **SETTINGS)
        value, gradient, hessian = model.objective(
            u, x, track.dispersion[step], track.theta[step], eta, censored=censored
        )
        assert value == pytest.approx(track.objective[step], abs=1e-7)
        assert 0 <= gradient @ np.linalg.solve(hessian, gradient) < 1e-10
    elapsed = track.time - times[times.searchsorted(track.time, "right") - 1]
    expected = oracle.hazard(family, elapsed, track.mu, track.dispersion)
    assert_allclose(track.hazard, expected, rtol=1e-7, atol=1e-300)


@pytest.mark.parametrize("order", [0, 4])
def test_scipy_agrees_just_before_a_beat(family, model, order):
    settings = SETTINGS | {"order": order}
    track = model.track_beats(TIMES, **settings)
    step = oracle.steps_before_beats(track)[20]
    rows = oracle.window_at(TIMES, track.time[step], **settings)
    least = oracle.least_objective(family, rows, oracle.point_at(track, step))
    assert track.objective[step] == pytest.approx(least, abs=1e-7)


def test_steps_run_from_the_first_full_window_to_the_last_beat():
    times = np.append(TIMES[TIMES < 69.5], 70.3) + 0.1
    track = gaussian.track_beats(times, delta=0.1)
    assert_allclose(track.time, 60.1 + 0.1 * np.arange(104), atol=1e-12)


@pytest.mark.parametrize("origin", [-77.7, 0.1, 86_400.3, 1.7e9])
def test_the_clock_s_origin_decides_no_tie(origin):
    track = inverse_gaussian.track_beats(TIMES, **SETTINGS)
    shifted = inverse_gaussian.track_beats(TIMES + origin, **SETTINGS)
    assert_allclose(shifted.mu, track.mu, atol=2e-6)


def test_stretches_join_without_a_seam(monkeypatch):
    times = np.delete(TIMES, np.s_[70:100])
    whole = lognormal.track_beats(times, delta=0.05, **SETTINGS)
    monkeypatch.setattr(schedule, "_BEATS_AT_ONCE", 17)
    monkeypatch.setattr(schedule, "_STEPS_AT_ONCE", 200)
    pieces = lognormal.track_beats(times, delta=0.05, **SETTINGS)
    assert_array_equal(pieces.time, whole.time)
    assert pieces.failures == whole.failures
    assert_allclose(pieces.objective, whole.objective, atol=1e-7)
    assert_allclose(pieces.goodness.rescaled, whole.goodness.rescaled, atol=1e-6)


@pytest.mark.parametrize("censoring", [True, False])
def test_rescaled_intervals_integrate_the_hazard_whatever_the_step(model, censoring):
    times = TIMES[:50]
    fine = model.track_beats(times, delta=0.0002, censoring=censoring, **SETTINGS)
    edges = fine.time.searchsorted(times[times >= fine.time[0]])
    # The hazard drops to zero at the beat, so the last sliver is taken from the step before.
    sums = [
        np.trapezoid(fine.hazard[a:b], dx=0.0002) + 0.0002 * fine.hazard[b - 1]
        for a, b in pairwise(edges)
    ]
    assert_allclose(fine.goodness.rescaled, sums, rtol=2e-3)
    coarse = model.track_beats(times, delta=2.5, censoring=censoring, **SETTINGS)
    assert_allclose(coarse.goodness.rescaled, fine.goodness.rescaled, atol=1e-9)
    assert fine.ks == pytest.approx(stats.kstest(fine.goodness.rescaled, "expon").statistic)


def test_moments_of_interval_and_rate(family, model):
    track = model.track_beats(TIMES, delta=5, **SETTINGS)
    distribution, shape = oracle.law(family, track.mu[3], track.dispersion[3])

    def mean(function):
        return integrate.quad(lambda t: function(t) * distribution.pdf(t, *shape), 0.5, 1.4)[0]

    assert track.rr_mean[3] == pytest.approx(distribution.mean(*shape))
    assert track.rr_sd[3] == pytest.approx(distribution.std(*shape))
    rate = mean(lambda t: 60 / t)
    # For the Gaussian these are second-order expansions.
    tolerance = 5e-3 if family == "gaussian" else 1e-8
    assert track.hr_mean[3] == pytest.approx(rate, rel=tolerance / 100)
    assert track.hr_sd[3] == pytest.approx(mean(lambda t: (60 / t - rate) ** 2) ** 0.5, tolerance)


def test_a_gap_is_marked_and_the_track_recovers(model):
    times = np.concatenate([TIMES[:60], TIMES[60:] + 100])
    track = model.track_beats(times, delta=0.1, **SETTINGS)
    failed = ~track.converged
    assert "too few beats" in max(track.failures, key=lambda span: span.steps).reason
    assert sum(span.steps for span in track.failures) == failed.sum()
    assert track.failures[0].start == track.time[failed][0]
    assert track.failures[-1].end == track.time[failed][-1] < times[60] + SETTINGS["window"] / 2
    numbers = track.to_frame().drop(columns=["time", "converged"])
    assert numbers[failed].isna().all(axis=None)
    assert np.isfinite(numbers[["mu", "hazard", "lf"]][~failed]).all(axis=None)
    assert "too few beats" in track.summary()

    after = model.track_beats(times[60:], delta=0.1, **SETTINGS)
    assert_allclose(track.goodness.rescaled[-40:], after.goodness.rescaled[-40:], atol=1e-7)


def test_a_paced_stretch_is_marked(model):
    times = np.concatenate([TIMES[:60], TIMES[59] + 0.8 * np.arange(1, 61), TIMES[60:] + 48])
    track = model.track_beats(times, delta=0.1, **SETTINGS)
    paced = (track.time > TIMES[59] + 31) & (track.time < TIMES[59] + 48)
    assert not track.converged[paced].any()
    assert any("vary too little" in span.reason for span in track.failures)
    assert track.converged[-100:].all()


def test_a_negative_prediction_is_marked():
    alternating = 0.9 + 0.1 * (-1) ** np.arange(80) + np.diff(TIMES[:81]) / 20
    times = np.cumsum(np.concatenate([alternating, [3.0], alternating]))
    track = inverse_gaussian.track_beats(times, order=1, delta=0.1, censoring=False)
    assert [span.reason for span in track.failures] == [
        "the fit predicts a negative interval, as it can after an outlier"
    ]
    assert np.nanmin(track.mu) > 0


def test_a_track_without_any_fit_is_an_error():
    with pytest.raises(FitError, match="vary too little"):
        inverse_gaussian.track_beats(0.8 * np.arange(100))


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (np.diff(TIMES), {}, "cumulative sum"),
        (np.insert(TIMES, 5, TIMES[5]), {}, r"must rise, but times\[6\]"),
        (TIMES[:20], {}, "order 9 needs at least 21"),
        ([], {}, "Too few beats"),
        (TIMES[:40], {}, "less than the window"),
        (TIMES * 1000, {}, "in seconds"),
        (TIMES, {"window": 10}, "longer window"),
        (np.append(TIMES, np.nan), {}, "position 150"),
        (TIMES.reshape(2, -1), {}, "shape"),
        (["a"] * 30, {}, "plain numbers"),
        (TIMES, {"order": -1}, "order must be"),
        (TIMES, {"order": 2.5}, "whole number"),
        (TIMES, {"delta": 0}, "delta must be"),
        (TIMES, {"delta": 1e-9}, "larger delta"),
        (TIMES, {"alpha": -0.1}, "alpha must be"),
        (TIMES, {"window": np.nan}, "window must be"),
    ],
)
def test_bad_input_is_named(times, options, message):
    with pytest.raises(InputError, match=message):
        inverse_gaussian.track_beats(times, **options)


def test_a_coarser_table_is_a_subset_of_the_steps():
    track = inverse_gaussian.track_beats(TIMES, progress=True, **SETTINGS)
    frame = track.to_frame(step=0.5)
    for name in frame.columns:
        full = track.theta[:, int(name[-1])] if name.startswith("theta") else getattr(track, name)
        assert_allclose(frame[name], full[::100], rtol=1e-12)


def test_a_track_pickles():
    track = inverse_gaussian.track_beats(TIMES, delta=0.5)
    copy = pickle.loads(pickle.dumps(track))
    assert copy.to_frame().equals(track.to_frame())
    assert copy.summary() == track.summary()


def test_recordings_spread_over_a_cluster():
    distributed = pytest.importorskip("distributed")
    recordings = [oracle.beats(seed=seed) for seed in range(3)]
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        tracks = client.gather(client.map(inverse_gaussian.track_beats, recordings, delta=0.1))
    for times, track in zip(recordings, tracks, strict=True):
        assert_allclose(track.lf, inverse_gaussian.track_beats(times, delta=0.1).lf, rtol=1e-9)


def test_tracking_loads_no_heavy_package():
    script = (
        "import sys; from derive.generated import lognormal as model;"
        "model.track_beats(model.simulate_beats([0.9], 0.03, 90, seed=1)).lf;"
        "print({'sympy', 'jinja2', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
