"""Every example of the README, of the manual and of `--help` runs, and every link leads on."""

import os
import re
import subprocess
import sys

import pytest

from derive.cli.app import app
from tests import manual
from tests.cli.running import derive
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [command.name for command in app.registered_commands]


def run_page(page, folder):
    return subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", manual.__file__, page],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=900,
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page(page, tmp_path):
    manual.prepare(ROOT, tmp_path)
    done = run_page(page, tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", [None, *COMMANDS])
def test_the_example_in_the_help(command, tmp_path, monkeypatch):
    text = derive(*filter(None, [command]), "--help").out
    lines = re.findall(r"^ +(derive (?:.*\\\n)*.*\n)", text.partition("Example")[2], re.MULTILINE)
    assert lines
    manual.prepare(ROOT, tmp_path)
    monkeypatch.chdir(tmp_path)
    manual.run_console("".join(f"$ {line}" for line in lines))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`|\$[^$]*\$", "", manual.BLOCK.sub("", page.read_text("utf-8")))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("block", "passes"),
    [
        ("python\nx = 1\n```\n```python\n>>> x + 1\n2", True),
        ("python\n>>> 1 + 1\n3", False),
        ("python\nraise ValueError", False),
        ("console\n$ cat > f <<'END'\na b c\nEND\n$ cat \\\n f\na ... c", True),
        ("console\n$ echo a\nb", False),
        ("console\n$ false | cat", False),
    ],
)
def test_a_wrong_example_fails(block, passes, tmp_path):
    (page := tmp_path / "page.md").write_text(f"```{block}\n```\n")
    assert (run_page(page, tmp_path).returncode == 0) == passes
