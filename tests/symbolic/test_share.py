"""Sharing changes the cost of a block, never its values."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, Symbol, exp, lambdify, log, pi, sqrt, symbols

from derive.emit.routines import plain_function
from derive.symbolic.compile import Routine
from derive.symbolic.program import CodeBlock, Names, count_operations
from derive.symbolic.share import share

INPUTS = x, y, a = symbols("x y a", positive=True)
LEAVES = st.sampled_from([x, y, a, x - y, a - x, Rational(2), Rational(-1, 3), pi, exp(-2 * a)])


def combine(parts):
    return st.one_of(
        st.builds(lambda p, q: p + q, parts, parts),
        st.builds(lambda p, q: p - q, parts, parts),
        st.builds(lambda p, q: p * q, parts, parts),
        st.builds(lambda p, n: p**n, parts, st.integers(2, 5)),
        st.builds(
            lambda p, q, n: p / (1 + q**2) ** Rational(n, 2), parts, parts, st.integers(1, 5)
        ),
        st.builds(lambda p, q: p * log(1 + q**2) - exp(-(q**2)) / sqrt(x), parts, parts),
        st.builds(lambda p, n: p / (y - x) ** n, parts, st.integers(1, 3)),
    )


@settings(max_examples=60)
@given(st.recursive(LEAVES, combine, max_leaves=7))
def test_printed_code_equals_the_expression_and_its_derivatives(expression):
    outputs = (expression, expression.diff(x), -expression.diff(a), expression.diff(x, y))
    block = share(CodeBlock((), outputs), [x, y], Names(INPUTS))
    text = plain_function("f", Routine(INPUTS, block), "")
    namespace = {"np": np, "Array": np.ndarray}
    exec("\n".join([*text.head, *text.body]), namespace)
    point = 1.7, 0.6, 0.9
    expected = [float(v) for v in lambdify(INPUTS, outputs, "mpmath")(*point)]
    np.testing.assert_allclose(namespace["f"](*point), expected, rtol=1e-9, atol=1e-10)
    assert max(map(len, text.body)) <= 100


def test_numbers_are_combined_before_they_meet_an_array():
    b = Symbol("b", positive=True)
    block = share(
        CodeBlock((), (3 * a * b * x * y, a * x * y + b + 1)), [x, y], Names((*INPUTS, b))
    )
    assert count_operations(block, [x, y]) == 4
