"""How factors become columns. A coding is learnt once, and then applies to any rows.

The columns are those of formulaic's model matrix, without its cost in time and imports.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.limits import MAX_CATEGORIES, MAX_COEFFICIENTS, MAX_DESIGN_CELLS
from derive.files.spelling import find_name, fold, listing, quote
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.columns import Labels
from derive.fit.formula.factors import FactorExpression, States, Values
from derive.fit.formula.terms import Factor, FormulaTerm, column_terms

INTERCEPT = "Intercept"

# A product of factors. Each has a flag: True gives a category a column for its first level too.
_Block = tuple[tuple[Factor, bool], ...]


@dataclass(frozen=True)
class Coding:
    """All that is needed to turn rows into the columns of a design matrix. It pickles."""

    intercept: bool = True
    terms: tuple[FormulaTerm, ...] = ()
    levels: Mapping[Factor, tuple[str, ...]] = field(default_factory=dict)
    references: Mapping[Factor, str] = field(default_factory=dict)
    widths: Mapping[Factor, int] = field(default_factory=dict)  # Of splines and polynomials.
    states: States = field(default_factory=dict)
    orders: Mapping[Factor, tuple[str, ...]] = field(default_factory=dict)  # Of Categoricals.

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def of_columns(names: tuple[str, ...]) -> "Coding":
        """Numeric columns as they are. Cached, as a small fit takes little longer than this."""
        return Coding(terms=column_terms(names))

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the matrix's columns. The intercept is not among them."""
        return tuple(
            ":".join(reversed(parts))
            for block in self._blocks
            for parts in itertools.product(*(self._names(*part) for part in reversed(block)))
        )

    @property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term))

    def matrix(self, new: Any, *, rows: int = 1) -> Array:
        """Code other rows: a table, a dict of columns or of single values, or an array.

        A row with a missing value holds NaN. `rows` counts only where there is no covariate and
        `new` has no length of its own.
        """
        if not self.terms:
            return np.empty((_count_rows(new) or rows, 0))
        data = self._as_table(new)
        states = {key: dict(state) for key, state in self.states.items()}
        values = {
            factor: FactorExpression(factor, data, states).compute(
                categorical=factor in self.levels
            )
            for factor in self.factors
        }
        return self.assemble(values, data)

    def assemble(self, values: Mapping[Factor, Values], data: Any = None) -> Array:
        """The matrix of the factors' values, stored column by column."""
        lengths = {len(v.codes if isinstance(v, Labels) else v) for v in values.values()}
        if len(lengths) > 1:
            raise InputError(f"the covariates differ in length: {sorted(lengths)} rows.")
        rows = lengths.pop()
        if rows * len(self.names) > MAX_DESIGN_CELLS:
            raise InputError(
                f"{rows:,} rows by {len(self.names):,} coefficients is past the limit of "
                f"{MAX_DESIGN_CELLS:,} cells. Use fewer terms or categories."
            )
        matrix = np.empty((rows, len(self.names)), order="F")
        targets = iter(matrix.T)
        for block in self._blocks:
            parts = [self._columns(factor, full, values[factor], data) for factor, full in block]
            for choice in itertools.product(*reversed(parts)):
                target = next(targets)
                target[:] = choice[0]
                for column in choice[1:]:
                    target *= column
        for value in values.values():
            if isinstance(value, Labels):
                matrix[value.missing] = np.nan
        return matrix

    def _as_table(self, new: Any) -> Any:
        if hasattr(new, "iloc") and new.ndim == 1 and new.index.dtype.kind not in "iu":
            new = new.to_dict()  # One row of a DataFrame.
        if isinstance(new, Mapping):
            rows = _count_rows(new)
            return {
                name: np.repeat(value, rows) if np.size(value) == 1 else value
                for name, value in new.items()
            }
        if hasattr(new, "columns"):
            return new
        names = [factor.text for factor in self.factors]
        if new is None or not all(factor.is_column for factor in self.factors):
            raise InputError(f"the new rows must be a table that gives {listing(names)}.")
        array = np.asarray(new, dtype=object if self.levels else None)
        if array.ndim < 2:
            array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
        if array.ndim != 2 or array.shape[1] != len(names):
            raise InputError(
                f"the new rows have shape {array.shape}, but need a column for each of "
                f"{listing(names)}."
            )
        return dict(zip(names, array.T, strict=True))

    def _ordered_levels(self, factor: Factor) -> tuple[str, ...]:
        levels = self.levels[factor]
        if factor not in self.references:
            return levels
        first = find_name(levels, self.references[factor], kind="level", place=factor.text)
        return (first, *(level for level in levels if level != first))

    def _names(self, factor: Factor, full: bool) -> list[str]:
        if factor in self.levels:
            levels = self._ordered_levels(factor)
            if full:
                return [f"{factor.text}[{level}]" for level in levels]
            return [f"{factor.text}[T.{level}]" for level in levels[1:]]
        if factor in self.widths:
            return [f"{factor.text}[{i + 1}]" for i in range(self.widths[factor])]
        return [factor.text]

    def _columns(self, factor: Factor, full: bool, value: Values, data: Any) -> Sequence[Any]:
        if not isinstance(value, Labels):
            return list(value.T) if value.ndim == 2 else [value]
        levels = self._ordered_levels(factor)
        position = {fold(level): i for i, level in enumerate(levels)}
        position |= {level: i for i, level in enumerate(levels)}
        codes = value.spread([position.get(v, position.get(fold(v), -1)) for v in value.levels])
        columns.reject_rows(
            codes < 0,
            data,
            lambda row: (
                f"{factor.text} is {quote(value.levels[value.codes[row]])}, which no fitted row "
                f"had. Its levels are {listing(levels)}."
            ),
        )
        return [codes == i for i in range(0 if full else 1, len(levels))]

    @functools.cached_property
    def places(self) -> dict[FormulaTerm, range]:
        """Where each term's columns lie in the matrix."""
        places, first = {}, 0
        for term, blocks in self._blocks_by_term.items():
            width = self._width(blocks)
            places[term], first = range(first, first + width), first + width
        return {term: span for term, span in places.items() if span}

    @property
    def _blocks(self) -> list[_Block]:
        return [block for blocks in self._blocks_by_term.values() for block in blocks]

    @functools.cached_property
    def _blocks_by_term(self) -> dict[FormulaTerm, list[_Block]]:
        """Code each term with just the columns that terms of lower order do not span."""
        for factor, levels in self.levels.items():
            _check_categories(factor.text, len(levels))
            if len(levels) < 2:
                raise InputError(
                    f"{quote(factor.text)} is {listing(levels) or 'missing'} in every row that is "
                    "used, so it has no effect to estimate. Leave it out."
                )
        spanned: set[frozenset[Factor]] = {frozenset()} if self.intercept else set()
        blocks, width = {}, 0
        for term in sorted(self.terms, key=len):
            self._check_width(math.prod(len(self._names(factor, True)) for factor in term) // 2)
            blocks[term] = self._new_blocks(term, spanned)
            width += self._width(blocks[term])
            self._check_width(width)
        return {term: blocks[term] for term in self.terms}

    def _new_blocks(self, term: FormulaTerm, spanned: set[frozenset[Factor]]) -> list[_Block]:
        # The method of patsy: a term spans the contrasts of each subset of its categories, and
        # the contrasts of f, together with those without f, are all of f's levels.
        categories = [factor for factor in term if factor in self.levels]
        numeric = {factor: False for factor in term if factor not in self.levels}
        pieces: list[dict[Factor, bool]] = []
        for size in range(len(categories) + 1):
            for subset in itertools.combinations(categories, size):
                piece = numeric | dict.fromkeys(subset, False)
                if frozenset(piece) not in spanned:
                    spanned.add(frozenset(piece))
                    pieces.append(_absorb(piece, pieces))
        return [tuple((f, piece[f]) for f in term if f in piece) for piece in pieces]

    def _width(self, blocks: list[_Block]) -> int:
        return sum(math.prod(len(self._names(*part)) for part in block) for block in blocks)

    @staticmethod
    def _check_width(width: int) -> None:
        if width > MAX_COEFFICIENTS:
            raise InputError(
                f"the covariates need more than the limit of {MAX_COEFFICIENTS:,} coefficients. "
                "Use fewer terms or categories."
            )


def _check_categories(name: str, count: int) -> None:
    if count > MAX_CATEGORIES:
        raise InputError(
            f"{quote(name)} has {count:,} categories, past the limit of {MAX_CATEGORIES:,}. "
            "Merge the rare ones, or leave the column out if it is an identifier."
        )


def _absorb(piece: dict[Factor, bool], pieces: list[dict[Factor, bool]]) -> dict[Factor, bool]:
    """Merge into `piece` each of `pieces` that lacks just one of its contrasts."""
    for factor, full in piece.items():
        smaller = {other: flag for other, flag in piece.items() if other != factor}
        if not full and smaller in pieces:
            pieces.remove(smaller)
            return _absorb(piece | {factor: True}, pieces)
    return piece


def _count_rows(table: Any) -> int:
    if isinstance(table, Mapping):
        return max((np.size(column) for column in table.values()), default=0)
    return len(table) if np.ndim(table) else 0


def merge_codings(codings: Sequence[Coding]) -> Coding:
    """One coding for all partitions of a table, from the coding of each."""
    first = codings[0]
    if any(coding.states for coding in codings):
        raise InputError(
            "bs, center, poly and scale need all rows at once, so they cannot be used on "
            "partitions. Compute the column first, or write it out, as in I((age - 60) / 10)."
        )
    levels = {}
    for factor in first.factors:
        seen = [coding.levels[factor] for coding in codings if factor in coding.levels]
        if seen:
            if len(seen) < len(codings):
                raise InputError(
                    f"{quote(factor.text)} holds numbers in some partitions and words in others. "
                    f"Correct the words, or write C({factor.text}) if it holds categories."
                )
            union = set().union(*seen)
            declared = dict.fromkeys(v for coding in codings for v in coding.orders.get(factor, ()))
            in_order = tuple(level for level in declared if level in union)
            levels[factor] = in_order if len(in_order) == len(union) else columns.sort_levels(union)
    return replace(first, levels=levels)
