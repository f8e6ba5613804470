"""Is a fit ever beaten by a fine grid on the profile likelihood?

Run: python -m benchmarks.validation.meta_maximum
"""

import numpy as np

from derive.generated import random_effects

MOST_STUDIES = 30


def simulate(sets, seed=0):
    """Sets of 2 to 30 studies padded with NaN: variances from 1e-4 to 100, and some outliers."""
    rng = np.random.default_rng(seed)
    shape = (sets, MOST_STUDIES)
    v = 10 ** rng.uniform(-4, 2, shape)
    tau2 = 10 ** rng.uniform(-5, 2, (sets, 1)) * (rng.random((sets, 1)) < 0.7)
    y = rng.normal(0.3, np.sqrt(v + tau2)) * np.where(rng.random(shape) < 0.08, 6, 1)
    y[np.arange(MOST_STUDIES) >= rng.integers(2, MOST_STUDIES + 1, (sets, 1))] = np.nan
    return y, v


def profile(y, v, tau2, method):
    """The textbook profile log-likelihood of one set, at each value of `tau2`."""
    y, v = y[~np.isnan(y)], v[~np.isnan(y)]
    w = 1 / (v + np.reshape(tau2, (-1, 1)))
    mu = w @ y / w.sum(axis=1)
    value = 0.5 * (np.log(w / (2 * np.pi)) - w * (y - mu[:, None]) ** 2).sum(axis=1)
    return value if method == "ml" else value - 0.5 * np.log(w.sum(axis=1) / (2 * np.pi))


def compare(sets, method, points=4000):
    """How far the grid's best lies above `fit` and `fit_many`, and which sets have two peaks."""
    y, v = simulate(sets)
    many = random_effects.fit_many(y, v, method=method).tau2
    grid = np.append(0, np.geomspace(1e-8, 1e5, points))
    shortfall, several = np.empty((sets, 2)), np.empty(sets, dtype=bool)
    for i in range(sets):
        values = profile(y[i], v[i], grid, method)
        one = random_effects.fit(y[i], v[i], method=method).tau2
        shortfall[i] = values.max() - profile(y[i], v[i], [one, many[i]], method)
        rising = np.append(True, np.diff(values) > 0)
        several[i] = (rising[:-1] & ~rising[1:]).sum() > 1
    return shortfall, several


if __name__ == "__main__":
    for method in ("ml", "reml"):
        shortfall, several = compare(10_000, method)
        one, many = shortfall.max(axis=0)
        print(
            f"{method}: {several.sum()} of 10,000 sets have several peaks. The grid is at most "
            f"{one:.1e} above fit and {many:.1e} above fit_many."
        )
