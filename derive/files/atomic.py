"""Write a file so that it is either whole or untouched."""

import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from derive.errors import InputError

_OPEN_FILES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a scratch path, whose file takes the place of `path` if the block succeeds.

    A symbolic link keeps pointing at its file, and an earlier file's permissions stay. A pipe,
    a device or "-" (standard output) cannot be replaced, so it is sent the finished file.
    """
    path = Path(path)
    with _explained(path):
        _check_writable(path)
        with (_sending if _is_stream(path) else _renaming)(path) as scratch:
            yield scratch


def write_text(path: Path | str, text: str) -> None:
    """Write UTF-8 text with Unix line endings."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))


def check_output(path: Path | str, *inputs: Path | str) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is an input."""
    path = Path(path)
    with _explained(path):
        _check_writable(path)
        for source in map(Path, inputs):
            if path.is_file() and source.is_file() and path.samefile(source):
                raise InputError(f"{path}: this would overwrite the input. Choose another name.")


def is_standard_output(path: Path) -> bool:
    return str(path) in ("-", "/dev/stdout")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


def _is_stream(path: Path) -> bool:
    if str(path) == "-" or str(path).startswith(_OPEN_FILES):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def _check_writable(path: Path) -> None:
    if _is_stream(path):
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file in it.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
    # Renaming would succeed over a read-only file, which its owner meant to protect.
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


@contextmanager
def _renaming(path: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    # The suffix stays, because writers such as Matplotlib choose the format by it.
    scratch = target.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}{path.suffix[:20]}")
    try:
        scratch.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, scratch)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def _sending(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, f"output{path.suffix}")
        yield scratch
        sys.stdout.flush()
        with scratch.open("rb") as finished:
            if is_standard_output(path):
                shutil.copyfileobj(finished, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            else:
                with path.open("ab") as stream:
                    shutil.copyfileobj(finished, stream)
