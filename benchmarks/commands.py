"""A whole command as a contestant, from this tree or from an earlier release."""

import compileall
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.harness import Contestant

ROOT = Path(__file__).resolve().parent.parent
EARLIER = "23b03fe"  # the release whose audit knew no models


def unpack(folder: str) -> bool:
    """Put the earlier release in the folder, if this clone's history has it."""
    archive = subprocess.run(["git", "archive", EARLIER], cwd=ROOT, capture_output=True)
    if archive.returncode == 0:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return archive.returncode == 0


def command(*arguments: str | Path, tree: Path = ROOT) -> Contestant:
    """The whole command in a fresh process, start-up included."""
    compileall.compile_dir(tree / "derive", quiet=1)
    words = [sys.executable, "-c", "from derive.cli import main; raise SystemExit(main())"]
    words += map(str, arguments)
    run = partial(subprocess.run, words, cwd=tree, check=True, capture_output=True)
    name = "derive" if tree == ROOT else f"derive at {EARLIER}"
    return Contestant(name, run, lambda result: result.returncode)
