"""Decode a text file, whichever editor saved it."""

import re
from pathlib import Path

from derive.errors import InputError


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """The file's text, with every line ending as a line feed."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
        return path.read_text(encoding=encoding or "utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from error


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)
