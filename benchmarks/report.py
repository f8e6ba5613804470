"""Benchmark results as Markdown tables and as a plot of time against size."""

import re
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import Figure, Timing

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def tables(results: Sequence[Timing | Figure]) -> str:
    races = [row for result in results if isinstance(result, Timing) for row in _rows(result)]
    figures = [f"| {r.name} | {r.value} |" for r in results if isinstance(r, Figure)]
    parts = []
    if races:
        header = ["| Job | derive | Peer | Its time | Ratio |", "|---|--:|---|--:|--:|"]
        parts.append("\n".join(header + races))
    if figures:
        parts.append("\n".join(["| Measure | Value |", "|---|--:|", *figures]))
    return "\n\n".join(parts)


def _rows(timing: Timing) -> list[str]:
    (_, ours), *peers = timing.seconds.items()
    cells = [f"{name} | {_duration(time)} | {_round(time / ours)}" for name, time in peers]
    cells += [f"{name} | not installed | " for name in timing.absent]
    first, *rest = cells or [" | | "]
    return [f"| {timing.name} | {_duration(ours)} | {first} |", *(f"| | | {c} |" for c in rest)]


def _duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{_round(seconds)} s"
    return f"{_round(seconds * 1e3)} ms" if seconds >= 1e-3 else f"{_round(seconds * 1e6)} µs"


def _round(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


def place(page: str, name: str, table: str) -> str:
    """Put the table between the page's two markers for `name`, or at its end if it has none."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    block = f"{opening}\n\n{table}\n\n{closing}"
    page, found = re.subn(f"{opening}.*?{closing}", lambda _: block, page, flags=re.DOTALL)
    return page if found else f"{page}\n{block}\n"


def plot(timings: Sequence[Timing], path: Path) -> None:
    """One panel for each series, with a line for each contestant."""
    from matplotlib.figure import Figure as Canvas

    series = list(dict.fromkeys(timing.series for timing in timings))
    canvas = Canvas(figsize=(5.2 * len(series), 3.8), layout="constrained")
    for axes, title in zip(canvas.subplots(1, len(series), squeeze=False)[0], series, strict=True):
        points = sorted((t for t in timings if t.series == title), key=lambda t: t.size or 0)
        names = dict.fromkeys(name for point in points for name in point.seconds)
        for i, name in enumerate(names):
            line = [(point.size, point.seconds[name]) for point in points if name in point.seconds]
            colour, width = _COLOURS[i % len(_COLOURS)], 1.3 if i else 2.5
            axes.loglog(*zip(*line, strict=True), "o-", label=name, color=colour, lw=width, ms=4)
        axes.set(title=title, xlabel="size", ylabel="seconds")
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    path.parent.mkdir(exist_ok=True)
    canvas.savefig(path, dpi=100)
