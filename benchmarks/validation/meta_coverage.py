"""How often does the 95% sandwich interval cover the difference between two outcomes?

Run: python -m benchmarks.validation.meta_coverage
"""

import numpy as np

from derive.generated import random_effects

MEANS = np.array([0.2, 0.5])


def simulate(rng, studies):
    """Two outcomes with τ² = 0.1, correlated 0.7 within studies and 0.5 between them.

    Variances are uniform on 0.02 to 0.2. A fifth of the studies report only one outcome.
    """
    v = rng.uniform(0.02, 0.2, (studies, 2))
    within, between = (
        rng.multivariate_normal([0, 0], [[1, r], [r, 1]], studies, method="cholesky")
        for r in (0.7, 0.5)
    )
    y = MEANS + np.sqrt(0.1) * between + np.sqrt(v) * within
    partial = np.arange(studies // 5)
    y[partial, partial % 2] = np.nan
    study, outcome = np.indices(y.shape)
    return {"y": y.ravel(), "v": v.ravel(), "study": study.ravel(), "outcome": outcome.ravel()}


def coverage(studies, method, runs):
    rng = np.random.default_rng(studies)
    covered = 0
    for _ in range(runs):
        (difference,) = random_effects.fit(**simulate(rng, studies), method=method).differences()
        covered += difference.lower <= MEANS[1] - MEANS[0] <= difference.upper
    return covered / runs


if __name__ == "__main__":
    for studies in (5, 10, 20, 50):
        ml, reml = (coverage(studies, method, 4000) for method in ("ml", "reml"))
        print(f"{studies} studies: ML {ml:.1%}, REML {reml:.1%}", flush=True)
