"""Generate from other people's documents, and recover the parameters of simulated data.

python -m benchmarks.validation.documents ../shared/audit/corpus
"""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit

from derive.cli.documents import document_family
from derive.cli.families import document_kernel
from derive.fit.core import Model

ROWS = 20_000


class Case(NamedTuple):
    """`draw` takes the predictor 0.3 + 0.5 x. `truth` has the other coefficients."""

    document: str
    line: int | None
    draw: Callable[[Any, Any], Any]
    truth: dict[str, float]
    has_predictor: bool = True


def _without_zeros(eta: Any, random: Any) -> Any:
    mean = np.exp(eta)
    return stats.poisson.ppf(random.uniform(np.exp(-mean), 1), mean)


def _simplex(eta: Any, random: Any) -> Any:
    """y / (1 - y) is a mixture of an inverse Gaussian and its reciprocal (Qiu, 2001)."""
    mu, sigma2 = expit(eta), 2.0
    odds, shape = mu / (1 - mu), 1 / (sigma2 * (1 - mu) ** 2)
    z = random.wald(odds, shape) + (random.random(ROWS) < mu) * odds**2 / shape * random.chisquare(
        1, ROWS
    )
    return z / (1 + z)


CASES = (
    Case(
        "001",
        36,
        lambda _, r: r.beta(1, 3, ROWS) ** 0.5,
        {"Intercept": np.log(2), "log(b)": np.log(3)},
        False,
    ),
    Case("015", 473, lambda eta, r: r.geometric(expit(eta)) - 1, {}),
    Case(
        "031",
        29,
        lambda _, r: r.gamma(2, 3, ROWS),
        {"Intercept": np.log(2), "log(s)": np.log(3)},
        False,
    ),
    Case(
        "032",
        None,
        lambda _, r: r.negative_binomial(2, 0.25, ROWS),
        {"Intercept": np.log(2), "logit(p)": -np.log(3)},
        False,
    ),
    Case("033", None, _simplex, {"log(sigma2)": np.log(2)}),
    Case("035", 66, _without_zeros, {}),
    Case("048", 533, lambda eta, r: r.binomial(1, expit(eta)), {}),
    Case("049", 13, lambda _, r: r.poisson(2, ROWS), {"Intercept": np.log(2)}, False),
)


def distances(corpus: Path, cases: tuple[Case, ...] = CASES) -> Iterator[tuple[str, float]]:
    """For each document, the estimate that lies farthest from its truth, in standard errors."""
    files = [entry["file"] for entry in json.loads((corpus / "index.json").read_text())]
    for case in cases:
        path = corpus / next(file for file in files if file.startswith(case.document))
        family = document_family(f"{path}:{case.line}" if case.line else str(path), None)
        random = np.random.default_rng(1)
        x = random.normal(size=ROWS)
        y = case.draw(0.3 + 0.5 * x, random)
        fit = Model(document_kernel(family)).fit(y, x={"x": x} if case.has_predictor else None)
        truth = ({"Intercept": 0.3, "x": 0.5} if case.has_predictor else {}) | case.truth
        gaps = (fit.estimates - [truth[name] for name in fit.names]) / fit.se
        yield case.document, float(abs(gaps).max())


if __name__ == "__main__":
    for name, distance in distances(Path(sys.argv[1])):
        print(f"{name}: within {distance:.1f} standard errors")
