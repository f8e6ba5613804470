"""Damaged and outsized input gives a verdict or a message, and never a traceback or a hang."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.audit.verdicts.reading import judge, verdicts
from tests.audit.verdicts.test_steps import DERIVATIONS, SLIP

PIECES = [
    *"{}()[]^_&=+-|,'!./01xni",
    *[r"\\", r"\frac", r"\sum", r"\int", r"\left", r"\right", r"\partial", r"\lim", r"\sqrt"],
]
PIECES += [r"\begin{cases}", r"\end{pmatrix}", r"\text{", r"\infty", r"\dots", r"\nabla", "E["]


@settings(max_examples=60)
@given(st.sampled_from(sorted(DERIVATIONS)), st.data())
def test_a_damaged_derivation_is_judged(name, data):
    text = SLIP.sub(r"\1", DERIVATIONS[name])
    for _ in range(3):
        place = data.draw(st.integers(0, len(text)))
        text = (
            text[:place]
            + data.draw(st.sampled_from(PIECES))
            + text[place + data.draw(st.integers(0, 4)) :]
        )
    assert all(step.reason for step in judge(text).steps if step.verdict == "unread")


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=14), st.lists(st.sampled_from(PIECES), max_size=14)
)
def test_a_heap_of_tokens_is_judged(left, right):
    steps = judge(f"$${' '.join(left)} = {' '.join(right)}$$").steps
    assert all(step.reason for step in steps if step.verdict == "unread")


@pytest.mark.parametrize(
    ("hard", "reason"),
    [
        ("(" * 500 + "x" + ")" * 500, "nested"),
        (r"\sqrt" * 500 + " x", "nested"),
        (r"\log " * 900 + "x", "nested"),
        (" + ".join(["x"] * 3000), "tokens"),
        (r"\sum_{i=1}^{1000000} i", "terms"),
        (r"\sum_{i=1}^{99}\sum_{j=1}^{99}\sum_{k=1}^{99} ijk", "operations"),
        ("y + 9^{9^{9^{9}}}", "no value"),
        (r"\newcommand{\a}{\a\a} \a", "macro"),
    ],
    ids=range(8),
)
def test_one_hard_step_is_unread_and_the_next_is_still_judged(hard, reason):
    first, second = judge(f"$$2 y = {hard}$$\n\n$$2y = y + y$$").steps
    assert (first.verdict, second.verdict) == ("unread", "proved")
    assert reason in first.reason


def test_definitions_that_double_at_each_line_stay_within_the_limits():
    lines = [f"$$a_{{{n + 1}}} = a_{{{n}}} / \\sin a_{{{n}}}$$" for n in range(40)]
    assert verdicts("\n".join([*lines, "$$2 a_{40} = a_{40} + 1$$"]))[-1] == "unread"


def test_threads_get_the_same_verdicts():
    text = SLIP.sub(r"\2", DERIVATIONS["integrals"])
    with ThreadPoolExecutor(3) as pool:
        results = [(report.steps, report.findings) for report in pool.map(judge, [text] * 3)]
    assert results == [(judge(text).steps, judge(text).findings)] * 3
