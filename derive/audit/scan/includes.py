"""Macros that a document takes from files near it. Nothing else is read from those files."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from derive.audit.document import Macro
from derive.audit.scan.macros import take_macros
from derive.audit.scan.settings import configured_macros, page_macros, yaml_macros
from derive.errors import InputError
from derive.files.text import read_text

MAX_INCLUDED_FILES = 50
_MAX_BYTES = 1_000_000
_MAX_LEVELS = 5  # of folders above a document
_TEX = {".tex", ".sty", ".cls", ".rnw", ".inc", ".txt"}
_PAGES = {".md", ".qmd", ".rmd", ".rst", ".html", ".js"}
_SUFFIXES = _TEX | _PAGES
# Of Jupyter Book, Jekyll, MyST, Quarto, bookdown, MkDocs and Sphinx.
_PROJECT_FILES = (
    *("_config.yml", "myst.yml", "_quarto.yml", "_quarto.yaml", "_metadata.yml"),
    *("_bookdown.yml", "_output.yml", "mkdocs.yml", "conf.py"),
)

_INCLUDE = re.compile(
    r"""\\(?:input|include|subfile|SweaveInput)[ ]*\{(?P<tex>[^{}\n]+)\}
    | \\input[ ]+(?P<plain>[\w./-]+)
    | \\(?:usepackage|RequirePackage)(?:\[[^\[\]]*\])?\{(?P<packages>[^{}]+)\}
    | \\documentclass\[(?P<main>[^\[\]]+)\]\{subfiles\}
    | \{%-?[ ]*include[ ]+(?P<liquid>[\w./-]+)
    | (?:\{\{<[ ]*include|\.\.[ ]include::|\{include\}|\{%[ ]*include_relative|\bchild[ ]*[=:])
      [ ]*["']?(?P<file>[\w./-]+)
    | (?:in[-_]header|before[-_]body|before_chapter_script|extra_javascript):
      (?P<files>.*(?:\n[ ]*(?:-|file:)[ ].*)*)""",
    re.VERBOSE,
)
_FILE_NAME = re.compile(r"(?<![\w./:-])[\w./-]+\.[A-Za-z]+\b")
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


def project_macros(path: Path) -> list[Macro]:
    """For a page of a book or a site, the macros that the project's settings give every page."""
    if not _is_file(path):
        return []
    files: list[Path] = []
    for folder in _folders_above(path.resolve().parent):
        found = [folder / name for name in _PROJECT_FILES if _is_file(folder / name)]
        if folder / "_bookdown.yml" in found or folder / "_output.yml" in found:
            found.append(folder / "index.Rmd")  # Bookdown joins all chapters to this one.
        files = found + files
    seen = {path.resolve()}
    return [
        macro._replace(start=0) for file in files for macro in _macros_of(file, file.parent, seen)
    ]


def _folders_above(folder: Path) -> Iterator[Path]:
    """The folder and its parents, up to the root of the repository."""
    for each in islice((folder, *folder.parents), _MAX_LEVELS):
        yield each
        if os.path.lexists(each / ".git"):
            return


def _main_file(chapter: Path) -> Path | None:
    for folder in islice(chapter.parents, 2):
        for file in sorted([*folder.glob("*.tex"), *folder.glob("*.Rnw")])[:MAX_INCLUDED_FILES]:
            text = _source(file)
            included = (other for _, other in _includes(folder, text))
            if "\\documentclass" in text and chapter in included:
                return file
    return None


def _includes(folder: Path, text: str) -> Iterator[tuple[int, Path]]:
    for match in islice(_INCLUDE.finditer(text), 10 * MAX_INCLUDED_FILES):
        kind = str(match.lastgroup)
        names = _FILE_NAME.findall(match[kind]) if kind == "files" else match[kind].split(",")
        for name in map(str.strip, names[:MAX_INCLUDED_FILES]):
            if Path(name).suffix.lower() not in _SUFFIXES:
                name += ".sty" if kind == "packages" else ".tex"
            yield match.start(), _locate(folder, f"_includes/{name}" if kind == "liquid" else name)


def _locate(folder: Path, name: str) -> Path:
    """A name may count from the project's root, where the typesetter is run."""
    folders = list(_folders_above(folder.resolve()))
    if folders[0].parts[-2:] == ("inst", "doc"):  # R copies vignettes there, without their styles.
        folders.append(folders[0].parents[1] / "vignettes")
    return next(filter(_is_file, (each / name for each in folders)), folder / name)


def _macros_of(file: Path, folder: Path, seen: set[Path]) -> list[Macro]:
    if len(seen) > MAX_INCLUDED_FILES or not _is_file(file) or file.resolve() in seen:
        return []
    seen.add(file.resolve())
    text = _source(file)
    macros = _defined(text, file.suffix.lower())
    for offset, nested in _includes(folder, text):
        macros += [macro._replace(start=offset) for macro in _macros_of(nested, folder, seen)]
    return sorted(macros, key=lambda macro: macro.start)


def _defined(text: str, suffix: str) -> list[Macro]:
    if suffix in (".yml", ".yaml"):
        return yaml_macros(text, 0)
    if suffix in (".py", ".js"):
        return configured_macros(text, 0)
    return page_macros(text, 0) if suffix in _PAGES else take_macros(text, 0)[1]


def _is_file(file: Path) -> bool:
    with suppress(OSError, ValueError):
        return file.is_file()
    return False


def _source(file: Path) -> str:
    """The file without its comments. One that cannot be read leaves its macros unknown."""
    with suppress(InputError):
        if _is_file(file):
            text = read_text(file, max_bytes=_MAX_BYTES)
            return _COMMENT.sub("", text) if file.suffix.lower() in _TEX else text
    return ""
