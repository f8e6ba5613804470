"""Audit the mathematics of a document: scan it, judge each step, check its listings."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from derive.audit.document import Document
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
    from derive.audit.judgement import judge_document
    from derive.audit.listings.check import check_listings
    from derive.audit.meaning.notation import read_notation
    from derive.audit.paths import find_notation
    from derive.audit.scan import scan

    document = scan(Path(path))
    notation_file = find_notation(document.path, Path(notation) if notation else None)
    symbols = read_notation(notation_file) if notation_file else None
    steps, findings, model = judge_document(document, symbols)
    table = symbols.listing if symbols else {}
    in_code = check_listings(document, model, table, notation_file, run_code=run_code)
    in_markup = (
        Finding.at(document, flaw.span, "warning", "unclosed", flaw.message)
        for flaw in document.flaws
    )
    return _report(document, steps, [*findings, *in_code, *in_markup])


def _report(document: Document, steps: Iterable[Step], findings: list[Finding]) -> Report:
    standing: list[Finding] = []
    acknowledged: list[Finding] = []
    for finding in sorted(findings, key=lambda finding: finding.span):
        is_waived = any(waiver.covers(finding.span, finding.rule) for waiver in document.waivers)
        (acknowledged if is_waived else standing).append(finding)
    return Report(document, tuple(steps), tuple(standing), tuple(acknowledged))
