"""A fix changes its own characters, and no other byte of the file."""

import codecs
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derive.audit.document import Span
from derive.audit.fix.patching import patched
from derive.audit.records import Patch
from derive.audit.scan import scan_bytes, scan_text

TEXT = "{words}\n\n$$\na = b\n+ c\n$$\n{words}"


def replaced(raw, name, *changes):
    document = scan_bytes(raw, Path(name))
    patches = [
        Patch(Span(start := document.text.index(old), start + len(old)), new)
        for old, new in changes
    ]
    return patched(raw, document, patches)[0]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding", "words"),
    [
        (b"", "utf-8", "Größe 𝜃"),
        (codecs.BOM_UTF8, "utf-8", "Größe 𝜃"),
        (codecs.BOM_UTF8, "cp1252", "Größe"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "Größe 𝜃"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "Größe 𝜃"),
        (b"", "utf-16-le", "Größe"),
        (codecs.BOM_UTF32_LE, "utf-32-le", "Größe 𝜃"),
        (codecs.BOM_UTF32_BE, "utf-32-be", "Größe 𝜃"),
        (b"", "cp1252", "Größe – “x”"),
        (b"", "cp1251", "Найдём производную этой функции"),
        (b"", "cp932", "この関数の微分を計算してみましょう"),
    ],
)
def test_the_encoding_and_the_line_ends_stay(mark, encoding, words, line_end):
    def saved(text):
        return mark + text.format(words=words).replace("\n", line_end).encode(encoding)

    fixed = replaced(saved(TEXT), "a.md", ("a =", "2a ="), ("b\n+", "d\n-"))
    assert fixed == saved(TEXT.replace("a = b\n+", "2a = d\n-"))


def test_stray_bytes_and_mixed_line_ends_stay():
    raw = "Größe für".encode() + b" caf\xe9\r\n\n\r$$a + b$$\r\n\x1a"
    assert replaced(raw, "a.md", ("+", "-")) == raw.replace(b"+", b"-")


def test_a_character_that_the_encoding_lacks_is_refused():
    with pytest.raises(ValueError, match="encode"):
        replaced(b"caf\xe9 $$a + b$$", "a.md", ("+", "θ"))


@given(
    st.text('ab"\\/é𝜃\t\r\n', max_size=12),
    st.booleans(),
    st.sampled_from([None, 1]),
    st.booleans(),
)
def test_a_notebook_keeps_its_escapes(words, is_ascii, indent, is_split):
    def saved(maths):
        texts = ["", words, f"{words}$$\n{maths}\n$${words}"]
        cells = [
            {"cell_type": "markdown", "source": text.splitlines(True) if is_split else text}
            for text in texts
        ]
        return json.dumps({"cells": cells}, ensure_ascii=is_ascii, indent=indent).encode()

    fixed = replaced(saved(r"\mu = \tau"), "a.ipynb", (r"\mu", r"\nu"), (r"\tau", r"2\tau"))
    assert fixed == saved(r"\nu = 2\tau")


def test_a_patch_across_a_notebooks_strings_is_refused():
    raw = json.dumps({"cells": [{"source": ["$$a\n", "+ b$$"]}]}).encode()
    with pytest.raises(ValueError, match="several strings"):
        replaced(raw, "a.ipynb", ("a\n+", "c"))


@pytest.mark.parametrize(
    ("text", "is_verbatim"),
    [
        ("$$x\\_i ⟦+⟧ y$$", True),
        ("$$⟦⟧x$$", True),
        ("> $$x\n> ⟦+⟧ y$$", True),
        ("$$x\\⟦_i⟧ + y$$", False),
        ("$$⟦x\\_i⟧ + y$$", False),
        ("$$x &lt⟦;⟧ y$$", False),
        ("$$⟦x % why\n+⟧ y$$", False),
        ("> $$⟦x\n> +⟧ y$$", False),
        ("$$⟦x$$ and $$y⟧$$", False),
    ],
)
def test_text_that_scanning_changed_is_not_patched(text, is_verbatim):
    document = scan_text(text.replace("⟦", "").replace("⟧", ""))
    assert document.is_verbatim(Span(text.index("⟦"), text.index("⟧") - 1)) is is_verbatim
