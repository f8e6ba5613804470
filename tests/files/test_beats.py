import sys

import numpy as np
import pytest
import wfdb

from derive.errors import InputError, MissingExtraError
from derive.files.beats import read_beats
from tests.files import forms

RR = np.random.default_rng(1).integers(850, 1100, 40)
MS = np.concatenate([[0], np.cumsum(RR)])
TIMES = MS / 1000


def lines(values, spec="{}", header=None):
    return "\n".join([*([header] if header else []), *map(spec.format, values)]) + "\n"


def table(header, *columns, delimiter=","):
    return forms.delimited([header, *zip(*columns, strict=True)], delimiter)


def clock(seconds):
    return f"{int(seconds // 3600) % 24:02}:{int(seconds // 60) % 60:02}:{seconds % 60:06.3f}"


EXPORTS = {
    "times": lines(TIMES),
    "times-ms": lines(MS),
    "times-since-1970": lines(MS + 1_700_000_000_000, header="timestamp"),
    "intervals": lines(RR / 1000),
    "intervals-ms-windows": lines(RR).replace("\n", "\r\n"),
    "intervals-from-zero": lines([0, *RR]),
    "intervals-thousands": lines(RR, "{:,}"),
    "header": lines(RR, header="RR interval (ms)"),
    "header-under-details": lines(RR, header="Subject: 12\nRate: 1000 Hz\n\nRR"),
    "comment": lines(TIMES, header="# beat times, in s"),
    "decimal-commas": lines(TIMES + 0.99, "{:.3f}", header="Zeit").replace(".", ","),
    "decimal-commas-in-doubt": lines(TIMES + 4, "{:.3f}", header="Zeit").replace(".", ","),
    "decimal-commas-no-header": lines(RR / 1000).replace(".", ","),
    "utf-16": lines(RR).encode("utf-16"),
    "one-row": ",".join(map(str, RR)),
    "labelled": lines(TIMES, "{} N"),
    "numbered": table(["beat", "x"], range(40), RR),
    "time-and-interval": table(["Time", "RR"], TIMES, ["", *RR]),
    "time-and-interval-no-header": lines(map("{} {}".format, TIMES, [900, *RR])),
    "packets": table(
        ["Phone timestamp", "HR [bpm]", "RR-interval [ms]"],
        [f"2021-03-04T10:00:{i // 2 * 2:02}.000" for i in range(40)],
        60_000 // RR,
        RR,
        delimiter=";",
    ),
    "clock-past-midnight": lines(map(clock, TIMES + 86_390), header="time"),
    "timestamps": lines(map(clock, TIMES), "2021-03-04 {}", header="time").replace(" ", "T"),
    "xlsx": forms.xlsx([["RR"], *([str(value)] for value in RR)]),
    "parquet": forms.parquet([["RR"], *([str(value)] for value in RR)]),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_every_export_gives_the_same_beats(read, export):
    times = read(EXPORTS[export]).times
    np.testing.assert_allclose(times - times[0], TIMES, rtol=0, atol=1e-6)


def test_what_was_detected_is_told(read):
    (note,) = read(lines(RR)).notes
    assert "intervals in milliseconds (whole numbers with no unit" in note
    assert "give --rate): 41 beats" in note


@pytest.mark.parametrize("rate", [128, 250, 360, 500, 2000])
@pytest.mark.parametrize("values", [MS, RR], ids=["times", "intervals"])
def test_sample_numbers_need_a_rate(read, rate, values):
    content = lines(np.round(values * rate / 1000).astype(int))
    with pytest.raises(InputError, match="--rate"):
        read(content)
    np.testing.assert_allclose(np.diff(read(content, rate=rate).times), RR / 1000, atol=1 / rate)


def test_a_fast_heart_in_milliseconds_needs_its_unit_stated(read):
    with pytest.raises(InputError, match="--unit ms"):
        read(lines(RR // 3))
    for recording in read(lines(RR // 3), unit="ms"), read(lines(RR // 3, header="RR_ms")):
        np.testing.assert_allclose(np.diff(recording.times), RR // 3 / 1000)


def test_flags_overrule_detection(read):
    assert len(read(lines(np.sort(RR)), kind="intervals").times) == 41
    content = table(["a", "b"], RR, RR + 100)
    with pytest.raises(InputError, match="--column"):
        read(content)
    assert read(content, column="B").times[1] == read(content, column="2").times[1] > TIMES[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines([*TIMES[:20], TIMES[19], *TIMES[20:]]), "line 21: beat times must rise"),
        (lines(np.random.default_rng(0).permutation(TIMES * 45)), "beat times must rise"),
        (lines(TIMES[::-1]), "line 2: beat times must rise"),
        (lines([*RR[:5], -3, *RR[5:]]), "line 6: the interval -3 is not positive"),
        (lines([*RR[:5], "lost", *RR[5:]]), "line 6: 'lost' is not a number"),
        (lines([*RR[:5], "inf", *RR[5:]]), "line 6: the value is infinite"),
        (lines(60_000 / RR, header="Heart rate"), "heart rates"),
        (lines(60_000 / RR), "in doubt"),
        (lines(range(100)), "in doubt"),
        (lines(f"{i},{rr}" for i, rr in enumerate(RR)), "--delimiter comma or --decimal comma"),
        ("0.8\n", "only 1 beat"),
    ],
    ids=lambda value: value[:25],
)
def test_what_cannot_be_beats_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def annotate(folder, **options):
    samples, symbols = np.array([0, 300, 600, 700, 900, 1200]), ['"', "N", "V", "~", "N", "A"]
    notes = ["## a remark", *[""] * 5]
    wfdb.wrann("r", "atr", samples, symbols, aux_note=notes, write_dir=str(folder), **options)
    return folder / "r.atr"


def test_annotations_leave_out_marks_that_are_not_beats(tmp_path):
    folder = tmp_path / "odd [name]::*"
    folder.mkdir()
    path = annotate(tmp_path, fs=300).rename(folder / "r.atr")
    assert read_beats(path).times.tolist() == [1, 2, 3, 4]


def test_annotations_with_no_rate_ask_for_one(tmp_path):
    path = annotate(tmp_path)
    with pytest.raises(InputError, match=r"r\.hea.*--rate"):
        read_beats(path)
    assert read_beats(path, rate=300).times.tolist() == [1, 2, 3, 4]


def test_annotations_name_their_extra(tmp_path, monkeypatch):
    path = annotate(tmp_path, fs=300)
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(MissingExtraError, match=r"\[wfdb\]"):
        read_beats(path)


def test_record_100_is_the_ectopic_recording(shared):
    expected = np.loadtxt(shared / "data/beats/ectopic-30min.csv")
    np.testing.assert_allclose(read_beats(shared / "data/beats/100.atr").times, expected, atol=1e-6)
