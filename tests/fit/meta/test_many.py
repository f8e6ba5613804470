import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.validation.meta_maximum import simulate
from derive.errors import InputError
from derive.generated import random_effects

FIELDS = ("mu", "se", "tau2")


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_each_set_equals_its_own_fit(method):
    y, v = simulate(150, seed=2)
    rng = np.random.default_rng(0)
    y = rng.permuted(y, axis=1)
    fits = random_effects.fit_many(y, se=np.sqrt(v), method=method)
    assert fits.converged.all()
    for i in range(len(y)):
        fit = random_effects.fit(y[i], v[i], method=method)
        expected = [fit.estimates[0], fit.se[0], fit.tau2]
        assert_allclose([getattr(fits, name)[i] for name in FIELDS], expected, rtol=1e-7)
        assert fits.studies[i] == fit.rows


def test_blocks_do_not_change_a_set():
    rng = np.random.default_rng(3)
    v = rng.uniform(0.01, 1, (9000, 12))
    y = rng.normal(0, np.sqrt(v + 0.1))
    given = y.copy(), v.copy()
    whole, part = random_effects.fit_many(y, v), random_effects.fit_many(y[::7], v[::7])
    for name in FIELDS:
        assert_allclose(getattr(whole, name)[::7], getattr(part, name), rtol=1e-8, atol=1e-10)
    assert_array_equal((y, v), given)


def test_a_set_that_cannot_be_fitted_is_nan_and_spoils_no_other():
    good = [0.1, 0.9, -0.6]
    y = [good, [np.nan] * 3, [1, np.nan, np.nan], [1e200, 0, -1e200], good, good, good]
    v = np.full((7, 3), 0.1)
    v[4], v[5] = np.nan, [1e-300, 1, 1e300]
    fits = pickle.loads(pickle.dumps(random_effects.fit_many(y, v)))
    assert fits.converged.tolist() == [True, False, False, False, False, False, True]
    assert fits.studies.tolist() == [3, 0, 1, 3, 0, 3, 3]
    for name in FIELDS:
        assert np.isnan(getattr(fits, name)[1:6]).all()
    assert_allclose(fits.tau2[[0, 6]], np.var(good, ddof=1) - 0.1)


@pytest.mark.parametrize("shape", [(0, 5), (3, 0), (3, 1)])
def test_nothing_to_fit(shape):
    fits = random_effects.fit_many(np.ones(shape), np.ones(shape))
    assert fits.mu.shape == shape[:1]
    assert not fits.converged.any()


def test_a_masked_study_is_missing():
    y = np.ma.masked_greater([[0.1, 0.9, 99.0]], 10)
    assert_allclose(random_effects.fit_many(y, [0.1, 0.1, 0]).mu, 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"v": [[1, 1], [1, 0]]}, "row 1, study 1 .*v is 0"),
        ({"se": [[1, -2], [1, 1]]}, "row 0, study 1 .*se is -2"),
        ({"v": 1, "y": [[1, 2], [np.inf, 1]]}, "row 1, study 0 .*y is inf"),
        ({"v": [1, 1, 1]}, "does not fit"),
        ({"v": 1, "y": [1, 2]}, "use fit"),
        ({"v": 1, "y": [[1, 2], [1]]}, "rectangular"),
        ({}, "either"),
        ({"v": 1, "method": "dl"}, "one of 'reml', 'ml'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        random_effects.fit_many(**{"y": [[1, 2], [3, 4]]} | arguments)


def test_blocks_spread_over_a_cluster():
    arrays, distributed = pytest.importorskip("dask.array"), pytest.importorskip("distributed")
    y, v = simulate(600, seed=4)
    y[17] = np.nan
    expected = random_effects.fit_many(y, v)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster),
    ):
        fits = random_effects.fit_many(arrays.from_array(y, (170, 11)), arrays.from_array(v, 250))
        v[400, 1] = -1
        with pytest.raises(InputError, match="row 400, study 1"):
            random_effects.fit_many(arrays.from_array(y, (170, 11)), v)
    for name in (*FIELDS, "studies", "converged"):
        assert_allclose(getattr(fits, name), getattr(expected, name), rtol=1e-8)
