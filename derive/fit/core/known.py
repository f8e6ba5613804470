"""A family's columns: the values, other than the response, that are known in each row."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import find_name, fold, listing
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.core.task import Request
from derive.fit.kernel import Kernel


def known_sources(kernel: Kernel, named: Mapping[str, Any] | None, data: Any) -> list[Any]:
    """Where each of the family's columns comes from."""
    is_dict = isinstance(named, Mapping | None)
    if (not is_dict or named) and not kernel.columns:
        raise InputError(f"{kernel.name} has no columns in its declaration, so give it none.")
    if not is_dict:
        raise InputError(f"columns must be a dict, with the keys {listing(kernel.columns)}.")
    given = {
        find_name(list(kernel.columns), key, kind="column", place=kernel.name): value
        for key, value in (named or {}).items()
    }
    return [
        given[name] if name in given else own_column(kernel, name, data) for name in kernel.columns
    ]


def own_column(kernel: Kernel, name: str, data: Any) -> str:
    """The source of a symbol that was given none: the column of `data` that has its name."""
    if data is None or fold(name) not in map(fold, columns.column_names(data)):
        raise InputError(
            f"{kernel.name} needs {name} for each row. Name it with --column {name}=COL "
            f'(in Python, columns={{"{name}": ...}}).'
        )
    return name


def read_known(kernel: Kernel, sources: Sequence[Any], request: Request, size: int) -> list[Array]:
    """Each column, checked against its declaration. A number serves for all rows."""
    known = []
    for (symbol, kinds), source in zip(kernel.columns.items(), sources, strict=True):
        if isinstance(source, Real):
            source = np.full(size, float(source))
        probe = [2.0 if name == symbol else 1.0 for name in kernel.columns]
        limit = not kernel.discrete and kernel.bounds(*probe) != kernel.bounds(*[1.0] * len(probe))
        # An infinite limit is none.
        known.append(columns.numbers(source, request.data, role=symbol, rows=size, infinite=limit))
        for kind in kinds:
            _require(kind, symbol, columns.describe(source, symbol), known[-1], request.table(size))
    return known


def _require(kind: str, symbol: str, name: str, values: Array, table: Any) -> None:
    faults = {"integer": values % 1 > 0, "positive": values <= 0, "nonnegative": values < 0}
    columns.reject_rows(
        faults.get(kind, abs(values * (1 - values)) > 0),
        table,
        lambda row: f"{name} is {values[row]:.15g}, but {symbol} is declared {kind}. Correct it.",
    )
