"""The rounds of fixing, under an audit whose findings the test chooses."""

import re

import pytest

from derive import InputError
from derive.audit.document import Span
from derive.audit.fix.rounds import MAX_ROUNDS, revise
from derive.audit.records import Finding, Patch, Report, Step


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "note.md").write_text("$$a b c$$")
    return path


def auditor(rules, unread="(?!)"):
    """It finds each pattern of `rules`, and offers its replacement."""

    def audit(document):
        def spans(pattern):
            return [Span(*match.span()) for match in re.finditer(pattern, document.text)]

        findings = [
            Finding.at(document, span, "error", "step", "", patch=Patch(span, new), is_fixable=True)
            for pattern, new in rules.items()
            for span in spans(pattern)
        ]
        steps = [Step.between(document, span, span, "unread") for span in spans(unread)]
        return Report.of(document, (), steps, findings)

    return audit


@pytest.mark.parametrize(
    ("rules", "fixed", "left"),
    [
        pytest.param({"a": "xx", "c": "y"}, "xx b y", 0, id="apart"),
        pytest.param({"a b": "x", "b c": "y"}, "x c", 0, id="overlapping"),
        pytest.param({"a": "x", "(?<=x b )c": "y"}, "x b y", 0, id="revealed"),
        pytest.param({"a": "x", "(?<=a b )c": "y", "(?<=x b )y": "c"}, "x b c", 0, id="cleared"),
        pytest.param({"[ax]": "x", "c": "y"}, "a b y", 1, id="no better"),
    ],
)
def test_a_fix_is_kept_if_the_next_audit_bears_it_out(file, rules, fixed, left):
    revision = revise(file, auditor(rules))
    assert revision.new.decode() == f"$${fixed}$$"
    assert [error.is_fixable for error in revision.after.errors] == [False] * left
    assert file.read_text() == "$$a b c$$"


def test_a_fix_that_only_silences_the_step_is_not_kept(file):
    assert revise(file, auditor({"a": "x"}, unread="x")).fixes == ()


def test_fixes_that_undo_each_other_come_to_an_end(file):
    rules = {"a(?= b c)": "x", "(?<=x b )c": "y", "x(?= b y)": "a", "(?<=a b )y": "c"}
    assert len(revise(file, auditor(rules)).fixes) == MAX_ROUNDS


def test_an_edit_made_meanwhile_is_not_lost(file):
    revision = revise(file, auditor({"a": "x"}))
    file.write_text("newer")
    with pytest.raises(InputError, match="changed during the audit"):
        revision.save()
    assert [path.read_text() for path in file.parent.iterdir()] == ["newer"]
