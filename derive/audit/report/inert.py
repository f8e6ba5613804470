"""Keep a document's text, and a file's name, from steering a terminal or a CI service."""

import re

from derive.files.text import printable

_BREAK = re.compile("[\n\u2028\u2029]")
# GitHub obeys `::name::` at the start of a line, and its older `##[name]` anywhere in one.
_COMMAND = re.compile(r"^(\s*:)(?=:[\w-].*::)|(#)(?=#\[)")


def inert(text: str) -> str:
    """The text as one line, with whatever could be taken for a command spelled out."""
    text = _BREAK.sub(lambda match: ascii(match[0])[1:-1], printable(text))
    return _COMMAND.sub(lambda match: rf"{match[0][:-1]}\x{ord(match[0][-1]):x}", text)
