from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive import InputError
from derive.audit.document import Display
from derive.audit.scan import MAX_DOCUMENT_BYTES, scan, scan_text

PIECES = [
    *(
        "$",
        "$$",
        "\n",
        "\n\n",
        " ",
        "   ",
        "a = b",
        "\\",
        "\\[",
        "\\]",
        "\\(",
        "\\)",
        "{",
        "}",
        "%",
    ),
    *("```", "```math\n", "```{note}\n", "`", "> ", "# ", "---\n", "===\n", "<!--", "-->", "noqa"),
    *(r"\begin{align}", r"\end{align}", r"\begin{verbatim}", r"\end{verbatim}", r"\iffalse"),
    *(r"\fi", r"\def\a", r"\newcommand", r"\section", "<<>>=\n", "@\n", ".. math::", "::\n", ".. "),
    *(":math:`", ":label: x\n", "```{eval-rst}\n", "<script>", "</script>", "é", "\t", "\x0c"),
]


@pytest.mark.parametrize("name", ["a.md", "a.tex", "a.rst"])
@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_blocks_lie_in_order_where_their_text_is(name, text):
    document = scan_text(text, name)
    for before, after in pairwise(document.blocks):
        assert before.span.end <= after.start
    for block in document.blocks:
        source = text[block.start : block.span.end]
        assert all(ours in (" ", theirs) for ours, theirs in zip(block.text, source, strict=True))
        first, last = document.lines(block.span)
        assert 1 <= first <= last <= text.count("\n") + 1


def test_the_originals_scan_alike_as_plain_text(shared):
    for file in (shared / "documents").rglob("*.*"):
        document = scan(file)
        assert not document.flaws
        assert scan_text(document.text, "renamed.txt").blocks == document.blocks
        assert file.stem == "ERRATA" or any(isinstance(b, Display) for b in document.blocks)


def test_a_file_past_the_limit_is_refused(tmp_path):
    file = tmp_path / "long.md"
    file.write_text("x" * (MAX_DOCUMENT_BYTES + 1))
    with pytest.raises(InputError, match="limit"):
        scan(file)


def test_a_pdf_is_refused():
    with pytest.raises(InputError, match="Give the source"):
        scan_text("%PDF-1.7\n", "paper.pdf")
