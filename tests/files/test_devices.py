from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from derive import InputError
from derive.files import read_beats
from tests.files.test_beats import clock, lines, table

RANDOM = np.random.default_rng(2)
RR = RANDOM.integers(750, 950, 120)
ENDS = np.cumsum(RR)
DELIVERED = 1_700_000_000_000 + ENDS + RANDOM.integers(0, 300, 120)
KEPT = np.r_[:50, 54:120]
CODES = np.where(np.arange(120) == 30, "V", np.where(np.arange(120) == 60, "~", "N"))


@pytest.mark.parametrize(
    ("name", "options", "beats", "minutes", "gaps"),
    [
        ("gap.csv", {}, 250, 12.6, 49),
        ("bbi.csv", {}, 201, 2.8, 0),
        ("annotations.csv", {"rate": 360}, 200, 2.8, 0),
        ("polar.hrm", {}, 201, 2.8, 0),
        ("rdann.txt", {}, 200, 2.8, 0),
    ],
)
def test_the_files_of_devices(shared, name, options, beats, minutes, gaps):
    recording = read_beats(shared / "cases" / "beats" / name, **options)
    assert (len(recording.times), len(recording.gaps)) == (beats, gaps)
    assert np.ptp(recording.times) / 60 == pytest.approx(minutes, abs=0.05)


@pytest.mark.parametrize("header", [("timestamp", "bbi"), ("Time", "value"), ("a", "b")])
def test_intervals_go_before_delivery_times(read, header):
    recording = read(table(header, DELIVERED, RR))
    assert_allclose(np.diff(recording.times), RR / 1000)
    assert not recording.gaps.size


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (table(["time", "IBI"], ENDS[KEPT] / 1000, RR[KEPT] / 1000), 1e-9),
        (table(["timestamp", "RR"], DELIVERED[KEPT], RR[KEPT]), 0.3),
        (table(["n", "RR"], range(120), [rr if i in KEPT else "" for i, rr in enumerate(RR)]), 0.3),
    ],
    ids=["true times", "delivery times", "missing cells"],
)
def test_a_gap_is_never_closed_up(read, content, error):
    recording = read(content)
    assert len(recording.gaps) == 1
    assert recording.times[-1] == pytest.approx(ENDS[-1] / 1000, abs=error)
    assert "1 gap of " in " ".join(recording.notes)


@pytest.mark.parametrize(
    "content",
    [
        table(["time", "HR"], np.arange(120) + RANDOM.normal(5, 0.003, 120), 60_000 // RR),
        table(["Time", "Value"], map(clock, 5.0 * np.arange(120)), 60_000 // RR),
        table(["timestamp", "heart_rate"], np.cumsum(RANDOM.integers(1, 9, 120)), 60_000 // RR),
        table(["a", "b"], 1_700_000_000_000 + 1000 * np.arange(120), 60_000 // RR),
        "[Params]\nInterval=5\n\n[HRData]\n" + lines(60_000 // RR),
    ],
    ids=range(5),
)
def test_a_heart_rate_log_is_refused(read, content):
    with pytest.raises(InputError, match="heart-rate log"):
        read(content)


def test_beats_beside_their_own_heart_rate_are_no_log(read):
    assert_allclose(read(table(["time", "HR"], ENDS / 1000, 60_000 // RR)).times, ENDS / 1000)


@pytest.mark.parametrize(
    "content",
    [
        table(["Time", "Type"], ENDS / 1000, CODES),
        table(["RR (ms)", "label"], RR, CODES),
        lines(f"{clock(t / 1000)} {t // 1} {c} 0 0 0" for t, c in zip(ENDS, CODES, strict=True)),
        lines(f"{t / 1e3} 0.5 0.01 {c} 0 0 0" for t, c in zip(ENDS, CODES, strict=True)),
    ],
    ids=["times", "intervals", "rdann", "rdann -x"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_only_beat_marks_are_kept_with_their_labels(read, content, encoding):
    recording = read(content.encode(encoding))
    assert_allclose(recording.times[-119:], np.delete(ENDS, 60) / 1000)
    assert_allclose(recording.times[recording.ectopic], [ENDS[30] / 1000])


def stamps(form, seconds):
    return (pd.Timestamp("2024-03-05 12:59") + pd.to_timedelta(seconds, unit="s")).strftime(form)


CLOCKS = {
    "epoch as a name": ("1600000000.000000", lambda t: t + 12),
    "minutes": ("time (min)", lambda t: t / 60),
    "rounded minutes": ("time (min)", lambda t: np.round(t / 60, 2)),
    "nanoseconds": ("stamp", lambda t: np.round(t * 1e9).astype(int)),
    "Excel": ("Time", lambda t: 45356.4 + t / 86_400),
    "packets": ("time", lambda t: np.ceil(t / 5) * 5),
    "zone": ("time", partial(stamps, "%Y-%m-%d %H:%M:%S +0100")),
    "American": ("time", partial(stamps, "%m/%d/%Y %I:%M:%S %p")),
    "German": ("Zeit", partial(stamps, "%d.%m.%Y %H:%M:%S.%f")),
    "past the hour": ("time", partial(stamps, "%M:%S.%f")),
}


@pytest.mark.parametrize("form", CLOCKS)
@pytest.mark.parametrize("lost", [0, 12])
def test_any_clock_shows_a_gap_and_invents_none(read, form, lost):
    (name, write), kept = CLOCKS[form], np.r_[:50, 50 + lost : 120]
    recording = read(table([name, "IBI"], write(ENDS[kept] / 1000), RR[kept] / 1000))
    assert np.diff(recording.gaps).sum() == pytest.approx(RR[50 : 50 + lost].sum() / 1000, rel=0.15)
    assert np.ptp(recording.times) == pytest.approx(ENDS[-1] / 1000, abs=1.5)


@pytest.mark.parametrize("cell", ["", '""', "0", "-1", "NaN"])
def test_a_lost_interval_in_a_single_column_is_a_gap(read, cell):
    recording = read(lines([*RR[:50], cell, *RR[51:]], header="RR"))
    assert (len(recording.times), len(recording.gaps)) == (121, 1)


def test_an_interval_that_is_held_for_each_sample_is_refused(read):
    ticks = np.arange(1000, ENDS[-1], 250)
    with pytest.raises(InputError, match="each is repeated"):
        read(table(["time", "RR"], ticks / 1000, RR[ENDS.searchsorted(ticks) - 1]))


@pytest.mark.parametrize("words", [("n", "v", "~"), ("Normal", "PVC", "Noise")])
def test_labels_in_other_spellings(read, words):
    labels = [dict(zip("NV~", words, strict=True))[code] for code in CODES]
    recording = read(table(["time", "label"], ENDS / 1000, labels))
    assert (len(recording.times), np.flatnonzero(recording.ectopic).tolist()) == (119, [30])
