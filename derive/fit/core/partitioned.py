"""Read the arguments of `fit` from Dask collections, one partition at a time."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from derive.errors import InputError, import_extra
from derive.fit.arrays import Array
from derive.fit.core.blocks import BLOCK_ROWS
from derive.fit.core.categories import agree_on_categories
from derive.fit.core.inputs import Dataset, offset_source, read_kept, require_rows
from derive.fit.core.rows import Rows, Tally
from derive.fit.core.sampling import thinned
from derive.fit.core.task import Request, RowLikelihood
from derive.fit.formula import Coding, merge_codings
from derive.fit.parallel import DaskPartitions, Partitions, is_dask


class Piece(NamedTuple):
    number: int
    request: Request


class _Survey(NamedTuple):
    """What the other partitions must know of one."""

    tally: Tally
    dropped: int
    codings: tuple[Coding, ...]
    clusters: tuple[str, ...]
    notes: tuple[str, ...]


def read_partitioned(request: Request, task: RowLikelihood) -> Dataset:
    """Survey the partitions, and then code categories and clusters alike in all of them."""
    pieces, notes = task.agree(agree_on_categories(_pieces(request), request), request)
    surveys: list[_Survey] = pieces.gather(naming_partition, _survey, task)
    counts = Tally._make(map(sum, zip(*(survey.tally for survey in surveys), strict=True)))
    dropped = sum(survey.dropped for survey in surveys)
    require_rows(counts.rows, dropped)
    each_parameter = zip(*(survey.codings for survey in surveys if survey.tally.rows), strict=True)
    codings = tuple(map(merge_codings, each_parameter))
    clusters = sorted({label for survey in surveys for label in survey.clusters})
    position = {label: i for i, label in enumerate(clusters)}
    codes = [np.array([position[label] for label in s.clusters], dtype=np.intp) for s in surveys]
    dataset = Dataset(
        pieces.paired(codes).transform(_rows, task, codings),
        [survey.tally.rows for survey in surveys],
        counts,
        codings,
        dropped,
        len(clusters),
        notes + tuple(dict.fromkeys(note for survey in surveys for note in survey.notes)),
        offset_source(request),
    )
    if counts.rows > BLOCK_ROWS:
        return dataset
    # Rows that fit one block cost less to fetch than a single pass over the cluster.
    return dataset._replace(partitions=Partitions([thinned(dataset, 1)]), sizes=[counts.rows])


def _pieces(request: Request) -> Partitions:
    """One request for each partition. Names and formulas are the same in all."""
    arguments = request.sources()
    lead = next(filter(is_dask, arguments))
    split = [_split(argument, lead) for argument in arguments]
    counts = {len(parts) for parts in split if parts is not None}
    if len(counts) > 1:
        raise InputError(
            f"the Dask collections differ in their numbers of partitions: {sorted(counts)}. "
            "Give columns of one DataFrame, or arrays with the same chunks."
        )
    constants = [
        value if parts is None else None for value, parts in zip(arguments, split, strict=True)
    ]
    delayed = import_extra("dask", "dask").delayed(_piece)
    return DaskPartitions(
        [
            delayed(
                i,
                constants,
                [parts and parts[i] for parts in split],
                len(request.outcome),
                request.event_value,
            )
            for i in range(counts.pop())
        ]
    )


def _split(argument: Any, lead: Any) -> list[Any] | None:
    """The delayed parts of an argument, cut by rows as `lead` is. None for a name or a number."""
    names = isinstance(argument, list | tuple) and all(isinstance(each, str) for each in argument)
    if argument is None or isinstance(argument, str | Real) or names:
        return None
    if is_dask(argument) and not hasattr(argument, "chunks"):
        return list(argument.to_delayed())
    known = hasattr(lead, "chunks") and not np.isnan(lead.shape[0])
    if not is_dask(argument):
        if not known or hasattr(argument, "keys"):
            raise InputError(
                "some columns are in Dask and others in memory. Put them all in one Dask DataFrame."
            )
        argument = import_extra("dask.array", "dask").from_array(np.asarray(argument))
    chunks = dict.fromkeys(range(1, argument.ndim), -1)
    if known and not np.isnan(argument.shape[0]):
        if len(argument) != len(lead):
            raise InputError(f"the columns differ in length: {len(lead):,} and {len(argument):,}.")
        chunks[0] = lead.chunks[0]
    return list(argument.rechunk(chunks).to_delayed().ravel())


def _piece(
    number: int, constants: list[Any], parts: list[Any], own: int, event_value: object
) -> Piece:
    values = [each if part is None else part for each, part in zip(constants, parts, strict=True)]
    weights, offset, cluster, data, *x = values[own:]
    request = Request(tuple(values[:own]), weights, offset, cluster, data, tuple(x), event_value)
    return Piece(number, request)


def naming_partition(piece: Piece, function: Callable[..., Any], *shared: Any) -> Any:
    """Rows are counted within their partition, so an error says which that is."""
    try:
        return function(piece.request, *shared)
    except InputError as error:
        raise InputError(f"partition {piece.number}, {error}") from None


def _survey(request: Request, task: RowLikelihood) -> _Survey:
    kept = read_kept(request, task)
    codings = tuple(each.coding(kept.keep) if each else Coding() for each in kept.covariates)
    return _Survey(task.tally(kept.rows), kept.dropped, codings, kept.clusters, kept.notes)


def _rows(pair: tuple[Piece, Any], task: RowLikelihood, codings: tuple[Coding, ...]) -> Rows:
    (_, request), cluster_codes = pair
    kept = read_kept(request, task)
    keep = slice(None) if kept.keep is None else kept.keep
    rows = kept.rows
    if rows.cluster is not None:
        rows = rows._replace(cluster=cluster_codes[rows.cluster])
    matrices = tuple(
        _matrix(coding, request.data if isinstance(x, str | list | tuple) else x, keep, rows.size)
        for coding, x in zip(codings, request.x, strict=True)
    )
    return rows._replace(covariates=matrices)


def _matrix(coding: Coding, source: Any, keep: Any, size: int) -> Array | None:
    if not coding.names:
        return None
    if not size:
        return np.empty((0, len(coding.names)))
    if hasattr(source, "to_frame"):
        source = source.to_frame("x1" if source.name is None else source.name)
    return coding.matrix(source[keep])
