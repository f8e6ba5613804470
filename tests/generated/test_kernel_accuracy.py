"""The committed kernels against mpmath, on formulas that share nothing with the declarations."""

import importlib
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from mpmath import mp

from derive.fit.kernel import Kernel

TERMS = ("logpdf", "logsf", "logcdf")


def from_smaller_tail(logpdf, tail, is_upper):
    logs = mp.log(tail), mp.log1p(-tail)
    return logpdf, *(logs if is_upper else logs[::-1])


def from_cumulative_hazard(log_hazard, cumulative):
    rest = mp.log(-mp.expm1(-cumulative)) if cumulative < 1e4 else mp.zero
    return log_hazard - cumulative, -cumulative, rest


def gaussian(t, mu, sigma):
    z = (t - mu) / sigma
    return from_smaller_tail(mp.log(mp.npdf(z) / sigma), mp.ncdf(-abs(z)), z > 0)


def lognormal(t, mu, sigma):
    logpdf, *tails = gaussian(mp.log(t), mp.log(mu), sigma)
    return logpdf - mp.log(t), *tails


def inverse_gaussian(t, mu, k):
    a, b = (mp.sqrt(k / t) * (t / mu + sign) for sign in (-1, 1))
    second = mp.exp(2 * k / mu) * mp.ncdf(-b)
    tail = mp.ncdf(-a) - second if a > 0 else mp.ncdf(a) + second
    return from_smaller_tail(mp.log(mp.sqrt(k / t**3) * mp.npdf(a)), tail, a > 0)


def weibull(t, alpha, rho):
    scale, shape = mp.exp(alpha), mp.exp(-rho)
    cumulative = (t / scale) ** shape
    return from_cumulative_hazard(mp.log(shape * cumulative / t), cumulative)


def exponential(t, alpha):
    return from_cumulative_hazard(-alpha, t / mp.exp(alpha))


def loglogistic(t, alpha, rho):
    odds = (t / mp.exp(alpha)) ** mp.exp(-rho)
    logpdf = mp.log(odds / (1 + odds) ** 2 / t) - rho
    return logpdf, -mp.log1p(odds), -mp.log1p(1 / odds)


def gompertz(t, shape, rate):
    cumulative = rate * (mp.expm1(shape * t) / shape if shape else t)
    return from_cumulative_hazard(mp.log(rate) + shape * t, cumulative)


def gamma_tail(a, x):
    """The smaller tail of the gamma distribution, and whether it is the upper one."""
    front = mp.exp(a * mp.log(x) - x - mp.loggamma(a))
    if x < a + 1 + 3 * mp.sqrt(a):
        return front / a * mp.hyp1f1(1, a + 1, x, maxterms=10**6), False
    if x < 50:
        return mp.gammainc(a, x, regularized=True), True
    # mpmath's own function stalls for large shapes, so use Kummer's function.
    return front * kummer_u(a, x), True


def kummer_u(a, x):
    """U(1, 1 + a, x), by Gauss's continued fraction (DLMF 8.9.2)."""
    fraction = x
    for n in range(600, 0, -1):
        fraction = x + (n - a) / (1 + n / fraction)
    return 1 / fraction


def gamma(t, shape, rate):
    logpdf = shape * mp.log(rate * t) - rate * t - mp.loggamma(shape) - mp.log(t)
    return from_smaller_tail(logpdf, *gamma_tail(shape, rate * t))


def generalized_gamma(t, mu, sigma, q):
    a = q**-2
    x = a * mp.exp(q * (mp.log(t) - mu) / sigma)
    logpdf = mp.log(abs(q) / (sigma * t)) + a * mp.log(x) - x - mp.loggamma(a)
    tail, is_upper = gamma_tail(a, x)
    return from_smaller_tail(logpdf, tail, is_upper == (q > 0))


MEANS = (1e-3, 0.8, 1e3)
RATIOS = (0.01, 0.1, 0.6, 0.97, 0.999, 1.0, 1.002, 1.04, 1.5, 9.0, 100.0)
SPREADS = (0.003, 0.02, 0.15, 0.8, 3.2)


def grid(parameters, means=MEANS, spreads=SPREADS):
    return [(m * r, *parameters(m, s)) for m, r, s in product(means, RATIOS, spreads)]


def log_scale(mean, spread):
    return np.log(mean), np.log(spread)


POINTS = {
    gaussian: grid(lambda m, cv: (m, cv * m)),
    lognormal: grid(lambda m, sigma: (m, sigma)),
    inverse_gaussian: grid(lambda m, cv: (m, m / cv**2)),
    weibull: grid(log_scale, spreads=(0.05, 0.2, 1.0, 3.2)),
    loglogistic: grid(log_scale, spreads=(0.003, 0.05, 1.0, 3.2)),
    exponential: grid(lambda m, _: (np.log(m),), spreads=(1,)),
    gompertz: grid(lambda m, s: (s / m, 1 / m), spreads=(-5, -0.3, -1e-7, 0, 1e-9, 0.01, 0.3, 5)),
    gamma: grid(lambda m, cv: (cv**-2, cv**-2 / m), means=(1e-3, 1e3)),
    generalized_gamma: [
        (np.exp(0.3 + sigma * w), 0.3, sigma, q)
        for sigma in (0.05, 3.2)
        for w in (-30, -4, -0.7, 0, 0.4, 1.9, 6, 30)
        for q in (-5, -1.2, -0.3, -0.2, -0.01, 0.01, 0.1, 0.26, 1, 5)
        if q * w < 34
    ],
}


