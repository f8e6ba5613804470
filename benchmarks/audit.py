"""The audit of the five source documents, and how its time grows with a document's length."""

import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.commands import ROOT, command, unpack
from benchmarks.harness import Job

EDITION = ROOT / "documents"
ORIGINALS = ROOT.parent / "shared" / "documents"
_audit = partial(command, "audit", "--exit-zero")


def jobs(quick: bool) -> Iterator[Job]:
    source = ORIGINALS if ORIGINALS.is_dir() and not quick else EDITION
    label = "originals" if source == ORIGINALS else "of documents/"
    five = [source / document.name for document in sorted(EDITION.glob("*.md"))]
    text = (source / "point-process.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        peers = [_audit(*five, tree=Path(folder))] if not quick and unpack(folder) else []
        yield Job(f"the five {label}", [_audit(*five), *peers])
        options = ["--notation", EDITION, "--run-code"]
        yield Job("the same, with notation files and their code run", [_audit(*five, *options)])
        for copies in (1,) if quick else (1, 3, 10):
            long = Path(folder, "long.md")
            long.write_text("\n\n".join(_variant(text, k) for k in range(copies)), encoding="utf-8")
            yield Job(f"point-process.md, {copies} times as long", [_audit(long)])


def _variant(text: str, number: int) -> str:
    """The text with another letter for the intervals, so that no cache can help."""
    return re.sub(r"(?<!\\m)u(?=\}?_)", "uxyzwcrsab"[number], text)
