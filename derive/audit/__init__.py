"""Audit the mathematics of a document: read its models, judge each step, check its listings."""

from os import PathLike
from pathlib import Path

from derive.audit.records import Finding, Report, Step

__all__ = ["Finding", "Report", "Step", "audit"]


def audit(
    path: str | PathLike[str],
    *,
    notation: str | PathLike[str] | None = None,
    run_code: bool = False,
) -> Report:
    """Give a verdict on each step of a document, and find its faults.

    `notation` is a notation file, or a folder that may hold NAME.toml for the document NAME.
    By default that is the document's own folder. `run_code` runs the document's Python listings,
    with your rights: use it only on documents that you trust.

    Raises InputError if the document or the notation file cannot be read.
    """
    # Imported here, so that the process which runs the listings starts without SymPy.
    from derive.audit.driver import audit_document
    from derive.audit.paths import find_notation
    from derive.audit.scan import scan

    document = scan(Path(path))
    notation_file = find_notation(document.path, Path(notation) if notation else None)
    return audit_document(document, notation_file, run_code=run_code)
