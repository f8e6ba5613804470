"""One simulated fit, judged against SciPy's optimum from the true coefficients."""

from functools import partial
from typing import NamedTuple

import numpy as np

from derive.errors import FitError
from tests.fit.survival import oracle


class Trial(NamedTuple):
    outcome: str  # "reached", "fell short", "raised" (a maximum exists) or "no maximum"
    covered: np.ndarray | None = None  # Whether each 95% Wald interval holds the truth.


def trial(family, rows, design, seed):
    cell = [oracle.FAMILIES.index(family), rows, oracle.DESIGNS.index(design), seed]
    study = oracle.simulate(family, rows, design, np.random.default_rng(cell))
    truth = np.array(oracle.TRUTH[family])
    loglik = partial(oracle.loglik, family, study=study)
    point, best = oracle.scipy_optimum(loglik, truth)
    try:
        fit = oracle.fitter(family)(**study.arguments())
    except FitError:
        return Trial("raised" if oracle.is_maximum(loglik, point) else "no maximum")
    # SciPy's densities judge the estimates, so a wrong log-likelihood cannot pass for a high one.
    reached = (
        loglik(fit.estimates) >= best - 1e-6 and abs(loglik(fit.estimates) - fit.loglik) < 1e-6
    )
    if not reached and not oracle.is_maximum(loglik, point) and fit.notes:
        return Trial("local")
    lower, upper = fit.confint().T
    return Trial("reached" if reached else "fell short", (lower < truth) & (truth < upper))
