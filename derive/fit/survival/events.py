"""Reading which rows are events, in memory and on partitions."""

import numpy as np

from derive.errors import InputError
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.core.partitioned import Piece, naming_partition
from derive.fit.core.task import Request
from derive.fit.parallel import Partitions


def read_events(request: Request, size: int) -> tuple[Array | None, tuple[str, ...]]:
    if request.outcome[1] is None:
        if request.event_value is not None:
            raise InputError("the event's value is given, but no event column. Name that too.")
        return None, ()
    event, note = columns.events(
        request.outcome[1], request.data, event_value=request.event_value, rows=size
    )
    return event, (note,) if note else ()


def agree_on_events(pieces: Partitions, request: Request) -> tuple[Partitions, tuple[str, ...]]:
    """Read the events' codes once for all: alone, a partition of R's 1s would pass for events."""
    event = request.outcome[1]
    if event is None:
        return pieces, ()
    found = pieces.gather(naming_partition, _event_labels)
    codes = sorted(set().union(*found))
    if request.event_value is None and set(codes) <= {"0", "1", "False", "True"}:
        return pieces, ()
    name = event if isinstance(event, str) else "event"
    try:
        table = {name: np.array(codes, dtype=object)}
        flags, note = columns.events(name, table, event_value=request.event_value)
    except InputError:
        if request.event_value is None:
            pieces.gather(naming_partition, _check_events)
        raise
    recoded = pieces.transform(_recode_events, dict(zip(codes, flags.tolist(), strict=True)))
    return recoded, (note,) if note else ()


def _event_labels(request: Request) -> tuple[str, ...]:
    return columns.labels(request.outcome[1], request.data, role="event").levels


def _check_events(request: Request) -> None:
    columns.events(request.outcome[1], request.data)


def _recode_events(piece: Piece, flags: dict[str, float]) -> Piece:
    time, source, *rest = piece.request.outcome
    labels = columns.labels(source, piece.request.data, role="event")
    event = labels.spread([flags[level] for level in labels.levels])
    return piece._replace(
        request=piece.request._replace(outcome=(time, event, *rest), event_value=None)
    )
