"""Read the arguments of `fit` into checked rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from derive.errors import InputError
from derive.files.spelling import find_name, fold, is_number, listing
from derive.fit import columns
from derive.fit.arrays import Array, Mask
from derive.fit.core.rows import Rows, Tally
from derive.fit.core.task import Request, RowLikelihood
from derive.fit.formula import Coding, Covariates, read_covariates
from derive.fit.kernel import Kernel
from derive.fit.parallel import Partitions

_NO_COVARIATES = Coding()


class KeptRows(NamedTuple):
    """The rows that are kept, as yet without covariates. `keep` is None where all are."""

    rows: Rows
    covariates: list[Covariates | None]
    keep: Mask | None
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
    if x is not None and not kernel.has_location:
        raise InputError(
            f"the document of {kernel.name} does not say on which of {listing(kernel.parameters)} "
            f"covariates act. Name it, as in --on {kernel.location}=age (in Python, a dict as x)."
        )
    return tuple([x if name == kernel.location else None for name in kernel.parameters])


def read_dataset(request: Request, task: RowLikelihood) -> Dataset:
    """The dataset of a request whose columns are in memory."""
    kept = read_kept(request, task)
    rows, codings = _coded(kept)
    return Dataset(
        Partitions([rows]),
        [rows.size],
        task.tally(rows),
        codings,
        kept.dropped,
        len(kept.clusters),
        kept.notes,
        offset_source(request),
    )


def offset_source(request: Request) -> Any:
    return request.offset if isinstance(request.offset, str | None) else True


def require_rows(rows: int, dropped: int) -> None:
    if not rows:
        cause = f"all {dropped:,} have a missing value" if dropped else "none has a positive weight"
        raise InputError(f"there are no rows to fit: the table is empty, or {cause}.")


def read_kept(request: Request, task: RowLikelihood) -> KeptRows:
    """Read and check every column, and find the rows that are complete."""
    rows, missing, notes = _read_numbers(request, task)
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
    if (empty := task.uninformative(rows.outcome)) is not None:
        unused = unused | empty
    keep = ~unused if np.count_nonzero(unused) else None
    if keep is not None:
        rows, labels = rows.take(keep), labels and labels.take(keep)
    if labels is not None:
        rows = rows._replace(cluster=labels.codes)
    dropped = int(np.count_nonzero(missing))
    return KeptRows(rows, covariates, keep, dropped, labels.levels if labels else (), notes)


def _read_numbers(request: Request, task: RowLikelihood) -> tuple[Rows, Mask, tuple[str, ...]]:
    """All the rows without clusters or covariates, which of them lack a value, and notes."""
    outcome, missing, notes = task.read(request)
    size, weights, offset = len(missing), None, None
    if request.weights is not None:
        weights = columns.numbers(request.weights, request.data, role="weights", rows=size)
        _check_weights(weights, request.table(size), columns.describe(request.weights, "weights"))
        missing |= np.isnan(weights)
    if request.offset is not None:
        offset = columns.numbers(request.offset, request.data, role="offset", rows=size)
        missing |= np.isnan(offset)
    return Rows(outcome, weights, offset, None, ()), missing, notes


def _coded(kept: KeptRows) -> tuple[Rows, tuple[Coding, ...]]:
    """The rows with their covariates. Categories have the levels that the kept rows have."""
    require_rows(kept.rows.size, kept.dropped)
    designs = [each and each.design(kept.keep) for each in kept.covariates]
    matrices = tuple([design.matrix if design and design.names else None for design in designs])
    codings = tuple([design.coding if design else _NO_COVARIATES for design in designs])
    return Rows(*kept.rows[:-1], matrices), codings


def _names_parameters(x: Mapping[Any, Any], kernel: Kernel) -> bool:
    parameters = set(map(fold, kernel.parameters))
    return any(fold(key) in parameters or isinstance(value, str) for key, value in x.items())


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
