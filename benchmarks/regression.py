"""Declared Poisson and NB2 regressions with their standard errors, beside statsmodels and glum."""

import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Contestant, Figure, Job
from derive.cli.families import row_kernel
from derive.fit.core import Model

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
COVARIATES = 10
DISPERSION = 0.5


def simulate(rows: int, dispersed: bool) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, COVARIATES))
    mean = np.exp(1 + x @ np.linspace(-0.3, 0.3, COVARIATES))
    if dispersed:
        mean *= random.gamma(1 / DISPERSION, DISPERSION, rows)
    return random.poisson(mean).astype(float), x


def race(name: str, family: str, rows: int) -> Iterator[Job | Figure]:
    """Each contestant answers with the slopes and their errors."""
    dispersed = family != "poisson"
    y, x = simulate(rows, dispersed)
    model = Model(row_kernel(str(EXAMPLES / f"{family}.py")))
    design, slopes = np.column_stack([np.ones(rows), x]), slice(1, 1 + COVARIATES)
    # glum cannot estimate the dispersion along with the slopes, so it is given it.
    dispersion = np.exp(model.fit(y, x=x).estimates[-1])

    def statsmodels():
        from statsmodels.discrete.discrete_model import NegativeBinomial, Poisson

        fit = (NegativeBinomial if dispersed else Poisson)(y, design).fit(method="newton", disp=0)
        return np.r_[fit.params[slopes], fit.bse[slopes]]

    def glum():
        from glum import GeneralizedLinearRegressor, NegativeBinomialDistribution

        law = NegativeBinomialDistribution(dispersion) if dispersed else "poisson"
        fit = GeneralizedLinearRegressor(family=law, alpha=0).fit(x, y)
        return np.r_[fit.coef_, fit.std_errors(x, y, robust=False, dispersion=1.0)[slopes]]

    contestants = [
        Contestant(
            "derive", lambda: model.fit(y, x=x), lambda f: np.r_[f.estimates[slopes], f.se[slopes]]
        ),
        Contestant("statsmodels", statsmodels, needs="statsmodels"),
        Contestant("glum", glum, needs="glum"),
    ]
    yield Job(f"{name}, {rows:,} rows, {COVARIATES} covariates", contestants)
    tracemalloc.start()
    model.fit(y, x=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    share = peak / (y.nbytes + x.nbytes)
    yield Figure(f"{name}: peak memory beyond the input", f"{peak / 1e6:.1f} MB, {share:.0%} of it")


def jobs(quick: bool) -> Iterator[Job | Figure]:
    rows = 20_000 if quick else 200_000
    yield from race("Poisson", "poisson", rows)
    yield from race("NB2", "negative_binomial", rows)
