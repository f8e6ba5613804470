"""Each command gives the clean file's result, in whichever form the file was saved."""

import functools

import numpy as np
import pytest

from tests.cli.running import derive
from tests.conftest import ROOT
from tests.files import forms

RNG = np.random.default_rng(3)


def text(values, spec):
    return [format(value, spec) for value in values]


def rows(**columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


SAMPLES = {
    "survival": (
        rows(
            time=text(RNG.weibull(1.5, 30) * 900 + 1, ".1f"),
            event=text(RNG.binomial(1, 0.7, 30), "d"),
            age=["", *text(RNG.normal(60, 9, 29), ".2f")],
            clinic=["Malmö", "Århus", "Oslo"] * 10,
        ),
        ["--time", "time", "--event", "event", "--x", "log(age) + clinic"],
    ),
    "meta": (
        rows(
            trial=[f"Müller{i}" for i in range(9)],
            yi=[*text(RNG.normal(0, 1, 8), ".3f"), ""],
            vi=text(RNG.uniform(0.01, 0.2, 9), ".4f"),
        ),
        ["--effect", "yi", "--variance", "vi", "--study", "trial"],
    ),
    "beats": (
        rows(rr=text(RNG.normal(950, 40, 50), ".1f"), label=["N"] * 50),
        ["--order", "1", "--window", "30", "--delta", "0.5"],
    ),
}


def numbers_in(result):
    if isinstance(result, dict):
        result = list(result.values())
    if isinstance(result, list):
        return [number for item in result for number in numbers_in(item)]
    return [result] if isinstance(result, int | float) else []


def result(command, content, *options, path="-"):
    arguments = [command, path, *SAMPLES[command][1], *options, "--json"]
    return numbers_in(derive(*arguments, stdin=content).json)


@functools.cache
def clean_result(command):
    return result(command, forms.saved("csv", SAMPLES[command][0]))


@pytest.mark.parametrize("form", forms.FORMS)
@pytest.mark.parametrize("command", SAMPLES)
def test_a_file_in_any_form_gives_what_a_clean_one_does_on_standard_input(command, form, tmp_path):
    (path := tmp_path / "my data (2)").write_bytes(forms.saved(form, SAMPLES[command][0]))
    assert len(clean_result(command)) > 3
    assert result(command, b"", path=path) == clean_result(command)


@pytest.mark.parametrize(
    ("codes", "options"),
    [
        (["FALSE", "TRUE"], []),
        (["no", "Yes"], []),
        (["1", "2"], []),
        (["alive", "dead"], ["--event-value", "dead"]),
    ],
)
def test_events_in_any_spelling(codes, options):
    header, *body = SAMPLES["survival"][0]
    recoded = [header, *([time, codes[int(event)], *rest] for time, event, *rest in body)]
    assert result("survival", forms.saved("csv", recoded), *options) == clean_result("survival")


@pytest.mark.parametrize(("command", "column"), [("survival", 2), ("meta", 1), ("beats", 0)])
def test_a_stray_word_names_its_line(command, column):
    table, options = SAMPLES[command]
    table = [list(row) for row in table]
    table[4][column] = "pending"
    outcome = derive(command, "-", *options, stdin=forms.saved("title", table))
    assert (outcome.status, outcome.out) == (2, "")
    assert "line 7" in outcome.err
    assert "'pending'" in outcome.err


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")],
)
def test_a_document_and_its_notation_keep_their_lines(encoding, ending, tmp_path):
    def audit(encoding, ending):
        for name in "survival-newton.md", "survival-newton.toml":
            content = (ROOT / "documents" / name).read_text("utf-8").encode("cp1252", "replace")
            content = content.decode("cp1252").replace("\n", ending)
            (tmp_path / name).write_bytes(content.encode(encoding))
        return derive("audit", tmp_path / "survival-newton.md", "--json", "--exit-zero").json

    clean = audit("utf-8", "\n")
    assert clean["documents"][0]["findings"]
    assert audit(encoding, ending) == clean


def test_whole_milliseconds_with_windows_line_ends_give_the_same_ks_distance(shared, tmp_path):
    original = shared / "data/beats/clean-5min.csv"
    intervals = np.round(np.diff(np.loadtxt(original)) * 1000)
    (path := tmp_path / "rr.txt").write_bytes(b"".join(b"%d\r\n" % each for each in intervals))
    ks = [derive("beats", each, "--json").json["ks"] for each in (original, path)]
    assert ks[1] == pytest.approx(ks[0], abs=0.002)
