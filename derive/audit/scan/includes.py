"""Macros that a document takes from files near it. Nothing else is read from those files."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from derive.audit.document import Macro
from derive.audit.scan.macros import take_macros
from derive.errors import InputError
from derive.files.text import read_text

MAX_INCLUDED_FILES = 50
_MAX_BYTES = 1_000_000
_SUFFIXES = {".tex", ".sty", ".md", ".qmd", ".rmd", ".rst", ".txt", ".inc"}

_INCLUDE = re.compile(
    r"""\\(?:input|include)[ ]*\{(?P<tex>[^{}\n]+)\}
    | \\input[ ]+(?P<plain>[\w./-]+)
    | \\(?:usepackage|RequirePackage)(?:\[[^\[\]]*\])?\{(?P<packages>[^{}]+)\}
    | (?:\{\{<[ ]*include|\.\.[ ]include::|\{include\}|in[-_]header:|before[-_]body:)
      [ ]*["']?(?P<file>[\w./-]+)""",
    re.VERBOSE,
)
_COMMENT = re.compile(r"(?<!\\)%.*")
_ROOT = re.compile(r"^%+ *!\s*TeX root *= *(\S+)", re.IGNORECASE | re.MULTILINE)


def included_macros(path: Path, text: str) -> list[Macro]:
    """The macros of the files that `text` includes, each holding from its include on."""
    seen = {path.resolve()}
    return [
        macro._replace(start=offset)
        for offset, file in _includes(path.parent, text)
        for macro in _macros_of(file, path.parent, seen)
    ]


def inherited_macros(path: Path, text: str) -> list[Macro]:
    """For a chapter of a LaTeX project, the macros of the main file that includes it."""
    if "\\documentclass" in text or not path.is_file():
        return []
    root = _ROOT.search(text)
    main = path.parent / root[1] if root else _main_file(path.resolve())
    if main is None:
        return []
    return [macro._replace(start=0) for macro in _macros_of(main, main.parent, {path.resolve()})]


def _main_file(chapter: Path) -> Path | None:
    for folder in islice(chapter.parents, 2):
        for file in sorted(folder.glob("*.tex"))[:MAX_INCLUDED_FILES]:
            text = _source(file)
            included = (other for _, other in _includes(folder, text))
            if "\\documentclass" in text and chapter in included:
                return file
    return None


def _includes(folder: Path, text: str) -> Iterator[tuple[int, Path]]:
    for match in _INCLUDE.finditer(text):
        suffix = ".sty" if match["packages"] else ".tex"
        for name in match[str(match.lastgroup)].split(","):
            file = folder / name.strip()
            yield (
                match.start(),
                file if file.suffix.lower() in _SUFFIXES else Path(f"{file}{suffix}"),
            )


def _macros_of(file: Path, folder: Path, seen: set[Path]) -> list[Macro]:
    if len(seen) > MAX_INCLUDED_FILES or not _is_file(file) or file.resolve() in seen:
        return []
    seen.add(file.resolve())
    text = _source(file)
    macros = take_macros(text, 0)[1]
    for offset, nested in _includes(folder, text):
        macros += [macro._replace(start=offset) for macro in _macros_of(nested, folder, seen)]
    return sorted(macros, key=lambda macro: macro.start)


def _is_file(file: Path) -> bool:
    with suppress(OSError):
        return file.is_file()
    return False


def _source(file: Path) -> str:
    """The file without its comments. One that cannot be read leaves its macros unknown."""
    with suppress(InputError):
        if _is_file(file):
            return _COMMENT.sub("", read_text(file, max_bytes=_MAX_BYTES))
    return ""
