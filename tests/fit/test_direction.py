import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from derive.fit.direction import ascent_direction

# A small batch goes to LAPACK, and a large one is factorised together.
COUNTS = pytest.mark.parametrize("count", [4, 100])


def problems(count, size):
    random = np.random.default_rng(0)
    rows = random.normal(size=(count, 3 * size, size))
    return random.normal(size=(count, size)), -rows.swapaxes(1, 2) @ rows


@COUNTS
@pytest.mark.parametrize("size", [1, 2, 11])
def test_a_definite_hessian_gives_newton_s_step(count, size):
    gradient, hessian = problems(count, size)
    step, definite = ascent_direction(gradient, hessian)
    assert definite.all()
    assert_allclose(step, np.linalg.solve(-hessian, gradient[..., None])[..., 0], rtol=1e-9)


@COUNTS
def test_a_saddle_or_a_flat_problem_leads_uphill_and_spoils_no_other(count):
    gradient, hessian = problems(count, 3)
    plain, _ = ascent_direction(gradient, hessian)
    hessian[0], hessian[1] = np.diag([-1.0, 4, -2]), np.diag([-1.0, -1, 0])
    with np.errstate(all="ignore"):
        step, definite = ascent_direction(gradient, hessian)
    assert_array_equal(definite, np.arange(count) > 1)
    assert_allclose(step[0], gradient[0] / [1, 4, 2])
    assert step[1] @ gradient[1] > 0
    assert_array_equal(step[2:], plain[2:])


@COUNTS
def test_the_step_does_not_depend_on_units(count):
    gradient, hessian = problems(count, 3)
    hessian[0] += 8 * np.eye(3)
    units = np.array([1e-6, 1, 1e6])
    step, _ = ascent_direction(gradient, hessian)
    rescaled, _ = ascent_direction(gradient / units, hessian / np.outer(units, units))
    assert_allclose(rescaled, step * units, rtol=1e-8)
