import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.validation import beats_correction as validation
from derive import InputError
from derive.files import read_beats
from derive.generated import inverse_gaussian

TIMES = inverse_gaussian.simulate_beats([0.45, 0.7, -0.2], 3000, 400, seed=3)


def moved(by, *beats):
    times = TIMES.copy()
    times[list(beats)] += by
    return times


FAULTS = {
    "extra, early": (np.insert(TIMES, 200, TIMES[199] + 0.08), "extra", [200]),
    "extra, late": (np.insert(TIMES, 200, TIMES[200] - 0.15), "extra", [200]),
    "two extra": (np.insert(TIMES, 200, TIMES[199] + [0.3, 0.6]), "extra", [200, 201]),
    "missed": (np.delete(TIMES, 200), "missed", [200]),
    "two missed": (np.delete(TIMES, [200, 201]), "missed", [200]),
    "late": (moved(0.2, 200), "misplaced", [200]),
    "premature": (moved(-0.25, 200), "premature", [200]),
    "couplet": (moved([-0.25, -0.5], 200, 201), "premature", [200, 201]),
    "second beat": (moved(-0.3, 1), "premature", [1]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_undone(model, fault):
    times, kind, beats = FAULTS[fault]
    review = model.correct_beats(times)
    assert [change.kind for change in review.changes] == [kind]
    assert np.flatnonzero(review.flagged).tolist() == beats
    assert_allclose(review.times, TIMES, atol=0.04)
    assert kind in review.summary()


@pytest.mark.parametrize("times", [TIMES, 0.8 * np.arange(300), TIMES[:11]])
def test_clean_beats_stay_as_they_are(times):
    review = inverse_gaussian.correct_beats(times)
    assert not review.changes
    assert_array_equal(review.times, times)


def test_a_beat_that_resets_the_rhythm_moves_no_later_beat():
    times = moved(-0.3, *range(200, 400))
    review = inverse_gaussian.correct_beats(times)
    assert_array_equal(review.times, times)
    assert_array_equal(review.gaps, [times[199:201]])
    spread = inverse_gaussian.track_beats(review, delta=1).rr_sd
    assert np.nanmax(spread) < 1.2 * inverse_gaussian.track_beats(TIMES, delta=1).rr_sd.max()


def test_an_uncorrected_track_counts_the_suspects():
    track = inverse_gaussian.track_beats(moved(-0.25, 200), delta=5)
    assert "1 of 400 beats (1 premature) are suspect" in track.summary()


def test_labels_are_trusted():
    times, ectopic = moved(-0.25, 100, 200), np.zeros(400, dtype=bool)
    ectopic[[0, 1, 200, *range(300, 306), 399]] = True
    review = inverse_gaussian.correct_beats(times, ectopic=ectopic)
    assert_array_equal(review.flagged, ectopic)
    assert_array_equal(review.gaps, [times[[299, 306]]])
    with pytest.raises(InputError, match="each of 400 beats"):
        inverse_gaussian.correct_beats(times, ectopic=[200])


def test_a_gap_is_not_filled_and_survives_saving(tmp_path):
    review = inverse_gaussian.correct_beats(np.delete(moved(-0.25, 50), range(200, 207)))
    assert len(review.times) == 393
    pickle.loads(pickle.dumps(review)).save(tmp_path / "beats.csv")
    again = read_beats(tmp_path / "beats.csv")
    assert_array_equal(again.times, review.times)
    assert_array_equal(again.gaps, [TIMES[[199, 207]]])


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_the_cardiologists_ectopic_beats_are_found(shared):
    records = [read_beats(path) for path in (shared / "data" / "beats").rglob("*.atr")]
    found, ectopic, false, normal = validation.score(
        lambda times: inverse_gaussian.correct_beats(times).flagged, records
    )
    assert ectopic == 152
    assert found >= 0.95 * ectopic
    assert false <= 0.001 * normal


@pytest.mark.parametrize("fault", validation.FAULTS)
def test_the_corrected_track_is_near_the_clean_one(recording, fault):
    changes = validation.changes_of_medians(recording("clean-5min.csv"), fault, range(2))
    assert np.abs(changes).max() < 0.1
