"""The row likelihood of times that may be censored, or enter late."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from derive.files.spelling import counted
from derive.fit import columns
from derive.fit.arrays import Array, Mask
from derive.fit.core.known import read_known
from derive.fit.core.rows import Rows, Tally
from derive.fit.core.starts import SEARCH_ROWS
from derive.fit.core.support import check_support
from derive.fit.core.task import Request, RowLikelihood, Runaway, Spread
from derive.fit.parallel import Partitions
from derive.fit.survival.bounds import Sources, Times, apply_entry, check_times, read_bounds
from derive.fit.survival.events import agree_on_events, read_events
from derive.fit.survival.groups import Grouped, censored_terms, grouped
from derive.fit.survival.notes import on_bounds, on_events


class Censored(RowLikelihood):
    """The outcome of its request is time, event, upper and entry, and then the family's columns."""

    def read(self, request: Request) -> tuple[Times, Mask, tuple[str, ...]]:
        (source, _, uppers, entries, *known_sources), data = request.outcome, request.data
        time = columns.numbers(source, data, role="time", infinite=uppers is not None)
        size, positive = len(time), self.kernel.support == "positive"
        event, notes = read_events(request, size)
        upper = entry = None
        sources = Sources(request.table(size), source, uppers, entries)
        if entries is not None:
            entry = columns.numbers(entries, data, role="entry", rows=size)
        if uppers is None:
            exact = np.ones(size) if event is None else event
            notes += tuple(on_events(request.outcome[1], request.event_value, data))
            checked = time
            if (empty := self.uninformative(Times(time, exact, None, entry))) is not None:
                checked = np.where(empty, np.nan, time)
                first, rows = columns.row_name(sources.table, int(empty.argmax())), int(empty.sum())
                notes += (
                    f"left out {counted(rows, 'row')} with no time at risk and no event, and so "
                    f"with no information. The first is {first}.",
                )
            check_times(checked, sources, positive=positive)
        else:
            upper = columns.numbers(uppers, data, role="upper", rows=size, infinite=True)
            if not positive:
                notes += tuple(on_bounds(time, upper, columns.describe(source, "time")))
            time, exact, upper = read_bounds(time, upper, event, sources, positive=positive)
            checked = time
        known = read_known(self.kernel, known_sources, request, size)
        if self.kernel.restricted:
            for values, name in ((checked, source), (upper, uppers)):
                if values is not None:
                    finite = np.where(np.isinf(values), np.nan, values)
                    name = columns.describe(name, "the response")
                    check_support(self.kernel, finite, known, sources.table, name)
            if entry is not None:
                # No event comes before the support, so an entry there conditions on nothing.
                lower = self.kernel.bounds(*known)[0]
                is_early = entry < lower if self.kernel.discrete else entry <= lower
                entry = np.where(is_early & (entry > 0), 0.0, entry)
        if entry is not None:
            checked = apply_entry(checked, upper, entry, sources)
            time = time if upper is None else checked
        if "logsf" not in self.kernel.linked:
            complaint = self.kernel.without_tails("censored rows and delayed entry need")
            needs_tail = (exact == 0) | (entry is not None and entry > 0)
            columns.reject_rows(needs_tail, sources.table, lambda _: complaint)
        missing = np.isnan(time)
        for column in (event, entry, *known):
            if column is not None:
                missing |= np.isnan(column)
        return (
            Times(time, exact, upper, entry, np.array(known).T if known else None),
            missing,
            notes,
        )

    def uninformative(self, outcome: Times) -> Mask | None:
        """Those that are censored as soon as they begin."""
        if outcome.upper is not None:
            return None
        is_positive = self.kernel.support == "positive"
        if outcome.entry is not None:
            empty = (outcome.time == outcome.entry) & ((outcome.entry > 0) | is_positive)
        elif is_positive and not outcome.time.all():
            empty = outcome.time == 0
        else:
            return None
        empty &= outcome.exact == 0
        return empty if empty.any() else None

    def agree(self, pieces: Partitions, request: Request) -> tuple[Partitions, tuple[str, ...]]:
        return agree_on_events(pieces, request)

    def tally(self, rows: Rows) -> Tally:
        events = rows.outcome.events()
        size, count = len(events), int(np.add.reduce(events))
        if rows.weights is None:
            return Tally(size, count, size, count)
        return Tally(
            size, count, float(rows.weights.sum()), float(rows.weights @ events), rows.fractions
        )

    def prepare(self, outcome: Times) -> Grouped:
        return grouped(outcome, self.kernel)

    def terms(self, prepared: Grouped, parameters: Sequence[Any], height: int) -> Array:
        return censored_terms(prepared, self.kernel, parameters, height)

    def spread(self, sample: Rows, tally: Tally) -> Spread:
        times = sample.outcome.rough_times()
        response = np.log(times) if self.kernel.support == "positive" else times
        spread = Spread.of(response)
        if tally.events == tally.rows:
            return spread
        # A censored time is moved on by a guess at the rest of its life (Buckley and James).
        rest = spread.sd * (0.65 + 0.5 * math.log(tally.rows / tally.events))
        return Spread.of(response - rest * sample.outcome.events(), rest)

    def rough_loglik(self, sample: Rows, parameters: Sequence[Array]) -> Array:
        """With an interval's event at its middle."""
        kernel, times = self.kernel, sample.outcome.rough_times()
        weights = sample.weights_or_ones
        total = np.zeros(len(parameters[0]))
        # Events and censored rows are thinned apart, so that rare events are not lost.
        events = sample.outcome.events() > 0
        for name, mask in (("logpdf", events), ("logsf", ~events)):
            stride = mask.sum() // SEARCH_ROWS + 1
            rows = np.flatnonzero(mask)[::stride]
            if not rows.size:
                continue
            known = sample.outcome.columns(rows)
            terms = kernel.linked[name].value(*kernel.prepare(times[rows], *known), *parameters)
            if sample.outcome.entry is not None and "logsf" in kernel.linked:
                entry = sample.outcome.entry[rows]
                at_entry = kernel.linked["logsf"].value(*kernel.prepare(entry, *known), *parameters)
                at_entry = np.where(at_entry > -1e8, at_entry, np.nan)
                terms = terms - np.where(entry > 0, at_entry, 0.0)
            total += (terms * weights[rows]).sum(axis=-1) * mask.sum() / rows.size
        return total

    def cause(self, runaways: Sequence[Runaway], partitions: Partitions) -> str:
        return (
            "This happens when a group has no events, when there are too few events, or when the "
            "data favour a limit of the family. Merge or drop such a group, or try a simpler "
            "family."
        )

    def fingerprint(self, rows: Rows) -> float:
        times = rows.outcome
        total = abs(times.rough_times()).sum()
        return float(total if times.entry is None else total - times.entry.sum())
