"""The command `derive audit`."""

import gc
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from derive.cli.common import Json, note, print_json, report_error
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.document import Document
    from derive.audit.fix.rounds import Fix, Revision
    from derive.audit.records import Report


class Format(StrEnum):
    AUTO = "auto"
    FULL = "full"
    CONCISE = "concise"
    GITHUB = "github"


class _Result(NamedTuple):
    """The audit of a file as it now stands, and the fixes that were written to it."""

    report: "Report"
    fixes: "tuple[Fix, ...]" = ()


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Markdown, text, LaTeX, R Markdown, Quarto, Sweave, reStructuredText, MyST or "
            "notebook files, or folders of them. NAME.toml stands for the document NAME beside it.",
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
    fix: Annotated[
        bool,
        typer.Option("--fix", help="Apply the safe corrections in place, and report what remains."),
    ] = False,
    diff: Annotated[
        bool,
        typer.Option("--diff", help="Print the safe corrections as a diff, and change no file."),
    ] = False,
    form: Annotated[
        Format,
        typer.Option(
            "--format",
            help="full shows each finding in its source, concise gives it one line, and github "
            "an annotation. auto is full on a terminal, and otherwise concise.",
        ),
    ] = Format.AUTO,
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

    Exit status: 0 no error found, or none left by --fix; 1 an error found; 2 a file could not be
    read or written.

    \b
    Example:
      derive audit documents/survival-newton.md --exit-zero
    """
    from derive.audit.report.data import as_data
    from derive.files.atomic import check_output, write_text

    # An audit makes millions of small objects, and few are garbage.
    gc.set_threshold(1_000_000, 5, 10)
    if json + diff + (form is not Format.AUTO) > 1:
        raise InputError("--json, --diff and --format each choose the output. Give one of them.")
    if notation and not notation.exists():
        raise InputError(f"{notation}: no such notation file or folder")
    failures: dict[Path, Exception] = {}
    documents = _documents(files, failures)
    if html:
        check_output(html, *documents, *([notation] if notation else []))
    results: list[_Result] = []
    with _under_way(documents, notation, run_code, revises=fix or diff) as revisions:
        for document, revision in zip(documents, revisions, strict=True):
            with _noting(document, failures):
                results.append(_diffed(revision()) if diff else _saved(revision(), failures))
                if not (json or diff):
                    _print_report(results[-1], form, unread=unread)
    reports = [result.report for result in results]
    if json and (results or not failures):
        unreadable = [{"path": path, "message": str(error)} for path, error in failures.items()]
        documents_data = [as_data(*result) for result in results]
        print_json({"documents": documents_data, "unreadable": unreadable})
    elif not (json or diff):
        _print_totals(results, unread=unread)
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
    from derive.audit.report.inert import inert

    documents = []
    for file in files:
        with _noting(file, failures):
            if not (found := find_documents(file)):
                note(inert(f"{file}: skipped, since it is no document's notation file."))
            documents += found
    return list(dict.fromkeys(documents))


@contextmanager
def _noting(file: Path, failures: dict[Path, Exception]) -> Iterator[None]:
    """One file that cannot be read does not cost the others their reports."""
    from derive.audit.report.inert import inert

    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:  # A fault of derive's own is raised again at the end.
        failures[file] = error
        report_error(inert(str(error) if isinstance(error, InputError) else f"{file}: not audited"))


def _under_way(
    documents: list[Path], notation: Path | None, run_code: bool, *, revises: bool
) -> AbstractContextManager[list[Callable[[], "Revision"]]]:
    import derive.audit.driver  # noqa: F401  Once, and not in each worker.
    from derive.cli.workers import started

    gc.freeze()
    work = partial(_revision, notation=notation, run_code=run_code, revises=revises)
    if not all(document.is_file() for document in documents):  # A pipe is this process's own.
        return nullcontext([partial(work, document) for document in documents])
    return started(work, documents, lambda document: document.stat().st_size)


def _revision(document: Path, notation: Path | None, run_code: bool, revises: bool) -> "Revision":
    from derive.audit.driver import audit_document
    from derive.audit.fix.rounds import MAX_ROUNDS, revise
    from derive.audit.paths import find_notation

    def audit(scanned: "Document") -> "Report":
        gc.collect()  # Or the garbage of each audit would pile up, under the raised thresholds.
        return audit_document(scanned, find_notation(document, notation), run_code=run_code)

    return revise(document, audit, MAX_ROUNDS if revises else 0)


def _saved(revision: "Revision", failures: dict[Path, Exception]) -> _Result:
    """A file that cannot be written is reported as it stands."""
    with _noting(revision.before.document.path, failures):
        revision.save()
        return _Result(revision.after, revision.fixes)
    return _Result(revision.before)


def _diffed(revision: "Revision") -> _Result:
    from derive.audit.report.diff import diff_lines
    from derive.audit.report.inert import inert
    from derive.audit.report.summary import count

    _print(diff_lines(revision))
    if revision.fixes or revision.before.errors:
        made, left = len(revision.fixes), len(revision.after.errors)
        outcome = f"would make {count(made, 'correction')} and leave {count(left, 'error')}"
        note(inert(f"{revision.before.path}: not changed. --fix without --diff {outcome}."))
    return _Result(revision.before)


def _print_report(result: _Result, form: Format, *, unread: bool) -> None:
    from derive.audit.report import text
    from derive.audit.report.github import annotation_lines
    from derive.audit.report.inert import inert
    from derive.audit.report.summary import summary
    from derive.audit.report.terminal import Terminal

    report, is_terminal = result.report, sys.stdout.isatty()
    understood, findings = text.understood_lines, text.finding_lines
    if form is Format.GITHUB:
        findings = annotation_lines
    elif form is Format.FULL or (form is Format.AUTO and is_terminal):
        is_plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
        width = max(shutil.get_terminal_size((100, 24)).columns, 40)
        terminal = Terminal(width, has_colour=is_terminal and not is_plain)
        understood, findings = terminal.understood_lines, terminal.finding_lines
    _print(understood(report))
    _print(text.fixed_line(fix.document, fix.finding) for fix in result.fixes)
    _print(findings(report, unread=unread))
    print(inert(f"{report.path}: {summary([report], len(result.fixes))}"))


def _print_totals(results: list[_Result], *, unread: bool) -> None:
    from derive.audit.report.summary import fixable, summary

    reports = [result.report for result in results]
    if len(reports) > 1:
        print(f"In all, {summary(reports, sum(len(result.fixes) for result in results))}")
    if any(map(fixable, reports)):
        note("--fix applies the fixable corrections, and --diff shows them first.")
    if not unread and any(report.verdicts["unread"] for report in reports):
        note("unread steps are not known to be right. --unread says what each one needs.")


def _print(lines: Iterable[str]) -> None:
    """The reports have made their lines inert, so that the only escapes are their own colours."""
    for line in lines:
        print(line)
