"""The five source documents and the eight public ones, against their lists of known faults."""

import json
from functools import cache
from pathlib import Path

import pytest

from derive.audit import audit
from tests.audit.verdicts.reading import judge

NOTATION = Path(__file__).parents[3] / "documents"
RANK = {"note": 0, "warning": 1, "error": 2}

# The faults in the maths; those in the listing are tested with the listings.
FAULTS = {
    "point-process": {
        **dict.fromkeys([686, 718, 761, 923, 927, 1067, 1138], "error"),
        **{944: "warning", 519: "note", 523: "note"},
    },
    "inverse-gaussian-weights": {73: "warning", 139: "warning", 596: "note"},
    "inverse-gaussian-code": {81: "note"},
    "survival-newton": {9: "error", 19: "error"},
    "meta-analysis": {11: "warning", 15: "warning"},
}


@cache
def judged(path, with_notation):
    text = path.read_text(encoding="utf-8")
    if with_notation:
        return judge(text, NOTATION / f"{path.stem}.toml", path.name)
    return judge(text, name=f"{path.stem}.txt")


def covers(finding, line):
    return finding.line <= line <= finding.end_line


@pytest.mark.parametrize("with_notation", [True, False])
@pytest.mark.parametrize("name", FAULTS)
def test_every_known_fault_is_found_and_no_right_line_is_an_error(shared, name, with_notation):
    report = judged(shared / "documents" / f"{name}.md", with_notation)
    steps, findings = report.steps, [f for f in report.findings if f.rule != "undefined-name"]
    for line, severity in FAULTS[name].items():
        assert any(covers(f, line) and RANK[f.severity] >= RANK[severity] for f in findings), line
    wrong = [line for line, severity in FAULTS[name].items() if severity == "error"]
    errors = [finding for finding in findings if finding.severity == "error"]
    assert [f for f in errors if not any(covers(f, line) for line in wrong)] == []
    assert [step for step in steps if step.verdict == "unread"] == []


def test_one_exponent_flips_the_verdict_on_a_final_formula(shared):
    path = shared / "documents" / "inverse-gaussian-code.md"
    text = path.read_text(encoding="utf-8")
    changed = judge(text.replace("k^{-2}", "k^{-3}"))
    before, after = (
        [s.verdict for s in j.steps if s.line == 77] for j in (judged(path, True), changed)
    )
    assert (before, after) == (["checked"], ["wrong"])


def test_the_public_documents_errors_are_found_and_no_others(shared):
    labels = json.loads((shared / "reference" / "public-documents.json").read_text("utf-8"))
    for entry in labels:
        findings = audit(shared / "documents" / "public" / entry["file"]).findings
        errors = [finding for finding in findings if finding.severity == "error"]
        known = [error["line"] for error in entry["errors"]]
        assert [line for line in known if not any(covers(f, line) for f in errors)] == []
        known += entry["errors_needing_outside_facts"]
        assert [f for f in errors if not any(covers(f, line) for line in known)] == []
