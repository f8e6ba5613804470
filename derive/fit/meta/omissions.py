"""The fit without one of its studies."""

import math
from typing import Any, NamedTuple

import numpy as np

from derive.errors import FitError, InputError
from derive.fit.arrays import Array
from derive.fit.meta.estimate import fit_group
from derive.fit.meta.inference import Errors, JointFit, per_group


class Omission(NamedTuple):
    """The fit without one study. A group that cannot be fitted then holds NaN, as `note` says."""

    study: str
    estimates: Array
    se: Array
    tau2: Any
    Q: Any
    I2: Any
    note: str


def without_study(joint: JointFit, study: int, name: str, errors: Errors) -> Omission:
    estimates, se, spreads, notes = [], [], [], []
    for fit in joint.fits:
        group = fit.group.take(fit.group.study != study)
        try:
            if len(group.y) < len(fit.group.y):
                fit = fit_group(fit.kernel, group, fit.method)
        except (FitError, InputError) as error:
            notes.append(str(error))
            estimates += [math.nan] * len(fit.estimates)
            se += [math.nan] * len(fit.estimates)
            spreads.append([math.nan] * 3)
            continue
        alone = JointFit([fit], joint.studies)
        estimates += list(fit.estimates)
        se += [alone.error(weights, errors)[0] for _, weights in alone.coefficients()]
        spreads.append([fit.tau2 + fit.between, fit.Q, fit.I2])
    tau2, q, i2 = map(per_group, zip(*spreads, strict=True))
    return Omission(name, np.array(estimates), np.array(se), tau2, q, i2, " ".join(notes))
