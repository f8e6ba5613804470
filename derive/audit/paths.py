"""Which documents a folder holds, and which notation file goes with a document."""

import os
from collections.abc import Iterator
from pathlib import Path

from derive.audit.scan import SUFFIXES
from derive.errors import InputError

_NOT_WRITTEN_BY_HAND = {"node_modules", "_build", "_site", "site-packages", "__pycache__"}


def find_documents(path: Path) -> list[Path]:
    """The path itself or, for a folder, the documents in and below it."""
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


def _walk(root: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(
            name for name in folders if name[0] != "." and name not in _NOT_WRITTEN_BY_HAND
        )
        for file in (Path(folder, name) for name in sorted(names) if name[0] != "."):
            if file.suffix.lower() in SUFFIXES and file.is_file():
                yield file
