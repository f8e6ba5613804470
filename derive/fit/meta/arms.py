"""Effects from the arms of trials, by the formulas of metafor's `escalc`.

A study of several arms gives every pair of them, from which their covariance follows.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from derive.errors import InputError
from derive.files.spelling import counted, find_name, listing, quote
from derive.fit import columns
from derive.fit.arrays import Array, Index

_COUNTS, _MEANS = ("events", "total"), ("mean", "sd", "total")
MAX_ARMS = 30


class Measure(NamedTuple):
    title: str
    needs: tuple[str, ...]
    is_ratio: bool = False


MEASURES = {
    "OR": Measure("Odds ratio", _COUNTS, True),
    "RR": Measure("Risk ratio", _COUNTS, True),
    "RD": Measure("Risk difference", _COUNTS),
    "MD": Measure("Mean difference", _MEANS),
    "SMD": Measure("Standardised mean difference", _MEANS),
    "ROM": Measure("Ratio of means", _MEANS, True),
}


class Arms(NamedTuple):
    """With two columns for each quantity, all first arms come before all second ones."""

    measure: str
    values: dict[str, Array]
    is_paired: bool

    @property
    def size(self) -> int:
        return len(self.values["total"]) // (1 + self.is_paired)

    @property
    def missing(self) -> Any:
        return np.isnan(sum(self.values.values())).reshape(-1, self.size).any(axis=0)


def read_arms(measure: str, sources: Mapping[str, Any], data: Any) -> Arms:
    name = find_name(MEASURES, measure, kind="measure")
    needs = MEASURES[name].needs
    if {role for role, source in sources.items() if source is not None} != set(needs):
        raise InputError(f"the measure {name} needs {listing(needs)}, and no others.")
    given = {role: one_or_two(sources[role]) for role in needs}
    if {len(each) for each in given.values()} not in ({1}, {2}):
        raise InputError(
            f"give each of {listing(needs)} twice, for a row with both arms; or each once, for a "
            "row for each arm."
        )
    arms, rows = [], None
    for arm in zip(*given.values(), strict=True):
        values = {}
        for role, source in zip(needs, arm, strict=True):
            values[role] = columns.numbers(source, data, role=role, rows=rows)
            rows = len(values[role])
        names = {role: columns.describe(each, role) for role, each in zip(needs, arm, strict=True)}
        _check(name, values, names, data if hasattr(data, "iloc") else arm[0])
        arms.append(values)
    if not rows:
        raise InputError("there are no rows.")
    return Arms(
        name, {role: np.concatenate([a[role] for a in arms]) for role in needs}, len(arms) > 1
    )


def arm_effects(
    arms: Arms, trial: Index, first: Index, second: Index
) -> tuple[Array, Array, list[str]]:
    """The effects of the arms `first` against `second`, their variances, and notes.

    `trial` tells which arms belong together, and is -1 for one that is left out.
    """
    values, notes = arms.values, []
    n = values["total"]

    def over_trial(amounts: Any) -> Any:
        return np.bincount(trial + 1, np.where(trial < 0, 0, amounts))[trial + 1]

    if "events" in values:
        events = values["events"]
        is_share = ((events % 1 > 0) & (events < 1))[trial >= 0]
        if 2 * is_share.sum() > len(is_share):
            raise InputError("the events look like proportions. Give the number of events.")
        half = 0.5 * (over_trial((events == 0) | (events == n)) > 0)
        if zeros := len(np.unique(trial[half > 0])):
            notes.append(f"½ was added to each cell of {counted(zeros, 'trial')} with a zero cell.")
        events, n = events + half, n + 2 * half
        level, variance = {
            "OR": (np.log(events / (n - events)), 1 / events + 1 / (n - events)),
            "RR": (np.log(events / n), 1 / events - 1 / n),
            "RD": (events / n, events * (n - events) / n**3),
        }[arms.measure]
    elif arms.measure == "SMD":
        # One standard deviation serves all arms of a trial, so that its pairs stay consistent.
        df = over_trial(n - 1)
        sd = np.sqrt(over_trial((n - 1) * values["sd"] ** 2) / df)
        unbiased = np.exp(gammaln(df / 2) - gammaln((df - 1) / 2)) / np.sqrt(df / 2)
        level, variance = unbiased * values["mean"] / sd, 1 / n
    else:
        level, variance = values["mean"], values["sd"] ** 2 / n
        if arms.measure == "ROM":
            level, variance = np.log(level), variance / level**2
    y, v = level[first] - level[second], variance[first] + variance[second]
    return y, v + y**2 / (2 * over_trial(n)[first]) if arms.measure == "SMD" else v, notes


def pairs_of(trial: Index, treatment: columns.Labels, table: Any) -> tuple[Index, Index]:
    """Each later arm of a trial against each earlier one."""
    kept = np.flatnonzero(trial >= 0)
    kept = kept[np.argsort(trial[kept], kind="stable")]
    pairs: list[tuple[int, int]] = []
    for rows in np.split(kept, np.flatnonzero(np.diff(trial[kept])) + 1):
        if len(rows) > MAX_ARMS:
            raise InputError(f"a study has more than {MAX_ARMS} arms. Check the column of studies.")
        pairs += combinations(rows.tolist(), 2)
    second, first = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    repeated = np.zeros(len(trial), dtype=bool)
    repeated[first[treatment.codes[first] == treatment.codes[second]]] = True
    columns.reject_rows(
        repeated,
        table,
        lambda row: (
            f"its study has a second arm of {quote(treatment.levels[treatment.codes[row]])}. "
            "Add the two up, or give them different names."
        ),
    )
    return first, second


def one_or_two(source: Any) -> list[Any]:
    """The columns that are given for one quantity."""
    is_list = isinstance(source, list | tuple) and len(source) > 0
    return (
        list(source)
        if is_list and all(isinstance(s, str) or np.ndim(s) for s in source)
        else [source]
    )


def _check(measure: str, values: dict[str, Array], names: dict[str, str], table: Any) -> None:
    total = values["total"]
    least = 2 if measure == "SMD" else 1
    rules = [("total", total < least, f"an arm needs at least {counted(least, 'subject')}")]
    if "events" in values:
        events = values["events"]
        rules.append(
            ("events", (events < 0) | (events > total), f"must lie from 0 to {names['total']}")
        )
    else:
        rules.append(("sd", values["sd"] <= 0, "must be positive"))
    if measure == "ROM":
        rules.append(("mean", values["mean"] <= 0, "a ratio needs positive means"))
    for role, faulty, rule in rules:
        columns.reject_rows(
            faulty,
            table,
            lambda row: f"{names[role]} is {values[role][row]:g}, but {rule}. Correct it.",  # noqa: B023
        )
