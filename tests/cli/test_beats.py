import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from derive.cli.app import run
from derive.fit.beats import schedule
from derive.generated import inverse_gaussian, lognormal
from tests.cli.running import derive
from tests.fit.beats import oracle

TIMES = oracle.beats()


def saved(folder, times):
    path = folder / "beats.csv"
    np.savetxt(path, times, fmt="%.3f")
    return path


@pytest.fixture
def file(tmp_path):
    return saved(tmp_path, TIMES)


def test_json_reports_the_track_for_the_given_options(file):
    options = "--family lognormal --order 3 --window 40 --delta 0.01 --alpha 0.1 --no-censoring"
    result = derive("beats", file, *options.split(), "--json").json
    track = lognormal.track_beats(TIMES, 3, window=40, delta=0.01, alpha=0.1, censoring=False)
    assert (result["beats"], result["steps"]) == (len(TIMES), len(track.time))
    assert result["converged"] == track.converged.sum()
    assert result["ks"] == pytest.approx(track.ks)


@pytest.mark.parametrize("step", [None, 0.7])
def test_the_streamed_table_equals_the_data_frame(file, tmp_path, monkeypatch, step):
    monkeypatch.setattr(schedule, "_BEATS_AT_ONCE", 20)
    coarser = [] if step is None else ["--out-step", step]
    assert derive("beats", file, "--delta", 0.1, "--out", tmp_path / "t.csv", *coarser).status == 0
    expected = inverse_gaussian.track_beats(TIMES, delta=0.1).to_frame(step=step)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "t.csv"), expected, rtol=1e-9)


def test_memory_does_not_grow_with_the_steps(file, tmp_path):
    def peak(delta):
        tracemalloc.start()
        try:
            options = "--delta", delta, "--no-censoring", "--out-step", 0.01
            assert derive("beats", file, *options, "--out", tmp_path / "t.csv").status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # The times alone of the finer track's 7 million steps would take 59 MB.
    assert peak(1e-5) < peak(1e-4) + 5e6


def test_failed_steps_are_reported_with_when_and_why(tmp_path):
    file = saved(tmp_path, np.concatenate([TIMES[:80], TIMES[80:] + 100]))
    text = derive("beats", file, "--delta", 0.5)
    result = derive("beats", file, "--delta", 0.5, "--json").json
    span = max(result["failures"], key=lambda span: span["steps"])
    assert text.status == 0
    assert "too few beats" in span["reason"]
    assert f"{span['start']:.3f}" in text.out
    assert sum(s["steps"] for s in result["failures"]) == result["steps"] - result["converged"]


def test_a_failed_run_keeps_the_earlier_table(tmp_path):
    out = tmp_path / "track.csv"
    out.write_text("earlier")
    result = derive("beats", saved(tmp_path, 0.8 * np.arange(100)), "--out", out)
    assert result.status == 1
    assert "vary too little" in result.err
    assert out.read_text() == "earlier"


def test_plot(file, tmp_path):
    pytest.importorskip("matplotlib")
    assert derive("beats", file, "--plot", tmp_path / "track.png").status == 0
    assert (tmp_path / "track.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--family weibull", "lognormal"),
        ("--order 80", "Too few beats"),
        ("--delta -1", "delta must be"),
        ("--out-step 1", "--out"),
        ("--plot track.doc", ".png"),
    ],
)
def test_bad_options_exit_with_2(file, options, message):
    result = derive("beats", file, *options.split())
    assert result.status == 2
    assert message in result.err


def test_the_input_is_never_overwritten(file):
    before = file.read_bytes()
    assert derive("beats", file, "--out", file).status == 2
    assert file.read_bytes() == before


@pytest.mark.parametrize("name", ["tilt-54min.csv", "ectopic-30min.csv"])
def test_whole_recordings_converge(shared, name):
    result = derive("beats", shared / "data" / "beats" / name, "--json").json
    assert result["converged"] >= 0.99 * result["steps"]
    assert result["ks"] < 0.2


def test_intervals_in_milliseconds_give_the_same_fit(shared, tmp_path):
    clean, export = shared / "data" / "beats" / "clean-5min.csv", tmp_path / "rr.txt"
    np.savetxt(export, 1000 * np.diff(np.loadtxt(clean)), fmt="%.0f", newline="\r\n")
    result = derive("beats", export, "--json")
    assert "intervals" in result.err
    assert result.json["ks"] == pytest.approx(derive("beats", clean, "--json").json["ks"], abs=2e-3)


def test_a_table_on_standard_output_stands_alone(file, capsys):
    assert run(["beats", str(file), "--delta", "1", "--out", "-"]) == 0
    printed = capsys.readouterr()
    expected = inverse_gaussian.track_beats(TIMES, delta=1).time
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed.out)).time, expected)
    assert "KS distance" in printed.err
    refused = derive("beats", file, "--out", "-", "--json")
    assert (refused.status, refused.out) == (2, "")


def test_csv_is_not_saved_under_the_name_of_another_format(file, tmp_path):
    refused = derive("beats", file, "--out", tmp_path / "track.xlsx")
    assert refused.status == 2
    assert "End its name in .csv" in refused.err
    assert not (tmp_path / "track.xlsx").exists()


def test_suspect_beats_are_counted_and_corrected_only_on_request(tmp_path):
    times = inverse_gaussian.simulate_beats([0.45, 0.7, -0.2], 3000, 200, seed=3)
    file, out = saved(tmp_path, np.delete(times, 100)), tmp_path / "clean.csv"
    plain = derive("beats", file, "--delta", 1, "--json")
    assert "suspect beats, by their timing: 1 of 199 beats (1 missed)" in plain.err
    assert (plain.json["beats"], plain.json["changes"]) == (199, [])
    mended = derive("beats", file, "--delta", 1, "--json", "--correct", "--out-beats", out).json
    assert [change["kind"] for change in mended["changes"]] == ["missed"]
    assert mended["medians"]["rr_sd"] < plain.json["medians"]["rr_sd"]
    np.testing.assert_allclose(pd.read_csv(out).time_s, times, atol=0.04)


def test_a_long_track_is_the_same_on_several_cores(file, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "_BEATS_AT_ONCE", 10)
    alone = derive("beats", file, "--out", tmp_path / "a.csv", "--out-step", 1, "--json").json
    monkeypatch.setattr("derive.cli.beats._LONG", 1)
    shared = derive("beats", file, "--out", tmp_path / "b.csv", "--out-step", 1, "--json").json
    assert shared == alone
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
