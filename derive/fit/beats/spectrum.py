"""The spectrum of the autoregression, and its exact integral over the bands."""

import numpy as np
from numpy.typing import NDArray

from derive.fit.arrays import Array

Complex = NDArray[np.complex128]

# VLF, LF and HF lie between these, in Hz (Task Force of the ESC and NASPE, 1996).
BAND_EDGES = np.array([0.003, 0.04, 0.15, 0.4])

_POLES_AT_ONCE = 2**15
_MOST_CANCELLATION = 1e7


def density(lags: Array, interval: Array, frequency: Array) -> Array:
    """The one-sided density per Hz, of shape (fits, frequencies), for innovations of variance one.

    `lags` holds θ₁ onwards, and beats are taken to be `interval` apart. The density is zero above
    half the heart rate.
    """
    cycles = interval[:, None] * frequency
    return 2 * interval[:, None] * _gain(lags, 2 * np.pi * cycles) * (cycles <= 0.5)


def band_powers(lags: Array, interval: Array) -> Array:
    """The integral of `density` over each band, of shape (bands, fits). NaN stays NaN."""
    powers = np.full((len(lags), len(BAND_EDGES) - 1), np.nan)
    fitted = np.flatnonzero(np.isfinite(lags.sum(axis=1) + interval))
    edges = np.minimum(2 * np.pi * interval[:, None] * BAND_EDGES, np.pi)
    batch = _POLES_AT_ONCE // max(lags.shape[1], 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(fitted), batch):
            part = fitted[first : first + batch]
            powers[part] = _integrals(lags[part], edges[part]) / np.pi
    return powers.T


def _gain(lags: Array, angle: Array) -> Array:
    delay = np.exp(-1j * angle)
    feedback = np.zeros_like(delay)
    for coefficient in lags.T[::-1]:
        feedback = (feedback + coefficient[:, None]) * delay
    return 1 / np.abs(1 - feedback) ** 2


def _integrals(lags: Array, edges: Array) -> Array:
    """Integrate the gain by partial fractions. No grid resolves a pole close to the unit circle."""
    order = lags.shape[1]
    if not order:
        return np.diff(edges)
    companion = np.tile(np.eye(order, k=-1), (len(lags), 1, 1))
    companion[:, 0] = lags
    poles = np.linalg.eigvals(companion).astype(complex)
    # A local fit need not be stationary. Mirroring a pole into the circle only scales the gain.
    radius = np.maximum(np.abs(poles), 1)
    poles /= radius**2

    gaps = poles[:, :, None] - poles[:, None, :] + np.eye(order)
    mirrors = 1 - poles[:, :, None] * poles[:, None, :]
    residues = poles ** (order - 1) / (gaps * mirrors).prod(axis=2)
    # The autocovariance at lag h is Σ residue · pole^h, and its Fourier series sums to logarithms.
    angle = edges[:, :, None]
    primitive = angle + 2j * np.log(1 - poles[:, None] * np.exp(1j * angle))
    integrals = np.diff(np.einsum("bep,bp->be", primitive, residues).real)
    smallest = np.where(np.diff(edges) > 0, integrals, np.inf).min(axis=1)
    cancels = ~(np.abs(residues).sum(axis=1) < _MOST_CANCELLATION * smallest)
    integrals /= radius.prod(axis=1, keepdims=True) ** 2
    for fit in np.flatnonzero(cancels):
        integrals[fit] = _by_quadrature(lags[fit], poles[fit], edges[fit])
    return integrals


def _by_quadrature(lags: Array, poles: Complex, edges: Array) -> Array:
    """For poles that coincide or touch the circle: Gauss's rule, on panels that shrink to each."""
    offsets = 0.5 ** np.arange(45)
    cuts = np.abs(np.angle(poles))[:, None] + np.concatenate([offsets, -offsets])
    cuts = np.union1d(np.clip(cuts, edges[0], edges[-1]), edges)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(cuts)[:, None] / 2
    gain = _gain(lags[None], cuts[:-1, None] + half * (nodes + 1))
    band = edges.searchsorted(cuts[:-1], "right") - 1
    return np.bincount(band, (gain * half) @ weights, minlength=len(edges) - 1).astype(float)
