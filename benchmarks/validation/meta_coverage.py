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
    """That of the reported interval, which uses t, and that of the estimate ± 1.96 errors."""
    rng = np.random.default_rng(studies)
    truth, covered = MEANS[1] - MEANS[0], np.zeros(2)
    for _ in range(runs):
        (found,) = random_effects.fit(**simulate(rng, studies), method=method).differences()
        covered += (
            found.lower <= truth <= found.upper,
            abs(found.estimate - truth) <= 1.96 * found.se,
        )
    return covered / runs


if __name__ == "__main__":
    for studies in (50, 20, 10, 5):
        for method in ("reml", "ml"):
            t, normal = coverage(studies, method, 4000)
            print(f"{studies} studies, {method}: t {t:.1%}, normal {normal:.1%}", flush=True)
