"""The families written with SciPy alone, in derive's link-scale parameters."""

import importlib
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats


class Gompertz:
    """SciPy's has no negative shape."""

    def __init__(self, shape, rate):
        self.shape, self.rate = shape, rate

    def logsf(self, t):
        return -self.rate * t * special.exprel(self.shape * t)

    def logpdf(self, t):
        return np.log(self.rate) + self.shape * t + self.logsf(t)

    def isf(self, s):
        with np.errstate(all="ignore"):
            t = np.log1p(-self.shape * np.log(s) / self.rate) / self.shape
        return np.where(np.isnan(t), np.inf, t)


class Bound:
    """A SciPy distribution with its arguments. Freezing one takes longer than using it."""

    def __init__(self, distribution, *shapes, **placement):
        self.bind = lambda name: lambda t: getattr(distribution, name)(t, *shapes, **placement)
        self.logpdf, self.logsf, self.isf = map(self.bind, ("logpdf", "logsf", "isf"))


class InverseGaussian(Bound):
    """SciPy's own quantiles are slow, and fail in the tails."""

    def __init__(self, mu, k):
        super().__init__(stats.invgauss, mu / k, scale=k)
        self.mu, self.isf = mu, self._bisect

    def _bisect(self, s):
        place = np.log(self.mu) + 0 * s
        for step in 8 * 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):
                place = place + np.where(self.logsf(np.exp(place)) > np.log(s), step, -step)
        return np.exp(place)


def prentice(mu, log_sigma, q):
    sigma = np.exp(log_sigma)
    if np.all(np.abs(q) < 1e-4):
        return Bound(stats.lognorm, sigma, scale=np.exp(mu))
    return LogGamma(mu, sigma, q)


class LogGamma:
    """Prentice's form: exp(Qw)/Q² is gamma with shape 1/Q². SciPy's scale overflows near Q = 0."""

    def __init__(self, mu, sigma, q):
        self.mu, self.sigma, self.q, self.a = mu, sigma, q, q**-2.0

    def _log_u(self, t):
        return self.q * (np.log(t) - self.mu) / self.sigma + np.log(self.a)

    def logpdf(self, t):
        return stats.loggamma.logpdf(self._log_u(t), self.a) + np.log(abs(self.q) / self.sigma / t)

    def logsf(self, t):
        tail = stats.loggamma.logsf if self.q > 0 else stats.loggamma.logcdf
        return tail(self._log_u(t), self.a)

    def isf(self, s):
        log_u = (stats.loggamma.isf if self.q > 0 else stats.loggamma.ppf)(s, self.a)
        return np.exp(self.mu + self.sigma * (log_u - np.log(self.a)) / self.q)


exp = np.exp
# The location comes first, as in a fit's coefficients.
DISTRIBUTIONS = {
    "exponential": lambda a: Bound(stats.expon, scale=exp(a)),
    "weibull": lambda a, r: Bound(stats.weibull_min, exp(-r), scale=exp(a)),
    "lognormal": lambda m, s: Bound(stats.lognorm, exp(s), scale=exp(m)),
    "loglogistic": lambda a, r: Bound(stats.fisk, exp(-r), scale=exp(a)),
    "gompertz": lambda rate, shape: Gompertz(shape, exp(rate)),
    "gamma": lambda rate, shape: Bound(stats.gamma, exp(shape), scale=exp(-rate)),
    "generalized_gamma": prentice,
    "inverse_gaussian": lambda m, k: InverseGaussian(exp(m), exp(k)),
    "gaussian": lambda m, s: Bound(stats.norm, loc=m, scale=exp(s)),
}
# An intercept, one slope, and the other parameters.
TRUTH = {
    "exponential": [1.0, 0.5],
    "weibull": [1.0, 0.5, -0.4],
    "lognormal": [1.0, 0.5, -0.3],
    "loglogistic": [1.0, 0.5, -0.8],
    "gompertz": [-2.0, 0.5, 0.3],
    "gamma": [-0.5, 0.5, 0.8],
    "generalized_gamma": [1.0, 0.5, -0.4, 0.5],
    "inverse_gaussian": [1.0, 0.3, 1.8],
    "gaussian": [10.0, 1.0, 0.3],
}
FAMILIES = tuple(DISTRIBUTIONS)
DESIGNS = ("complete", "right", "heavy", "entry", "interval")


