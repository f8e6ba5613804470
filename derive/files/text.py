"""Decode a text file, whichever editor saved it."""

import codecs
import re
import sys
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from derive.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk"]
# Western text has an accent here and there. Other scripts, read as Western, give runs of them,
# and Central European letters give signs inside words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa5\xb3\xb9\xbe\xbf][a-z]"
)
# Windows reads the five bytes that cp1252 leaves undefined as Latin-1 does.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_ESCAPED_AS_WESTERN = {0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_SAMPLE = 65_536
_MIXED = "UTF-8 with stray cp1252 characters"
_LINE_END = re.compile(r"\r{0,3}\n|\r")


def source_name(path: Path | str) -> str:
    return "standard input" if str(path) == "-" else str(path)


def read_text(path: Path | str, *, max_bytes: int, encoding: str | None = None) -> str:
    """The file's text, with every line ending as a line feed."""
    return decode(read_bytes(path, max_bytes=max_bytes), source_name(path), encoding)[0]


def read_bytes(path: Path | str, *, max_bytes: int) -> bytes:
    """All of a local file or pipe, or of standard input for "-"."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"give the path of a file, not a {type(path).__name__}.")
    source = source_name(path)
    try:
        if str(path) == "-":
            if sys.stdin is None:
                raise InputError("standard input is closed. Name a file instead.")
            return read_stream(sys.stdin.buffer, source, max_bytes)
        if Path(path).is_file() and Path(path).stat().st_size > max_bytes:
            raise _too_large(source, max_bytes)
        with Path(path).open("rb") as file:
            return read_stream(file, source, max_bytes)
    except FileNotFoundError:
        raise InputError(f"{source}: there is no such file. Check the name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{source}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}.") from error


def read_stream(stream: BinaryIO, source: str, max_bytes: int) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(1 << 22):
        chunks.append(chunk)
        size += len(chunk)
        if size > max_bytes:
            raise _too_large(source, max_bytes)
    return b"".join(chunks)


def decode(raw: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with line feeds, and a note if its encoding had to be guessed."""
    note = None
    if encoding := encoding or _marked_encoding(raw):
        text = _decode_as(raw, source, encoding)
    else:
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text, guess = _decode_legacy(raw.removeprefix(codecs.BOM_UTF8))
            note = f"{source} is not UTF-8, and was read as {guess}."
    # DOS ends a file with Ctrl-Z, and some exports pad it with NULs.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if _is_binary(text):
        raise InputError(f"{source}: this is not a text file. Save it as UTF-8 text.")
    if "\r" in text:
        # The doubled return comes from writing Windows line ends through Windows' text mode.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, note


def splice(raw: bytes, edits: Iterable[tuple[int, int, str]]) -> bytes:
    """The bytes with each stretch of their decoded text replaced, and all other bytes kept.

    The edits are in order. Raises ValueError if the encoding cannot hold one.
    """
    exact, encoding = exact_text(raw)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"

    def encoded(text: str) -> bytes:
        if encoding == "cp1252":
            return codecs.charmap_encode(text, errors, codecs.charmap_build(_WESTERN))[0]
        return text.encode(encoding, errors)

    def place(offset: int) -> int:
        offset += len(exact) - len(exact.lstrip("\ufeff"))
        for line_end in _LINE_END.finditer(exact):
            if line_end.start() >= offset:
                break
            offset += len(line_end[0]) - 1
        return offset

    pieces, done = [], 0
    for start, end, text in edits:
        first, last = (len(raw) - len(encoded(exact[place(at) :])) for at in (start, end))
        line_end = _LINE_END.search(exact, place(start)) or _LINE_END.search(exact)
        pieces += [raw[done:first], encoded(text.replace("\n", line_end[0] if line_end else "\n"))]
        done = last
    return b"".join([*pieces, raw[done:]])


def exact_text(raw: bytes) -> tuple[str, str]:
    """The text with its own line ends and byte-order mark, and the codec that gives it back."""
    if encoding := _marked_encoding(raw):
        if not encoding.endswith("e"):
            encoding += "-le" if raw.startswith(codecs.BOM_UTF16_LE) else "-be"
        return raw.decode(encoding), encoding
    try:
        return raw.decode(), "utf-8"
    except UnicodeDecodeError:
        text, guess = _decode_legacy(raw.removeprefix(codecs.BOM_UTF8))
        return (raw.decode(errors="surrogateescape"), "utf-8") if guess == _MIXED else (text, guess)


def _is_binary(text: str) -> bool:
    sample = text[:_SAMPLE]
    controls = _BINARY.findall(sample)
    padding = controls.count("\x00")
    return len(controls) - padding > max(2, len(sample) / 50) or padding > max(2, len(sample) / 5)


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def _too_large(source: str, max_bytes: int) -> InputError:
    return InputError(f"{source}: larger than the limit of {max_bytes:,} bytes. Split the file.")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = raw[0:_SAMPLE:2].count(0), raw[1:_SAMPLE:2].count(0)
    if max(even, odd) > max(min(len(raw), _SAMPLE) / 10, 10 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_as(raw: bytes, source: str, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            f"{source}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{encoding!r} is not an encoding. Examples are utf-8, utf-16, cp1250 and gbk."
        ) from None


def _decode_legacy(raw: bytes) -> tuple[str, str]:
    sample = b" ".join(re.findall(rb"[A-Za-z ]{0,20}[\x80-\xff][@-\xff ]*", raw[: 64 * _SAMPLE]))
    wide = [character for character in sample.decode(errors="replace") if character > "\x7f"]
    if wide and 2 * wide.count("\ufffd") <= len(wide):
        mixed = raw.decode(errors="surrogateescape").translate(_ESCAPED_AS_WESTERN)
        return mixed, _MIXED
    if _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        for match in from_bytes(sample[:_SAMPLE], cp_isolation=_CODE_PAGES):
            try:
                return raw.decode(match.encoding), match.encoding
            except UnicodeDecodeError:
                continue
    return codecs.charmap_decode(raw, "strict", _WESTERN)[0], "cp1252"
