"""Read the arguments of `fit` from Dask collections, one partition at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from derive.errors import InputError, import_extra
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.formula import Coding, merge_codings
from derive.fit.kernel import Kernel
from derive.fit.parallel import DaskPartitions, Partitions, is_dask
from derive.fit.survival.blocks import BLOCK_ROWS
from derive.fit.survival.inputs import Dataset, Request, offset_source, read, require_rows
from derive.fit.survival.rows import Rows, Tally, tally
from derive.fit.survival.sampling import thinned

_COLUMNS = ("time", "event", "upper", "entry", "weights", "offset", "cluster", "data")


class _Piece(NamedTuple):
    number: int
    request: Request


class _Survey(NamedTuple):
    """What the other partitions must know of one."""

    tally: Tally
    dropped: int
    codings: tuple[Coding, ...]
    clusters: tuple[str, ...]
    notes: tuple[str, ...]


def read_partitioned(request: Request, kernel: Kernel) -> Dataset:
    """Survey the partitions, and then code categories and clusters alike in all of them."""
    pieces, notes = _agree_on_events(_pieces(request), request)
    surveys: list[_Survey] = pieces.gather(_located, _survey, kernel)
    counts = Tally._make(map(sum, zip(*(survey.tally for survey in surveys), strict=True)))
    dropped = sum(survey.dropped for survey in surveys)
    require_rows(counts.rows, dropped)
    each_parameter = zip(*(survey.codings for survey in surveys if survey.tally.rows), strict=True)
    codings = tuple(map(merge_codings, each_parameter))
    clusters = sorted({label for survey in surveys for label in survey.clusters})
    position = {label: i for i, label in enumerate(clusters)}
    codes = [np.array([position[label] for label in s.clusters], dtype=np.intp) for s in surveys]
    dataset = Dataset(
        pieces.paired(codes).transform(_rows, kernel, codings),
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
    arguments = [*(getattr(request, name) for name in _COLUMNS), *request.x]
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
            delayed(i, constants, [parts and parts[i] for parts in split], request.event_value)
            for i in range(counts.pop())
        ]
    )


def _split(argument: Any, lead: Any) -> list[Any] | None:
    """The delayed parts of an argument, cut by rows as `lead` is. None for a name or a formula."""
    names = isinstance(argument, list | tuple) and all(isinstance(each, str) for each in argument)
    if argument is None or isinstance(argument, str) or names:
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


def _piece(number: int, constants: list[Any], parts: list[Any], event_value: object) -> _Piece:
    values = [each if part is None else part for each, part in zip(constants, parts, strict=True)]
    named = dict(zip(_COLUMNS, values, strict=False))
    return _Piece(number, Request(**named, x=tuple(values[len(named) :]), event_value=event_value))


def _located(piece: _Piece, function: Callable[..., Any], *shared: Any) -> Any:
    """Rows are counted within their partition, so an error says which that is."""
    try:
        return function(piece.request, *shared)
    except InputError as error:
        raise InputError(f"partition {piece.number}, {error}") from None


def _agree_on_events(pieces: Partitions, request: Request) -> tuple[Partitions, tuple[str, ...]]:
    """Read the events' codes once for all: alone, a partition of R's 1s would pass for events."""
    if request.event is None:
        return pieces, ()
    found = pieces.gather(_located, _event_labels)
    codes = sorted(set().union(*found))
    if request.event_value is None and set(codes) <= {"0", "1", "False", "True"}:
        return pieces, ()
    name = request.event if isinstance(request.event, str) else "event"
    try:
        table = {name: np.array(codes, dtype=object)}
        flags, note = columns.events(name, table, event_value=request.event_value)
    except InputError:
        if request.event_value is None:
            pieces.gather(_located, _check_events)
        raise
    recoded = pieces.transform(_recode_events, dict(zip(codes, flags.tolist(), strict=True)))
    return recoded, (note,) if note else ()


def _event_labels(request: Request) -> tuple[str, ...]:
    return columns.labels(request.event, request.data, role="event").levels


def _check_events(request: Request) -> None:
    columns.events(request.event, request.data)


def _recode_events(piece: _Piece, flags: dict[str, float]) -> _Piece:
    labels = columns.labels(piece.request.event, piece.request.data, role="event")
    event = labels.spread([flags[level] for level in labels.levels])
    return piece._replace(request=piece.request._replace(event=event, event_value=None))


def _survey(request: Request, kernel: Kernel) -> _Survey:
    reading = read(request, kernel)
    codings = tuple(each.coding(reading.keep) if each else Coding() for each in reading.covariates)
    return _Survey(tally(reading.rows), reading.dropped, codings, reading.clusters, reading.notes)


def _rows(pair: tuple[_Piece, Any], kernel: Kernel, codings: tuple[Coding, ...]) -> Rows:
    (_, request), cluster_codes = pair
    reading = read(request, kernel)
    keep = slice(None) if reading.keep is None else reading.keep
    rows = reading.rows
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
