"""Columns of times that were read as given, though they may well mean something else."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import fold, quote
from derive.fit import columns
from derive.fit.arrays import Array

_CENSORING = re.compile(r"cnsr|cens")
_EVENTS = re.compile(
    r"cnsr|cens|stat(us)?\b|fustat|event|dea(d|th)|died|relaps|fail|arrest|^delta$"
)
_MOST_CODES = 3


def on_events(source: Any, event_value: object, data: Any) -> Iterator[str]:
    """For times without upper bounds."""
    if isinstance(source, str) and event_value is None and _CENSORING.search(fold(source)):
        yield (
            f"1 in {quote(source)} was read as an event. If it marks a censored row, as CNSR does "
            "in CDISC's tables, give --event-value 0 (in Python, event_value=0)."
        )
    for name in columns.column_names(data) if source is None and data is not None else ():
        if _EVENTS.search(fold(name)) and _has_few_codes(data[name]):
            yield (
                f"every row counts as an event, but the column {quote(name)} looks like the "
                f"events. If it is, give --event {name} (in Python, as the second argument)."
            )
            return


def on_bounds(lower: Array, upper: Array, name: str) -> Iterator[str]:
    """For a family on the whole line, where 0 could be a bound like any other."""
    if np.count_nonzero((lower == 0) & (upper > 0)):
        yield (
            f"0 in {name} was read as no lower bound at all, that is, as minus infinity. For a "
            "true bound at 0, write a tiny number such as 1e-9."
        )


def _has_few_codes(column: Any) -> bool:
    try:
        return 1 < len(columns.labels(column[:10_000], role="event").levels) <= _MOST_CODES
    except InputError:
        return False
