"""Meta-analysis beside PyMARE and metafor, with standard errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Contestant, Job, RContestant
from derive.generated import random_effects

_STUDIES = 15


def jobs(quick: bool) -> Iterator[Job]:
    for sets in (2_000,) if quick else (200, 2_000, 20_000, 200_000):
        yield _many(sets, "ml", series=f"fit_many, sets of {_STUDIES} studies, ML")
    yield _many(2_000 if quick else 20_000, "reml")
    yield _many(2_000 if quick else 20_000, "ml", uneven=True)
    yield _one(_STUDIES, 0)
    yield _one(200, 3)


def _simulate(sets: int, studies: int, uneven: bool = False) -> tuple[Any, Any]:
    """Standardised differences from trials of 10 to 100 patients an arm, with τ² = 0.1.

    Uneven sets have variances from 0.02 to 0.5, and more of them need the full search.
    """
    rng = np.random.default_rng(0)
    shape = (sets, studies)
    v = rng.uniform(0.02, 0.5, shape) if uneven else 2 / rng.integers(10, 101, shape)
    return rng.normal(0.3, np.sqrt(v + 0.1)), v


def _pymare(y: Any, v: Any, design: Any, method: str) -> Contestant:
    # Each side gets its arrays in the layout that it asks for.
    y, v = np.ascontiguousarray(y.T), np.ascontiguousarray(v.T)

    def run() -> Any:
        from pymare.estimators import VarianceBasedLikelihoodEstimator

        return VarianceBasedLikelihoodEstimator(method=method).fit(y, v, design).params_

    def answer(fit: Any) -> Any:
        return np.append(fit["fe_params"], fit["tau2"])

    return Contestant("PyMARE", run, answer, needs="pymare")


def _many(sets: int, method: str, series: str | None = None, uneven: bool = False) -> Job:
    y, v = _simulate(sets, _STUDIES, uneven)
    ours = Contestant(
        "derive",
        lambda: random_effects.fit_many(y, v, method=method),
        lambda fits: np.append(fits.mu, fits.tau2),
    )
    peer = _pymare(y, v, np.ones((_STUDIES, 1)), method)
    name = f"fit_many, {sets:,} sets of {_STUDIES} studies, {method.upper()}"
    name += ", uneven variances" * uneven
    return Job(name, [ours, peer], series=series, size=sets if series else None)


def _one(studies: int, moderators: int) -> Job:
    y, v = _simulate(1, studies)
    x = np.random.default_rng(1).normal(size=(studies, moderators))
    columns = {f"x{i}": column for i, column in enumerate(x.T)}
    formula = f", mods = ~ {' + '.join(columns)}" if columns else ""
    contestants: list[Contestant | RContestant] = [
        Contestant(
            "derive",
            lambda: random_effects.fit(y[0], v[0], x=x if moderators else None),
            lambda fit: np.append(fit.estimates, fit.tau2),
        ),
        _pymare(y, v, np.column_stack([np.ones(studies), x]), "reml"),
        RContestant(
            "metafor",
            "metafor",
            {"y": y[0], "v": v[0], **columns},
            run=f"rma(y, v{formula}, data = d)",
            answer="c(coef(fit), fit$tau2)",
        ),
    ]
    return Job(f"One meta-analysis, {studies} studies, {moderators} moderators, REML", contestants)
