"""Wald tests of each term as a whole, such as a category with all its levels, and of the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from derive.fit.core.fitted import Fitted

MODEL = "all terms"


class TermTest(NamedTuple):
    """A chi-squared test. It is NaN where clusters are too few to give that covariance."""

    term: str
    statistic: float
    df: int
    p_value: float


def term_tests(fitted: Fitted) -> Iterator[TermTest]:
    kernel, transform = fitted.kernel, fitted.basis.to_coefficients
    estimates, root = transform @ fitted.maximum.point, transform @ fitted.root
    groups: dict[str, list[int]] = {}
    parameters = zip(
        kernel.parameters, fitted.dataset.codings, fitted.basis.layout.slopes, strict=True
    )
    for name, coding, slopes in sorted(parameters, key=lambda each: each[0] != kernel.location):
        for term, places in coding.places.items():
            label = ":".join([name] * (name != kernel.location) + [factor.text for factor in term])
            groups[label] = [slopes.start + place for place in places]
    if groups:
        groups[MODEL] = [place for places in groups.values() for place in places]
    for label, own in groups.items():
        scale = np.linalg.norm(root[own], axis=1)
        standard, _, rank, _ = np.linalg.lstsq(
            root[own] / scale[:, None], estimates[own] / scale, 1e-7
        )
        statistic = float(standard @ standard) if rank == len(own) else np.nan
        yield TermTest(label, statistic, len(own), float(chdtrc(len(own), statistic)))
