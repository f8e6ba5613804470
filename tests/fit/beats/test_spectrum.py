from itertools import pairwise

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from derive.fit.beats.spectrum import BAND_EDGES, band_powers
from derive.generated import gaussian
from tests.fit.beats import oracle


def pair(radius, hertz):
    return [radius * np.exp(sign * 2j * np.pi * hertz * 0.9) for sign in (1, -1)]


@pytest.mark.parametrize(
    "poles",
    [
        pytest.param([], id="white"),
        pytest.param([0.5, *pair(0.9, 0.1), *pair(0.7, 0.3)], id="ordinary"),
        pytest.param(pair(0.99999, 0.1), id="sharp"),
        pytest.param(pair(0.9999, 0.1501), id="sharp at an edge"),
        pytest.param([1.2, *pair(1.05, 0.25), -0.3], id="not stationary"),
        pytest.param([1.0, 0.2], id="unit root"),
        pytest.param([0.8, 0.8, *pair(0.9, 0.2), *pair(0.9, 0.2)], id="repeated"),
        pytest.param([0.6, 0, 0], id="unused lags"),
        pytest.param([0.5, 2.0], id="mirror images"),
    ],
)
def test_band_powers_match_mpmath(poles):
    polynomial = np.atleast_1d(np.poly(poles)).real

    def density(hertz):
        return 1.8 / abs(mpmath.polyval(list(polynomial), mpmath.expjpi(1.8 * hertz))) ** 2

    peaks = np.abs(np.angle(poles)) / (2 * np.pi * 0.9)
    expected = [
        float(mpmath.quad(density, np.union1d([low, high], np.clip(peaks, low, high))))
        for low, high in pairwise(BAND_EDGES)
    ]
    assert_allclose(band_powers(-polynomial[None, 1:], np.array([0.9]))[:, 0], expected, rtol=1e-6)


def test_bands_stop_at_half_the_heart_rate():
    # White noise of variance one has density 2 × interval, up to 1 / (2 × interval).
    powers = band_powers(np.zeros((2, 0)), np.array([2.0, 4.0]))
    assert_allclose(powers[2], [4 * (0.25 - 0.15), 0])


def test_a_track_s_spectrum_integrates_to_its_powers_and_its_variance():
    times = oracle.beats(1500)
    track = gaussian.track_beats(times, order=2, window=1300, alpha=0, delta=100)
    low = np.linspace(0.04, 0.15, 2001)
    assert_allclose(np.trapezoid(track.spectrum(low), low), track.lf, rtol=1e-6)
    every = np.linspace(0, 1, 4001)
    variance = np.var(1000 * np.diff(times))
    assert_allclose(np.trapezoid(track.spectrum(every), every), variance, rtol=0.03)
