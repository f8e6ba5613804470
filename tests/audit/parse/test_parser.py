import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.audit.limits import Unreadable
from derive.audit.parse import tree
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import EMPTY, ONE, Kind, Node, number, symbol

INDEX = symbol("i")
LETTERS = st.sampled_from([symbol(name) for name in ("a", "x", r"\mu", r"\hat{\beta}")])
ELEMENTS = st.sampled_from([symbol("y", INDEX), symbol("u", tree.subtract(INDEX, ONE))])
TREES = st.recursive(
    LETTERS | ELEMENTS | st.integers(1, 30).map(number),
    lambda part: st.one_of(
        st.builds(tree.add, part, part),
        st.builds(tree.subtract, part, part),
        st.builds(tree.multiply, part, part),
        st.builds(tree.divide, part, part),
        st.builds(tree.power, part, st.integers(2, 9).map(number)),
        st.builds(tree.function, st.sampled_from(["log", "exp", "sqrt", "abs"]), part),
        st.builds(tree.derivative, part, LETTERS),
        part.map(lambda body: Node(Kind.SUM, "", (body, INDEX, ONE, symbol("n"), EMPTY))),
    ),
    max_leaves=8,
)

BRACKETS = ["(%s)", "[%s]", r"\left(%s\right)", r"\Big( %s \Big)", r"\bigl\{%s\bigr\}"]
DRESSES = [
    "%s",
    "%s",
    " %s\n",
    r"\,%s\;",
    r"\color{blue}{%s}",
    r"\boxed{%s}",
    r"\underbrace{%s}_{A}",
]
SPELLINGS = {
    Kind.ADD: ["%s + %s"],
    Kind.MULTIPLY: [r"%s \cdot %s", r"%s \times %s", "%s * %s"],
    Kind.DIVIDE: [r"\frac{%s}{%s}", r"\dfrac{%s}{%s}", r"{%s \over %s}", "%s / %s"],
    "log": [r"\log %s", r"\ln %s", r"\mathrm{log} %s", r"\operatorname{ln} %s"],
    "exp": [r"\exp %s", r"\text{exp} %s"],
    "sqrt": [r"\sqrt{%s}"],
    "abs": [r"\left| %s \right|", r"\lvert %s \rvert"],
    Kind.DERIVATIVE: [
        r"\frac{\partial}{\partial %(by)s} %(of)s",
        r"\frac{\part %(of)s}{\part %(by)s}",
        r"\frac{\mathrm{d}}{\mathrm{d} %(by)s} %(of)s",
        r"\partial_{%(by)s} %(of)s",
    ],
    Kind.SUM: [r"\sum_{i=1}^n %s", r"\sum\limits^{n}_{i = 1} %s", "∑_{i=1}^{n} %s"],
}


def spell(node, draw):
    """The tree in one of many spellings, by a printer that shares nothing with the audit's."""

    def pick(options):
        return draw(st.sampled_from(options))

    def enclosed(part):
        is_atom = part.kind in (Kind.SYMBOL, Kind.NUMBER)
        return pick(DRESSES) % ("%s" if is_atom else pick(BRACKETS)) % spell(part, draw)

    if node.kind is Kind.NUMBER:
        return node.name
    if node.kind is Kind.SYMBOL:
        name = {r"\mu": [r"\mu ", "μ"], r"\hat{\beta}": [r"\hat\beta ", r"\widehat{\beta}"]}
        index = {"y": ["_i", "_{i}"], "u": ["_{i-1}", "_{ i − 1 }"]}
        return pick(name.get(node.name, [node.name])) + pick(index.get(node.name, [""]))
    if node.kind is Kind.ADD and node.args[1].kind is Kind.NEGATE:
        return f"{enclosed(node.args[0])} - {enclosed(node.args[1].args[0])}"
    if node.kind is Kind.POWER:
        return enclosed(node.args[0]) + pick(["^%s", "^{%s}"]) % node.args[1].name
    if node.kind is Kind.DERIVATIVE:
        parts = {"of": enclosed(node.args[0]), "by": spell(node.args[1], draw)}
        return pick(SPELLINGS[node.kind]) % parts
    parts = node.args[:1] if node.kind is Kind.SUM else node.args
    return pick(SPELLINGS[node.name or node.kind]) % tuple(map(enclosed, parts))


@settings(max_examples=300)
@given(TREES, st.data())
def test_an_expression_in_any_spelling_parses_back_to_itself(node, data):
    assert parse_latex(spell(node, data.draw)) == node


@settings(max_examples=300)
@given(TREES)
def test_a_printed_correction_parses_back_to_itself(node):
    assert parse_latex(to_latex(node)) == node


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"\sum_i -a + x_i b + c", r"\left(\sum_i (-a + x_i b)\right) + c"),
        (r"\sum_i x_i - \sum_i y_i", r"(\sum_i x_i) - (\sum_i y_i)"),
        (r"\prod_i x_i \prod_i y_i", r"(\prod_i x_i) (\prod_i y_i)"),
        (r"\sum x_i", r"\sum_i x_i"),
        (r"x_1 + x_2 + \cdots + x_n", r"\sum_{i''=1}^n x_{i''}"),
        (r"1/2\sigma^2", r"\frac{1}{2\sigma^2}"),
        (r"1/2 \log x", r"\frac12 \log(x)"),
        (r"\log 2\pi", r"\log(2\pi)"),
        (r"\ln x_i \ln y_i", r"\ln(x_i) \ln(y_i)"),
        (r"2 \operatorname{log\_rate}", r"2 \text{log\_rate}"),
        (r"x\_i", "x_i"),
        (r"\sin^2 x", r"(\sin x)^2"),
        (r"{n \choose k}", r"\binom nk"),
        (r"\hat{\beta_0}", r"\hat\beta_0"),
        (r"\lambda(1-\alpha)^2", r"\lambda \cdot (1-\alpha)^2"),
        (r"\frac{\part^2}{\part^2 k} f", r"\frac{\partial^2 f}{\partial k^2}"),
        (r"\frac{\part}{\part a_j a_i} f", r"\frac{\partial^2 f}{\partial a_j \partial a_i}"),
        (r"\frac{\partial^2 f}{\partial s^4}", r"\frac{\partial^2 f}{\partial (s^2)^2}"),
        (r"\partial f / \partial x", r"\frac{\partial f}{\partial x}"),
        (r"\left(a \right. \\ \left. + b\right) c", "(a + b) c"),
        (r"||x||_2^2", r"\lVert x \rVert^2"),
    ],
)
def test_loose_writing_is_read_as_it_is_meant(written, meant):
    assert parse_latex(written) == parse_latex(meant)


def test_a_power_below_a_derivative_is_its_order_only_if_the_order_above_says_so():
    sigma = symbol(r"\sigma")
    assert parse_latex(r"\frac{\partial^2 f}{\partial\sigma^2}").args[1:] == (sigma, sigma)
    assert parse_latex(r"\frac{\partial f}{\partial\sigma^2}").args[1:] == (
        tree.power(sigma, tree.TWO),
    )


@pytest.mark.parametrize("text", [r"a \pm b", "a +", r"\frac{a}", "(a", "n!!", r"\int x"])
def test_what_is_not_understood_is_refused(text):
    with pytest.raises(Unreadable):
        parse_latex(text)
