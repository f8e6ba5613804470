"""Carry patches from the scanned text to the file's bytes."""

import json
from collections.abc import Sequence

from derive.audit.document import Document
from derive.audit.records import Finding, Patch
from derive.audit.scan import scan_bytes
from derive.audit.scan.notebook import place_in_json
from derive.files.text import decode, splice


def can_fix(document: Document, finding: Finding) -> bool:
    """Whether the finding's patch is safe, and touches only text that was read as it stands."""
    patch = finding.patch
    return finding.is_fixable and patch is not None and document.is_verbatim(patch.span)


def patched(raw: bytes, document: Document, patches: Sequence[Patch]) -> tuple[bytes, Document]:
    """The file with the patches, which are in order and apart, and its scan.

    Raises ValueError unless it reads back as exactly the patched text.
    """
    edits = list(patches)
    if document.origins:
        source = decode(raw, str(document.path))[0]
        edits = [
            Patch(
                place_in_json(document.path, source, span),
                json.dumps(text, ensure_ascii=source.isascii())[1:-1],
            )
            for span, text in patches
        ]
    raw = splice(raw, [(span.start, span.end, text) for span, text in edits])
    expected = document.text
    for span, text in reversed(patches):
        expected = expected[: span.start] + text + expected[span.end :]
    scanned = scan_bytes(raw, document.path)
    if scanned.text != expected:
        raise ValueError("the file would not read back as it was patched")
    return raw, scanned
