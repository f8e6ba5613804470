import numpy as np

from derive.fit.maxima import climb_from, highest


def test_each_start_reaches_its_own_peak_and_a_failed_one_none():
    def derivatives(points, _):
        x = points[:, 0]
        value = np.where(x < 5, -((x * x - 1) ** 2) + x / 4, np.nan)
        return value, (-4 * x * (x * x - 1) + 0.25)[:, None], (4 - 12 * x * x)[:, None, None]

    maxima, _ = climb_from(np.array([[-2.0], [2.0], [9.0]]), derivatives, 1e-12)
    low, _, high = np.sort(np.roots([-4, 0, 4, 0.25]))
    np.testing.assert_allclose(maxima.point[:, 0], [low, high, np.nan])
    assert maxima.value[2] == -np.inf
    assert highest(np.zeros(3, int), maxima.value, 1e-9).tolist() == [1]


def test_the_earliest_wins_a_tie_and_an_unknown_height_wins_outright():
    problem = np.array([2, 0, 0, 2, 3, 3])
    value = np.array([5.0, 1.0, 1.0 + 1e-12, np.nan, -np.inf, -np.inf])
    assert highest(problem, value, 1e-9).tolist() == [1, 3, 4]
