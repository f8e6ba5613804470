"""Decode a text file, whichever editor saved it."""

from pathlib import Path

from derive.errors import InputError


def read_text(path: Path, *, max_bytes: int) -> str:
    """The file's text, with every line ending as a line feed."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from error
