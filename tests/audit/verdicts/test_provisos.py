"""Right derivatives that need a fact which only the words give."""

import pytest

from tests.audit.verdicts.reading import error_lines, verdicts

NORMAL = r"$$\ell = -\frac n2\log\sigma^2 - \frac{1}{2\sigma^2}\sum_i (x_i-\mu)^2$$"
LINE = r"$$L = \sum_i (y_i - a - b x_i)^2$$"
CASES = [
    (NORMAL, "At the maximum,", r"\frac{\partial^2\ell}{\partial\mu\partial\sigma^2} = 0"),
    (NORMAL, "In expectation,", r"\frac{\partial^2\ell}{\partial\mu\partial\sigma^2} = 0"),
    (LINE, "The covariate is centred. So", r"\frac{\partial L}{\partial a} = 2na - 2\sum_i y_i"),
    (LINE, "If the slope is absent,", r"\frac{\partial L}{\partial a} = -2\sum_i (y_i - a)"),
]


@pytest.mark.parametrize(("model", "words", "claim"), CASES)
def test_the_words_leave_it_unread_and_without_them_it_is_wrong(model, words, claim):
    assert verdicts(f"{model}\n{words}\n$${claim}$$") == ["definition", "unread"]
    assert error_lines(f"{model}\nThen\n$${claim}$$") == [3]


def test_a_telling_slip_is_found_in_spite_of_such_words():
    slip = r"$$\frac{\partial L}{\partial a} = -2\sum_i (y_i - a + b x_i)$$"
    assert error_lines(f"{LINE}\nThe covariate is centred. So\n{slip}") == [3]


def test_off_the_diagonal_the_indices_differ():
    text = r"""Let $p_j = e^{a_j}/\sum_k e^{a_k}$. Off the diagonal,
$$\frac{\partial p_j}{\partial a_k} = -p_j p_k$$"""
    assert verdicts(text) == ["right"]
