"""A user's weighted sum of coefficients: its weights, and its name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.files.spelling import find_name, listing
from derive.fit.arrays import Array
from derive.fit.columns import level_name


def read_contrast(weights: Mapping[Any, float] | ArrayLike, names: Sequence[str]) -> Array:
    """A weight for each coefficient."""
    try:
        values = list(weights.values()) if isinstance(weights, Mapping) else weights
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a contrast's weights must be numbers.") from None
    if isinstance(weights, Mapping):
        found = (find_name(names, level_name(key), kind="coefficient") for key in weights)
        positions = np.array([names.index(name) for name in found], dtype=np.intp)
        vector = np.bincount(positions, vector, len(names))
    if vector.shape != (len(names),) or not np.isfinite(vector).all() or not any(vector):
        raise InputError(
            f"a contrast needs a finite weight for each of {listing(names)}, not all 0."
        )
    return vector


def contrast_name(vector: Array, names: Sequence[str]) -> str:
    terms = (
        f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} '}{name}"
        for name, w in sorted(zip(names, vector, strict=True), key=lambda t: t[1] < 0)
        if w
    )
    return " ".join(terms).removeprefix("+ ")
