"""The forms of a report, on findings that the test makes."""

import re
from dataclasses import replace

import pytest

from derive.audit.document import Span
from derive.audit.records import Counterexample, Finding, ModelSummary, Patch, Report, Step
from derive.audit.report import text
from derive.audit.report.data import as_data
from derive.audit.report.github import annotation_lines
from derive.audit.report.page import render_page
from derive.audit.report.summary import summary
from derive.audit.report.terminal import Terminal
from derive.audit.scan import scan_text


def report_on(source="$$\ny' = a + b\n$$", name="a.md", message="wrong sign; it is not y'"):
    document = scan_text(source, name)
    start = document.text.index("a + b")
    span = Span(start, start + 5)
    finding = Finding.at(
        document,
        span,
        "error",
        "step",
        message,
        counterexample=Counterexample({"a": "1", "b": "2"}, "3", "-1"),
        correction="a - b",
        derived="-b + a",
        patch=Patch(Span(start + 2, start + 3), "-"),
        is_fixable=True,
    )
    steps = [
        replace(Step.between(document, span, span, verdict), is_derivative=True, assumes=assumes)
        for verdict, assumes in [("wrong", ()), ("checked", ("b > 0",)), ("unread", ())]
    ]
    model = ModelSummary(1, ("a", "b"), ("y_i",), r"\log\left(a\right)")
    return Report.of(document, [model], steps, [finding])


def test_only_a_finding_has_the_shape_that_editors_parse():
    report = report_on()
    assert [*text.understood_lines(report), *text.finding_lines(report)] == [
        r"a.md: model at line 1: parameters a, b; data y_i; log-likelihood \log(a)",
        "a.md: assumed in line 2: b > 0",
        "a.md:2: error: wrong sign; it is not y'. Write `a - b`. "
        "At a = 1, b = 2 it is 3, and should be -1. SymPy derives `-b + a` [step]",
    ]


def test_the_summary_gives_the_share_of_derivatives_judged():
    report = report_on()
    assert summary([report]).endswith("1 error, 1 fixable; 2 of 3 derivatives judged (66%)")
    assert as_data(report)["derivatives"] == {"judged": 2, "total": 3}
    empty = replace(report, steps=(), findings=())
    assert summary([empty]).endswith("no errors; no derivatives recognised")


def test_a_terminal_shows_the_fault_the_fix_and_the_counterexample():
    assert list(Terminal().finding_lines(report_on())) == [
        "a.md:2:8: error: wrong sign [step]",
        "    2 | y' = a + b",
        "      |        ^",
        "  fix | y' = a - b",
        "  why             it is not y'",
        "  counterexample  at a = 1, b = 2 it is 3, and should be -1",
        "  SymPy derives   -b + a",
        "",
    ]


def test_without_a_patch_each_line_of_the_member_is_underlined():
    report = report_on("$$y = a + b\n" + "  + c\n" * 8 + "  + d$$")
    finding = replace(report.findings[0], patch=None, span=Span(6, len(report.document.text) - 2))
    lines = list(Terminal().finding_lines(replace(report, findings=(finding,))))
    assert lines[1:5] == [
        "    1 | $$y = a + b",
        "      |       ^^^^^",
        "    2 |   + c",
        "      |   ^^^",
    ]
    assert lines[11:15] == [
        "  ... | ",
        "   10 |   + d$$",
        "      |   ^^^",
        "  write           a - b",
    ]


@pytest.mark.parametrize("before", ["\t", "導関数 ", "e\u0301 ", "\x1b ", "word " * 90, "導" * 90])
def test_the_caret_stands_below_the_fault_in_any_line(before):
    report = report_on(f"{before}$$y' = a + b$$ {before}")
    _, source, marks, fix = list(Terminal(width=60).finding_lines(report))[:4]
    source, fix = (line.replace("\u0301", "") for line in (source, fix))
    source, fix = (re.sub("[導関数]", "..", line) for line in (source, fix))
    assert (source[marks.index("^")], fix[marks.index("^")]) == ("+", "-")
    assert len(source) <= 60


def test_an_annotation_escapes_its_properties_and_its_message():
    [line] = annotation_lines(report_on(name="a,b:c%\n.md", message="5%0A\nmore"))
    properties = "file=a%2Cb%3Ac%25%0A.md,line=2,endLine=2,col=6,endColumn=10,title=derive (step)"
    assert line.startswith(f"::error {properties}::5%250A more. Write `a - b`.")


@pytest.mark.parametrize(
    "stray", ["\x1b[2J", "\x9b2J", "\u202e", "\n::warning::x", "::warning::x", "##[warning]x"]
)
def test_a_documents_text_stays_text(stray):
    report = report_on(f"{stray} $$y' = a + b$$", f"{stray}.md", f"{stray}; {stray}")
    report = replace(report, models=(ModelSummary(1, (stray,), (stray,), stray),))
    terminal = Terminal()
    lines = [
        *text.understood_lines(report),
        *text.finding_lines(report),
        *terminal.understood_lines(report),
        *terminal.finding_lines(report),
        *(line.removeprefix("::error ") for line in annotation_lines(report)),
    ]
    assert [line for line in lines if not line.isprintable()] == []
    assert [line for line in lines if re.search(r"^\s*::|##\[", line)] == []


def test_the_page_starts_with_what_was_understood():
    header, _, body = render_page([report_on()]).partition("</header>")
    assert header.index("Parameters") < header.index("Assumed") < header.index("wrong sign")
    assert "assuming b &gt; 0" in body and "SymPy derives" in body


def test_a_step_within_a_sentence_is_marked_on_the_page():
    page = render_page([report_on("So $y' = a + b$ here.")])
    assert re.search(r'</math></span><b class="mark wrong".*</b> here\.</p>', page)
