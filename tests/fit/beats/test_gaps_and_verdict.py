import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.validation import beats_verdict
from derive import InputError
from derive.generated import inverse_gaussian

TIMES = beats_verdict.true_beats(400, 0)
CUT = np.delete(TIMES, range(200, 220))


def test_a_gap_is_no_interval():
    track, whole = (inverse_gaussian.track_beats(times, delta=0.5) for times in (CUT, TIMES))
    assert_allclose(track.gaps, [TIMES[[199, 220]]])
    assert not track.converged[(track.time > TIMES[199]) & (track.time < TIMES[229])].any()
    assert np.nanmax(track.rr_sd) < 1.3 * whole.rr_sd.max()
    later = track.time > TIMES[220] + 60
    assert_allclose(track.mu[later], whole.mu[later], rtol=1e-6)
    assert track.coverage == pytest.approx(track.converged.sum() * 0.5 / TIMES[-1], abs=0.005)
    assert "1 gap of " in track.summary()
    assert np.nanmax(inverse_gaussian.track_beats(CUT, delta=0.5, gaps=[]).rr_sd) > 0.1


def test_a_fit_has_the_rows_on_both_sides_of_a_gap():
    fit = inverse_gaussian.fit_beats(CUT, 2)
    sides = [np.diff(side) for side in (CUT[:200], CUT[200:])]
    u = np.concatenate([w[2:] for w in sides])
    x = np.vstack([np.column_stack([np.ones(len(w) - 2), w[1:-1], w[:-2]]) for w in sides])
    assert fit.rows == len(u)
    value, gradient, _ = inverse_gaussian.objective(
        u, x, fit.dispersion, fit.theta, np.ones(len(u))
    )
    assert fit.loglik == pytest.approx(-value)
    assert np.abs(gradient * fit.se).max() < 1e-4


def test_gaps_that_leave_nothing_and_bad_gaps_are_refused():
    bursts = TIMES[np.arange(400) % 20 < 5]
    with pytest.raises(InputError, match="at most 5 beats in a row"):
        inverse_gaussian.track_beats(bursts, gaps=bursts[4:-1].reshape(-1, 5)[:, :2])
    with pytest.raises(InputError, match="pairs"):
        inverse_gaussian.track_beats(TIMES, gaps=[30, 20])


def test_the_band_is_where_true_models_end():
    tracks = [
        inverse_gaussian.track_beats(beats_verdict.true_beats(300, seed), delta=60)
        for seed in range(60)
    ]
    band = np.mean([track.goodness.ks_band for track in tracks[:4]])
    low, high = np.quantile([track.ks for track in tracks], [0.8, 1])
    assert 1.36 / np.sqrt(tracks[0].goodness.intervals) < low < band < 1.05 * high
    assert pickle.loads(pickle.dumps(tracks[5])).goodness.ks_band == tracks[5].goodness.ks_band


@pytest.mark.parametrize("case", list(beats_verdict.CASES)[-2:])
def test_a_wrong_model_is_rejected(case):
    assert beats_verdict.is_rejected(case, 0)


def test_the_medians_are_those_of_the_steps():
    track = inverse_gaussian.track_beats(CUT, delta=0.5)
    assert track.medians == {name: np.nanmedian(getattr(track, name)) for name in track.medians}
