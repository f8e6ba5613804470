"""The median, survival and restricted mean that `derive survival` gives at chosen covariates."""

import re
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from derive.cli.coefficients import Repeated, pairs
from derive.errors import InputError
from derive.files.spelling import find_name, fold, is_number, quote
from derive.fit import columns
from derive.fit.report import Cell, Table

if TYPE_CHECKING:
    from derive.fit.survival import SurvivalFit

MAX_PATTERNS = 100
MAX_TIMES = 1_000


class Wanted(NamedTuple):
    at: list[dict[str, str]]
    by: list[str]
    times: list[float]
    horizon: float | None


def wanted(at: Repeated, by: Repeated, times: Repeated, horizon: float | None) -> Wanted:
    patterns = [pairs(re.split(r",(?=[^,]*=)", text), "--at", "age=60,sex=2") for text in at or ()]
    values = [value for text in times or () for value in _times(text)]
    if len(values) > MAX_TIMES:
        raise InputError(
            f"--times gives {len(values):,} times, past the limit of {MAX_TIMES:,}. Give fewer, "
            "or draw the curve with --plot."
        )
    return Wanted(patterns or [{}], by or [], values, horizon)


def _times(text: str) -> list[float]:
    values = re.split(r"[,;\s]+", text.strip())
    if not all(is_number(value) and 0 <= float(value) < np.inf for value in values):
        raise InputError("--times takes numbers of 0 or more, as in 365,730.")
    is_mixed = re.search(r"\d,\d", text) and re.search(r"\d\s*;|\d\s+\d", text)
    if is_mixed or re.search(r"\d[,\s]0\d", text):
        raise InputError(
            f"--times is {quote(text)}, where a comma or a space seems to lie within a number. "
            "Write decimals with a point and thousands with no mark, as in 0.5,1000."
        )
    return list(map(float, values))


def predictions(
    fit: "SurvivalFit", table: Any, required: list[str], want: Wanted, level: float
) -> list[dict[str, Any]]:
    """`required` names the columns, other than covariates, that each fitted row had."""
    used = [*_columns_of(fit, table), *required]
    if fit.dropped and used:
        gaps = [columns.labels(name, table, role=name).missing for name in used]
        table = table[~np.any(gaps, axis=0)]
    found = []
    for pattern in _patterns(fit, table, want):
        new = {name: [value] for name, value in pattern.items()} or None

        def entry(prediction: Any, i: int = 0) -> dict[str, float]:
            return {key: float(np.ravel(value)[i]) for key, value in prediction._asdict().items()}

        row: dict[str, Any] = {"at": pattern, "median": entry(fit.quantile(0.5, new, level=level))}
        curve = fit.survival(want.times, new, level=level) if want.times else None
        row["survival"] = [{"time": t} | entry(curve, i) for i, t in enumerate(want.times)]
        if want.horizon is not None:
            mean = entry(fit.restricted_mean(want.horizon, new, level=level))
            row["restricted_mean"] = {"horizon": want.horizon} | mean
        found.append(row)
    return found


def as_table(found: list[dict[str, Any]], level: float) -> Table:
    rows: list[list[Cell]] = []
    for row in found:
        at = ", ".join(f"{name} = {_text(value)}" for name, value in row["at"].items())
        entries = [
            ("median", row["median"]),
            *((f"survival at {e['time']:g}", e) for e in row["survival"]),
        ]
        if mean := row.get("restricted_mean"):
            entries.append((f"restricted mean to {mean['horizon']:g}", mean))
        for place, (name, each) in enumerate(entries):
            rows.append([at * (not place), name, each["estimate"], each["lower"], each["upper"]])
    header = ["at", "", "estimate", f"lower {100 * level:g}%", f"upper {100 * level:g}%"]
    return Table(header, rows, "Predictions", labels=2)


def _patterns(fit: "SurvivalFit", table: Any, want: Wanted) -> Iterator[dict[str, Any]]:
    """A covariate that is not given has its median, or as a category its commonest value."""
    needed = _columns_of(fit, table)
    place = "the model's covariates"
    if not needed and (want.by or any(want.at)):
        raise InputError("--at and --by name covariates of the model, and it has none. Give --x.")
    for name in (*want.by, *(key for given in want.at for key in given)):
        if fold(name) in set(map(fold, table.columns)) - set(map(fold, needed)):
            raise InputError(f"{quote(name)} is no covariate of the model. Add it to --x.")
    by = [find_name(needed, name, place=place) for name in want.by]
    levels = {name: columns.labels(name, table, role=name) for name in needed}
    if np.prod([len(levels[name].levels) for name in by]) * len(want.at) > MAX_PATTERNS:
        raise InputError(
            f"--at and --by give more than {MAX_PATTERNS} predictions. Use --at for a number."
        )
    for given in want.at:
        chosen = {find_name(needed, key, place=place): value for key, value in given.items()}
        if len(chosen) < len(given) or chosen.keys() & by:
            raise InputError("--at and --by name a covariate twice. Give each once.")
        for values in product(*(levels[name].levels for name in by)):
            pattern = chosen | dict(zip(by, values, strict=True))
            yield {name: _value(name, pattern.get(name), levels[name], table) for name in needed}


def _columns_of(fit: "SurvivalFit", table: Any) -> list[str]:
    fitted = fit._fitted
    factors = [factor for coding in fitted.dataset.codings for factor in coding.factors]
    plain = {factor.text for factor in factors if factor.is_column}
    plain |= {
        each
        for each in (fitted.dataset.offset, *fitted.task.columns.values())
        if isinstance(each, str)
    }
    text = fold(" ".join(factor.text for factor in factors if not factor.is_column))
    return [
        name
        for name in map(str, table.columns)
        if fold(name) in map(fold, plain)
        or re.search(rf"(?<!\w){re.escape(fold(name))}(?![\w(])", text)
    ]


def _value(name: str, given: str | None, labels: columns.Labels, table: Any) -> Any:
    is_numeric = table[name].dtype.kind in "iuf"
    if given is None and is_numeric:
        return float(table[name].quantile(0.5, interpolation="lower"))
    given = labels.levels[labels.counts().argmax()] if given is None else given
    if is_numeric and not (is_number(given) and np.isfinite(float(given))):
        raise InputError(
            f"--at gives {name} the value {quote(given)}, but it holds numbers. Write decimals "
            "with a point. For several values, repeat --at."
        )
    return float(given) if is_numeric else given


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"
