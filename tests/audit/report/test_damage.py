"""Damaged documents give a report in every form, and never a traceback."""

import json
import random

import pytest

from derive.audit import audit
from derive.audit.report.data import as_data
from derive.audit.report.github import annotation_lines
from derive.audit.report.page import render_page
from derive.audit.report.terminal import Terminal
from derive.audit.report.text import finding_lines
from tests.audit.report.test_page import PAPER

STRAYS = [
    "$$",
    "{",
    "}",
    "\\",
    "&",
    "=",
    "\n",
    "```",
    "%",
    "^",
    r"\left(",
    r"\end{aligned}",
    "\x1b",
]


def damaged(seed):
    chance, text = random.Random(seed), PAPER
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(text))
        text = text[:start] + chance.choice(STRAYS) + text[start + chance.randint(0, 12) :]
    return text


@pytest.mark.parametrize("suffix", [".md", ".tex", ".ipynb"])
def test_each_finding_and_step_reaches_each_report(tmp_path, suffix):
    file = tmp_path / f"paper{suffix}"
    for seed in range(40):
        text = damaged(seed)
        notebook = {"cells": [{"cell_type": "markdown", "source": text.splitlines(keepends=True)}]}
        file.write_text(json.dumps(notebook, indent=1) if suffix == ".ipynb" else text)
        report = audit(file)
        page = render_page([report]).partition("<footer>")[0]
        assert page.count('class="mark ') == len(report.steps), seed
        assert page.count("<aside") == len(report.findings), seed
        assert len("\n".join(finding_lines(report)).splitlines()) == len(report.findings), seed
        assert len(list(annotation_lines(report))) == len(report.findings), seed
        assert list(Terminal(width=40).finding_lines(report)).count("") == len(report.findings), (
            seed
        )
        assert json.loads(json.dumps(as_data(report))) == as_data(report), seed
