"""The row likelihood of responses that are seen in full: a kernel's log density."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from derive.errors import InputError
from derive.fit import columns
from derive.fit.arrays import Array, Mask
from derive.fit.core.causes import explain
from derive.fit.core.known import read_known
from derive.fit.core.rows import Rows, Tally
from derive.fit.core.starts import SEARCH_ROWS
from derive.fit.core.support import check_support
from derive.fit.core.task import Request, RowLikelihood, Runaway, Spread
from derive.fit.core.terms import fill, stacked
from derive.fit.kernel import Kernel
from derive.fit.parallel import Partitions

# A count of this size has the information, and the rounding error, of one more row.
_COUNT_PER_ROW = 100
_TABLE = 512  # Counts below this are tabulated.


class Responses(NamedTuple):
    response: Array
    known: Array | None  # The family's columns, of shape (rows, columns).

    def data(self) -> list[Array]:
        return [self.response, *(() if self.known is None else self.known.T)]


class _Prepared(NamedTuple):
    data: tuple[Array, ...]
    counts: Any  # The responses as places in a table, or None where they have none.


class Uncensored(RowLikelihood):
    """The outcome of its request is the response, and then the family's columns."""

    def __init__(
        self, kernel: Kernel, sources: Sequence[Any] = (), *, probing: bool = False
    ) -> None:
        """With `probing`, it also refuses the rows on which the formula has no value."""
        super().__init__(kernel, sources)
        self._probing = probing
        self._last_table: tuple[Any, Array] = (None, np.empty(0))
        self._cutpoints = [kernel.parameters.index(name) for name in kernel.cutpoints]

    def read(self, request: Request) -> tuple[Responses, Mask, tuple[str, ...]]:
        source, *sources = request.outcome
        response = self._response(source, request.data)
        size, table = len(response), request.table(len(response))
        known = read_known(self.kernel, sources, request, size)
        check_support(self.kernel, response, known, table, columns.describe(source, "response"))
        missing = np.isnan(response)
        for values in known:
            missing |= np.isnan(values)
        outcome = Responses(response, np.array(known).T if known else None)
        if self._probing:
            columns.reject_rows(
                self._undefined(outcome) & ~missing,
                table,
                lambda row: (
                    f"{columns.describe(source, 'response')} is {response[row]:.15g}, where the "
                    f"formula of {self.kernel.name} has no value, so it is outside the support. "
                    "Correct the row, or choose another family."
                ),
            )
        return outcome, missing, ()

    def tally(self, rows: Rows) -> Tally:
        weight = rows.size if rows.weights is None else float(rows.weights.sum())
        counts = 0.0
        if self.kernel.discrete:
            sizes = abs(rows.outcome.response)
            counts = float(sizes.sum() if rows.weights is None else sizes @ rows.weights)
        return Tally(rows.size, rows.size, weight, weight + counts / _COUNT_PER_ROW, rows.fractions)

    def prepare(self, outcome: Responses) -> _Prepared:
        data = self.kernel.prepare(*outcome.data())
        counts = outcome.response
        if "unlocated" not in self.kernel.linked or not counts.size:
            return _Prepared(data, None)
        tabulated = 0 <= counts.min() <= counts.max() < _TABLE
        return _Prepared(data, counts.astype(np.uint16) if tabulated else None)

    def terms(self, prepared: _Prepared, parameters: Sequence[Any], height: int) -> Array:
        terms = np.empty((height, len(prepared.data[0])))
        table = None if prepared.counts is None else self._table(parameters, height)
        if table is None:
            fill(terms, self.kernel.linked["logpdf"], prepared.data, parameters)
        else:
            fill(terms, self.kernel.linked["located"], prepared.data, parameters)
            places = prepared.counts.astype(np.intp)
            for row in np.flatnonzero(table.any(axis=1)):
                terms[row] += table[row].take(places)
        for first, second in itertools.pairwise(self._cutpoints):
            if not np.all(parameters[first] < parameters[second]):
                terms[0] = np.nan
        return terms

    def spread(self, sample: Rows, tally: Tally) -> Spread:
        response = sample.outcome.response
        return Spread.of(np.log(response) if self.kernel.support == "positive" else response)

    def rough_loglik(self, sample: Rows, parameters: Sequence[Array]) -> Array:
        # The extremes are among the rows, since they decide where a support may end.
        order = np.argsort(sample.outcome.response)
        few = sample.take(order[np.linspace(0, sample.size - 1, SEARCH_ROWS).astype(np.intp)])
        data = self.kernel.prepare(*few.outcome.data())
        terms = stacked(self.kernel.linked["logpdf"], data, parameters, 1)[0]
        return (terms if few.weights is None else terms * few.weights).sum(axis=-1)

    def known_starts(self, sample: Rows) -> Mapping[int, float]:
        """Cutpoints start at the logits of the categories' cumulative shares."""
        if not self._cutpoints:
            return {}
        count, response = len(self._cutpoints), sample.outcome.response
        categories = np.minimum(response - response.min(), count).astype(np.intp)
        totals = np.cumsum(np.bincount(categories, sample.weights, count + 1) + 0.5)
        cuts = zip(self._cutpoints, logit(totals[:-1] / totals[-1]), strict=True)
        return {self.kernel.location_index: 0.0, **dict(cuts)}

    def cause(self, runaways: Sequence[Runaway], partitions: Partitions) -> str:
        seen = np.unique(np.concatenate(partitions.gather(_some_responses)))
        return explain(self.kernel, runaways, seen)

    def fingerprint(self, rows: Rows) -> float:
        return float(abs(rows.outcome.response).sum())

    def _response(self, source: Any, data: Any) -> Array:
        try:
            return columns.numbers(source, data, role="response")
        except InputError as error:
            if self.kernel.columns or not self.kernel.discrete or self.kernel.bounds() != (0, 1):
                raise
            try:
                return columns.events(source, data)[0]  # Words such as yes and no.
            except InputError:
                raise error from None

    def _table(self, parameters: Sequence[Any], height: int) -> Array | None:
        """The part of the term without the location, for each count: the dear part.

        It is None where that part has covariates. All blocks of a pass share one table.
        """
        kernel = self.kernel
        others = [
            p
            for name, p in zip(kernel.parameters, parameters, strict=True)
            if name != kernel.location
        ]
        if any(each.ndim for each in others):
            return None
        key, table = self._last_table
        if key != (height, *others):
            table, counts = np.empty((height, _TABLE)), np.arange(_TABLE, dtype=float)
            fill(table, kernel.linked["unlocated"], kernel.prepare(counts), parameters)
            self._last_table = (height, *others), table
        return table

    def _undefined(self, outcome: Responses) -> Mask:
        """The rows whose term is not finite at any of many values of the parameters."""
        data = self.kernel.prepare(*outcome.data())
        undefined = np.ones(len(outcome.response), dtype=bool)
        draws = np.random.default_rng(0).standard_cauchy((64, len(self.kernel.parameters)))
        draws[:, self._cutpoints] = np.sort(draws[:, self._cutpoints])
        for point in draws:
            undefined &= ~np.isfinite(self.kernel.linked["logpdf"].value(*data, *point))
        return undefined


def _some_responses(rows: Rows) -> Array:
    return np.unique(rows.outcome.response)[:1000]
