import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.audit.document import Macro
from derive.audit.report.mathml import typeset, typeset_message


def tree(latex, **macros):
    return ElementTree.fromstring(typeset(latex, {f"\\{name}": m for name, m in macros.items()}))


def text(latex, **macros):
    return "".join(tree(latex, **macros).itertext())


def test_a_fraction_is_a_fraction():
    [fraction] = tree(r"\color{blue}{\frac{\part \ell}{\part \varepsilon}} \label{a}").iter("mfrac")
    assert ["".join(part.itertext()) for part in fraction] == ["∂ℓ", "∂ε"]


def test_fonts_that_tell_symbols_apart_survive():
    assert text(r"\mathcal L \boldsymbol{\beta} \mathbb R \mathbf x \sim") == "ℒ𝜷ℝ𝐱∼"


def test_the_latex_and_code_in_a_message_are_set_apart():
    message = typeset_message(r"a factor \frac{1}{2} x on `<k>`, in f_name <b>")
    assert re.sub("<math>.*</math>", "M", message) == (
        "a factor M on <code>&lt;k&gt;</code>, in f_name &lt;b&gt;"
    )


def test_macros_are_expanded():
    assert text(r"\p\alpha x", p=Macro("p", r"\beta#1y", 1)) == "βαyx"


def test_a_macro_without_end_leaves_the_source():
    assert typeset(r"\a", {r"\a": Macro("a", r"\a\a")}) == r'<code class="source">\a</code>'


def test_a_member_that_is_cut_out_of_its_display_is_closed():
    assert text(r"a } &+ \left( b \\ + \frac{c}{d") == "a+(b+cd"


@pytest.mark.parametrize("environment", ["aligned", "align*", "cases", "bmatrix"])
def test_environments_keep_their_rows(environment):
    latex = rf"\begin{{{environment}}} a & b \\[2pt] c & d \end{{{environment}}}"
    assert len(list(tree(latex).iter("mtr"))) == 2


PIECES = [
    *(r"\text{<img src=x onerror=alert(1)>}", r"\href{javascript:alert(1)}{x}", "<b>", "</math>"),
    *(r"\style{color:red}{x}", r"\unicode{x3C}", r"\text{&#x3C;b&#x3E;}", r'\hspace{"onx="}', '"'),
    *(
        r"\frac",
        "{",
        "}",
        "^",
        "_",
        "&",
        "\\\\",
        r"\left(",
        r"\right)",
        r"\begin{cases}",
        "x",
        "\\",
    ),
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join))
def test_nothing_but_mathematics_comes_out(latex):
    for element in ElementTree.fromstring(f"<mrow>{typeset(latex, {})}</mrow>").iter():
        assert element.tag.startswith("m") or element.tag == "code"
        assert not {"href", "style", "src", "onerror", "onx"} & element.attrib.keys()
