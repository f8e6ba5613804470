"""Gather the commands, and turn whatever stops one into a message and an exit status."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from derive.cli import audit, beats, fit, generate, meta, show, survival
from derive.cli.common import echo, report_error
from derive.errors import DeriveError, FitError

FAILED = 1
BAD_INPUT = 2
INTERNAL_ERROR = 70  # EX_SOFTWARE of sysexits.h
INTERRUPTED = 130
CLOSED_PIPE = 141

app = typer.Typer(
    name="derive",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help loads faster, and leaves the brackets and the examples of a docstring alone.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command("audit")(audit.command)
app.command("generate")(generate.command)
app.command("show")(show.command)
app.command("fit")(fit.command)
app.command("survival")(survival.command)
app.command("beats")(beats.command)
app.command("meta")(meta.command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        echo(f"derive {version('derive-likelihood')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact derivatives of likelihoods: audit hand derivations, generate kernels, fit models.

    Exit status: 0 done; 1 the audit found an error, generated code is stale, or a fit has no
    maximum; 2 bad input.

    \b
    Example:
      derive show weibull
    """


def main() -> int:
    """The console script: set the process up, then run its arguments."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, _leave)
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes once more on leaving, and would print the same error as a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    # Python would otherwise look through every object for garbage, just before it all goes.
    gc.freeze()
    return status


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    except DeriveError as error:
        report_error(str(error))
        return FAILED if isinstance(error, FitError) else BAD_INPUT
    except MemoryError:
        report_error("out of memory. Use fewer rows or columns, or a machine with more memory.")
        return BAD_INPUT
    except OSError as error:
        report_error(f"{error.filename or 'input or output'}: {error.strerror or error}")
        return BAD_INPUT
    except Exception as error:
        if os.environ.get("DERIVE_TRACEBACK"):
            raise
        report_error(
            f"a fault in derive itself ({type(error).__name__}: {error}). "
            "Run again with DERIVE_TRACEBACK=1, and report what it prints."
        )
        return INTERNAL_ERROR
    return status


def _dispatch(arguments: Sequence[str]) -> int:
    try:
        app(list(arguments), prog_name="derive")
    except SystemExit as stop:
        # Typer gives status 1 for a closed pipe, which here would mean a finding or a failed fit.
        if isinstance(stop.__context__, BrokenPipeError):
            return CLOSED_PIPE
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


def _leave(number: int, _frame: object) -> NoReturn:
    # An exception unwinds the stack, so that scratch files are removed.
    raise SystemExit(128 + number)
