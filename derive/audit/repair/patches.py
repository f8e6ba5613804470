"""An edit of a tree as an edit of the author's text, with all else left as it was typed."""

import re
from itertools import takewhile

from derive.audit.document import Span
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import Kind, Node, unsigned
from derive.audit.records import Patch
from derive.audit.repair.editing import Edit
from derive.audit.repair.edits import opposite

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\s+|.", re.DOTALL)
_SIGN = re.compile(r"^[+\-−]\s*")
_BRACKETED = re.compile(r"(\\left|\\[bB]igg?l?)?\s*(\(|\[|\\\{)")
_LOOSE = (Kind.ADD, Kind.NEGATE)


def patch_for(edit: Edit, text: str) -> Patch | None:
    """None if the changed part has no place in the text, as inside a macro."""
    path, new = list(edit.path), edit.new
    while path[-1].span is None and len(path) > 1:
        old = path.pop()
        new = path[-1].with_args(*(new if part is old else part for part in path[-1].args))
    old, parent = path[-1], path[-2] if len(path) > 1 else None
    if old.span is None:
        return None
    source = text[old.span.start : old.span.end]
    written = _rewritten(old, new, parent, text)
    before = text[: old.span.start].rstrip()
    is_one_token = len(_TOKEN.findall(source)) == 1 < len(_TOKEN.findall(written))
    if is_one_token and (before[-1:] in "^_" or re.search(r"\\d?frac\s*\w?$|\\sqrt$", before)):
        written = f"{{{written}}}"
    elif re.search(r"\\[A-Za-z]+$", text[: old.span.start][-20:]) and written[:1].isalpha():
        written = " " + written
    if re.search(r"\\[A-Za-z]+$", written) and text[old.span.end : old.span.end + 1].isalpha():
        written += " "
    return _trimmed(old.span, source, written)


def _rewritten(old: Node, new: Node, parent: Node | None, text: str) -> str:
    assert old.span is not None
    source = text[old.span.start : old.span.end]
    is_later_term = parent is not None and parent.kind is Kind.ADD and old is not parent.args[0]
    sign = (
        _SIGN.match(source)
        if old.kind is not Kind.ADD
        or is_later_term
        or (parent and _BRACKETED.match(source, len(_sign_of(source))))
        else None
    )
    gap = sign[0][1:] if sign else " " * is_later_term
    is_bare_sum = old.kind is Kind.ADD and not _is_bracketed(source[len(sign[0]) if sign else 0 :])
    if new == opposite(old) and not is_bare_sum:
        rest = source[len(sign[0]) :] if sign else source
        return ("-" + gap if new.kind is Kind.NEGATE else ("+" + gap) * is_later_term) + rest
    originals = {id(node) for node in old.walk()}
    written = (
        to_latex(_verbatim(new, originals, text))
        .replace(r"\left(", "(")
        .replace(r"\right)", ")")
        .replace(r" \cdot (", " (")
    )
    written = re.sub(r"\^\{(\w)\}", r"^\1", written) if "^{" not in source else written
    needs_brackets = parent is not None and (
        (
            new.kind in _LOOSE
            and parent.kind in (Kind.MULTIPLY, Kind.NEGATE, Kind.SUM, Kind.TRANSPOSE)
        )
        or (
            parent.kind is Kind.POWER
            and old is parent.args[0]
            and new.kind not in (Kind.SYMBOL, Kind.NUMBER)
        )
        or (
            parent.kind is Kind.FUNCTION
            and new.kind in (*_LOOSE, Kind.MULTIPLY)
            and not text[: old.span.start].rstrip().endswith(("(", "{", "["))
        )
        or (
            parent.kind is Kind.DIVIDE
            and new.kind in (*_LOOSE, Kind.MULTIPLY)
            and parent.span is not None
            and "frac" not in text[parent.span.start : parent.span.start + 12]
        )
    )
    if needs_brackets or (old.kind is Kind.ADD and not is_bare_sum and new.kind in _LOOSE):
        opener = (
            _BRACKETED.match(source, len(sign[0]) if sign else 0) if old.kind is Kind.ADD else None
        )
        closer = re.search(r"(\\right|\\[bB]igg?r?)?\s*(\)|\]|\\\})$", source)
        written = opener[0] + written + closer[0] if opener and closer else f"({written})"
    if written.startswith("-"):
        return "-" + gap + written[1:]
    return ("+" + gap) * is_later_term + written


def _sign_of(source: str) -> str:
    return match[0] if (match := _SIGN.match(source)) else ""


def _is_bracketed(source: str) -> bool:
    depth = 0
    marks = re.findall(r"\\\{|\\\}|[()\[\]]", source)
    for place, mark in enumerate(marks):
        depth += 1 if mark in ("(", "[", r"\{") else -1
        if depth == 0:
            return (
                place == len(marks) - 1 and bool(_BRACKETED.match(source)) and source.endswith(mark)
            )
    return False


def _verbatim(node: Node, originals: set[int], text: str) -> Node:
    """The tree with each unchanged part as the author typed it."""
    if id(node) in originals and node.span is not None:
        source = text[node.span.start : node.span.end]
        bare = source[len(_sign_of(source)) :]
        if node.kind is Kind.NEGATE and source.startswith("-"):
            return Node(Kind.NEGATE, "", (Node(Kind.OPAQUE, bare),))
        if node.kind is not Kind.ADD or _is_bracketed(bare):
            is_tight = unsigned(node).kind in (Kind.SYMBOL, Kind.NUMBER, Kind.CALL, Kind.ADD)
            return Node(Kind.SYMBOL if is_tight and "^" not in bare[-3:] else Kind.OPAQUE, bare)
    return (
        node.map(lambda part: _verbatim(part, originals, text))
        if node.kind is not Kind.SYMBOL
        else _respelled(node)
    )


def _respelled(node: Node) -> Node:
    is_short = (
        len(node.args) == 1
        and len(index := to_latex(node.args[0])) == 1
        and "{" not in node.name[-1:]
    )
    return Node(Kind.SYMBOL, f"{node.name}_{index}") if is_short else node


def _common_start(one: list[str], other: list[str]) -> list[str]:
    return [a for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))]


def _trimmed(span: Span, old: str, new: str) -> Patch:
    """Without what the two have in common at their ends."""
    before, after = _TOKEN.findall(old), _TOKEN.findall(new)
    head = _common_start(before, after)
    tail = _common_start(before[len(head) :][::-1], after[len(head) :][::-1])
    start, end = sum(map(len, head)), sum(map(len, tail))
    return Patch(Span(span.start + start, span.end - end), new[start : len(new) - end])
