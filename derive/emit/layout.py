"""Statements, signatures and tuples of generated code, with long lines broken."""

from collections.abc import Iterable, Iterator, Sequence

WIDTH = 100
INDENT = "    "
_SEPARATORS = ((", ",), (" + ", " - "), (" * ", " / "))


def statement(head: str, expression: str, indent: str = INDENT) -> list[str]:
    """`head` followed by the expression, in brackets if it needs several lines."""
    if len(line := indent + head + expression) <= WIDTH:
        return [line]
    if _split(expression) is None and expression.endswith(")"):
        return _call(head + expression, indent)
    return [f"{indent}{head}(", *_lines(expression, indent + INDENT), f"{indent})"]


def signature(name: str, arguments: Sequence[str], returns: str) -> list[str]:
    return _call(f"def {name}({', '.join(arguments)})", "", f" -> {returns}:")


def tuple_of(items: Iterable[str]) -> str:
    entries = list(items)
    return f"({', '.join(entries)}{',' * (len(entries) == 1)})"


def _lines(text: str, indent: str) -> list[str]:
    if len(indent + text) < WIDTH:  # with room for a comma
        return [indent + text]
    pieces = _split(text)
    if pieces is None:
        return _call(text, indent)
    if pieces[0].endswith(","):
        return [line for piece in pieces for line in _item(piece, indent)]
    return [line for piece in pieces for line in _lines(piece, indent)]


def _item(text: str, indent: str) -> list[str]:
    *lines, last = _lines(text.removesuffix(","), indent)
    return [*lines, last + ","]


def _call(text: str, indent: str, tail: str = "") -> list[str]:
    """Open the text's last bracket."""
    brackets = [index for index, depth in _depths(text) if text[index] in "()" and depth == 0]
    if len(indent + text + tail) <= WIDTH or not brackets:
        return [indent + text + tail]
    opening, closing = brackets[-2:]
    inner = _lines(text[opening + 1 : closing], indent + INDENT)
    return [indent + text[: opening + 1], *inner, indent + text[closing:] + tail]


def _depths(text: str) -> Iterator[tuple[int, int]]:
    depth = 0
    for index, character in enumerate(text):
        depth -= character in ")]"
        yield index, depth
        depth += character in "(["


def _split(text: str) -> list[str] | None:
    """The text cut at its loosest operators outside brackets, if it has any."""
    outside = [index for index, depth in _depths(text) if depth == 0]
    for separators in _SEPARATORS:
        cuts = [index + 1 for index in outside if text.startswith(separators, index)]
        if cuts:
            pieces = zip([0, *cuts], [*cuts, len(text)], strict=True)
            return [text[start:stop].strip() for start, stop in pieces]
    return None
