"""Each subgroup of studies pooled alone, and the test of whether their effects differ."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from derive.fit.columns import Labels
from derive.fit.meta.estimate import GroupFit, fit_group
from derive.fit.meta.inference import Errors, Estimate, JointFit


class Subgroups(NamedTuple):
    """An entry for each subgroup, and the chi-squared test of equal effects."""

    estimates: list[Estimate]
    studies: list[int]
    tau2: list[float]
    I2: list[float]
    Q: float
    df: int
    p: float


def fit_each(whole: GroupFit, labels: Labels, studies: int) -> Iterator[tuple[str, JointFit]]:
    for code, name in enumerate(labels.levels):
        group = whole.group.take(labels.codes == code)
        yield name, JointFit([fit_group(whole.kernel, group, whole.method)], studies)


def compare(parts: list[tuple[str, JointFit]], level: float, errors: Errors) -> Subgroups:
    fits = [joint.fits[0] for _, joint in parts]
    estimates = [
        joint.estimate(name, {0: np.ones(1)}, level, errors if joint.fits[0].df else "model")
        for name, joint in parts
    ]
    means, se = np.array([each[1:3] for each in estimates]).T
    df = len(parts) - 1
    q = (
        float(((means - np.average(means, weights=se**-2.0)) ** 2 / se**2).sum())
        if df
        else math.nan
    )
    return Subgroups(
        estimates,
        [len(np.unique(fit.group.study)) for fit in fits],
        [fit.tau2 + fit.between for fit in fits],
        [fit.I2 for fit in fits],
        q,
        df,
        float(chdtrc(df, q)),
    )
