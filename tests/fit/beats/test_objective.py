import numpy as np
import pytest
from numpy.testing import assert_allclose

from derive.errors import InputError
from derive.generated import inverse_gaussian
from tests.fit.beats import oracle

U, X, OPEN_ROW = oracle.regression(oracle.beats(15), 2)
ETA = np.linspace(0.4, 1, len(U))
THETA = oracle.THETA


def test_weights_hessian_equals_the_documents_closed_forms():
    k, mu, m = 900.0, X @ THETA, len(U)
    eta, theta = slice(1, m + 1), slice(m + 1, None)
    expected = np.zeros((m + 4, m + 4))
    expected[0, 0] = ETA.sum() / 2 / k**2
    expected[0, eta] = (-1 / k + (U - mu) ** 2 / (mu**2 * U)) / 2
    expected[0, theta] = -(ETA * (U - mu) / mu**3) @ X
    expected[eta, theta] = -k * ((U - mu) / mu**3)[:, None] * X
    expected[theta, theta] = X.T @ ((ETA * k * (3 * U - 2 * mu) / mu**4)[:, None] * X)
    expected = np.triu(expected) + np.triu(expected, 1).T

    _, _, hessian = inverse_gaussian.objective(U, X, k, THETA, ETA, wrt_weights=True)
    assert_allclose(hessian, expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize("censored", [None, (0.93, OPEN_ROW), (1.4, OPEN_ROW)])
def test_derivatives_match_differences_of_scipy(family, model, censored):
    at = np.concatenate([[oracle.DISPERSION[family]], ETA, THETA])
    m = len(U)

    def ours(z):
        return model.objective(
            U, X, z[0], z[m + 1 :], z[1 : m + 1], censored=censored, wrt_weights=True
        )

    def scipy(z):
        return oracle.negative_loglik(family, np.r_[z[0], z[m + 1 :]], U, X, z[1 : m + 1], censored)

    def slopes(function):
        moves = np.diag(1e-6 * at)
        return np.array([(function(at + h) - function(at - h)) / (2 * h.sum()) for h in moves])

    value, gradient, hessian = ours(at)
    assert value == pytest.approx(scipy(at), rel=1e-11)
    assert_allclose(gradient * at, slopes(scipy) * at, rtol=1e-6, atol=1e-6)
    scale = np.outer(at, at)
    assert_allclose(hessian * scale, slopes(lambda z: ours(z)[1]) * scale, rtol=1e-6, atol=1e-6)

    kept = np.r_[0, m + 1 : len(at)]
    plain = model.objective(U, X, at[0], THETA, ETA, censored=censored)
    assert_allclose(plain[1], gradient[kept], rtol=1e-14)
    assert_allclose(plain[2], hessian[np.ix_(kept, kept)], rtol=1e-14)


def test_censoring_at_the_beat_adds_nothing():
    plain = inverse_gaussian.objective(U, X, 900, THETA, ETA)
    censored = inverse_gaussian.objective(U, X, 900, THETA, ETA, censored=(0, OPEN_ROW))
    for ours, expected in zip(censored, plain, strict=True):
        assert_allclose(ours, expected, rtol=0)


def test_column_vectors_are_accepted():
    columns = inverse_gaussian.objective(U[:, None], X, 900, THETA[:, None], ETA[:, None])
    assert columns[0] == inverse_gaussian.objective(U, X, 900, THETA, ETA)[0]


@pytest.mark.parametrize(("k", "theta"), [(-1, THETA), (900, -THETA)])
def test_outside_the_domain_the_value_is_infinite(k, theta):
    value, gradient, _ = inverse_gaussian.objective(U, X, k, theta, ETA)
    assert value == np.inf
    assert np.isnan(gradient).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": X[:, 1:]}, "holds a 1"),
        ({"eta": ETA[1:]}, "one for each"),
        ({"u": -U}, "must be positive"),
        ({"u": U * np.nan}, "not finite"),
        ({"k": [1, 2]}, "one number"),
        ({"censored": 0.5}, "a pair"),
        ({"censored": (-1, OPEN_ROW)}, "since the last beat"),
        ({"censored": (1, OPEN_ROW[1:])}, "2 entries"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        inverse_gaussian.objective(
            **{"u": U, "x": X, "k": 900, "theta": THETA, "eta": ETA} | change
        )
