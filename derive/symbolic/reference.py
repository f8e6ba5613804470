"""The derivatives of a textbook form's log, by mpmath alone: the yardstick for a kernel."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from mpmath import mp
from sympy import Expr, Function, Piecewise, Symbol, exp, log

from derive.symbolic.precise import Point, evaluate

Reference = tuple[Any, ...]  # the value, the gradient and the Hessian

# A textbook form may cancel, as 1 - Φ does, so precision rises until two results agree.
_DIGITS = (60, 90, 300, 900)


def log_derivatives(form: Expr, parameters: Sequence[Symbol], point: Point) -> Reference | None:
    """The value, gradient and Hessian of log(form), or None if no precision settles them."""
    previous = None
    for digits in _DIGITS:
        with mp.workdps(digits):
            current = _differences(form, parameters, point)
        if previous and current:
            pairs = zip(previous, current, strict=True)
            if all(np.allclose(a, b, rtol=1e-12, atol=1e-13) for a, b in pairs):
                return current
        previous = current
    return None


def deep_log(form: Expr, point: Point) -> float:
    """log(form) alone, at more digits than derivatives can afford. NaN if they do not settle it."""
    elementary = all(isinstance(call, exp | log | Piecewise) for call in form.atoms(Function))
    logs = []
    for digits in (5000, 5100) if elementary else _DIGITS[-2:]:
        with mp.workdps(digits):
            value = evaluate(form, point)
            logs.append(float(mp.log(value)) if value > 0 else math.nan)
    return logs[0] if math.isclose(*logs, rel_tol=1e-9) else math.nan


def _differences(form: Expr, parameters: Sequence[Symbol], point: Point) -> Reference | None:
    steps = {p: mp.mpf(10) ** -15 * (abs(point[p]) or 1) for p in parameters}

    def at(sign: int, *moved: Symbol) -> Any:
        value = evaluate(form, {**point, **{p: point[p] + sign * steps[p] for p in moved}})
        return mp.log(value) if value > 0 else mp.nan

    value = at(0)
    if not mp.isfinite(value):
        return None
    up, down = ({p: at(sign, p) for p in parameters} for sign in (1, -1))
    bend = {p: up[p] - 2 * value + down[p] for p in parameters}
    gradient = np.array([float((up[p] - down[p]) / (2 * steps[p])) for p in parameters])
    hessian = np.diag([float(bend[p] / steps[p] ** 2) for p in parameters])
    for (i, p), (j, q) in combinations(enumerate(parameters), 2):
        twist = at(1, p, q) - 2 * value + at(-1, p, q) - bend[p] - bend[q]
        hessian[i, j] = hessian[j, i] = twist / (2 * steps[p] * steps[q])
    return (float(value), gradient, hessian) if np.isfinite(hessian + float(value)).all() else None
