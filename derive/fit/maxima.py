"""The search that every task shares: climb from starts, and keep each problem's highest maximum.

A task only proposes the starts, since it alone knows where its maxima may lie.
"""

from typing import NamedTuple

import numpy as np

from derive.fit.arrays import Array, Index, Mask
from derive.fit.newton import Derivatives, Solution, SolverStatus, Value, maximise

LEAST_GAIN = 1e-8  # in log-likelihood; a smaller one is the same maximum again


class Maxima(NamedTuple):
    """A point and its log-likelihood for each problem; NaN and -∞ where none was found."""

    point: Array
    value: Array

    @classmethod
    def after_last_step(cls, solution: Solution) -> "Maxima":
        rise = np.einsum("bi,bi->b", solution.gradient, solution.step) / 2
        return cls(solution.point + solution.step, solution.value + rise)

    def improve(self, problems: Index, other: "Maxima") -> Mask:
        """Take over the other's maxima where they are higher, and say where that was."""
        higher = other.value > self.value[problems] + LEAST_GAIN
        self.point[problems[higher]] = other.point[higher]
        self.value[problems[higher]] = other.value[higher]
        return higher


def climb_from(
    starts: Array, derivatives: Derivatives, tolerance: float, value: Value | None = None
) -> tuple[Maxima, Solution]:
    """The maximum that Newton's method reaches from each start, and where the solver stopped."""
    solution = maximise(derivatives, starts, value=value, tolerance=tolerance)
    maxima = Maxima.after_last_step(solution)
    failed = solution.status != SolverStatus.CONVERGED
    maxima.point[failed], maxima.value[failed] = np.nan, -np.inf
    return maxima, solution


def highest(problem: Index, value: Array, tie: Array | float) -> Index:
    """Which climb wins in each problem that has one: the earliest within `tie` of the top.

    A value of NaN stands for a peak of unknown height, and wins, so that no lower one passes for
    the maximum.
    """
    top = np.full(problem.max(initial=0) + 1, -np.inf)
    with np.errstate(invalid="ignore"):
        np.maximum.at(top, problem, value)
    level = np.flatnonzero(np.isnan(value) | (value >= top[problem] - tie))
    return level[np.unique(problem[level], return_index=True)[1]]
