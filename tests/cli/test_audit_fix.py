import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.cli.running import derive

RIGHT = "Größe\n\n$$\n\\frac{d}{dx} \\ln(1 + x^2)\n=  \\dfrac{2x}{1 + x^2}\n$$"
WRONG = RIGHT.replace("{1 + x", "{1 - x")
HOPELESS = "\n\n$$\\frac{d}{dt} t^3 = \\sin(t) e^t + 7 \\cos(t^2)$$\n"


@pytest.fixture(autouse=True)
def note(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := Path("note.md")).write_bytes(WRONG.encode())
    return path


def test_a_fix_is_made_in_the_authors_own_spelling(note):
    assert "1 error, 1 fixable" in derive("audit", note).out
    outcome = derive("audit", note, "--fix")
    fixed, summary = outcome.out.splitlines()
    assert (outcome.status, note.read_bytes()) == (0, RIGHT.encode())
    assert fixed.startswith("note.md: fixed line 5: ")
    assert "no errors, 1 fixed" in summary


def test_the_status_is_that_of_what_remains(note):
    note.write_bytes((WRONG + HOPELESS).encode())
    outcome = derive("audit", note, "--fix", "--json")
    [document] = json.loads(outcome.out)["documents"]
    assert (outcome.status, note.read_bytes()) == (1, (RIGHT + HOPELESS).encode())
    assert [(each["line"], each["fixable"]) for each in document["fixed"]] == [(5, True)]
    assert [(each["line"], each["fixable"]) for each in document["findings"]] == [(8, False)]


@pytest.mark.parametrize("text", [RIGHT, WRONG + " <!-- noqa -->"])
def test_a_file_with_nothing_to_fix_is_not_written(note, text):
    note.write_bytes(text.encode())
    before = note.stat()
    assert derive("audit", note, "--fix").status == 0
    assert (note.stat().st_ino, note.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_link_and_the_mode_stay(note):
    note.chmod(0o640)
    (link := Path("link.md")).symlink_to(note)
    assert derive("audit", link, "--fix").status == 0
    assert link.is_symlink() and note.read_bytes() == RIGHT.encode()
    assert note.stat().st_mode & 0o777 == 0o640


def test_a_notebook_is_fixed():
    def saved(text):
        cells = [{"cell_type": "markdown", "source": text.splitlines(keepends=True)}]
        return json.dumps({"cells": cells}, indent=1).replace("\n", "\r\n").encode()

    (notebook := Path("a.ipynb")).write_bytes(saved(WRONG))
    assert derive("audit", notebook, "--fix").status == 0
    assert notebook.read_bytes() == saved(RIGHT)


def test_a_fault_inside_an_included_macro_changes_no_file():
    files = {
        Path("defs.tex"): r"\newcommand{\slope}{\frac{2x}{1 - x^2}}",
        Path("a.tex"): r"\input{defs} \[ \frac{d}{dx} \ln(1 + x^2) = \slope \]",
    }
    for path, text in files.items():
        path.write_text(text)
    assert derive("audit", "a.tex", "--fix").status == 1
    assert {path: path.read_text() for path in files} == files


def test_a_file_that_cannot_be_written_is_reported_as_it_stands(note, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    outcome = derive("audit", note, "--fix")
    assert (outcome.status, note.read_bytes()) == (2, WRONG.encode())
    assert "note.md: cannot be written" in outcome.err
    assert outcome.out.startswith("note.md:5: error: ")


def test_standard_input_can_be_diffed_but_not_fixed():
    assert "+=  \\dfrac{2x}{1 + x^2}" in derive("audit", "-", "--diff", stdin=WRONG.encode()).out
    outcome = derive("audit", "-", "--fix", stdin=WRONG.encode())
    assert outcome.status == 2 and "Use --diff" in outcome.err


@pytest.mark.parametrize("flags", [["--diff"], ["--diff", "--fix"]])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_diff_writes_nothing_and_git_applies_it(note, flags, line_end):
    wrong, right = (text.replace("\n", line_end).encode() for text in (WRONG, RIGHT))
    note.write_bytes(wrong)
    outcome = derive("audit", note, *flags)
    assert (outcome.status, note.read_bytes()) == (1, wrong)
    subprocess.run(["git", "apply", "-p0"], input=outcome.out.encode(), check=True)
    assert note.read_bytes() == right
    assert derive("audit", note, *flags).out == ""


@pytest.mark.parametrize("flags", [["--json", "--diff"], ["--json", "--format", "full"]])
def test_two_outputs_are_refused(note, flags):
    outcome = derive("audit", note, *flags)
    assert outcome.status == 2 and "Give one of them" in outcome.err
