"""Tracks of real recordings, against reference values and SciPy's optimiser."""

import importlib
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from derive.fit.beats import censoring, maxima
from derive.generated import inverse_gaussian
from tests.fit.beats import oracle


def test_reference_steps(shared, recording):
    references = json.loads((shared / "reference" / "beats.json").read_text())
    assert len(references) == 18
    for expected in references:
        model = importlib.import_module(f"derive.generated.{expected['family']}")
        times = recording(expected["file"])
        track = model.track_beats(times[times < 320], censoring=expected["censoring"])
        step = expected["step"]
        assert track.time[step] == pytest.approx(expected["time"], abs=1e-9)
        assert track.objective[step] == pytest.approx(expected["objective"], abs=1e-6)
        for name in "mu", "hazard", "dispersion":
            assert getattr(track, name)[step] == pytest.approx(expected[name], rel=1e-5)
        assert_allclose(track.theta[step], expected["theta"], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "span", "settings"),
    [
        ("tilt-54min.csv", (1490, 1680), {"order": 9, "window": 60, "alpha": 0.02}),
        ("tilt-54min.csv", (1500, 1620), {"order": 2, "window": 40, "alpha": 0.05}),
        ("ectopic-30min.csv", (120, 300), {"order": 5, "window": 90, "alpha": 0.0}),
        ("ectopic-30min.csv", (1440, 1560), {"order": 3, "window": 30, "alpha": 0.1}),
    ],
)
def test_scipy_cannot_improve_a_step(family, model, recording, name, span, settings):
    times = recording(name)
    times = times[(times > span[0]) & (times < span[1])]
    track = model.track_beats(times, delta=0.02, **settings)
    before = oracle.steps_before_beats(track)
    by_length = before[np.argsort(np.diff(times)[-len(before) :])]
    # Just before the latest beat, just after it, and at another beat.
    for step in by_length[-1], by_length[-1] + 5, by_length[len(before) // 2]:
        rows, point = (
            oracle.window_at(times, track.time[step], **settings),
            oracle.point_at(track, step),
        )
        assert track.objective[step] == pytest.approx(
            oracle.negative_loglik(family, point, *rows), abs=1e-7
        )
        assert oracle.least_objective(family, rows, point) > track.objective[step] - 1e-6


def test_the_highest_of_several_maxima_is_found(recording):
    """The 8 s gap gives these windows rival maxima, of which least squares leads to a lower one."""
    times = recording("tilt-54min.csv")
    times = times[(times > 1525) & (times < 1612)]
    plain = inverse_gaussian.track_beats(times, delta=0.25, censoring=False)
    censored = inverse_gaussian.track_beats(times, delta=0.25)
    # The censored term is positive, so a censored minimum below the plain one exposes a miss.
    assert np.nanmin(censored.objective - plain.objective) > -1e-7
    step = plain.time.searchsorted(1606.5)
    rows = oracle.window_at(times, plain.time[step], censoring=False)
    from_usual_starts = oracle.least_objective("inverse_gaussian", rows, np.eye(11)[:2].sum(axis=0))
    assert plain.objective[step] < from_usual_starts - 0.1


def test_a_tighter_tolerance_changes_nothing_after_ectopic_beats(recording, monkeypatch):
    times = recording("ectopic-30min.csv")
    times = times[times > 1300]
    track = inverse_gaussian.track_beats(times)
    for module, name in (
        (maxima, "LOOSE"),
        (censoring, "LOOSE"),
        (censoring, "STRICT"),
        (censoring, "_ACCURATE"),
    ):
        monkeypatch.setattr(module, name, 1e-15)
    exact = inverse_gaussian.track_beats(times)
    assert_allclose(track.objective, exact.objective, rtol=0, atol=1e-8)
    assert_allclose(track.mu, exact.mu, rtol=1e-6)
    assert_allclose(track.hazard, exact.hazard, rtol=1e-5, atol=1e-8)
