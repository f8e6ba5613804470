"""Each primitive's typed jet against mpmath's derivatives of its definition."""

import importlib
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from mpmath import mp
from sympy import symbols

from derive.symbolic.numerics.normal import mills_jet
from derive.symbolic.precise import evaluate
from derive.symbolic.primitives import Primitive

LINE = [-30, -8.01, -7.99, -2, -0.51, -0.49, -0.29, -1e-6, 1e-6, 0.31, 0.7, 3, 7.9, 8.1, 39, 41]
POINTS = {
    "mills": [(x,) for x in [*LINE[1:], 300, 1e5]],
    "log_normal_cdf": [(x,) for x in [-1e4, *LINE]],
    "softplus": [(x,) for x in [-800, *LINE, 800]],
    "logaddexp": list(product([-900, -1, 0.5, 40], [-3, 0.5, 750])),
    "log1mexp": [(-x,) for x in (1e-9, 0.01, 0.69, 0.7, 5, 800)],
    "log1mexp_exp": [(x,) for x in [-400, *LINE[:-2]]],
    "log_exprel": [(x,) for x in [-1e4, *LINE, 1e4]],
    "exprel2": [(x,) for x in [-1e4, *LINE, 600]],
    "stirling_error": [(s,) for s in (1e-8, 0.01, 0.099, 0.101, 0.5, 3, 400)],
    "log1prel": [(x,) for x in (-0.999, -0.5, -0.021, -0.019, -1e-9, 1e-6, 0.019, 0.021, 3, 1e8)],
    "cloglog_complement": [(x,) for x in (-60, -8, -0.01, 0.01, 1, 3, 4.5)],
    "log_beta_cdf": [
        *product([-30, -1, 0.3, 12], [0.2, 3.5], [0.7, 40]),
        (0.01, 300, 310),
        (-6.5, 1.5, 2000),
    ],
    "log_gamma_tail": list(product([-6, -0.5, 0.2, 1.93, 5], [-3, -0.24, 0.1, 0.26, 1.01])),
}


def implementation(name):
    modules = (f"derive.symbolic.numerics.{m}" for m in ("normal", "exponential", "gamma", "beta"))
    return next(f for m in modules if (f := getattr(importlib.import_module(m), name, None)))


@pytest.mark.parametrize("primitive", Primitive.__subclasses__(), ids=lambda p: p.__name__)
def test_jet_holds_the_derivatives_of_the_definition(primitive):
    name = primitive.__name__
    points = np.array(POINTS[name], dtype=float)
    axes = range(points.shape[1])
    arguments = symbols(f"x:{len(axes)}", real=True)
    call = primitive(*arguments)

    def function(*values):
        return evaluate(call, dict(zip(arguments, values, strict=True)))

    orders = [(), *((i,) for i in axes), *combinations_with_replacement(axes, 2)]
    with mp.workdps(40 if name in ("log_beta_cdf", "log_gamma_tail", "stirling_error") else 250):
        expected = [
            [float(mp.diff(function, list(p), [order.count(i) for i in axes])) for p in points]
            for order in orders
        ]
    jet = implementation(f"{name}_jet")
    np.testing.assert_allclose(jet(*points.T), expected, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(implementation(name)(*points.T), expected[0], rtol=1e-11, atol=1e-14)
    one_by_one = np.transpose([jet(*point) for point in points])
    np.testing.assert_allclose(one_by_one, expected, rtol=1e-9, atol=1e-11)


def test_the_mills_ratio_of_many_rows_is_right_to_rounding():
    x = np.r_[np.linspace(-3, 12, 1200), np.geomspace(12, 1e30, 100)]
    found = np.array(mills_jet(x))
    with mp.workdps(200):
        for place in range(0, len(x), 13):
            point = mp.mpf(x[place])
            value = mp.ncdf(-point) / mp.npdf(point)
            slope = point * value - 1
            expected = [float(each) for each in (value, slope, value + point * slope)]
            np.testing.assert_allclose(
                found[:, place], expected, rtol=1e-15 if point >= 0 else 1e-14
            )
