"""The heartbeat model written again from its conventions, on SciPy alone."""

import numpy as np
from scipy import optimize, stats

FAMILIES = ("inverse_gaussian", "gaussian", "lognormal")
# Each gives a standard deviation of about 25 ms at μ = 0.9 s.
DISPERSION = {"inverse_gaussian": 1200.0, "gaussian": 0.025, "lognormal": 0.028}
THETA = np.array([0.45, 0.7, -0.2])


def law(family, mu, dispersion):
    """SciPy's distribution, and the arguments that its methods take after the time."""
    if family == "inverse_gaussian":
        return stats.invgauss, (mu / dispersion, 0, dispersion)
    if family == "lognormal":
        return stats.lognorm, (dispersion, 0, mu)
    return stats.norm, (mu, dispersion)


def negative_loglik(family, point, u, x, eta, censored=None):
    with np.errstate(all="ignore"):
        distribution, shape = law(family, x @ point[1:], point[0])
        value = -eta @ distribution.logpdf(u, *shape)
        if censored is not None:
            distribution, shape = law(family, censored[1] @ point[1:], point[0])
            value -= eta[-1] * distribution.logsf(censored[0], *shape)
    return value if np.isfinite(value) else np.inf


def hazard(family, elapsed, mu, dispersion):
    distribution, shape = law(family, mu, dispersion)
    with np.errstate(all="ignore"):
        return np.exp(distribution.logpdf(elapsed, *shape) - distribution.logsf(elapsed, *shape))


def regression(beats, order):
    """The intervals, their rows of x, and the open interval's row."""
    w = np.diff(beats)
    x = np.array([[1, *w[i - order : i][::-1]] for i in range(order, len(w) + 1)])
    return w[order:], x[:-1], x[-1]


def window_at(times, t, order=9, window=60.0, alpha=0.02, censoring=True):
    """The arguments of `negative_loglik` that follow the point, at time t."""
    beats = times[(times >= t - window) & (times <= t)]
    u, x, open_row = regression(beats, order)
    eta = np.exp(-alpha * (t - beats[order + 1 :]))
    return u, x, eta, (t - beats[-1], open_row) if censoring else None


def least_objective(family, rows, found):
    """The least value that SciPy reaches, from the given point and from two starts of its own."""
    u, x, eta, _ = rows
    root = np.sqrt(eta)
    theta = np.linalg.lstsq(x * root[:, None], u * root)[0]
    mean = np.average(u, weights=eta)
    starts = [found]
    for start in theta, np.append(mean, np.zeros(len(theta) - 1)):
        sd = np.sqrt(np.average((u - x @ start) ** 2, weights=eta))
        dispersion = {"inverse_gaussian": mean**3 / sd**2, "gaussian": sd, "lognormal": sd / mean}
        starts.append(np.append(dispersion[family], start))
    # In whitened coordinates, differences give BFGS an accurate gradient.
    whiten = u.std() * np.linalg.inv(np.linalg.qr(x * root[:, None], mode="r"))

    def value(z, start):
        point = np.append(start[0] * np.exp(z[0] / 5), start[1:] + whiten @ z[1:])
        return min(negative_loglik(family, point, *rows), 1e10)

    with np.errstate(all="ignore"):
        return min(
            optimize.minimize(value, np.zeros(len(found)), args=(start,)).fun for start in starts
        )


def point_at(track, step):
    return np.append(track.dispersion[step], track.theta[step])


def steps_before_beats(track):
    """The last step before each beat that the track covers."""
    return track.time.searchsorted(track.beats[track.beats > track.time[0]]) - 1


def beats(count=150, seed=0):
    """A plain recording, with times in whole milliseconds."""
    random = np.random.default_rng(seed)
    w = [0.9, 0.9]
    for _ in range(count - 1):
        w.append(THETA @ [1, w[-1], w[-2]] + 0.025 * random.standard_normal())
    return np.append(0, np.cumsum(w[2:])).round(3)
