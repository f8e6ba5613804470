"""Move the points onto the solutions of some equations."""

from collections.abc import Callable

import numpy as np

from derive.audit.lower.evaluation import Evaluator, Floats
from derive.audit.lower.graph import Term, below
from derive.audit.lower.points import PART, POINTS
from derive.audit.lower.slopes import Slopes

_ROUNDS = 45
_ENOUGH = 7  # points with a root, in each part
_FARTHEST = 200.0


def solved(
    slopes: Slopes, residuals: list[Term], unknowns: list[Term], draw: Callable[[Term], Floats]
) -> Callable[[Term], Floats]:
    """The same draw, but with the unknowns at a root. Where none is found they are NaN.

    The method is Gauss and Newton's, with the step halved until the residual falls.
    """
    jacobian = [slopes.partial(residual, unknown) for residual in residuals for unknown in unknowns]
    cost = len(below(*residuals, *jacobian)) // 2
    fixed = Evaluator(draw, POINTS)

    def at(values: Floats) -> Callable[[Term], Floats]:
        moved = dict(zip(unknowns, values, strict=True))
        return lambda leaf: moved[leaf] if leaf in moved else fixed(leaf)

    def newton(values: Floats) -> tuple[Floats, Floats]:
        evaluator = Evaluator(at(values), POINTS)
        errors = evaluator.table(residuals).T
        slope = evaluator.table(jacobian).T.reshape(POINTS, len(residuals), len(unknowns))
        is_finite = np.isfinite(errors).all(1) & np.isfinite(slope).all((1, 2))
        errors, slope = (
            np.where(is_finite[:, None], errors, 0),
            np.where(is_finite[:, None, None], slope, 0),
        )
        step = -(np.linalg.pinv(slope) @ errors[..., None])[..., 0].T
        return np.where(is_finite, np.linalg.norm(errors, axis=1), np.inf), step

    values, length = fixed.table(unknowns), np.ones(POINTS)
    size, step = newton(values)
    for _ in range(_ROUNDS):
        is_done = (
            (abs(step) <= 1e-13 * (1 + abs(values))).all(0)
            | (length < 1e-4)
            | (abs(values) > _FARTHEST).any(0)
        )
        if is_done.all() or (is_done & (size < 1e-9)).reshape(-1, PART).sum(1).min() >= _ENOUGH:
            break
        residuals[0].graph.spend(cost)
        trial = values + length * step
        new_size, new_step = newton(trial)
        is_better = new_size < size
        values, step, size = (
            np.where(is_better, new, old)
            for new, old in ((trial, values), (new_step, step), (new_size, size))
        )
        length = np.where(is_better, np.minimum(2 * length, 1), length / 3)
    is_root = (
        (size < 1e-9)
        & (abs(step) <= 1e-10 * (1 + abs(values))).all(0)
        & (abs(values) < _FARTHEST).all(0)
    )
    return at(np.where(is_root, values, np.nan))
