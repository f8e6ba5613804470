"""The audit of the five source documents, and how its time grows with a document's length."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Contestant, Job

ROOT = Path(__file__).parent.parent
EDITION = ROOT / "documents"
ORIGINALS = ROOT.parent / "shared" / "documents"


def jobs(quick: bool) -> Iterator[Job]:
    source = ORIGINALS if ORIGINALS.is_dir() and not quick else EDITION
    label = "originals" if source == ORIGINALS else "of documents/"
    five = [source / document.name for document in sorted(EDITION.glob("*.md"))]
    options = ["--notation", EDITION, "--run-code"]
    yield Job(f"the five {label}, with their code", [_command(*five, *options)])

    text = (source / "point-process.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1,) if quick else (1, 3, 10):
            long = Path(folder, "long.md")
            long.write_text("\n\n".join(_variant(text, k) for k in range(copies)), encoding="utf-8")
            yield Job(f"point-process.md, {copies} times as long", [_command(long)])


def _variant(text: str, number: int) -> str:
    """The text with another letter for the intervals, so that no cache can help."""
    return re.sub(r"(?<!\\m)u(?=\}?_)", "uxyzwcrsab"[number], text)


def _command(*arguments: str | Path) -> Contestant:
    """The whole command in a fresh process, start-up included."""
    command = [sys.executable, "-c", "from derive.cli import main; raise SystemExit(main())"]
    command += ["audit", "--exit-zero", *map(str, arguments)]
    run = partial(subprocess.run, command, check=True, capture_output=True)
    return Contestant("derive", run, lambda result: result.returncode)
