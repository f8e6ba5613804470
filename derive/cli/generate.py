"""`derive generate`: write or check kernels and fitters."""

import sys
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from derive.cli import documents
from derive.cli.common import echo, note
from derive.errors import InputError
from derive.files.atomic import write_text

if TYPE_CHECKING:
    from derive.symbolic.family import DocumentFamily

_DEFAULT_FOLDER = Path("generated")


def command(
    model: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DOCUMENT|MODEL.py]",
            help="A document, with :LINE after it if it has several models. Or your own "
            "families: that file is run as Python.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of the modules.  [default: generated]"),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit 1 on stale or orphaned files.")
    ] = False,
    notation: documents.Notation = None,
    declaration: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL.py",
            help="Write the document's model as a Family, to edit. Without --out, write no more.",
        ),
    ] = None,
) -> None:
    """Write NumPy kernels and fitters: for a document's model, your own, or the shipped ones.

    \b
    Example:
      derive generate examples/relapse.tex --out fitters
      derive generate examples/burr.py --out fitters
    """
    from derive.emit.generate import generate_model, generate_shipped
    from derive.emit.output import compare, write

    if model is not None and model.suffix.lower() != ".py":
        family = documents.document_family(str(model), notation)
        output, warnings = documents.generate_document(family)
        echo(documents.understood(family))
        if declaration and not check:
            _declare(family, declaration)
            if out is None:
                return
    elif declaration or notation:
        raise InputError("--declaration and --notation go with a document. Name one.")
    else:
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


def _declare(family: "DocumentFamily", path: Path) -> None:
    from derive.emit.declaration import render_declaration

    if path.suffix != ".py":
        raise InputError(f"{path}: a declaration is Python. Give a name that ends in .py.")
    if path.exists():
        raise InputError(f"{path} exists, and may hold your edits. Move it, or give another name.")
    write_text(path, render_declaration(family))
    echo(f"wrote {path}")
