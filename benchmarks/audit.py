"""The audit of the five source documents, and how its time grows with a document's length."""

import compileall
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Contestant, Job

ROOT = Path(__file__).resolve().parent.parent
EDITION = ROOT / "documents"
ORIGINALS = ROOT.parent / "shared" / "documents"
EARLIER = "23b03fe"  # the release whose audit knew no models


def jobs(quick: bool) -> Iterator[Job]:
    source = ORIGINALS if ORIGINALS.is_dir() and not quick else EDITION
    label = "originals" if source == ORIGINALS else "of documents/"
    five = [source / document.name for document in sorted(EDITION.glob("*.md"))]
    text = (source / "point-process.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        peers = [_command(*five, tree=Path(folder))] if not quick and _unpack(folder) else []
        yield Job(f"the five {label}", [_command(*five), *peers])
        options = ["--notation", EDITION, "--run-code"]
        yield Job("the same, with notation files and their code run", [_command(*five, *options)])
        for copies in (1,) if quick else (1, 3, 10):
            long = Path(folder, "long.md")
            long.write_text("\n\n".join(_variant(text, k) for k in range(copies)), encoding="utf-8")
            yield Job(f"point-process.md, {copies} times as long", [_command(long)])


def _variant(text: str, number: int) -> str:
    """The text with another letter for the intervals, so that no cache can help."""
    return re.sub(r"(?<!\\m)u(?=\}?_)", "uxyzwcrsab"[number], text)


def _unpack(folder: str) -> bool:
    """Put the earlier release in the folder, if this clone's history has it."""
    archive = subprocess.run(["git", "archive", EARLIER], cwd=ROOT, capture_output=True)
    if archive.returncode == 0:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return archive.returncode == 0


def _command(*arguments: str | Path, tree: Path = ROOT) -> Contestant:
    """The whole command in a fresh process, start-up included."""
    compileall.compile_dir(tree / "derive", quiet=1)
    command = [sys.executable, "-c", "from derive.cli import main; raise SystemExit(main())"]
    command += ["audit", "--exit-zero", *map(str, arguments)]
    run = partial(subprocess.run, command, cwd=tree, check=True, capture_output=True)
    name = "derive" if tree == ROOT else f"derive at {EARLIER}"
    return Contestant(name, run, lambda result: result.returncode)