def differences(oracle, point, scales):
    """For each term: the value, the gradient and the upper Hessian, by central differences."""
    h = mp.mpf(10) ** -15
    t, *parameters = map(mp.mpf, point)
    size = len(parameters)

    def at(*moves):
        moved = [
            p + h * s * sum(d for i, d in moves if i == j)
            for j, (p, s) in enumerate(zip(parameters, scales, strict=True))
        ]
        return np.array(oracle(t, *moved))

    centre = at()
    up, down = ([at((i, d)) for i in range(size)] for d in (1, -1))
    bend = [(u - 2 * centre + d) / h**2 for u, d in zip(up, down, strict=True)]
    entries = [centre, *((u - d) / (2 * h) for u, d in zip(up, down, strict=True))]
    for i, j in combinations_with_replacement(range(size), 2):
        both = 0 if i == j else (at((i, 1), (j, 1)) - 2 * centre + at((i, -1), (j, -1))) / h**2
        entries.append(bend[i] if i == j else (both - bend[i] - bend[j]) / 2)
    return np.array(entries, dtype=float).T


def scales_of(name, point):
    """What the error of each parameter's entries is measured in."""
    _, *parameters = point
    if name == "generalized_gamma":
        return [1.0, parameters[1], 1.0]
    if name in ("weibull", "loglogistic", "exponential"):
        return [1.0] * len(parameters)
    return [parameters[1]] * 2 if name == "gompertz" else parameters


def assert_close(got, expected, points):
    error = np.abs(got - expected) / np.maximum(1, np.abs(expected))
    worst = np.unravel_index(np.argmax(error), error.shape)
    assert error.max() < 1e-8, (points[worst[0]], worst[1], got[worst], expected[worst])


@pytest.mark.parametrize("oracle", POINTS, ids=lambda oracle: oracle.__name__)
def test_values_gradients_and_hessians_hold_in_both_tails(oracle):
    name, points = oracle.__name__, POINTS[oracle]
    module = importlib.import_module(f"derive.generated.kernels.{name}")
    scales = np.array([scales_of(name, point) for point in points])
    with mp.workdps(300 if name == "gompertz" else 60):  # its log density reaches -1e217
        expected = np.array([differences(oracle, *row) for row in zip(points, scales, strict=True)])
    t, *parameters = np.array(points).T
    i, j = np.triu_indices(len(parameters))
    for index, term in enumerate(TERMS):
        value, gradient, hessian = getattr(module, f"{term}_derivatives")(t, *parameters)
        got = np.c_[value, gradient.T * scales, hessian[i, j].T * scales[:, i] * scales[:, j]]
        assert_close(got, expected[:, index], points)
        assert_close(getattr(module, term)(t, *parameters)[:, None], expected[:, index, :1], points)
        np.testing.assert_array_equal(hessian[i, j], hessian[j, i])

    # On the log scale, an entry is the scaled one, and a diagonal one gains the gradient.
    kernel = Kernel(module)
    logged = np.array([link == "log" for link in kernel.links])
    linked = [np.log(p) if log else p for p, log in zip(parameters, logged, strict=True)]
    units = np.where(logged, 1, scales)
    for index, term in enumerate(TERMS):
        value, gradient, hessian = kernel.linked[term].derivatives(*kernel.prepare(t), *linked)
        got = np.array(np.broadcast_arrays(value, *gradient, *hessian)).T
        got[:, 1:] *= np.c_[units, units[:, i] * units[:, j]]
        wanted = expected[:, index].copy()
        wanted[:, 1 + len(linked) :] += wanted[:, 1 + i] * ((i == j) & logged[i])
        assert_close(got, wanted, points)


@pytest.mark.parametrize("q", [0, 1e-12, -1e-9])
def test_generalized_gamma_passes_through_the_lognormal(q):
    from derive.generated.kernels import generalized_gamma as kernel

    t = np.exp([-9.0, -1, 0, 0.5, 8])
    for index, term in enumerate(TERMS):
        value, gradient, hessian = getattr(kernel, f"{term}_derivatives")(t, 0.0, 1.0, q)
        expected = [float(lognormal(mp.mpf(x), 1, 1)[index]) for x in t]
        np.testing.assert_allclose(value, expected, rtol=1e-8, atol=1e-8)
        # The derivatives by Q at 0, by a polynomial through Q = ±h, ±2h, ±3h.
        nodes = np.array([-3, -2, -1, 1, 2, 3])
        for x, slope, curvature in zip(t, gradient[2], hessian[2, 2], strict=True):
            with mp.workdps(40):
                h = mp.mpf("0.002")
                rows = [[int(n) ** k for k in range(7)] for n in (0, *nodes)]
                values = [lognormal(mp.mpf(x), 1, 1)[index]]
                values += [generalized_gamma(mp.mpf(x), 0, 1, int(n) * h)[index] for n in nodes]
                series = mp.lu_solve(rows, values)
            assert slope == pytest.approx(float(series[1] / h), rel=1e-8, abs=1e-8)
            assert curvature == pytest.approx(float(2 * series[2] / h**2), rel=1e-8, abs=1e-8)
