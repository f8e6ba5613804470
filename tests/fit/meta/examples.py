"""Small data sets for the tests of meta-analysis."""

from pathlib import Path

import numpy as np
import pandas as pd

BCG = Path(__file__).parents[3] / "examples" / "data" / "bcg.csv"


def bcg():
    return pd.read_csv(BCG)


def network(seed=0, studies=30):
    """Two outcomes of trials among four treatments. Every third trial has three arms."""
    rng = np.random.default_rng(seed)
    effects = {"a": 0.0, "b": 0.3, "c": 0.7, "d": -0.4}
    rows = []
    for study in range(studies):
        baseline, *others = rng.permutation(list(effects))[: 3 if study % 3 == 0 else 2]
        year = rng.integers(1990, 2020)
        for outcome in ("pain", "sleep"):
            for treatment in others:
                v = rng.uniform(0.02, 0.2)
                y = rng.normal(effects[treatment] - effects[baseline], np.sqrt(v + 0.2))
                rows.append((study, outcome, str(treatment), str(baseline), year, y, v))
    columns = ["study", "outcome", "treatment", "baseline", "year", "y", "v"]
    return pd.DataFrame(rows, columns=columns)
