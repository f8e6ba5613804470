import pytest

from derive.audit.document import Heading, Inline, Listing
from derive.audit.scan import scan, scan_text
from tests.audit.scan.blocks import found, macros


@pytest.mark.parametrize("name", ["paper.tex", "paper.Rnw", "paper.txt"])
@pytest.mark.parametrize(
    "hidden",
    [
        r"% \[ x = y \]",
        r"\iffalse \ifx\a\b \fi \[ x = y \] \fi",
        r"\begin{comment} \[ x = y \] \end{comment}",
        r"\begin{verbatim} \[ x = y % \end{verbatim}",
        r"\verb|$$| and 5\% and \url{a%b}",
        "<<fit, echo=FALSE>>=\nd$$x = y %*% z\n@",
    ],
)
def test_what_tex_does_not_typeset_is_skipped(hidden, name):
    text = (
        f"\\section{{A}}\n\\begin{{align}} a = b % \\end{{align}}\n\\end{{align}}\n{hidden}\n$$c$$"
    )
    assert [words for _, words in found(text, name)] == ["a = b", "c"]


def test_only_the_body_is_read():
    text = "\\title{$$p$$}\n\\begin{document}\n\\[ a \\\\[2pt] b \\]\n\\end{document}\n$$q$$"
    assert found(text, "a.tex") == [(3, r"a \\[2pt] b")]


def test_adjacent_inline_maths_is_no_display():
    assert found("$a$$b$ and \\(c\\)", "a.tex", Inline) == [(1, "a"), (1, "b"), (1, "c")]


@pytest.mark.parametrize(
    ("definition", "use"),
    [
        (r"\newcommand{\be}{\begin{equation}}\def\ee{\end{equation}}", r"\be a = b \ee"),
        (r"\newcommand{\eq}[1]{\begin{align}#1\end{align}}", r"\eq{a = b}"),
        (r"\newenvironment{eq}{\begin{equation}}{\end{equation}}", r"\begin{eq}a = b\end{eq}"),
    ],
)
def test_the_authors_own_delimiters(definition, use):
    text = f"{definition}\n$\\beta$ {use}"
    assert found(text, "a.tex") == [(2, "a = b")]
    assert not scan_text(text, "a.tex").flaws


def test_kinds_of_macro():
    text = r"\DeclareMathOperator*{\tr}{tr} \let\eps=\epsilon \DeclarePairedDelimiter\p()"
    assert macros(text, "a.tex") == {
        "tr": (r"\operatorname{tr}", 0),
        "eps": (r"\epsilon", 0),
        "p": (r"\left( #2 \right) ", 2),
    }
    [macro] = scan_text(r"\newcommand{\pd}[2][x]{#1#2}", "a.tex").macros
    assert (macro.arity, macro.defaults) == (2, ("x",))


def test_macros_come_from_included_files_and_from_the_main_file(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "defs.tex").write_text("\\input{defs}\\def\\a{1}\n% \\def\\b{2}")
    (tmp_path / "own.sty").write_text(r"\def\c{3}")
    main, chapter = tmp_path / "main.tex", tmp_path / "parts" / "one.tex"
    main.write_text(r"\documentclass{book}\usepackage{amsmath,own}\input{defs}\include{parts/one}")
    chapter.write_text(r"\input{absent} \[ \a = \c \]")
    for file in main, chapter:
        assert [macro.name for macro in scan(file).macros] == ["c", "a"]


def test_headings_and_listings():
    text = "\\subsection*{The {ML} fit}\n\\begin{lstlisting}[language=Python]\nx\n\\end{lstlisting}"
    heading, listing = scan_text(text, "a.tex").blocks
    assert (type(heading), heading.text, heading.level) == (Heading, "The {ML} fit", 3)
    assert (type(listing), listing.language) == (Listing, "python")
