"""Survival regressions with their standard errors, beside lifelines, surpyval and R."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Contestant, Figure, Job, RContestant
from derive.generated import spline, weibull


def simulate(rows: int, covariates: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, events and normal covariates. About a third of the rows are censored."""
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, covariates))
    life = np.exp(1 + x @ np.linspace(-0.4, 0.4, covariates)) * random.weibull(1.4, rows)
    end = random.exponential(6, rows)
    return np.minimum(life, end), (life <= end).astype(float), x


def race(rows: int, covariates: int, series: str | None = None) -> Job:
    """Each contestant gets the data in its own form, and answers with log L, slopes and errors."""
    t, event, x = simulate(rows, covariates)
    names = [f"x{i}" for i in range(covariates)]
    columns = {"t": t, "event": event, **dict(zip(names, x.T, strict=True))}
    frame, censored = pd.DataFrame(columns), (1 - event).astype(int)

    def lifelines():
        from lifelines import WeibullAFTFitter

        fit = WeibullAFTFitter().fit(frame, "t", "event")
        return fit.log_likelihood_, fit.params_["lambda_"], fit.standard_errors_["lambda_"]

    def surpyval():
        from surpyval import WeibullAFT

        fit = WeibullAFT.fit(x=t, Z=x, c=censored)
        return np.r_[-fit.neg_ll(), -fit.params[2:], fit.standard_errors()[2:]]

    slopes = f"2:{covariates + 1}"
    contestants = [
        Contestant(
            "derive",
            lambda: weibull.fit(t, event, x=x),
            lambda fit: np.r_[fit.loglik, fit.estimates[1:-1], fit.se[1:-1]],
        ),
        Contestant(
            "lifelines", lifelines, lambda r: np.r_[r[0], r[1][names], r[2][names]], "lifelines"
        ),
        Contestant("surpyval", surpyval, needs="surpyval"),
        RContestant(
            "survreg",
            "survival",
            columns,
            run=f"survreg(Surv(t, event) ~ {' + '.join(names)}, d)",
            answer=f"c(fit$loglik[2], coef(fit)[{slopes}], sqrt(diag(fit$var))[{slopes}])",
        ),
    ]
    # lifelines stops at about four digits.
    name = f"Weibull, {rows:,} rows, {covariates} covariates"
    return Job(name, contestants, tolerance=1e-3, series=series, size=rows)


def spline_race(rows: int, covariates: int) -> Job:
    t, event, x = simulate(rows, covariates)
    names = [f"x{i}" for i in range(covariates)]
    contestants = [
        Contestant(
            "derive",
            lambda: spline.fit(t, event, x=x, knots=2),
            lambda fit: np.r_[fit.loglik, fit.estimates[1:-3], fit.se[1:-3]],
        ),
        RContestant(
            "flexsurv",
            "flexsurv",
            {"t": t, "event": event, **dict(zip(names, x.T, strict=True))},
            run=f"flexsurvspline(Surv(t, event) ~ {' + '.join(names)}, data = d, k = 2)",
            answer="c(fit$loglik, fit$res[-(1:4), c('est', 'se')])",
        ),
    ]
    # flexsurv's optimiser stops at about three digits.
    return Job(f"Spline, 2 knots, {rows:,} rows, {covariates} covariates", contestants, 1e-3)


def scaling(small: int, large: int) -> Iterator[Figure]:
    seconds = {}
    for rows in (small, large):
        t, event, x = simulate(rows, 10)
        turns = []
        for _ in range(3):
            start = time.perf_counter()
            weibull.fit(t, event, x=x)
            turns.append(time.perf_counter() - start)
        seconds[rows] = min(turns)
        tracemalloc.start()
        weibull.fit(t, event, x=x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = t.nbytes + event.nbytes + x.nbytes
        yield Figure(
            f"Peak memory beyond the input, {rows:,} rows, 10 covariates",
            f"{peak / 1e6:,.0f} MB, {peak / size:.0%} of the input",
        )
    first, last = seconds[small], seconds[large]
    yield Figure(
        f"Time from {small:,} to {large:,} rows",
        f"{first:.2f} s to {last:.2f} s, {last / first:.1f} times",
    )


def jobs(quick: bool) -> Iterator[Job | Figure]:
    yield race(200, 3)
    yield spline_race(1_000, 3)
    for rows in (1_000, 100_000) if quick else (1_000, 10_000, 100_000, 1_000_000):
        yield race(rows, 10, "Weibull with 10 covariates")
    yield from scaling(*((100_000, 1_000_000) if quick else (1_000_000, 10_000_000)))
