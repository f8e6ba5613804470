"""Where the work runs: in this process on one BLAS thread, or on the partitions of Dask."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache, partial, reduce
from operator import add
from typing import Any

import numpy as np

from derive.errors import import_extra


def is_dask(value: object) -> bool:
    """Whether a value is a Dask collection. This imports nothing."""
    return hasattr(value, "__dask_graph__")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: on blocks that fit the cache, its threads cost more than they do."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class Partitions:
    """Pieces of data in this process, and functions applied to each."""

    def __init__(self, pieces: Sequence[Any]) -> None:
        self.pieces = pieces

    def gather(self, function: Callable[..., Any], *shared: Any) -> list[Any]:
        """`function(piece, *shared)` for each piece, brought to this process in order."""
        return [function(piece, *shared) for piece in self.pieces]

    def total(self, function: Callable[..., Any], *shared: Any) -> Any:
        """The sum of those results, always added in the same order."""
        return reduce(add, self.gather(function, *shared))

    def transform(self, function: Callable[..., Any], *shared: Any) -> "Partitions":
        """The same results as new pieces, which stay where they are computed."""
        return Partitions(self.gather(function, *shared))

    def paired(self, values: Iterable[Any]) -> "Partitions":
        """The pairs (piece, value), with one value for each piece."""
        return Partitions(list(zip(self.pieces, values, strict=True)))


class DaskPartitions(Partitions):
    """Pieces that are `dask.delayed` values. They run on the current Dask scheduler.

    Nothing is kept between two calls of `gather`. So no worker comes to hold all the data, not
    even the last one left, and a user who has the memory can persist the collection.
    """

    def gather(self, function: Callable[..., Any], *shared: Any) -> list[Any]:
        return list(_dask().compute(*self.transform(function, *shared).pieces))

    def transform(self, function: Callable[..., Any], *shared: Any) -> "Partitions":
        # Bound into the function, the arguments are not searched for Dask collections.
        task = _dask().delayed(partial(_call, function, shared), name=function.__name__)
        return DaskPartitions([task(piece) for piece in self.pieces])

    def paired(self, values: Iterable[Any]) -> "Partitions":
        delayed = _dask().delayed
        pairs = zip(self.pieces, values, strict=True)
        return DaskPartitions([delayed(_pair)(piece, value) for piece, value in pairs])


def _dask() -> Any:
    return import_extra("dask", "dask")


def _call(function: Callable[..., Any], shared: tuple[Any, ...], piece: Any) -> Any:
    # A worker does not inherit the caller's silence about overflow at a trial point.
    with np.errstate(all="ignore"):
        return function(piece, *shared)


def _pair(piece: Any, value: Any) -> tuple[Any, Any]:
    return piece, value
