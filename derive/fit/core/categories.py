"""Deciding once, for all partitions, which columns of text hold categories.

Alone, a partition whose labels are all made of digits would pass for numbers.
"""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from derive.files.spelling import fold
from derive.fit import columns
from derive.fit.core.task import Request
from derive.fit.parallel import Partitions, is_dask

# A column of the table in `data`, at place -1, or of the one that is a parameter's `x`.
_Place = tuple[int, Hashable]


def agree_on_categories(pieces: Partitions, request: Request) -> Partitions:
    """The pieces, with each covariate that holds labels as a pandas Categorical."""
    places = _text_covariates(request)
    if not places:
        return pieces
    counts = zip(*pieces.gather(_count_labels, places), strict=True)
    totals: dict[_Place, Counter[str]] = {
        place: sum(each, Counter()) for place, each in zip(places, counts, strict=True)
    }
    levels = {
        place: columns.sort_levels(total)
        for place, total in totals.items()
        if not columns.are_numbers(list(total), np.array(list(total.values()), dtype=np.intp))
    }
    return pieces.transform(_categorised, levels) if levels else pieces


def _text_covariates(request: Request) -> list[_Place]:
    formulas = [
        x if isinstance(x, str) else " ".join(map(str, x))
        for x in request.x
        if isinstance(x, str | list | tuple)
    ]
    text = fold(" ".join(formulas))
    return [
        (place, name)
        for place, table in enumerate((request.data, *request.x), start=-1)
        if is_dask(table) and not hasattr(table, "chunks") and table.ndim == 2
        for name, dtype in table.dtypes.items()
        if dtype.kind in "OU" and str(dtype) != "category"
        if place >= 0 or re.search(rf"(?<!\w){re.escape(fold(name))}(?!\w)", text)
    ]


def _labels(request: Request, place: _Place) -> columns.Labels:
    table = request.data if place[0] < 0 else request.x[place[0]]
    return columns.labels(table[place[1]], role=str(place[1]))


def _count_labels(piece: Any, places: list[_Place]) -> list[Counter[str]]:
    found = (_labels(piece.request, place) for place in places)
    return [Counter(dict(zip(f.levels, f.counts().tolist(), strict=True))) for f in found]


def _categorised(piece: Any, levels: dict[_Place, tuple[str, ...]]) -> Any:
    import pandas as pd

    tables = [piece.request.data, *piece.request.x]
    for place, names in levels.items():
        own = _labels(piece.request, place)
        column = pd.Categorical.from_codes(own.codes, own.levels).set_categories(names)
        table = tables[place[0] + 1] = tables[place[0] + 1].copy(deep=False)
        table[place[1]] = column
    return piece._replace(request=piece.request._replace(data=tables[0], x=tuple(tables[1:])))
