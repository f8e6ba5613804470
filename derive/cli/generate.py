"""`derive generate`: write or check kernels and fitters."""

import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from derive.cli.common import echo, note

_DEFAULT_FOLDER = Path("generated")


def command(
    model: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL.py]", help="Your own families. The file is run as Python."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of the modules.  [default: generated]"),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit 1 on stale or orphaned files.")
    ] = False,
) -> None:
    """Write NumPy kernels and fitters, for the shipped families or for your own.

    \b
    Example:
      derive generate examples/burr.py --out fitters
    """
    from derive.emit.generate import generate_model, generate_shipped
    from derive.emit.output import compare, write

    output, warnings = (generate_shipped(), []) if model is None else generate_model(model)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    folder = out or _DEFAULT_FOLDER
    if check and model is None and out is None and not folder.exists():
        folder = Path(str(files("derive.generated")))
    stale, orphans, copies = (compare if check else write)(output, folder)
    for path in stale:
        echo(f"{path}: {'stale' if path.exists() else 'missing'}" if check else f"wrote {path}")
    for path in orphans:
        echo(f"{path}: orphaned" if check else f"deleted {path}")
    for path in copies:
        echo(f"{path}: an orphaned copy with changes. Delete it, or its first line to keep it")
    if check and (stale or orphans or copies):
        note("run the same command without --check to bring the folder up to date")
        raise typer.Exit(1)
    if not stale and not orphans:
        echo(f"{folder} is up to date")
