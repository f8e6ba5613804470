"""Which documents a folder holds, and which notation file goes with a document."""

import os
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

from derive.audit.scan import MAX_DOCUMENT_BYTES, SUFFIXES
from derive.errors import InputError
from derive.files.text import read_text

_NOT_WRITTEN_BY_HAND = {"node_modules", "_build", "_site", "site-packages", "__pycache__"}
_NOTATION_KEYS = ("symbols", "densities", "listing", "model")


def find_documents(path: Path) -> list[Path]:
    """The path itself, the documents in and below a folder, or those of a notation file."""
    if path.suffix == ".toml" and os.path.isfile(path):  # noqa: PTH113
        return _explained_by(path)
    if not os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises where it may not look.)
        return [path]
    if documents := list(_walk(path)):
        return documents
    raise InputError(f"{path}: holds no document. Looked for {', '.join(sorted(SUFFIXES))}")


def find_notation(document: Path, given: Path | None) -> Path | None:
    """The given file, or else NAME.toml in the given folder or beside the document."""
    if given and not given.is_dir():
        return given
    for folder in given, document.parent:
        if folder and os.path.isfile(paired := folder / f"{document.stem}.toml"):  # noqa: PTH113
            return paired
    return None


def _explained_by(notation: Path) -> list[Path]:
    documents = [
        file
        for file in sorted(notation.parent.iterdir())
        if file.stem == notation.stem and file.suffix.lower() in SUFFIXES and file.is_file()
    ]
    return [] if documents and _is_another_tools(notation) else documents


def _is_another_tools(file: Path) -> bool:
    """Whether it is sound TOML with no key of a notation file, not even a misspelled one."""
    try:
        keys = tomllib.loads(read_text(file, max_bytes=MAX_DOCUMENT_BYTES))
    except (ValueError, RecursionError):
        return False
    return bool(keys) and not any(get_close_matches(key, _NOTATION_KEYS, 1, 0.8) for key in keys)


def _walk(root: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(
            name for name in folders if name[0] != "." and name not in _NOT_WRITTEN_BY_HAND
        )
        for file in (Path(folder, name) for name in sorted(names) if name[0] != "."):
            if file.suffix.lower() in SUFFIXES and file.is_file():
                yield file
