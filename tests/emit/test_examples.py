"""Each example generates cleanly, imports from its folder, and recovers its parameters."""

import importlib
import sys

import numpy as np
import pytest
from scipy import special, stats

from tests.cli.running import derive
from tests.conftest import ROOT

ROWS = 6000


def burr(rng, effect):
    times = stats.burr12(c=2, d=1.5, scale=10 * np.exp(effect)).rvs(random_state=rng)
    return times, 25, np.log([10, 2, 1.5])


def gompertz_makeham(rng, effect):
    ageing = np.log1p(0.1 * rng.exponential(size=ROWS) / (1e-4 * np.exp(effect))) / 0.1
    return np.minimum(ageing, rng.exponential(1 / 0.005, ROWS)), 80, np.log([1e-4, 0.1, 0.005])


def mixture_cure(rng, effect):
    times = np.where(rng.random(ROWS) < 0.35, np.inf, 3 * np.exp(effect) * rng.weibull(1.4, ROWS))
    return times, 15, [np.log(3), np.log(1.4), special.logit(0.35)]


@pytest.mark.parametrize("simulate", [burr, gompertz_makeham, mixture_cure])
def test_example_recovers_simulated_parameters(simulate, tmp_path, monkeypatch):
    name = simulate.__name__
    generated = derive("generate", ROOT / "examples" / f"{name}.py", "--out", tmp_path)
    assert (generated.status, generated.err) == (0, "")
    monkeypatch.syspath_prepend(tmp_path)
    fitter = importlib.import_module(name)
    del sys.modules[name]

    rng = np.random.default_rng(7)
    x = rng.normal(size=ROWS)
    times, end, (intercept, *others) = simulate(rng, 0.3 * x)
    fit = fitter.fit(np.minimum(times, end), times < end, x=x)
    assert np.abs((fit.estimates - [intercept, 0.3, *others]) / fit.se).max() < 3.5
    assert fit.se.max() < 0.3
