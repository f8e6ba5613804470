"""Find the maths, prose and code of a document, in each of the formats that people write."""

import re
from pathlib import Path

from derive.audit.document import Document
from derive.audit.scan.draft import Draft
from derive.audit.scan.latex import scan_latex
from derive.audit.scan.markdown import scan_markdown
from derive.audit.scan.notebook import scan_notebook
from derive.audit.scan.rst import scan_rst
from derive.errors import InputError
from derive.files.text import decode, read_bytes, source_name

MAX_DOCUMENT_BYTES = 5_000_000
MAX_NOTEBOOK_BYTES = 100_000_000  # Most of a notebook is its pictures.

_FORMATS = {
    **dict.fromkeys((".md", ".markdown", ".mdx", ".myst", ".rmd", ".qmd"), "markdown"),
    **dict.fromkeys((".tex", ".ltx", ".latex", ".rnw", ".snw", ".rtex"), "latex"),
    **dict.fromkeys((".rst", ".rest"), "rst"),
    ".ipynb": "notebook",
}
SUFFIXES = frozenset({*_FORMATS, ".txt"})

# What gives away a format when the suffix does not. The earliest sign in the text decides.
_SIGNS = re.compile(
    r"""(?P<notebook>\A\s*\{\s*"(?:cells|metadata|nbformat)")
    | (?P<latex>^[ ]*\\(?:documentclass|begin\{document\}|(?:sub)*section\*?\{|chapter\*?\{)
        | ^<<.*>>=)
    | (?P<rst>^[ ]*\.\.[ ]+(?:[\w-]+::|_[\w-]+:)|:math:`)
    | (?P<markdown>^```)""",
    re.MULTILINE | re.VERBOSE,
)
_LATEX_COMMENT = re.compile(r"^%", re.MULTILINE)
_MARKDOWN_HEADING = re.compile(r"^#+ ", re.MULTILINE)
_SCANNERS = {"markdown": scan_markdown, "latex": scan_latex, "rst": scan_rst}


def scan(path: Path) -> Document:
    """Read and scan a file."""
    return scan_bytes(read_document(path), path)


def read_document(path: Path) -> bytes:
    is_notebook = path.suffix.lower() == ".ipynb"
    return read_bytes(path, max_bytes=MAX_NOTEBOOK_BYTES if is_notebook else MAX_DOCUMENT_BYTES)


def scan_bytes(raw: bytes, path: Path) -> Document:
    return scan_text(decode(raw, source_name(path))[0], name=path)


def scan_text(text: str, name: str | Path = "document.md") -> Document:
    """Scan the text of the file `name`."""
    path = Path(name)
    if text.startswith(("%PDF-", "{\\rtf")) or "\0" in text:
        raise InputError(
            f"{path}: not a text document. Give the source: Markdown, LaTeX, R Markdown, "
            "Quarto, Sweave, reStructuredText or a notebook"
        )
    suffix = Path(path.name.lower().removesuffix(".txt")).suffix
    kind = _FORMATS.get(suffix) or _guess_format(text)
    if kind == "notebook":
        return scan_notebook(path, text, max_characters=MAX_DOCUMENT_BYTES)
    draft = Draft(path, text)
    _SCANNERS[kind](draft, 0, len(text))
    return draft.finish()


def _guess_format(text: str) -> str:
    if sign := _SIGNS.search(text):
        return str(sign.lastgroup)
    is_fragment = _LATEX_COMMENT.search(text) and not _MARKDOWN_HEADING.search(text)
    return "latex" if is_fragment else "markdown"
