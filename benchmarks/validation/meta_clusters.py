"""How often do the default 95% intervals cover, where a study has several rows?

Run: python -m benchmarks.validation.meta_clusters [RUNS]
"""

import sys
from itertools import combinations

import numpy as np

from derive.generated import random_effects

MEAN = 0.3
TREATMENTS = np.array([0.0, 0.3, 0.5, 0.1])


def clustered(rng, studies, tau2):
    """One to five rows a study, whose errors have correlation 0.6. Half of τ² is the study's."""
    study = np.repeat(np.arange(studies), rng.integers(1, 6, studies))
    v = rng.uniform(0.02, 0.2, studies)[study]

    def noise(shared):
        own = rng.normal(size=len(study))
        return np.sqrt(shared) * rng.normal(size=studies)[study] + np.sqrt(1 - shared) * own

    y = MEAN + np.sqrt(tau2) * noise(0.5) + np.sqrt(v) * noise(0.6)
    return {"y": y, "v": v, "study": study}


def network(rng, studies, tau2, all_pairs):
    """Four treatments. Half of the trials have three arms, and the rest two."""
    rows = []
    for study in range(studies):
        arms = np.sort(rng.permutation(4)[: 2 + study % 2])
        if study < 3:  # These connect the network.
            arms = np.union1d([0, study + 1], arms[: study % 2])
        v = np.full(len(arms), rng.uniform(0.01, 0.1))
        mean = rng.normal(TREATMENTS[arms], np.sqrt(v + tau2 / 2))
        pairs = [p for p in combinations(range(len(arms)), 2) if all_pairs or p[0] == 0]
        rows += [(mean[j] - mean[i], v[i] + v[j], study, arms[j], arms[i]) for i, j in pairs]
    names = ("y", "v", "study", "treatment", "baseline")
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


DESIGNS = {
    "Clustered rows": lambda *given: (clustered(*given), [MEAN]),
    "Network, against one baseline": lambda *given: (network(*given, False), TREATMENTS[1:]),
    "Network, all pairs": lambda *given: (network(*given, True), TREATMENTS[1:]),
}


def coverage(design, studies, tau2, runs, errors=None):
    rng, covered = np.random.default_rng(studies), []
    for _ in range(runs):
        data, truth = DESIGNS[design](rng, studies, tau2)
        found = random_effects.fit(**data).coefficients(errors=errors)
        covered += [c.lower <= value <= c.upper for c, value in zip(found, truth, strict=True)]
    return float(np.mean(covered))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 2000
    for design in DESIGNS:
        shares = (coverage(design, k, tau2, runs) for k in (10, 30) for tau2 in (0.02, 0.2))
        print(f"| {design} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
