"""Short notes in a textbook's manner, model-written. ⟦right¦wrong⟧ marks a formula's two forms."""

import random
import re
from functools import cache
from pathlib import Path

import pytest

from derive.audit.driver import audit_document
from derive.audit.fix.rounds import revise
from tests.audit.verdicts.reading import judge

CHOICE = re.compile("⟦(.*?)¦(.*?)⟧")
OWN = sorted((Path(__file__).parent / "notes").iterdir())
CONFIRMED = ("proved", "checked")

# Edits of the text, which know nothing of the audit's own parser and repairs.
SLIPS = [
    (re.compile(r"(?<=[\w})\]]) *\+(?= *[\w\\(])"), " - "),
    (re.compile(r"(?<=[\w})\]]) *-(?= *[\w\\(])"), " + "),
    (re.compile(r"(?<!partial)(?<!nabla)\^(?:2|\{2\})"), "^{3}"),
    (re.compile(r"(?=\\t?frac(?!\{\\partial))"), r"3 \cdot "),
    (re.compile(r"\A *"), r" 3 \cdot "),
]
# Here a changed formula may be as right as before.
UP_TO_A_CONSTANT = re.compile(r"\\propto|const|up to|likelihood of|kernel")


@cache
def right_form(path):
    text = CHOICE.sub(r"\1", path.read_text(encoding="utf-8"))
    return text, judge(text, name=path.name)


def covers(item, line):
    return item.line <= line <= item.end_line


def check_both_forms(path):
    source = path.read_text(encoding="utf-8")
    _, right = right_form(path)
    assert right.errors == ()
    for choice in CHOICE.finditer(source):
        line = source.count("\n", 0, choice.start()) + 1
        assert any(covers(s, line) and s.verdict in CONFIRMED for s in right.steps), path
        text = CHOICE.sub(r"\1", source[: choice.start()] + choice[2] + source[choice.end() :])
        assert any(covers(error, line) for error in judge(text, name=path.name).errors), choice[0]


def approved_changes(path):
    """Change the right side of each step, whatever its verdict, and give those that pass."""
    text, report = right_form(path)
    draw = random.Random(path.name)
    for step in report.steps:
        start, end = step.right
        is_loose = UP_TO_A_CONSTANT.search(text[step.left.start : end] + step.reason)
        if is_loose or text[start:end].strip() == "0":
            continue
        side = text[start:end]
        places = [(found, new) for old, new in SLIPS for found in old.finditer(side)]
        found, new = draw.choice(places)
        changed = side[: found.start()] + new + side[found.end() :]
        again = judge(text[:start] + changed + text[end:], name=path.name)
        if any(
            s.right.start in range(start, start + 9) and s.verdict in CONFIRMED for s in again.steps
        ):
            yield step.line, changed


@pytest.mark.parametrize("path", OWN, ids=lambda path: path.stem)
def test_each_right_form_is_confirmed_and_each_wrong_one_found(path):
    check_both_forms(path)


@pytest.mark.parametrize("path", OWN, ids=lambda path: path.stem)
def test_a_changed_formula_is_never_called_right(path):
    assert list(approved_changes(path)) == []


def test_the_same_holds_for_other_notes(shared):
    for path in sorted((shared / "audit" / "notes").iterdir()):
        check_both_forms(path)
        assert list(approved_changes(path)) == [], path.name


def test_fixing_mends_most_wrong_forms_and_leaves_a_right_note_alone(shared, tmp_path):
    mended = []
    for path in sorted((shared / "audit" / "notes").iterdir()):
        source, copy = path.read_text(encoding="utf-8"), tmp_path / path.name
        copy.write_text(right_form(path)[0], encoding="utf-8")
        assert revise(copy, audit_document).fixes == ()
        for choice in CHOICE.finditer(source):
            wrong = source[: choice.start()] + choice[2] + source[choice.end() :]
            copy.write_text(CHOICE.sub(r"\1", wrong), encoding="utf-8")
            revision = revise(copy, audit_document)
            mended.append(bool(revision.fixes) and not revision.after.errors)
    assert sum(mended) >= 0.8 * len(mended), (sum(mended), len(mended))
