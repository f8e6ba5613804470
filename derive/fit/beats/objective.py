"""The weighted negative log-likelihood of given rows, with its gradient and Hessian."""

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.fit.arrays import Array
from derive.fit.assemble import assemble, layout_for
from derive.fit.beats.distribution import dispersion_first
from derive.fit.beats.series import as_floats, as_vector
from derive.fit.kernel import Kernel


def objective(
    kernel: Kernel,
    u: ArrayLike,
    x: ArrayLike,
    k: float,
    theta: ArrayLike,
    eta: ArrayLike,
    censored: tuple[float, ArrayLike] | None,
    wrt_weights: bool,
) -> tuple[float, Array, Array]:
    u, x, theta, eta = _checked_rows(kernel, u, x, theta, eta)
    dispersion = _number(k, "the dispersion")
    rows = len(u)
    # Each part is a row term, its times, its design, and which of the weights it takes.
    parts = [(kernel.natural["logpdf"], u, x.T, slice(None))]
    if censored is not None:
        elapsed, history = _checked_open_row(censored, len(theta))
        if elapsed > 0 or kernel.support == "real":
            parts.append((kernel.natural["logsf"], np.array([elapsed]), history, slice(-1, None)))

    size = 1 + len(theta) + (rows if wrt_weights else 0)
    model = np.r_[0, size - len(theta) : size]
    value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    for term, times, design, weighted in parts:
        mu = theta @ design
        if dispersion <= 0 or (kernel.support == "positive" and mu.min() <= 0):
            return np.inf, gradient + np.nan, hessian + np.nan
        with np.errstate(all="ignore"):
            terms = dispersion_first(term.derivatives(*kernel.prepare(times), mu, dispersion))
            loglik, score, curvature = assemble(terms, (None, design), eta[weighted])
        value -= float(loglik)
        gradient[model] -= score
        hessian[np.ix_(model, model)] -= curvature
        if wrt_weights:
            # L is linear in η, so its derivatives by η are the row terms and their scores.
            weights = np.arange(1, rows + 1)[weighted]
            scores = layout_for((None, design)).scores(terms[1], (None, design), len(times))
            gradient[weights] -= terms[0]
            hessian[np.ix_(model, weights)] -= scores
            hessian[np.ix_(weights, model)] -= scores.T
    return value, gradient, hessian


def _checked_rows(
    kernel: Kernel, u: ArrayLike, x: ArrayLike, theta: ArrayLike, eta: ArrayLike
) -> tuple[Array, Array, Array, Array]:
    u, theta, eta = as_vector(u, "u"), as_vector(theta, "theta"), as_vector(eta, "eta")
    x = as_floats(x, "x")
    if x.shape != (len(u), len(theta)):
        raise InputError(
            f"x has shape {x.shape}, but {len(u)} intervals and {len(theta)} entries of theta "
            f"need ({len(u)}, {len(theta)}). Each row of x holds a 1 and then the lags."
        )
    if len(eta) != len(u):
        raise InputError(f"eta has {len(eta)} weights for {len(u)} intervals. Give one for each.")
    if kernel.support == "positive" and u.min() <= 0:
        raise InputError(f"Intervals must be positive, but u[{u.argmin()}] is {u.min():g}.")
    return u, x, theta, eta


def _checked_open_row(censored: tuple[float, ArrayLike], columns: int) -> tuple[float, Array]:
    if not isinstance(censored, tuple | list) or len(censored) != 2:
        raise InputError("censored must be a pair: the time since the last beat, and its row of x.")
    elapsed, history = _number(censored[0], "the censored time"), as_vector(censored[1], "its row")
    if elapsed < 0:
        raise InputError(f"The censored time is {elapsed:g}. Give the time since the last beat.")
    if len(history) != columns:
        raise InputError(
            f"The censored row has {len(history)} entries and theta has {columns}. "
            "Give a 1 and then the lags."
        )
    return elapsed, history[:, None]


def _number(value: float, name: str) -> np.float64:
    array = as_floats(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, but has shape {array.shape}.")
    return array.flat[0]
