"""The five documents as documents/ restates them, and the manual's list of their errors."""

import re
from functools import cache
from pathlib import Path

import pytest

from derive.audit import audit

ROOT = Path(__file__).parents[2]
NAMES = sorted(file.stem for file in (ROOT / "documents").glob("*.md"))


@cache
def report(name):
    return audit(ROOT / "documents" / f"{name}.md", run_code=True)


def errata(name):
    """The lines and severities that docs/errata.md lists for a document of the edition."""
    page = (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {name}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| ([\d, ]+) \|[^|]*\| (error|warning|note) \|", section, re.MULTILINE)
    return {(int(line), severity) for lines, severity in rows for line in lines.split(",")}


@pytest.mark.parametrize("name", NAMES)
def test_the_audit_finds_the_errata_and_no_other_error(name):
    findings, listed = report(name).findings, errata(name)
    assert listed
    for line, severity in listed:
        assert any(f.line <= line <= f.end_line and f.severity == severity for f in findings), line
    for error in report(name).errors:
        assert any((line, "error") in listed for line in range(error.line, error.end_line + 1))


@pytest.mark.parametrize("name", NAMES)
def test_every_step_is_read(name):
    assert [step for step in report(name).steps if step.verdict == "unread"] == []


def test_one_changed_exponent_flips_a_verdict(tmp_path):
    name = "inverse-gaussian-weights"
    text = (ROOT / "documents" / f"{name}.md").read_text(encoding="utf-8")
    right = r"\frac{\eta_i}{2 k^2}"
    line = text[: text.index(right)].count("\n") + 1
    copy = tmp_path / f"{name}.md"
    copy.write_text(text.replace(right, right.replace("k^2", "k^3")), encoding="utf-8")
    changed = audit(copy, notation=ROOT / "documents")
    [before], [after] = (
        [s for s in r.steps if s.end_line == line] for r in (report(name), changed)
    )
    assert before.verdict in ("proved", "checked")
    assert after.verdict == "wrong"
    assert [error.line for error in changed.errors] == [line]
