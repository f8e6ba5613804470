"""A document's Python listings as one program, numbered by the rows of the document's text."""

import ast
import re
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from derive.audit.document import Document, Listing, Span

MAX_LISTING_CHARACTERS = 200_000
_MAX_DEPTH = 100

Function = ast.FunctionDef | ast.AsyncFunctionDef
_PYTHON = re.compile(r"i?py(?:thon|con)?[23]?|numpy")
_PROMPT = re.compile(r"\s*(?:>>>|\.\.\.)(?: |$)")
_MAGIC = re.compile(r"^(\s*)[%!]%?[A-Za-z].*")
_DEF = re.compile(r"^\s*def \w+\(", re.MULTILINE)


@dataclass(frozen=True)
class Program:
    """`unparsed` holds the row and the reason for each listing of functions that is not Python."""

    document: Document
    statements: tuple[ast.stmt, ...]
    unparsed: tuple[tuple[int, str], ...]

    def functions(self) -> Iterator[Function]:
        """The functions and methods that lie in no other function."""
        pending: list[ast.AST] = list(reversed(self.statements))
        while pending:
            node = pending.pop()
            if isinstance(node, Function):
                yield node
            else:
                pending += reversed(list(ast.iter_child_nodes(node)))

    def span(self, row: int, end_row: int) -> Span:
        return self.document.rows(row, end_row)

    def line(self, row: int) -> int:
        return self.document.lines(self.span(row, row))[0]


def read_program(document: Document) -> Program:
    statements: list[ast.stmt] = []
    unparsed = []
    unfinished = None  # The index of a function that has not returned yet.
    for listing in document.blocks:
        if not isinstance(listing, Listing) or not _may_be_python(listing):
            continue
        row = document.row(listing.start)
        try:
            parsed = _parse(listing.text, row)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            if _DEF.search(listing.text):
                last = listing.text.count("\n") + 1
                line = min(getattr(error, "lineno", None) or 1, last)
                unparsed.append((row + line - 1, str(getattr(error, "msg", "nested too deeply"))))
            continue
        for statement in parsed:
            statements.append(statement)
            if isinstance(statement, Function):
                returns = isinstance(statement.body[-1], ast.Return)
                unfinished = None if returns else len(statements) - 1
            elif isinstance(statement, ast.Return) and unfinished is not None:
                _continue_function(statements, unfinished)
                unfinished = None
    return Program(document, tuple(statements), tuple(unparsed))


def _may_be_python(listing: Listing) -> bool:
    return not listing.language or bool(_PYTHON.fullmatch(listing.language))


def _parse(code: str, row: int) -> list[ast.stmt]:
    if len(code) > MAX_LISTING_CHARACTERS:
        raise SyntaxError(f"longer than {MAX_LISTING_CHARACTERS:,} characters")
    lines = code.replace("\xa0", " ").split("\n")
    if code.lstrip().startswith(">>>"):
        lines = [line[mark.end() :] if (mark := _PROMPT.match(line)) else "" for line in lines]
    source = textwrap.dedent("\n".join(_MAGIC.sub(r"\1pass", line) for line in lines))
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
    level: list[ast.AST] = [tree]
    for _ in range(_MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise SyntaxError("nested too deeply")
    return ast.increment_lineno(tree, row - 1).body


def _continue_function(statements: list[ast.stmt], index: int) -> None:
    """A `return` outside any function ends one that was split over several listings."""
    function = statements[index]
    assert isinstance(function, Function)
    function.body += statements[index + 1 :]
    function.end_lineno = statements[-1].end_lineno
    del statements[index + 1 :]
