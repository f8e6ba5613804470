import json
import re
import shutil
from pathlib import Path

import pytest

from derive.audit.driver import audit_document
from derive.audit.scan import SUFFIXES
from derive.cli.app import run
from tests.cli.running import derive

ROOT = Path(__file__).parents[2]
RIGHT = "$$\n\\frac{d}{da} (a + b)^2\n= 2a + 2b\n$$\n"
WRONG = RIGHT.replace("2b", "b")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("right.md").write_text(RIGHT)
    Path("wrong.md").write_text(WRONG)


def test_lines_for_editors_and_the_exit_status():
    outcome = derive("audit", "wrong.md")
    finding, summary = outcome.out.splitlines()
    assert outcome.status == 1
    assert finding.startswith("wrong.md:3: error: ")
    assert (
        summary == "wrong.md: 1 step: 1 wrong; 1 error, 1 fixable; 1 of 1 derivative judged (100%)"
    )
    assert derive("audit", "wrong.md", "--exit-zero").status == 0
    assert derive("audit", "right.md").status == 0


def test_json_has_the_fixed_keys():
    [document] = derive("audit", "wrong.md", "--json", "--exit-zero").json["documents"]
    [step], [finding] = document["steps"], document["findings"]
    assert document["path"] == "wrong.md"
    assert (step["line"], step["end_line"], step["verdict"]) == (2, 3, "wrong")
    assert (finding["line"], finding["end_line"], finding["severity"]) == (3, 3, "error")
    example = finding["counterexample"]
    a, b = (float(example["point"][name]) for name in "ab")
    assert float(example["expected"]) == pytest.approx(2 * (a + b), rel=1e-3)


def test_one_bad_file_does_not_lose_the_others():
    Path("broken.ipynb").write_text("{")
    outcome = derive("audit", "absent.md", "broken.ipynb", "wrong.md", "--json", "--exit-zero")
    result = json.loads(outcome.out)
    assert outcome.status == 2
    assert [document["path"] for document in result["documents"]] == ["wrong.md"]
    assert [file["path"] for file in result["unreadable"]] == ["absent.md", "broken.ipynb"]
    assert "absent.md" in outcome.err


def test_a_folder_stands_for_its_documents():
    for name in "notes/a.tex", "notes/deep/b.Rmd", "notes/.hidden/c.md", "notes/d.csv":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(RIGHT)
    documents = derive("audit", "notes", "notes/a.tex", "--json").json["documents"]
    assert [document["path"] for document in documents] == ["notes/a.tex", "notes/deep/b.Rmd"]
    Path("empty").mkdir()
    assert derive("audit", "empty").status == 2


def test_notation_is_paired_by_name():
    Path("symbols").mkdir()
    Path("symbols/right.toml").write_text("not toml")
    assert derive("audit", "right.md").status == 0
    assert derive("audit", "wrong.md", "--notation", "symbols").status == 1
    assert "right.toml" in derive("audit", "right.md", "--notation", "symbols").err
    assert "right.toml" in derive("audit", "wrong.md", "--notation", "symbols/right.toml").err
    shutil.move("symbols/right.toml", ".")
    assert derive("audit", "right.md").status == 2
    assert derive("audit", "wrong.md", "--notation", "absent.toml").status == 2


def test_unread_steps_are_explained_on_request():
    Path("odd.md").write_text(r"$$x + 1 = \unheardof{x} + 2 \oint$$")
    assert "--unread" in derive("audit", "odd.md").err
    assert "odd.md:1: note: step not read: " in derive("audit", "odd.md", "--unread").out


def test_a_notebook_names_the_cell():
    cells = [{"cell_type": "code", "source": "1"}, {"cell_type": "markdown", "source": WRONG}]
    Path("a.ipynb").write_text(json.dumps({"cells": cells}))
    assert "a.ipynb:1: error: cell 2: " in derive("audit", "a.ipynb").out


def test_an_unclosed_display_is_a_warning():
    Path("open.md").write_text("Text\n\n$$ a = b")
    assert "open.md:3: warning: $$ is not closed" in derive("audit", "open.md").out


def test_the_page_never_replaces_a_document():
    assert derive("audit", "right.md", "--html", "right.md").status == 2
    assert Path("right.md").read_text() == RIGHT


def test_the_hook_runs_the_command_on_every_format_but_plain_text():
    hook = dict(re.findall(r"(\w+): (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text()))
    assert {suffix for suffix in SUFFIXES if not re.search(hook["files"], f"a{suffix}")} == {".txt"}
    assert derive(*hook["entry"].split()[1:], "right.md", "wrong.md").status == 1


def test_a_fault_of_our_own_does_not_lose_the_other_reports(monkeypatch, capsys):
    def failing(document, notation, **options):
        if document.path.name == "right.md":
            raise KeyError("unforeseen")
        return audit_document(document, notation, **options)

    monkeypatch.setattr("derive.audit.driver.audit_document", failing)
    monkeypatch.delenv("DERIVE_TRACEBACK", raising=False)
    assert run(["audit", "right.md", "wrong.md"]) == 70
    printed = capsys.readouterr()
    assert "wrong.md:3: error" in printed.out
    assert "right.md: not audited" in printed.err


def test_a_changed_notation_file_stands_for_its_document():
    hook = dict(re.findall(r"(\w+): (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text()))
    assert re.search(hook["files"], "wrong.toml")
    Path("wrong.toml").write_text("[symbols]\n")
    for files in ["wrong.toml"], ["wrong.toml", "wrong.md"]:
        outcome = derive("audit", *files)
        assert (outcome.status, outcome.out.count("wrong.md:3: error")) == (1, 1)
    Path("wrong.toml").write_text("[symbol]\n")
    assert "Did you mean 'symbols'" in derive("audit", "wrong.toml").err
    assert derive("audit", "absent.toml").status == 2


@pytest.mark.parametrize("name", ["pyproject.toml", "wrong.toml"])
def test_another_tools_settings_are_skipped(name):
    Path(name).write_text('[project]\nname = "notes"\n')
    assert derive("audit", name, "--json").json == {"documents": [], "unreadable": []}
    assert f"{name}: skipped" in derive("audit", name).err


def test_the_format_is_full_on_a_terminal_and_concise_in_a_pipe(monkeypatch, capsys):
    def printed(*flags):
        assert run(["audit", "wrong.md", *flags]) == 1
        return capsys.readouterr().out

    concise, full = printed(), printed("--format", "full")
    assert "^" in full and "\x1b" not in full
    assert printed("--format", "github").startswith("::error file=wrong.md,line=3,")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert full != printed() and re.sub(r"\x1b\[[\d;]*m", "", printed()) == full
    assert printed("--format", "concise") == concise
    monkeypatch.setenv("NO_COLOR", "1")
    assert printed() == full


def test_the_report_starts_with_the_model():
    Path("model.md").write_text(
        r"The log-likelihood is $$\ell(\lambda) = \sum_{i=1}^n (\log\lambda - \lambda t_i)$$"
    )
    assert derive("audit", "model.md").out.startswith(
        r"model.md: model at line 1: parameters \lambda; data t_{i}; log-likelihood \sum"
    )