def fitter(family):
    return importlib.import_module(f"derive.generated.{family}").fit


@dataclass
class Study:
    """Events in (lower, upper], with equal bounds for an exact time and inf for none."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    x: np.ndarray

    def arguments(self):
        exact = self.lower == self.upper
        if (exact | (self.upper == np.inf)).all():
            return {"time": self.lower, "event": exact, "entry": self.entry, "x": self.x}
        return {"time": self.lower, "upper": self.upper, "entry": self.entry, "x": self.x}


def distribution(family, coefficients, x):
    return DISTRIBUTIONS[family](coefficients[0] + coefficients[1] * x, *coefficients[2:])


def simulate(family, rows, design, random, truth=None):
    truth = TRUTH[family] if truth is None else truth
    x = random.normal(size=rows)
    law = distribution(family, truth, x)

    def typical(low, high):
        """Times that do not depend on a row, between two levels of the survival at x = 0."""
        times = distribution(family, truth, 0.0).isf(random.uniform(low, high, rows))
        return np.where(np.isfinite(times), times, times[np.isfinite(times)].max(initial=5.0))

    entry = np.zeros(rows)
    surviving = np.ones(rows)
    if design == "entry":
        entry = typical(0.5, 1.0)
        surviving = np.exp(law.logsf(entry))
    time = law.isf(surviving * random.uniform(size=rows))
    if design == "interval":
        visits = np.sort([np.zeros(rows), *(typical(0.02, 0.98) for _ in range(3))], axis=0)
        visits = np.vstack([visits, np.full(rows, np.inf)])
        before = np.clip((visits < time).sum(axis=0) - 1, 0, 3)
        return Study(visits[before, range(rows)], visits[before + 1, range(rows)], entry, x)
    end = {"right": typical(0.0, 0.7), "heavy": typical(0.8, 0.95), "entry": typical(0.0, 0.4)}
    end = end.get(design, np.where(np.isfinite(time), np.inf, typical(0.0, 1.0)))
    end = np.maximum(end, entry * 1.01)
    return Study(np.minimum(time, end), np.where(time <= end, time, np.inf), entry, x)


def row_logliks(law, study):
    with np.errstate(all="ignore"):
        at_lower = np.where(study.lower == 0, 0.0, law.logsf(study.lower))
        closed = (study.upper < np.inf) & (study.upper > study.lower)
        terms = np.where(study.lower == study.upper, law.logpdf(study.lower), at_lower)
        if closed.any():
            inside = np.log(-np.expm1(law.logsf(study.upper) - at_lower))
            terms = terms + np.where(closed, inside, 0.0)
        if study.entry.any():
            terms = terms - np.where(study.entry > 0, law.logsf(study.entry), 0.0)
    return terms


def loglik(family, coefficients, study):
    with np.errstate(all="ignore"):
        total = row_logliks(distribution(family, coefficients, study.x), study).sum()
    return total if np.isfinite(total) else -1e300


def scipy_optimum(function, start):
    """The point and value that SciPy reaches."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda point: -function(point), start, method="BFGS")
    return found.x, -found.fun


def numerical_hessian(function, point, step=1e-4):
    steps = np.eye(len(point)) * step
    hessian = np.empty((len(point), len(point)))
    for i, j in zip(*np.triu_indices(len(point)), strict=True):
        a, b = steps[i], steps[j]
        corners = function(point + a + b) + function(point - a - b)
        others = function(point + a - b) + function(point - a + b)
        hessian[i, j] = hessian[j, i] = (corners - others) / (4 * step**2)
    return hessian


def is_maximum(function, point):
    """Whether SciPy stopped at a top, rather than somewhere along a ridge that goes on rising."""
    with np.errstate(all="ignore"):
        hessian = numerical_hessian(function, point, 1e-3)
        if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[-1] > -1e-3:
            return False
        gradient = optimize.approx_fprime(point, function, 1e-7)
        return bool(abs(np.linalg.solve(hessian, gradient)).max() < 1e-2)
