"""Where a document's family comes from, as the lines of a docstring."""

import re
import textwrap
from pathlib import Path

from derive.emit.layout import INDENT, WIDTH
from derive.symbolic.family import DocumentFamily, Family

_CITED_LINE = re.compile(r"^(Read from .*, line )\d+:$", re.MULTILINE)
_LONGEST_NAME = 70


def citation(family: Family) -> list[str]:
    if not isinstance(family, DocumentFamily):
        return []
    lines = [f"Read from {harmless(Path(family.path).name)}, line {family.line}:"]
    for role, text in family.understood:
        indents = {"initial_indent": f"{INDENT}{role:<11}", "subsequent_indent": " " * 15}
        lines += textwrap.wrap(text, WIDTH, **indents)  # type: ignore[arg-type]
    return lines


def harmless(name: str) -> str:
    """A file's name as it can stand in a docstring or a comment. Other characters are %-coded."""
    raw = name[:_LONGEST_NAME].encode(errors="surrogateescape")
    return re.sub(rb"[^\w .,+()-]", lambda byte: b"%%%02X" % byte[0][0], raw).decode()


def without_cited_lines(text: str) -> str:
    """Words added above a model move its line, and leave its code as it is."""
    return _CITED_LINE.sub(r"\1", text)
