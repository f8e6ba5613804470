import json

import pytest

from derive.audit.document import Display, Inline
from derive.audit.parse.tokens import tokenize
from derive.audit.scan import scan, scan_text
from tests.audit.scan.blocks import found

HALF = r"\newcommand{\half}[1]{\frac{#1}{2}}"
SCRIPT = r'MathJax = {tex: {macros: {half: ["\\frac{#1}{2}", 1]}}};'
BOOK = "sphinx:\n  config:\n    mathjax3_config:\n      tex:\n        macros:\n          "


def expanded(document):
    [display] = [block for block in document.blocks if isinstance(block, Display)]
    tokens = tokenize(display.text, display.start, document.macros_at(display.start))
    return "".join(token.text for token in tokens)


@pytest.mark.parametrize(
    ("definitions", "use", "meaning"),
    [
        (r"\newcommandx{\f}[2][1=n]{#2_#1}", r"\f{x} \f[k]{y}", "x_ny_k"),
        (r"\newcommandx\f[1]{#1^2}", r"\f x", "x^2"),
        (r"\NewDocumentCommand{\f}{O{n} m}{#2_#1}", r"\f{x} \f[k]{y}", "x_ny_k"),
        (r"\def\f#1#2{#2-#1}", r"\f ab", "b-a"),
        (r"\providecommand{\f}{a}", r"\f", "a"),
        (r"\newcommand{\f}{a}\providecommand{\f}{b}", r"\f", "a"),
        (r"\def\f#1{#1!}\let\g\f\def\f{b}", r"\g{a}\f", "a!b"),
        (r"\let\saved\sqrt\renewcommand{\sqrt}[1]{\saved{#1\,}}", r"\sqrt{a}", r"\sqrt{a}"),
        (r"\DeclarePairedDelimiter\f()", r"\f a \f*{a} \f[\big]{a}", r"\left(a\right)" * 3),
        (r"\DeclarePairedDelimiterX\f[2](){#1,#2}", r"\f*{a}{b}", r"\left(a,b\right)"),
    ],
)
def test_a_macro_means_what_it_does_in_tex(definitions, use, meaning):
    assert expanded(scan_text(f"{definitions}\n\\[{use}\\]", "a.tex")) == meaning


def test_any_argument_may_be_optional():
    [macro] = scan_text(r"\newcommandx{\f}[4][1=, 3={a,b}, usedefault]{#1#2#3#4}", "a.tex").macros
    assert (macro.arity, macro.defaults) == (4, ("", None, "{a,b}"))


@pytest.mark.parametrize(
    "files",
    [
        {"_config.yml": BOOK + r'"half": ["\\frac{#1}{2}", 1]'},
        {"_config.yml": BOOK + "half:\n            - '\\frac{#1}{2}'\n            - 1"},
        {"_config.yml": BOOK + "# half: '1'\n\n          half: \\frac{#1}{2} # One argument"},
        {"myst.yml": "project:\n  math:\n    '\\half':\n      macro: '\\frac{#1}{2}'"},
        {"conf.py": r'mathjax3_config = {"tex": {"macros": {"half": [r"\frac{#1}{2}", 1]}}}'},
        {"_quarto.yml": f"format:\n  pdf:\n    include-in-header:\n      text: |\n        {HALF}"},
        {"_quarto.yml": "include-in-header:\n  - a.css\n  - file: b/c.html", "b/c.html": SCRIPT},
        {"_quarto.yml": 'include-before-body: ["a.tex", "b.tex"]', "b.tex": HALF},
        {"_output.yml": "pdf_book:\n  includes:\n    in_header: own.tex", "own.tex": HALF},
        {"_bookdown.yml": "", "index.Rmd": f"# Preface\n\n{HALF}"},
        {"mkdocs.yml": "extra_javascript:\n  - js/maths.js", "js/maths.js": SCRIPT},
    ],
)
@pytest.mark.parametrize("name", ["page.md", "page.ipynb"])
def test_a_page_has_the_macros_of_its_project(tmp_path, files, name):
    page = r"$$\half{x}$$"
    if name.endswith("ipynb"):
        cells = [{"cell_type": "code", "source": "1"}, {"cell_type": "markdown", "source": page}]
        page = json.dumps({"cells": cells})
    write(tmp_path, {**files, f"part/{name}": page})
    assert expanded(scan(tmp_path / "part" / name)) == r"\frac{x}{2}"


@pytest.mark.parametrize(
    ("name", "head", "files"),
    [
        ("posts/a.md", "{% include maths.html %}", {"_includes/maths.html": SCRIPT}),
        ("a.Rmd", "```{r child='defs.Rmd'}\n```", {"defs.Rmd": HALF}),
        ("a.qmd", f"```{{=html}}\n<script>{SCRIPT}</script>\n```", {}),
        ("a.md", f"{{% math %}}\n{HALF}\n{{% endmath %}}", {}),
        ("a.md", "---\nheader-includes:\n- " + json.dumps(HALF) + "\n---", {}),
        ("parts/a.tex", r"\input{style/defs}", {"style/defs.tex": HALF}),
        ("parts/a.tex", r"\documentclass[../main]{subfiles}", {"main.tex": HALF}),
        ("parts/a.Rnw", "", {"b.Rnw": HALF + "\\documentclass{book}\n<<child='parts/a.Rnw'>>="}),
        ("inst/doc/a.Rnw", r"\usepackage{own}", {"vignettes/own.sty": HALF}),
    ],
)
def test_a_document_has_the_macros_that_it_asks_for(tmp_path, name, head, files):
    write(tmp_path, {**files, name: head + "\n\n$$\\half{x}$$"})
    assert expanded(scan(tmp_path / name)) == r"\frac{x}{2}"


def test_a_pages_own_macro_wins_and_another_repositorys_is_not_taken(tmp_path):
    write(
        tmp_path,
        {
            "_config.yml": "macros:\n  g: 'outer'",
            "book/.git": "",
            "book/_config.yml": "macros:\n  f: 'a'",
            "book/page.md": r"\def\f{b} $$\f\g$$",
        },
    )
    assert expanded(scan(tmp_path / "book" / "page.md")) == r"b\g"


def test_liquid_tags_delimit_maths():
    text = "With {% m %}a{% em %} and {%m%}b{%endm%}:\n{% math %}\na = b\n{% endmath %}"
    assert (found(text, kind=Inline), found(text)) == ([(1, "a"), (1, "b")], [(3, "a = b")])
    assert "not closed" in scan_text("{% math %} a = b").flaws[0].message


def test_a_mention_in_double_dollars_is_inline():
    text = "$$n$$ rows have the mean $$\\mu$$, so that $$a = b$$ and\n\n$$c$$"
    assert found(text, kind=Inline) == [(1, "n"), (1, r"\mu")]
    assert found(text) == [(1, "a = b"), (3, "c")]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
