import pytest

from derive.audit.document import Heading, Inline, Listing
from derive.audit.scan import scan_text
from tests.audit.scan.blocks import found, macros


@pytest.mark.parametrize("name", ["paper.md", "paper.txt", "paper.Rmd", "paper.qmd"])
@pytest.mark.parametrize(
    "source",
    [
        "Text\n$$a = b$$ more",
        "$$\na = b\n$$ {#eq-one}",
        "\\[\na = b\n\\]",
        "\\\\[\na = b\n\\\\]",
        "\\begin{equation}\na = b\n\\end{equation}",
        "\\begin{alignat*}{2}\na = b\n\\end{alignat*}",
        "```math\na = b\n```",
        "```{math}\na = b\n```",
        ":::{math}\na = b\n:::",
        "```{note}\n$$a = b$$\n```",
        "> $$\n> a =\n> b\n> $$",
        "> ```math\n> a = b\n> ```",
        "- Item\n    $$a = b$$",
        "1. ```math\n   a = b\n   ```",
        "$$\na = % the slope\nb\n$$",
        "\n$a = b$\n",
        '<script type="math/tex; mode=display">\na = b</script>',
    ],
)
def test_each_way_to_display_maths(source, name):
    assert found(source, name) == [(2, "a = b")]


@pytest.mark.parametrize(
    "source",
    [
        "<!-- $$a = b$$ -->",
        "{% comment %}\n$$a = b$$\n{% endcomment %}",
        "```\n$$a = b$$\n```",
        "````md\n```math\na = b\n```\n````",
        "```{r}\nx$$a = b$$\n```",
        "Write `$$a = b$$` for a display.",
        "<pre>$$a = b$$</pre>",
        "---\ntitle: $$a = b$$\n---",
        r"\$\$a = b\$\$",
    ],
)
def test_what_is_not_typeset_is_not_maths(source):
    assert found(source + "\n\n$$c = d$$") == [(source.count("\n") + 3, "c = d")]


def test_prices_are_not_maths():
    text = "It costs $5, or $10 with $n = 2$ seats, $20-$30 later; $ x $ and $2 x$ and $`y`$."
    assert [words for _, words in found(text, kind=Inline)] == ["n = 2", "x", "2 x", "y"]


def test_a_price_does_not_swallow_a_display():
    assert found("For $5\n$$a = b$$") == [(2, "a = b")]


def test_a_line_of_maths_is_neither_a_heading_nor_a_quotation():
    assert found("$$\na\n===\nb\n> 0\n$$") == [(2, "a === b > 0")]


@pytest.mark.parametrize("between", ["\n\n", "\n\nNow take the derivative of this.\n\n"])
def test_a_lost_delimiter_does_not_turn_the_rest_inside_out(between):
    text = f"$$\na = b{between}$$\nc = d\n$$\n\n$$\ne = f\n$$\n\n$$\ng = h\n$$"
    assert [words for _, words in found(text)][-2:] == ["e = f", "g = h"]
    assert len(scan_text(text).flaws) == 1


def test_an_unclosed_fence_does_not_hide_the_maths():
    text = "```python\nx = 1\n\n$$a = b$$"
    assert found(text) == [(4, "a = b")]
    assert "not closed" in scan_text(text).flaws[0].message


def test_markdown_escapes_are_undone_in_place():
    [display] = scan_text(r"$$x\_i \* 2 &lt; \left\\{ y \right\\}$$").blocks
    assert display.text == r"x _i  * 2    < \left \{ y \right \}"


def test_headings_have_levels():
    document = scan_text("Title\n=====\n\n## Gaussian ##\n\nScore\n-----\n\n#hashtag")
    headings = [block for block in document.blocks if isinstance(block, Heading)]
    assert [(h.text.strip(), h.level) for h in headings] == [
        ("Title", 1),
        ("Gaussian", 2),
        ("Score", 2),
    ]


@pytest.mark.parametrize(
    "opening",
    ["```python", "~~~ Python", "```{python}", "```{.python}", "```{code-cell} python\n:tags: [a]"],
)
def test_listings_know_their_language(opening):
    [listing] = scan_text(f"{opening}\nx = 1\n{opening[:3]}").blocks
    assert (type(listing), listing.language, listing.text) == (Listing, "python", "x = 1\n")


@pytest.mark.parametrize(
    "source",
    [
        r"\newcommand{\half}[1]{\frac{#1}{2}}",
        r"$\def\half#1{\frac{#1}{2}}$",
        "$$\n\\renewcommand*\\half[1]{\\frac{#1}{2}}\n$$",
        "---\nheader-includes:\n  - \\newcommand{\\half}[1]{\\frac{#1}{2}}\n---",
        "---\nmath:\n  '\\half': '\\frac{#1}{2}'\ntitle: 'x'\n---",
        r'<script>MathJax = {tex: {macros: {half: ["\\frac{#1}{2}", 1]}}};</script>',
    ],
)
def test_each_way_to_define_a_macro(source):
    assert macros(source) == {"half": (r"\frac{#1}{2}", 1)}
    assert found(source) == []
