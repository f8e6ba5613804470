"""Split the rows into groups that each have a τ² of their own, and build their designs.

A group is all rows, or one outcome, or one comparison of one outcome. It estimates one or more
effects, which in a network are the treatments against the reference. Each effect has a coefficient
for each column of the moderators.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from derive.errors import InputError
from derive.files.limits import MAX_CATEGORIES, MAX_COEFFICIENTS, MAX_DESIGN_CELLS
from derive.files.spelling import counted, find_name, is_number, listing, quote
from derive.fit.arrays import Array, Index, Mask
from derive.fit.columns import Labels, level_name
from derive.fit.formula import INTERCEPT, Coding, check_rank
from derive.fit.meta.studies import Studies


@dataclass(frozen=True)
class Group:
    outcome: str
    comparison: str  # Only where each comparison is fitted alone.
    rows: Index  # Positions among the kept rows.
    y: Array
    v: Array
    study: Index
    design: Array
    coding: Coding
    terms: tuple[str, ...]
    # Only in a network: its treatments, the reference first, and each row's (treatment, baseline).
    treatments: tuple[str, ...] = ()
    arms: Index | None = None
    uses_covariance: bool = False  # that of the studies which give all pairs of their arms
    is_nested: bool = False

    @property
    def name(self) -> str:
        return joined_name(self.outcome, self.comparison)

    @property
    def effects(self) -> tuple[str, ...]:
        return self.treatments[1:] or ("",)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.label(effect, term) for effect in self.effects for term in self.terms)

    @property
    def has_moderators(self) -> bool:
        return self.terms != (INTERCEPT,)

    def label(self, effect: str, term: str = INTERCEPT) -> str:
        return joined_name(self.name, effect, "" if term == INTERCEPT else term) or INTERCEPT

    def take(self, keep: Mask) -> "Group":
        arrays = {key: getattr(self, key)[keep] for key in ("rows", "y", "v", "study", "design")}
        return replace(self, arms=None if self.arms is None else self.arms[keep], **arrays)

    def check(self, rows: int) -> None:
        """Raise unless so many independent rows determine every coefficient.

        With moderators they must also leave something for τ².
        """
        place = f"{quote(self.name)}: " if self.name else ""
        width = self.design.shape[1]
        if self.arms is not None:
            _check_connected(self.treatments, self.arms, place)
        if rows < width + self.has_moderators:
            remedy = "Add studies" + ", or use fewer moderators" * self.has_moderators
            raise InputError(
                f"{place}too few studies: {counted(width, 'coefficient')} and tau2 need "
                f"at least {width + 1:,} complete rows, but there "
                f"{'is' if rows == 1 else 'are'} {rows:,}. {remedy}."
            )
        first = int(self.coding.intercept and self.arms is None)
        check_rank(self.design[:, first:], self.names[first:], intercept=bool(first))


def joined_name(*parts: str) -> str:
    return ":".join(part for part in parts if part)


def versus(treatment: str, baseline: str) -> str:
    return f"{treatment} vs {baseline}"


def split_groups(studies: Studies, study: Index, reference: object, separate: bool) -> list[Group]:
    """The groups in order of outcome, then of comparison. `study` codes the kept rows."""
    network = _network(studies, reference, separate)
    groups = []
    for outcome, chosen in _outcomes(studies):
        if network is None:
            groups.append(_group(studies, study, chosen, outcome))
        elif separate:
            groups.extend(_comparisons(studies, study, chosen, outcome, *network))
        else:
            groups.append(_consistent(_group(studies, study, chosen, outcome), *network))
        _check_width(sum(len(group.names) for group in groups), 0)
    return groups


def _outcomes(studies: Studies) -> Iterator[tuple[str, Mask]]:
    if studies.outcome is None:
        yield "", studies.kept
        return
    _check_count("outcomes", studies.outcome.take(studies.kept))
    for code in np.unique(studies.outcome.codes[studies.kept]):
        yield studies.outcome.levels[code], studies.kept & (studies.outcome.codes == code)


def _group(studies: Studies, study: Index, chosen: Mask, outcome: str) -> Group:
    try:
        design = studies.covariates.design(chosen)
        matrix, terms = design.with_intercept()
    except InputError as error:
        raise InputError(f"{quote(outcome)}: {error}" if outcome else str(error)) from None
    if not terms:
        raise InputError("the formula leaves nothing to estimate. Keep the intercept.")
    rows = np.flatnonzero(chosen[studies.kept])
    y, v = studies.y[chosen], studies.v[chosen]
    return Group(outcome, "", rows, y, v, study[rows], matrix, design.coding, terms)


def _network(
    studies: Studies, reference: object, separate: bool
) -> tuple[tuple[str, ...], Index] | None:
    """The treatments with the reference first, and the two arms of each kept row."""
    if studies.treatment is None or studies.baseline is None:
        if reference is not None or separate:
            option = "separate" if separate else "reference"
            raise InputError(f"{option} applies to a network. Give treatment and baseline too.")
        return None
    _check_count("treatments", studies.treatment)
    levels = studies.treatment.levels
    first = 0 if reference is None else levels.index(_find_treatment(levels, reference))
    order = [first, *(code for code in range(len(levels)) if code != first)]
    arms = np.column_stack([studies.treatment.codes, studies.baseline.codes])[studies.kept]
    return tuple(levels[code] for code in order), np.argsort(order)[arms]


def _find_treatment(levels: tuple[str, ...], reference: object) -> str:
    name = level_name(reference)
    if name not in levels and is_number(name):
        same = [level for level in levels if is_number(level) and float(level) == float(name)]
        name = same[0] if len(same) == 1 else name
    return find_name(levels, name, kind="treatment")


def _consistent(group: Group, treatments: tuple[str, ...], all_arms: Index) -> Group:
    """Each row estimates its treatment's effect minus its baseline's, moderators included."""
    present, arms = np.unique(all_arms[group.rows], return_inverse=True)
    arms = arms.reshape(-1, 2)
    if present[0] != 0:
        raise InputError(
            f"outcome {quote(group.outcome)} has no row with the reference {quote(treatments[0])}. "
            "Choose a reference that all outcomes have, or fit this outcome alone."
        )
    _check_width((len(present) - 1) * len(group.terms), len(arms))
    codes = np.arange(1, len(present))
    signs = (arms[:, :1] == codes).astype(float) - (arms[:, 1:] == codes)
    design = (signs[:, :, None] * group.design[:, None, :]).reshape(len(arms), -1)
    return replace(
        group, design=design, treatments=tuple(treatments[i] for i in present), arms=arms
    )


def _comparisons(
    studies: Studies,
    study: Index,
    chosen: Mask,
    outcome: str,
    treatments: tuple[str, ...],
    arms: Index,
) -> Iterator[Group]:
    """A group for each pair of treatments. A row given the other way round changes its sign."""
    pair = np.full(len(chosen), -1)
    pair[studies.kept] = arms.min(axis=1) * len(treatments) + arms.max(axis=1)
    sign = np.sign(arms[:, 0] - arms[:, 1])
    codes = np.unique(pair[chosen])
    _check_width(len(codes), 0)
    for code in codes:
        baseline, treatment = divmod(code, len(treatments))
        group = _group(studies, study, chosen & (pair == code), outcome)
        comparison = versus(treatments[treatment], treatments[baseline])
        yield replace(group, comparison=comparison, y=group.y * sign[group.rows])


def _check_connected(treatments: tuple[str, ...], arms: Index, place: str) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(arms)), tuple(arms.T)), shape=(len(treatments),) * 2)
    count, part = connected_components(links, directed=False)
    if count > 1:
        parts = "; ".join(
            listing(name for name, found in zip(treatments, part, strict=True) if found == i)
            for i in range(count)
        )
        raise InputError(
            f"{place}the network is disconnected: no study links its {count} parts, which are "
            f"{parts}. Fit each part alone, or check the treatments' spelling."
        )


def _check_count(kind: str, labels: Labels) -> None:
    if len(labels.levels) > MAX_CATEGORIES:
        raise InputError(
            f"{len(labels.levels):,} {kind} are past the limit of {MAX_CATEGORIES:,}. "
            "Check that the column is the right one."
        )


def _check_width(width: int, rows: int) -> None:
    if width > MAX_COEFFICIENTS or width * rows > MAX_DESIGN_CELLS:
        raise InputError(
            f"the model needs {width:,} coefficients or more, and the limits are "
            f"{MAX_COEFFICIENTS:,} coefficients and {MAX_DESIGN_CELLS:,} cells of the design. "
            "Use fewer outcomes, treatments or moderators."
        )
