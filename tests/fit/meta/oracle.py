"""The textbook likelihoods in mpmath, with derivatives by numerical differentiation."""

import mpmath as mp
import numpy as np


def row(y, v, mean, tau2):
    return -(mp.log(2 * mp.pi * (v + tau2)) + (y - mean) ** 2 / (v + tau2)) / 2


def solve(y, v, design, tau2):
    """β and XᵀWX."""
    x, w = mp.matrix(design.tolist()), mp.diag([1 / (mp.mpf(each) + tau2) for each in v])
    information = x.T * w * x
    return mp.lu_solve(information, x.T * w * mp.matrix(y.tolist())), information


def profile(y, v, design, tau2, method):
    beta, information = solve(y, v, design, tau2)
    means = mp.matrix(design.tolist()) * beta
    value = sum(row(mp.mpf(a), mp.mpf(b), m, tau2) for a, b, m in zip(y, v, means, strict=True))
    return value - (method == "reml") * mp.log(mp.det(information / (2 * mp.pi))) / 2


def peak_near(y, v, design, start, method):
    """τ², β, their errors and the log-likelihood at the stationary point nearest to `start`."""
    with mp.workdps(80):

        def slope(log_tau2):
            return mp.diff(lambda u: profile(y, v, design, mp.exp(u), method), log_tau2)

        starts = (mp.log(start), mp.log(start) + 1e-4) if start else None
        tau2 = mp.exp(mp.findroot(slope, starts, tol=1e-50)) if start else mp.mpf(0)
        beta, information = solve(y, v, design, tau2)
        se = [float(mp.sqrt((information**-1)[i, i])) for i in range(len(beta))]
        return float(tau2), [float(b) for b in beta], se, float(profile(y, v, design, tau2, method))


def hessian_and_scores(y, v, design, point):
    """H in (β, τ²), and each row's score."""
    size = len(point)
    unit = np.eye(size, dtype=int)

    def derivative(i, orders):
        def term(*p):
            return row(mp.mpf(y[i]), mp.mpf(v[i]), mp.fdot(design[i].tolist(), p[:-1]), p[-1])

        return float(mp.diff(term, [float(p) for p in point], orders.tolist()))

    rows = range(len(y))
    hessian = [[sum(derivative(i, a + b) for i in rows) for a in unit] for b in unit]
    return np.array(hessian), np.array([[derivative(i, a) for a in unit] for i in rows])
