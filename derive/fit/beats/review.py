"""The result of checking a recording for faulty beats."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from derive.files.gaps import covered
from derive.files.spelling import counted
from derive.fit.arrays import Array, Mask
from derive.fit.report import Summary, Table

_CHANGES_SHOWN = 10
_DEEDS = {
    "extra": "removed",
    "resetting": "its interval is left out",
    "pause": "its interval is left out",
    "run": "removed",
}
_TOO_MANY = 0.1


class Change(NamedTuple):
    """The given `beats`, which lay at the times `old`, give way to beats at the times `new`."""

    kind: str
    beats: tuple[int, ...]
    old: tuple[float, ...]
    new: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """`flagged` has an entry for each given beat. `times` are the corrected beats.

    `gaps` has the start and the end of each stretch that a fit should leave out.
    """

    flagged: Mask
    times: Array
    changes: tuple[Change, ...]
    gaps: Array

    @classmethod
    def of(cls, given: Array, changes: Sequence[Change], gaps: Array) -> "Review":
        flagged = np.zeros(len(given), dtype=bool)
        flagged[[beat for change in changes for beat in change.beats]] = True
        times = np.append(given[~flagged], [time for change in changes for time in change.new])
        return cls(flagged, np.sort(times), tuple(changes), gaps)

    def __repr__(self) -> str:
        return f"<Review: {self._count()}>"

    def summary(self) -> Summary:
        """The counts, and the first changes."""
        rows = [
            (kind, _DEEDS.get(kind, f"now at {_listed(new)}"), _listed(old))
            for kind, _, old, new in self.changes[:_CHANGES_SHOWN]
        ]
        title = f"The first {len(rows)} changes" if len(rows) < len(self.changes) else "Changes"
        table = Table(("beat", "correction", "time (s)"), rows, title, labels=2)
        return Summary(f"Corrected {self._count()}", self._warning(), table if rows else "")

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file, from which `read_beats` gets the same beats and gaps."""
        from derive.files.csv_writer import csv_writer

        intervals = np.where(covered(self.times, self.gaps), np.nan, np.diff(self.times))
        kinds = {time: change.kind for change in self.changes for time in change.new}
        with csv_writer(Path(path)) as append:
            append(
                {
                    "time_s": self.times,
                    "interval_s": np.append(np.nan, intervals),
                    "change": [kinds.get(time) for time in self.times.tolist()],
                }
            )

    def _count(self) -> str:
        kinds = Counter(change.kind for change in self.changes for _ in change.beats)
        parts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
        whole = f"{kinds.total():,} of {counted(len(self.flagged), 'beat')}"
        return f"{whole} ({parts})" if parts else whole

    def _warning(self) -> str:
        if self.flagged.mean() <= _TOO_MANY:
            return ""
        return (
            f"That is more than {_TOO_MANY:.0%}. The rhythm may not be a sinus rhythm, and its "
            "variability would then mean little even after correction."
        )


def _listed(times: Sequence[float]) -> str:
    return ", ".join(f"{time:.3f}" for time in times)
