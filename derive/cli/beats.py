"""`derive beats`: instantaneous heart-rate variability from a recording."""

import importlib
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import common
from derive.errors import InputError, import_extra

if TYPE_CHECKING:
    from derive.fit.beats import Track
    from derive.fit.beats.tracker import Tracker
    from derive.fit.kernel import Kernel

_LONG = 1_000_000  # steps, from which a terminal gets a progress bar


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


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
        str, _option("NAME", "inverse_gaussian, gaussian or lognormal.")
    ] = "inverse_gaussian",
    order: Annotated[int, _option("N", "How many past intervals predict the next.")] = 9,
    window: Annotated[float, _option("S", "Seconds of beats in each fit.")] = 60.0,
    delta: Annotated[float, _option("S", "Seconds between fits.")] = 0.005,
    alpha: Annotated[float, _option("A", "How fast the weights decay, per second.")] = 0.02,
    censoring: Annotated[bool, typer.Option(help="Use the interval that is still open.")] = True,
    out: Annotated[Path | None, _option("CSV", "Write a row for each step.")] = None,
    out_step: Annotated[float | None, _option("S", "Seconds between the rows of --out.")] = None,
    plot: Annotated[Path | None, _option("IMAGE", "Draw the track: PNG, SVG or PDF.")] = None,
    column: Annotated[str | None, _option("COL", "The column of beats.")] = None,
    kind: Annotated[str | None, _option("WORD", "times or intervals. Detected by default.")] = None,
    unit: Annotated[str | None, _option("NAME", "s, ms, us or min. Detected by default.")] = None,
    rate: Annotated[float | None, _option("HZ", "The sampling rate, for sample numbers.")] = None,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    header_line: common.HeaderLine = None,
    json: common.Json = False,
) -> None:
    """Track heart rate and its variability through a recording of beats.

    \b
    Example:
      derive beats examples/data/beats.csv --out track.csv --out-step 1
    """
    from derive.files.beats import read_beats
    from derive.fit.beats.schedule import Settings
    from derive.fit.beats.steps import stride
    from derive.fit.beats.tracker import Tracker

    kernel, settings = _kernel(family), Settings(order, window, delta, alpha, censoring)
    every = stride(out_step, delta)
    _check_outputs(file, out, out_step, plot)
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
        _save_plot(track, plot)
    if json:
        common.print_json(_record(tracker, track))
        if track.failures:
            failed = tracker.steps - tracker.converged
            common.note(f"{failed:,} steps have no fit; 'failures' says when and why.")
    else:
        common.echo(track.summary())


def _kernel(family: str) -> "Kernel":
    from derive.files.spelling import find_name
    from derive.fit.kernel import Kernel
    from derive.generated import BEAT_FAMILIES

    name = find_name(BEAT_FAMILIES, family.replace("-", "_"), kind="model", place="--family")
    return Kernel(importlib.import_module(f"derive.generated.kernels.{name}"))


def _check_outputs(file: Path, out: Path | None, step: float | None, plot: Path | None) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    from derive.files.atomic import check_output
    from derive.fit.figures import check_figure_path

    if out is not None:
        check_output(out, file)
    elif step is not None:
        raise InputError("--out-step spaces the rows of a table. Name its file with --out.")
    if plot is not None:
        check_figure_path(plot)
        if out is not None and out.resolve() == plot.resolve():
            raise InputError(f"--out and --plot both name {out}. Give each its own file.")
        check_output(plot, file)
        import_extra("matplotlib", "plot").use("agg")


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


def _save_plot(track: "Track", path: Path) -> None:
    from derive.fit.figures import save_figure

    figure = track.plot()
    save_figure(figure, path)
    import_extra("matplotlib.pyplot", "plot").close(figure)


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
