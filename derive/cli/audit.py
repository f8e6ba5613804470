"""The command `derive audit`."""

import gc
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from derive.cli.common import Json, echo, note, print_json, report_error
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.records import Report


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Markdown, text, LaTeX, R Markdown, Quarto, Sweave, reStructuredText, MyST or "
            "notebook files, or folders of them.",
            readable=False,  # The reader has the better message.
        ),
    ],
    notation: Annotated[
        Path | None,
        typer.Option(
            "--notation",
            metavar="TOML",
            help="A notation file, or a folder with NAME.toml for each document NAME. "
            "By default, NAME.toml beside the document.",
            readable=False,
        ),
    ] = None,
    run_code: Annotated[
        bool,
        typer.Option(
            "--run-code",
            help="Run the Python listings, and compare them with the formulas. "
            "This runs the document's code with your rights.",
        ),
    ] = False,
    html: Annotated[
        Path | None,
        typer.Option("--html", metavar="OUT", help="Also write the report as one offline page."),
    ] = None,
    unread: Annotated[
        bool, typer.Option("--unread", help="Also list each unread step, with the reason.")
    ] = False,
    exit_zero: Annotated[
        bool, typer.Option("--exit-zero", help="Exit with status 0 even if errors are found.")
    ] = False,
    json: Json = False,
) -> None:
    """Check each step of a derivation, and name the faulty line.

    Exit status: 0 no error found; 1 an error found; 2 a file could not be read.

    \b
    Example:
      derive audit documents/survival-newton.md --exit-zero
    """
    from derive.audit.report.data import as_data
    from derive.audit.report.text import finding_lines, summary
    from derive.files.atomic import check_output, write_text

    # An audit makes millions of small objects, and few are garbage.
    gc.set_threshold(100_000, 20, 100)
    if notation and not notation.exists():
        raise InputError(f"{notation}: no such notation file or folder")
    failures: dict[Path, Exception] = {}
    documents = _documents(files, failures)
    if html:
        check_output(html, *documents, *([notation] if notation else []))
    reports = []
    for report in _audit_each(documents, notation, run_code, failures):
        reports.append(report)
        if not json:
            for line in finding_lines(report, unread=unread):
                echo(line)
            echo(f"{report.path}: {summary([report])}")
    if json and reports:
        unreadable = [{"path": path, "message": str(error)} for path, error in failures.items()]
        print_json({"documents": list(map(as_data, reports)), "unreadable": unreadable})
    elif len(reports) > 1:
        echo(f"In all, {summary(reports)}")
    if not (json or unread) and any(report.verdicts["unread"] for report in reports):
        note("unread steps are not known to be right. --unread says what each one needs.")
    if html and reports:
        from derive.audit.report.page import render_page

        write_text(html, render_page(reports))
    for error in failures.values():
        if not isinstance(error, InputError):
            raise error
    if failures:
        raise typer.Exit(2)
    if any(report.errors for report in reports) and not exit_zero:
        raise typer.Exit(1)


def _documents(files: list[Path], failures: dict[Path, Exception]) -> list[Path]:
    from derive.audit.paths import find_documents

    documents = []
    for file in files:
        try:
            documents += find_documents(file)
        except InputError as error:
            failures[file] = error
            report_error(str(error))
    return list(dict.fromkeys(documents))


def _audit_each(
    documents: list[Path], notation: Path | None, run_code: bool, failures: dict[Path, Exception]
) -> Iterator["Report"]:
    """One file that cannot be read does not cost the others their reports."""
    from derive.audit import audit

    for document in documents:
        try:
            yield audit(document, notation=notation, run_code=run_code)
        except Exception as error:  # A fault of derive's own is raised again at the end.
            failures[document] = error
            report_error(
                str(error) if isinstance(error, InputError) else f"{document}: not audited"
            )
