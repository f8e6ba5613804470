"""Thousands of meta-analyses in one call."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import InputError, import_extra
from derive.fit.arrays import Array, Index, Mask
from derive.fit.kernel import Kernel
from derive.fit.meta.guess import guess_tau2
from derive.fit.meta.peaks import all_peaks, best_peak, confirm
from derive.fit.meta.profile import BLOCK_NUMBERS, MeanProfile
from derive.fit.parallel import is_dask, one_blas_thread

# The sets that need the full search are searched together, up to this many numbers at a time.
_SEARCH_BLOCK = 250_000


@dataclass(frozen=True, eq=False)
class MetaFits:
    """One entry for each set. Where `converged` is False, all but `studies` are NaN."""

    mu: Array
    se: Array
    tau2: Array
    studies: Index
    converged: Mask


def fit_sets(kernel: Kernel, y: Any, v: Any, se: Any, restricted: bool) -> MetaFits:
    if (v is None) == (se is None):
        raise InputError("give either the variances, v, or the standard errors, se.")
    role, spread = ("v", v) if se is None else ("se", se)
    y, spread = _as_array(y, "y"), _as_array(spread, role)
    if y.ndim != 2:
        raise InputError(
            f"y must have shape (sets, studies), but has shape {y.shape}. For one set, use fit."
        )
    if np.isnan(y.shape + spread.shape).any():
        raise InputError("the Dask arrays' shapes are unknown. Call compute_chunk_sizes() on them.")
    sizes = zip(reversed(spread.shape), reversed(y.shape), strict=False)
    if spread.ndim > 2 or any(size not in (1, wanted) for size, wanted in sizes):
        raise InputError(f"{role} has shape {spread.shape}, which does not fit y's {y.shape}.")
    if is_dask(y) or is_dask(spread):
        table = _on_dask(kernel, y, spread, role, restricted)
    else:
        table = _fit_table(kernel, y, np.broadcast_to(spread, y.shape), role, restricted, 0)
    mu, error, tau2, studies = table
    return MetaFits(mu, error, tau2, studies.astype(np.intp), ~np.isnan(tau2))


def _as_array(values: Any, role: str) -> Any:
    if is_dask(values):
        return values.to_dask_array(lengths=True) if hasattr(values, "iloc") else values
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        if hasattr(values, "iloc"):
            return values.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{role} must be a rectangular array of numbers, with NaN for a missing study: {error}"
        ) from None


def _on_dask(kernel: Kernel, y: Any, spread: Any, role: str, restricted: bool) -> Array:
    dask, arrays = import_extra("dask", "dask"), import_extra("dask.array", "dask")
    spread = arrays.broadcast_to(arrays.asarray(spread), y.shape)
    chunks = ((y if is_dask(y) else spread).chunks[0], -1)
    y, spread = arrays.asarray(y).rechunk(chunks), spread.rechunk(chunks)
    firsts = np.cumsum((0, *y.chunks[0][:-1])).tolist()
    blocks = zip(y.to_delayed().ravel(), spread.to_delayed().ravel(), firsts, strict=True)
    task = dask.delayed(_fit_table)
    tasks = [task(kernel, a, b, role, restricted, first) for a, b, first in blocks]
    return np.hstack(dask.compute(*tasks))


def _fit_table(
    kernel: Kernel, y: Any, spread: Any, role: str, restricted: bool, first: int
) -> Array:
    """The rows mu, se, tau2 and studies. `first` is the number of the first set."""
    y, spread = _as_array(y, "y"), _as_array(spread, role)
    table = np.full((4, len(y)), np.nan)
    with np.errstate(all="ignore"), one_blas_thread():
        np.setbufsize(256)  # Or NumPy copies a row that it broadcasts. `errstate` restores it.
        v = spread if role == "v" else spread * spread
        if y.size and spread.min() > 0 and np.isfinite(y.sum() + v.sum()):
            table[3] = y.shape[1]
            _fit_complete(kernel, y, v, restricted, table[:3])
            return table
        _check(y, spread, role, first)
        present = ~(np.isnan(y) | np.isnan(v))
        table[3] = present.sum(axis=1)
        for sets, effects, variances in _by_size(y, v, present):
            part = np.full((3, len(sets)), np.nan)
            _fit_complete(kernel, effects, variances, restricted, part)
            table[:3, sets] = part
    return table


def _check(y: Array, spread: Array, role: str, first: int) -> None:
    for name, values, faulty, rule in (
        ("y", y, np.isinf(y), "finite"),
        (role, spread, ((spread <= 0) | np.isinf(spread)) & ~np.isnan(y), "positive and finite"),
    ):
        if faulty.any():
            row, study = np.unravel_index(faulty.argmax(), faulty.shape)
            raise InputError(
                f"row {first + row}, study {study} (counting from 0): {name} is "
                f"{values[row, study]:g}, but must be {rule}. Use NaN for a missing study."
            )


def _by_size(y: Array, v: Array, present: Mask) -> Iterator[tuple[Index, Array, Array]]:
    """The sets with each number of studies, closed up so that nothing is missing."""
    counts = present.sum(axis=1)
    for count in np.unique(counts[counts > 1]):
        sets = np.flatnonzero(counts == count)
        keep = present[sets]
        yield sets, y[sets][keep].reshape(-1, count), v[sets][keep].reshape(-1, count)


def _fit_complete(kernel: Kernel, y: Array, v: Array, restricted: bool, table: Array) -> None:
    """Guess each τ² and prove it the best. Search the few sets where that fails."""
    sets, studies = y.shape
    if studies < 2:
        return
    guess = np.empty(sets)
    size = max(1, BLOCK_NUMBERS // studies)
    for first in range(0, sets, size):
        block = slice(first, first + size)
        profile = MeanProfile(kernel, y[block].T, v[block].T, restricted)
        guess[block] = guess_tau2(profile)
        table[:, block] = _results(profile, confirm(profile, guess[block]))
    rest = np.flatnonzero(np.isnan(table[2]))
    size = max(1, _SEARCH_BLOCK // studies)
    for first in range(0, len(rest), size):
        chosen = rest[first : first + size]
        profile = MeanProfile(kernel, y[chosen].T, v[chosen].T, restricted)
        tau2, _ = best_peak(profile, all_peaks(profile, guess[chosen]))
        table[:, chosen] = _results(profile, tau2)


def _results(profile: MeanProfile, tau2: Array) -> tuple[Array, ...]:
    return *profile.mean(tau2), tau2 * profile.unit
