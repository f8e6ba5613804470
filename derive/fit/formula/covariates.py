"""Read the covariates that a user gives, and code the rows that are kept."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import fold, quote
from derive.fit import columns
from derive.fit.arrays import Array, Index, Mask
from derive.fit.columns import Labels
from derive.fit.formula.coding import INTERCEPT, Coding
from derive.fit.formula.factors import FactorExpression, States, Values
from derive.fit.formula.terms import Factor, FormulaTerm, column_terms, parse_formula


@dataclass(frozen=True)
class Design:
    """The kept rows' covariates. The matrix has no column of ones, so an array needs no copy."""

    matrix: Array
    coding: Coding

    @property
    def intercept(self) -> bool:
        return self.coding.intercept

    @property
    def names(self) -> tuple[str, ...]:
        return self.coding.names

    def with_intercept(self) -> tuple[Array, tuple[str, ...]]:
        """The matrix and its names, with ones in front unless the formula removes them."""
        if not self.intercept:
            return self.matrix, self.names
        return np.column_stack([np.ones(len(self.matrix)), self.matrix]), (INTERCEPT, *self.names)


@dataclass(frozen=True)
class Covariates:
    """The values of all rows, before any is dropped."""

    missing: Mask
    _coding: Coding
    _values: Mapping[Factor, Values] | Array

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about categories that are probably one, spelled in two ways."""
        if not isinstance(self._values, Mapping):
            return ()
        categories = ((f.text, v) for f, v in self._values.items() if isinstance(v, Labels))
        return tuple(note for name, labels in categories for note in labels.notes(name))

    def take(self, rows: Index) -> "Covariates":
        if not isinstance(self._values, Mapping):
            return Covariates(self.missing[rows], self._coding, self._values[rows])
        return Covariates(self.missing[rows], self._coding, _on_rows(self._values, rows))

    def differ(self, first: Index, second: Index) -> Mask:
        """Which of these pairs of complete rows have different values."""
        values = self._values.values() if isinstance(self._values, Mapping) else [self._values]
        table = np.column_stack([v.codes if isinstance(v, Labels) else v for v in values])
        return (table[first] != table[second]).any(axis=1) & ~(
            self.missing[first] | self.missing[second]
        )

    def coding(self, keep: Mask | None = None) -> Coding:
        """The coding that the kept rows imply. By default, all complete rows are kept."""
        if not isinstance(self._values, Mapping):
            return self._coding
        keep = ~self.missing if keep is None else keep
        levels = {f: v.take(keep).levels for f, v in self._values.items() if isinstance(v, Labels)}
        orders = {f: v.order for f, v in self._values.items() if isinstance(v, Labels) and v.order}
        return replace(self._coding, levels=levels, orders=orders)

    def design(self, keep: Mask | None = None) -> Design:
        """Code the kept rows. By default, all complete rows are kept."""
        keep = ~self.missing if keep is None else keep
        rows = slice(None) if np.count_nonzero(keep) == len(keep) else keep
        coding = self.coding(keep)
        if not isinstance(self._values, Mapping):
            return Design(self._values[rows], coding)
        return Design(coding.assemble(_on_rows(self._values, rows)), coding)


def read_covariates(x: Any, data: Any = None, *, rows: int) -> Covariates:
    """Read `x`: None, a formula or a list of names over `data`, a table, or an array."""
    if x is None:
        return Covariates(np.zeros(rows, dtype=bool), Coding(), np.empty((rows, 0)))
    if isinstance(x, str):
        return _from_terms(*_parse(x, data), data, rows)
    if isinstance(x, list | tuple) and data is not None and all(isinstance(n, str) for n in x):
        return _from_terms(True, column_terms(x), data, rows)
    if hasattr(x, "to_frame") and hasattr(x, "iloc"):
        x = x.to_frame("x1" if x.name is None else x.name)
    if isinstance(x, Mapping) or hasattr(x, "columns"):
        names = columns.column_names(x)
        if not all(isinstance(name, str) for name in names):
            x = {str(name): x[name] for name in names}
        return _from_terms(True, column_terms(map(str, names)), x, rows)
    return _from_array(x, rows)


def _on_rows(values: Mapping[Factor, Values], rows: Any) -> dict[Factor, Values]:
    return {f: v.take(rows) if isinstance(v, Labels) else v[rows] for f, v in values.items()}


def _parse(formula: str, data: Any) -> tuple[bool, tuple[FormulaTerm, ...]]:
    # A name such as `weight (kg)` needs no backticks where it is the whole of a term.
    names = set() if data is None else {fold(name) for name in columns.column_names(data)}
    parts = [part.strip() for part in formula.split("+")]
    if all(fold(part) in names and not part.isdigit() for part in parts):
        return True, column_terms(parts)
    return parse_formula(formula)


def _from_terms(
    intercept: bool, terms: tuple[FormulaTerm, ...], data: Any, rows: int
) -> Covariates:
    if not terms:
        return replace(read_covariates(None, rows=rows), _coding=Coding(intercept))
    terms = _as_spelled_in(data, terms)
    states: States = {}
    values: dict[Factor, Values] = {}
    references, widths = {}, {}
    missing = np.zeros(rows, dtype=bool)
    for factor in Coding(intercept, terms).factors:
        expression = FactorExpression(factor, data, states)
        value = values[factor] = expression.compute()
        absent: Any = value.missing if isinstance(value, Labels) else np.isnan(value)
        if absent.ndim == 2:
            widths[factor], absent = absent.shape[1], absent.any(axis=1)
        _check_rows(quote(factor.text), len(absent), rows)
        missing |= absent
        if expression.reference is not None:
            references[factor] = expression.reference
    return Covariates(missing, Coding(intercept, terms, {}, references, widths, states), values)


def _as_spelled_in(data: Any, terms: tuple[FormulaTerm, ...]) -> tuple[FormulaTerm, ...]:
    """Name each column as the table does, so that `Age` and `age` are one factor."""

    def respell(factor: Factor) -> Factor:
        if not factor.is_column:
            return factor
        return Factor(str(columns.find_column(data, factor.text)).strip(), is_column=True)

    distinct: dict[frozenset[Factor], FormulaTerm] = {}
    for term in terms:
        factors = tuple(dict.fromkeys(map(respell, term)))
        distinct.setdefault(frozenset(factors), factors)
    return tuple(distinct.values())


def _from_array(x: Any, rows: int) -> Covariates:
    try:
        array = np.ma.filled(x.astype(float), np.nan) if np.ma.isMaskedArray(x) else np.asarray(x)
    except ValueError as error:
        raise InputError("x must have the same number of values in each row.") from error
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2:
        raise InputError(f"x must have shape (rows, covariates), but has shape {array.shape}.")
    if len(array) != rows == array.shape[1]:
        raise InputError(
            f"x has shape {array.shape}, but needs a row for each of the {rows:,} observations. "
            "Transpose it, or give a dict of columns."
        )
    _check_rows("x", len(array), rows)
    names = [f"x{i + 1}" for i in range(array.shape[1])]
    if array.dtype.kind not in "biuf":
        return _from_terms(True, column_terms(names), dict(zip(names, array.T, strict=True)), rows)
    matrix = np.asarray(array, dtype=np.float64)
    missing = np.zeros(rows, dtype=bool)
    with np.errstate(all="ignore"):
        complete = np.isfinite(matrix.sum())
    if not complete:
        for name, column in zip(names, matrix.T, strict=True):
            missing |= np.isnan(columns.numbers(column, role=f"covariate {name}"))
    return Covariates(missing, Coding.of_columns(tuple(names)), matrix)


def _check_rows(name: str, found: int, rows: int) -> None:
    if found != rows:
        raise InputError(f"{name} has {found:,} rows, but the other columns have {rows:,}.")
