"""`derive beats`: instantaneous heart-rate variability from a recording."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import common
from derive.cli.common import option
from derive.errors import InputError
from derive.files.atomic import check_output, is_standard_output

if TYPE_CHECKING:
    from derive.fit.beats import Track
    from derive.fit.beats.tracker import Tracker

_LONG = 1_000_000  # steps, from which a terminal gets a progress bar
_OTHER_FORMATS = (".xlsx", ".xls", ".parquet", ".json", ".tsv", ".gz", ".zip")


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Beat times or intervals in a table, WFDB annotations, or - for standard input.",
            readable=False,  # The reader has the better message.
        ),
    ],
    family: Annotated[
        str, option("--family", "NAME", "inverse_gaussian, gaussian or lognormal.")
    ] = "inverse_gaussian",
    order: Annotated[int, option("--order", "N", "How many past intervals predict the next.")] = 9,
    window: Annotated[float, option("--window", "S", "Seconds of beats in each fit.")] = 60.0,
    delta: Annotated[float, option("--delta", "S", "Seconds between fits.")] = 0.005,
    alpha: Annotated[
        float, option("--alpha", "A", "How fast the weights decay, per second.")
    ] = 0.02,
    censoring: Annotated[bool, typer.Option(help="Use the interval that is still open.")] = True,
    out: Annotated[
        Path | None, option("--out", "CSV", "Write a row for each step; - prints them.")
    ] = None,
    out_step: Annotated[
        float | None, option("--out-step", "S", "Seconds between the rows of --out.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "IMAGE", "Draw the track: PNG, SVG or PDF.")
    ] = None,
    column: Annotated[str | None, option("--column", "COL", "The column of beats.")] = None,
    kind: Annotated[
        str | None, option("--kind", "WORD", "times or intervals. Detected by default.")
    ] = None,
    unit: Annotated[
        str | None, option("--unit", "NAME", "s, ms, us or min. Detected by default.")
    ] = None,
    rate: Annotated[
        float | None, option("--rate", "HZ", "The sampling rate, for sample numbers.")
    ] = None,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    header_line: common.HeaderLine = None,
    as_json: common.Json = False,
) -> None:
    """Track heart rate and its variability through a recording of beats.

    \b
    Example:
      derive beats examples/data/beats.csv --out track.csv --out-step 1
    """
    from derive.cli.families import beat_kernel
    from derive.files.beats import read_beats
    from derive.fit.beats.schedule import Settings
    from derive.fit.beats.steps import stride
    from derive.fit.beats.tracker import Tracker

    kernel, settings = beat_kernel(family), Settings(order, window, delta, alpha, censoring)
    every = stride(out_step, delta)
    _check_outputs(file, out, out_step, plot)
    piped = out is not None and is_standard_output(out)
    if piped and as_json:
        raise InputError("--out and --json would share standard output. Give --out a file.")
    recording = read_beats(
        file,
        column=column,
        kind=kind,
        unit=unit,
        rate=rate,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    common.note(*recording.notes)
    tracker = Tracker(kernel, recording.times, settings)
    track = _stream(tracker, out, every)
    if plot is not None:
        track.plot(plot)
    if as_json:
        common.print_json(_record(tracker, track))
        if track.failures:
            failed = tracker.steps - tracker.converged
            common.note(f"{failed:,} steps have no fit; 'failures' says when and why.")
    elif piped:
        common.note(track.summary())
    else:
        common.echo(track.summary())


def _check_outputs(file: Path, out: Path | None, step: float | None, plot: Path | None) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    if out is not None:
        if out.suffix.lower() in _OTHER_FORMATS:
            raise InputError(f"{out}: the table is written as plain CSV. End its name in .csv.")
        check_output(out, file)
    elif step is not None:
        raise InputError("--out-step spaces the rows of a table. Name its file with --out.")
    common.check_plot(plot, file)
    if out is not None and plot is not None and out.resolve() == plot.resolve():
        raise InputError(f"--out and --plot both name {out}. Give each its own file.")


def _stream(tracker: "Tracker", out: Path | None, every: int) -> "Track":
    """Write the table as the steps arrive, and keep only as many as a plot can show."""
    from derive.files.csv_writer import csv_writer
    from derive.fit.beats import Track, plots
    from derive.fit.beats.steps import Steps, table
    from derive.fit.beats.tracker import with_progress

    watched = tracker.steps >= _LONG and sys.stderr.isatty()
    kept, done, sparse = [], 0, plots.stride(tracker.steps)
    with ExitStack() as stack:
        append = None if out is None else stack.enter_context(csv_writer(out))
        for steps in with_progress(tracker) if watched else tracker:
            if append is not None:
                append(table(tracker.kernel, steps.take(slice(-done % every, None, every))))
            kept.append(steps.take(slice(-done % sparse, None, sparse)))
            done += len(steps.time)
    return Track(tracker, Steps.join(kept))


def _record(tracker: "Tracker", track: "Track") -> dict[str, Any]:
    return {
        "family": track.family,
        **vars(tracker.settings),
        "beats": len(track.beats),
        "steps": tracker.steps,
        "converged": tracker.converged,
        "ks": track.ks,
        "ks_band": track.goodness.ks_band,
        "ks_intervals": track.goodness.intervals,
        "failures": [span._asdict() for span in track.failures],
    }
