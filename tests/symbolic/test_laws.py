"""The table of standard laws, against SciPy's."""

import numpy as np
import pytest
import sympy
from scipy import stats

from derive.symbolic.laws import LAWS, laws_named, x

A, B, P = 1.7, 0.6, 0.3

# In the table's order: the values of the parameters, and the same law in SciPy's terms.
PEERS = {
    "normal": [((A, B), stats.norm(A, B**0.5)), ((A, B), stats.norm(A, B))],
    "lognormal": [
        ((A, B), stats.lognorm(B**0.5, scale=np.exp(A))),
        ((A, B), stats.lognorm(B, scale=np.exp(A))),
    ],
    "half-normal": [((A,), stats.halfnorm(scale=A))],
    "exponential": [((A,), stats.expon(scale=1 / A)), ((A,), stats.expon(scale=A))],
    "gamma": [((A, B), stats.gamma(A, scale=1 / B)), ((A, B), stats.gamma(A, scale=B))],
    "inverse gamma": [((A, B), stats.invgamma(A, scale=B))],
    "chi-squared": [((5,), stats.chi2(5))],
    "beta": [((A, B), stats.beta(A, B))],
    "kumaraswamy": [((1, B), stats.beta(1, B))],
    "uniform": [((B, A), stats.uniform(B, A - B))],
    "weibull": [
        ((A, B), stats.weibull_min(A, scale=B)),
        ((A, B), stats.weibull_min(B, scale=A)),
        ((A, B), stats.weibull_min(A, scale=1 / B)),
    ],
    "rayleigh": [((A,), stats.rayleigh(scale=A))],
    "pareto": [((A, B), stats.pareto(A, scale=B)), ((A, B), stats.pareto(B, scale=A))],
    "lomax": [((A, B), stats.lomax(A, scale=B))],
    "log-logistic": [((A, B), stats.fisk(B, scale=A))],
    "gompertz": [((A, B), stats.gompertz(B / A, scale=1 / A))],
    "inverse gaussian": [((A, B), stats.invgauss(A / B, scale=B))],
    "laplace": [((A, B), stats.laplace(A, B))],
    "logistic": [((A, B), stats.logistic(A, B))],
    "gumbel": [((A, B), stats.gumbel_r(A, B))],
    "cauchy": [((A, B), stats.cauchy(A, B))],
    "student": [((5,), stats.t(5))],
    "bernoulli": [((P,), stats.bernoulli(P))],
    "binomial": [((7, P), stats.binom(7, P))],
    "poisson": [((A,), stats.poisson(A))],
    "geometric": [((P,), stats.geom(P)), ((P,), stats.geom(P, loc=-1))],
    "negative binomial": [
        ((A, P), stats.nbinom(A, P)),
        ((A, P), stats.nbinom(A, 1 - P)),
        ((A, B), stats.nbinom(B, B / (A + B))),
        ((A, B), stats.nbinom(1 / B, 1 / (1 + A * B))),
    ],
}


@pytest.mark.parametrize("name", dict.fromkeys(law.name for law in LAWS))
def test_each_parameterisation_has_scipys_density_and_support(name):
    for law, (values, peer) in zip(laws_named(name), PEERS[name], strict=True):
        given = dict(zip(law.parameters, values, strict=True))
        support = [float(sympy.sympify(end).subs(given)) for end in law.support]
        assert support == pytest.approx(peer.support())
        for point in peer.ppf([0.2, 0.5, 0.9]):
            value = int(point) if law.is_discrete else point
            expected = peer.pmf(value) if law.is_discrete else peer.pdf(value)
            assert float(law.density.subs(given | {x: value})) == pytest.approx(expected, rel=1e-12)
