"""Read the arguments of `fit` into checked rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.errors import InputError
from derive.files.spelling import find_name, fold, is_number
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.formula import Coding, Covariates, read_covariates
from derive.fit.kernel import Kernel
from derive.fit.parallel import Partitions
from derive.fit.survival.bounds import Origin, apply_entry, check_times, read_bounds
from derive.fit.survival.rows import Rows, Tally, tally

_NO_COVARIATES = Coding()


class Request(NamedTuple):
    """The data arguments of `fit`. `x` has an entry for each parameter of the family."""

    time: Any
    event: Any
    upper: Any
    entry: Any
    weights: Any
    offset: Any
    cluster: Any
    x: tuple[Any, ...]
    data: Any
    event_value: Any


class Reading(NamedTuple):
    """The rows that are kept, as yet without covariates. `keep` is None where all are."""

    rows: Rows
    covariates: list[Covariates | None]
    keep: NDArray[np.bool_] | None
    dropped: int
    clusters: tuple[str, ...]
    notes: tuple[str, ...]


class Dataset(NamedTuple):
    """Rows in one or more partitions, and what is known of them all."""

    partitions: Partitions
    sizes: Sequence[int]
    tally: Tally
    codings: tuple[Coding, ...]
    dropped: int = 0
    clusters: int = 0
    notes: tuple[str, ...] = ()
    offset: Any = None  # The offset's column name, or True if it came as values.


def by_parameter(x: Any, kernel: Kernel) -> tuple[Any, ...]:
    """The covariates of each parameter. A dict names parameters, unless it holds plain columns."""
    if isinstance(x, Mapping) and _names_parameters(x, kernel):
        given = {
            find_name(kernel.parameters, key, kind="parameter", place=kernel.name): value
            for key, value in x.items()
        }
        return tuple(map(given.get, kernel.parameters))
    return tuple([x if name == kernel.location else None for name in kernel.parameters])


def read_dataset(request: Request, kernel: Kernel) -> Dataset:
    """The dataset of a request whose columns are in memory."""
    reading = read(request, kernel)
    rows, codings = _coded(reading)
    return Dataset(
        Partitions([rows]),
        [rows.size],
        tally(rows),
        codings,
        reading.dropped,
        len(reading.clusters),
        reading.notes,
        offset_source(request),
    )


def offset_source(request: Request) -> Any:
    return request.offset if isinstance(request.offset, str | None) else True


def require_rows(rows: int, dropped: int) -> None:
    if not rows:
        cause = f"all {dropped:,} have a missing value" if dropped else "none has a positive weight"
        raise InputError(f"there are no rows to fit: the table is empty, or {cause}.")


def read(request: Request, kernel: Kernel) -> Reading:
    """Read and check every column, and find the rows that are complete."""
    rows, missing, notes = _read_numbers(request, positive=kernel.support == "positive")
    labels, cluster_notes = _read_clusters(request, rows.size)
    if labels is not None:
        missing |= labels.missing
        notes += cluster_notes
    covariates = [
        None if x is None else read_covariates(x, request.data, rows=rows.size) for x in request.x
    ]
    for each in filter(None, covariates):
        missing |= each.missing
        notes += each.notes
    unused = missing if rows.weights is None else missing | (rows.weights == 0)
    keep = ~unused if np.count_nonzero(unused) else None
    if keep is not None:
        rows, labels = rows.take(keep), labels and labels.take(keep)
    if labels is not None:
        rows = rows._replace(cluster=labels.codes)
    dropped = int(np.count_nonzero(missing))
    return Reading(rows, covariates, keep, dropped, labels.levels if labels else (), notes)


def _read_numbers(
    request: Request, *, positive: bool
) -> tuple[Rows, NDArray[np.bool_], tuple[str, ...]]:
    """All the rows without clusters or covariates, which of them lack a value, and notes."""
    data, bounded = request.data, request.upper is not None
    time = columns.numbers(request.time, data, role="time", infinite=bounded)
    size = len(time)

    def numbers(source: Any, role: str) -> Array | None:
        if source is None:
            return None
        return columns.numbers(source, data, role=role, rows=size, infinite=role == "upper")

    event, notes = _read_events(request, size)
    upper, entry = numbers(request.upper, "upper"), numbers(request.entry, "entry")
    weights, offset = numbers(request.weights, "weights"), numbers(request.offset, "offset")
    table = data if hasattr(data, "iloc") and len(data) == size else request.time
    origin = Origin(table, request.time, request.upper, request.entry)
    if upper is None:
        check_times(time, origin, positive=positive)
        exact = np.ones(size) if event is None else event
    else:
        time, exact, upper = read_bounds(time, upper, event, origin, positive=positive)
    if entry is not None:
        time = apply_entry(time, upper, entry, origin)
    if weights is not None:
        _check_weights(weights, table, columns.describe(request.weights, "weights"))

    missing = np.isnan(time)
    for column in (event, entry, weights, offset):
        if column is not None:
            missing |= np.isnan(column)
    return Rows(time, exact, upper, entry, weights, offset, None, ()), missing, notes


def _coded(reading: Reading) -> tuple[Rows, tuple[Coding, ...]]:
    """The rows with their covariates. Categories have the levels that the kept rows have."""
    require_rows(reading.rows.size, reading.dropped)
    designs = [each and each.design(reading.keep) for each in reading.covariates]
    matrices = tuple([design.matrix if design and design.names else None for design in designs])
    codings = tuple([design.coding if design else _NO_COVARIATES for design in designs])
    return Rows(*reading.rows[:-1], matrices), codings


def _names_parameters(x: Mapping[Any, Any], kernel: Kernel) -> bool:
    parameters = set(map(fold, kernel.parameters))
    return any(fold(key) in parameters or isinstance(value, str) for key, value in x.items())


def _read_events(request: Request, size: int) -> tuple[Array | None, tuple[str, ...]]:
    if request.event is None:
        if request.event_value is not None:
            raise InputError("the event's value is given, but no event column. Name that too.")
        return None, ()
    event, note = columns.events(
        request.event, request.data, event_value=request.event_value, rows=size
    )
    return event, (note,) if note else ()


def _read_clusters(request: Request, size: int) -> tuple[columns.Labels | None, tuple[str, ...]]:
    if request.cluster is None:
        return None, ()
    labels = columns.labels(request.cluster, request.data, role="cluster", rows=size)
    # Numbers have no variant spellings, and there may be millions of them.
    if not labels.levels or is_number(labels.levels[-1]):
        return labels, ()
    return labels, labels.notes(request.cluster if isinstance(request.cluster, str) else "cluster")


def _check_weights(weights: Array, table: Any, name: str) -> None:
    columns.reject_rows(
        weights < 0,
        table,
        lambda row: f"{name} is {weights[row]:g}, but a weight cannot be negative. Correct it.",
    )
