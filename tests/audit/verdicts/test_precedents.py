"""Derivatives whose function decides nothing, judged by the lines before them."""

import pytest

from tests.audit.verdicts.reading import error_lines, judge, verdicts

SCORE = r"$$\frac{\partial \ell}{\partial a} = \sum_i \frac{y_i}{a + b x_i} - n b^2$$"
CURVATURE = r"$$\frac{\partial^2 \ell}{\partial a \partial b} = -\sum_i \frac{x_i y_i}{(a + b x_i)^2} - 2 n b$$"  # noqa: E501
# Its w is explained nowhere, so no derivative can be compared with it.
UNREADABLE = r"$$\ell = \sum_i w(y_i, a, b) + \kappa_i(a) + \rho(b)$$"


def test_a_second_derivative_is_confirmed_on_the_word_of_the_first():
    steps = judge("\n\n".join([UNREADABLE, SCORE, CURVATURE])).steps
    assert [step.verdict for step in steps] == ["definition", "unread", "checked"]
    assert steps[2].assumes == ("line 3 is right",)


def test_a_slip_in_the_second_derivative_is_found():
    wrong = CURVATURE.replace("^2} - 2", "^3} - 2")
    assert error_lines("\n\n".join([UNREADABLE, SCORE, wrong])) == [5]


def test_where_either_line_could_be_mended_the_finding_spans_both_and_is_not_fixable():
    (error,) = judge("\n\n".join([UNREADABLE, SCORE.replace("- n", "+ n"), CURVATURE])).errors
    assert (error.line, error.end_line, error.is_fixable) == (3, 5, False)


def test_a_repeated_line_confirms_nothing():
    assert verdicts("\n\n".join([UNREADABLE, SCORE, SCORE]))[1:] == ["unread", "unread"]


def test_a_simplified_line_follows_from_the_first():
    simpler = (
        r"$$\frac{\partial \ell}{\partial a} = \sum_i \left(\frac{y_i}{a + b x_i} - b^2\right)$$"
    )
    score = SCORE.replace(r"\sum_i", r"\sum_{i=1}^n")
    assert verdicts("\n\n".join([UNREADABLE, score, simpler]))[2] == "right"


@pytest.mark.parametrize("words", ["If the rows are censored instead,", "For the other model,"])
def test_the_same_derivative_in_another_case_is_no_slip(words):
    other = SCORE.replace("- n", "+ n")
    assert error_lines("\n\n".join([UNREADABLE, SCORE, f"{words}\n{other}"])) == []


def test_a_new_definition_ends_what_the_earlier_lines_gave():
    anew = UNREADABLE.replace("w(", "v(")
    assert verdicts("\n\n".join([UNREADABLE, SCORE, anew, CURVATURE]))[-1] == "unread"


MISSHAPEN = (
    r"Let $X$ be a matrix, and $\ell = \sum_i y_i x_i^T \beta - \exp(x_i^T \beta)$."
    "\n"
    r"$$\frac{\partial \ell}{\partial \beta} = y X X^T y^T / (X y) - \beta^T X X \exp(X \beta) / (X \beta)$$"  # noqa: E501
)


def test_what_holds_only_for_numbers_stays_unread():
    (step,) = judge(MISSHAPEN).steps
    assert (step.verdict, step.reason[:20]) == ("unread", "it holds for numbers")


def test_a_slip_is_found_though_the_shapes_are_not_read():
    assert error_lines(MISSHAPEN.replace(r"- \beta^T", r"+ \beta^T")) == [2]


def test_so_does_a_new_meaning_for_one_of_their_names():
    first, second = "$$b = c^2$$", "$$b = -c^2$$"
    assert error_lines("\n\n".join([first, SCORE, second, SCORE.replace("a + b", "a - b")])) == []
