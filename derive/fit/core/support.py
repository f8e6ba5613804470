"""Refusing a response that the family cannot give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from derive.fit.arrays import Array
from derive.fit.columns import reject_rows
from derive.fit.kernel import Kernel


def check_support(
    kernel: Kernel, responses: Array, known: Sequence[Array], table: Any, name: str
) -> None:
    """As far as the support does not depend on the parameters. A missing value passes."""
    lower, upper, *points = kernel.bounds(*known)
    if known:
        reject_rows(
            np.broadcast_to(lower > upper if kernel.discrete else lower >= upper, responses.shape),
            table,
            lambda _: "the support's lower bound is not below its upper. Check the row's limits.",
        )
    outside = ~kernel.supports(responses, *known)
    for column in (responses, *known):
        outside &= ~np.isnan(column)

    def complaint(row: int) -> str:
        low, high, *own = (
            f"{np.broadcast_to(each, responses.shape)[row]:.15g}"
            for each in (lower, upper, *points)
        )
        words = ("from", "up to") if kernel.discrete else ("above", "below")
        limits = [f"{w} {x}" for w, x in zip(words, (low, high), strict=True) if "inf" not in x]
        kind = "whole numbers" if kernel.discrete else "numbers"
        support = f"{kind} {(' ' if kernel.discrete else ' and ').join(limits)}".strip()
        return (
            f"{name} is {responses[row]:.15g}, which is outside the support of {kernel.name}: "
            f"{', and '.join([support, *own])}. Correct the row, or choose another family."
        )

    reject_rows(outside, table, complaint)
