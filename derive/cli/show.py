"""`derive show`: a family's derivation."""

from pathlib import Path
from typing import Annotated

import typer

from derive.cli import documents
from derive.cli.common import echo, find_family


def command(
    family: Annotated[
        str,
        typer.Argument(metavar="FAMILY", help="A shipped family, a document, or your MODEL.py."),
    ],
    notation: documents.Notation = None,
) -> None:
    """Print a family's full derivation, as Markdown with LaTeX.

    \b
    Example:
      derive show inverse_gaussian
    """
    from derive.emit.derivation import derivation
    from derive.emit.generate import within_limits
    from derive.emit.load import load_families
    from derive.models import FAMILIES

    documents.check_notation(notation, [family])
    if documents.is_python_file(family):
        families = load_families(Path(family))
    elif documents.is_document(family):
        families = [documents.document_family(family, notation)]
    else:
        families = [FAMILIES[find_family(family, FAMILIES)]]
    pages = []
    for each in families:
        with within_limits(each):
            pages.append(derivation(each))
    echo("\n".join(pages).rstrip())
