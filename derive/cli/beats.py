"""`derive beats`: instantaneous heart-rate variability from a recording."""

import sys
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import common
from derive.cli.common import option
from derive.errors import InputError
from derive.files.atomic import check_output, is_standard_output

if TYPE_CHECKING:
    from derive.files.beats import Recording
    from derive.fit.beats import Review, Track
    from derive.fit.beats.tracker import Tracker

_LONG = 1_000_000  # steps, from which the work is shared out, and a terminal gets a progress bar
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
    correct: Annotated[
        bool, typer.Option("--correct", help="Correct extra, missed and premature beats.")
    ] = False,
    out_beats: Annotated[
        Path | None, option("--out-beats", "CSV", "Write the corrected beats.")
    ] = None,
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
        str | None, option("--unit", "NAME", "s, ms, us, ns or min. Detected by default.")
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
    if out_beats is not None and (not correct or is_standard_output(out_beats)):
        raise InputError("--out-beats saves the corrected beats. Give it a file, and --correct.")
    if out is None and out_step is not None:
        raise InputError("--out-step spaces the rows of a table. Name its file with --out.")
    _check_outputs(file, {"--out": out, "--out-beats": out_beats}, plot)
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
    tracker = Tracker(kernel, recording.times, settings, recording.gaps)
    review = _review(tracker, recording, correct)
    if review and correct:
        tracker = Tracker(kernel, review.times, settings, review.gaps)
    track = _stream(tracker, out, every, review if correct else None)
    if review and out_beats is not None:
        review.save(out_beats)
    if plot is not None:
        track.plot(plot)
    if as_json:
        common.print_json(_record(tracker, track, review, correct))
        if track.failures:
            failed = tracker.steps - tracker.converged
            common.note(f"{failed:,} steps have no fit; 'failures' says when and why.")
    elif piped:
        common.note(track.summary())
    else:
        common.echo(track.summary())


def _check_outputs(file: Path, tables: dict[str, Path | None], plot: Path | None) -> None:
    """Refuse now what would otherwise fail only after the fit."""
    for path in filter(None, tables.values()):
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(f"{path}: the table is written as plain CSV. End its name in .csv.")
        check_output(path, file)
    common.check_plot(plot, file)
    named = [(flag, path) for flag, path in (tables | {"--plot": plot}).items() if path]
    for (one, path), (other, second) in combinations(named, 2):
        if path.resolve() == second.resolve():
            raise InputError(f"{one} and {other} both name {path}. Give each its own file.")


def _review(tracker: "Tracker", recording: "Recording", correct: bool) -> "Review | None":
    from derive.fit.beats import BeatModel
    from derive.fit.beats.rhythm import ORDER
    from derive.fit.beats.series import least_beats

    if len(recording.times) < least_beats(ORDER) and not correct:
        return None
    review = BeatModel(tracker.kernel).correct_beats(
        recording.times, gaps=recording.gaps, ectopic=recording.ectopic
    )
    if review.changes and not correct:
        is_labelled = recording.ectopic is not None and recording.ectopic.any()
        how = "by the file's labels" if is_labelled else "by their timing"
        common.note(
            f"suspect beats, {how}: {review._count()}. Such beats inflate the spread and the band "
            "powers. Nothing was changed; --correct corrects them."
        )
    return review


def _stream(tracker: "Tracker", out: Path | None, every: int, review: "Review | None") -> "Track":
    """Write the table as the steps arrive, and keep only as many as a plot can show."""
    from derive.cli.workers import ordered_map
    from derive.files.csv_writer import csv_writer
    from derive.fit.beats import Track, plots
    from derive.fit.beats.steps import Steps, table
    from derive.fit.beats.tracker import with_progress

    sparse, is_long = plots.stride(tracker.steps), tracker.steps >= _LONG

    def digest(steps: Steps, first: int) -> tuple[Any, Steps]:
        written, shown = (slice(-first % each, None, each) for each in (every, sparse))
        return out and table(tracker.kernel, steps.take(written)), steps.take(shown)

    strides, kept = [sparse] if out is None else [sparse, every], []
    with ExitStack() as stack:
        append = None if out is None else stack.enter_context(csv_writer(out))
        mapped = stack.enter_context(ordered_map()) if is_long else map
        parts = tracker.run(digest, strides, mapped)
        for rows, shown in (
            with_progress(parts, tracker) if is_long and sys.stderr.isatty() else parts
        ):
            if append is not None:
                append(rows)
            kept.append(shown)
    return Track(tracker, Steps.join(kept), review, warns=False)


def _record(
    tracker: "Tracker", track: "Track", review: "Review | None", correct: bool
) -> dict[str, Any]:
    return {
        "family": track.family,
        **vars(tracker.settings),
        "beats": len(track.beats),
        "steps": tracker.steps,
        "converged": tracker.converged,
        "ks": track.ks,
        "ks_band": track.goodness.ks_band,
        "ks_intervals": track.goodness.intervals,
        "rejected": track.goodness.rejected,
        "medians": track.medians,
        "coverage": track.coverage,
        "gaps": track.gaps,
        "suspect": int(review.flagged.sum()) if review else None,
        "changes": [change._asdict() for change in review.changes] if review and correct else [],
        "failures": [span._asdict() for span in track.failures],
    }
