import numpy as np
import pytest
from scipy import optimize

from derive.fit.newton import EXPLANATIONS, SolverStatus, maximise

# One problem takes a path of its own, a few take LAPACK's, and many a vectorised one.
batches = pytest.mark.parametrize("batch", [1, 3, 40])


def scalar(value, slope, curvature):
    return lambda x, _: (value(x[:, 0]), slope(x), curvature(x)[:, :, None])


def valley(units):
    def derivatives(points, _):
        functions = (optimize.rosen, optimize.rosen_der, optimize.rosen_hess)
        value, gradient, hessian = (-np.array([f(p) for p in points * units]) for f in functions)
        return value, gradient * units, hessian * np.outer(units, units)

    return derivatives


@batches
@pytest.mark.parametrize("units", [[1, 1], [1e9, 1e-9]])
def test_from_an_indefinite_start_in_any_units(batch, units):
    start = np.column_stack([np.linspace(-1.2, 0, batch), np.full(batch, 3)]) / units
    end = maximise(valley(np.array(units)), start)
    assert (end.status == SolverStatus.CONVERGED).all()
    np.testing.assert_allclose((end.point + end.step) * units, 1, rtol=1e-10)


@batches
def test_the_line_search_stays_in_the_domain(batch):
    function = scalar(lambda x: np.log(x) - x, lambda x: 1 / x - 1, lambda x: -(x**-2))
    np.testing.assert_allclose(maximise(function, np.full((batch, 1), 1e4)).point, 1, rtol=1e-6)


@batches
def test_reach_limits_each_step(batch):
    function = scalar(lambda x: -(x**2) / 2, np.negative, lambda x: 0 * x - 1)
    end = maximise(function, np.full((batch, 1), 10.0), reach=np.array([2.0]), max_steps=3)
    np.testing.assert_allclose(end.point, 4)


@batches
@pytest.mark.parametrize(
    ("function", "status"),
    [
        (scalar(lambda x: np.log(-x), np.negative, np.negative), SolverStatus.BAD_START),
        (scalar(np.log, np.reciprocal, lambda x: -(x**-2)), SolverStatus.TOO_MANY_STEPS),
        (scalar(lambda x: (x - 1) ** 2, lambda x: 2 * x - 2, lambda x: 2 * x), SolverStatus.FLAT),
        (
            scalar(lambda x: np.where(x > 1, np.nan, x), np.ones_like, np.negative),
            SolverStatus.NO_ASCENT,
        ),
    ],
)
def test_each_failure_is_named(batch, function, status):
    end = maximise(function, np.ones((batch, 1)))
    assert (end.status == status).all()
    assert status in EXPLANATIONS
