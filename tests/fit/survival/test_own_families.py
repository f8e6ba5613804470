"""The example families fit through the same code, with starting values of their own or without."""

import pickle
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from derive.emit.generate import generate_model
from derive.errors import FitError
from derive.fit.kernel import Kernel, module_from_source
from derive.fit.survival import SurvivalModel
from tests.fit.survival import oracle

EXAMPLES = Path(__file__).parents[3] / "examples"
exp = np.exp


class Makeham(oracle.Gompertz):
    def __init__(self, rate, growth, background):
        super().__init__(exp(growth), exp(rate))
        self.background = exp(background)

    def logsf(self, t):
        return super().logsf(t) - self.background * t

    def logpdf(self, t):
        return np.log(self.background + self.rate * exp(self.shape * t)) + self.logsf(t)

    def isf(self, s):
        low, high = 0 * s, super().isf(s)
        for _ in range(50):
            middle = (low + high) / 2
            low, high = np.where(
                self.logsf(middle) > np.log(s), (middle, high), (low + 0 * high, middle)
            )
        return high


class Cure:
    def __init__(self, scale, shape, cured):
        self.rest = oracle.Bound(stats.weibull_min, exp(shape), scale=exp(scale))
        self.cured = special.expit(cured)

    def logsf(self, t):
        return np.log(self.cured + (1 - self.cured) * exp(self.rest.logsf(t)))

    def logpdf(self, t):
        return np.log1p(-self.cured) + self.rest.logpdf(t)

    def isf(self, s):
        return self.rest.isf(np.maximum(s - self.cured, 0) / (1 - self.cured))


LAWS = {
    "burr": (
        lambda s, c, k: oracle.Bound(stats.burr12, exp(c), exp(k), scale=exp(s)),
        [1, 0.5, 1, 0.3],
    ),
    "gompertz_makeham": (Makeham, [-9.5, 0.5, -2.3, -5.3]),
    "mixture_cure": (Cure, [1, 0.5, 0.6, -0.8]),
}


@cache
def module_of(name):
    source = generate_model(EXAMPLES / f"{name}.py")[0].modules[f"kernels/{name}.py"]
    return module_from_source(source, f"{name}.py")


@pytest.fixture(autouse=True)
def known_to_the_oracle(monkeypatch):
    for name, (law, truth) in LAWS.items():
        monkeypatch.setitem(oracle.DISTRIBUTIONS, name, law)
        monkeypatch.setitem(oracle.TRUTH, name, truth)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("design", ["complete", "entry", "interval"])
def test_the_optimum_is_found_in_any_unit_with_or_without_a_start(name, design):
    study = oracle.simulate(name, 1500, design, np.random.default_rng(0))
    best = oracle.scipy_optimum(lambda b: oracle.loglik(name, b, study), LAWS[name][1])[1]
    for unit, guided in ((1, True), (1, False), (86_400_000, False), (1e-4, False)):
        kernel = Kernel(module_of(name))
        kernel.start = kernel.start if guided else None
        scaled = oracle.Study(study.lower * unit, study.upper * unit, study.entry * unit, study.x)
        fit = SurvivalModel(kernel).fit(**scaled.arguments())
        jacobian = (study.lower == study.upper).sum() * np.log(unit)
        assert fit.loglik + jacobian == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("name", oracle.FAMILIES)
def test_the_search_alone_fits_the_shipped_families(name):
    study = oracle.simulate(name, 100, "right", np.random.default_rng(0))
    for unit in (1, 86_400_000):
        study.lower, study.upper = study.lower * unit, study.upper * unit
        kernel = pickle.loads(pickle.dumps(oracle.fitter(name).__self__._kernel))
        kernel.start = None
        expected = oracle.fitter(name)(**study.arguments()).loglik
        assert SurvivalModel(kernel).fit(**study.arguments()).loglik == pytest.approx(expected)


def test_slopes_that_set_off_the_wrong_way_are_turned_round():
    random = np.random.default_rng(8)
    random.bit_generator.advance(1)
    study = oracle.simulate("mixture_cure", 60, "entry", random)
    fit = SurvivalModel(Kernel(module_of("mixture_cure"))).fit(**study.arguments())
    loglik = partial(oracle.loglik, "mixture_cure", study=study)
    assert fit.loglik == pytest.approx(oracle.scipy_optimum(loglik, LAWS["mixture_cure"][1])[1])


def test_a_cure_model_where_nobody_is_cured():
    time = np.random.default_rng(0).weibull(2, 200)
    with pytest.raises(FitError, match=r"as logit\(cured\) runs to -infinity"):
        SurvivalModel(Kernel(module_of("mixture_cure"))).fit(time)


def test_the_result_pickles_without_its_module():
    study = oracle.simulate("mixture_cure", 300, "complete", np.random.default_rng(0))
    x = {"scale": study.x, "cured": study.x}
    fit = SurvivalModel(Kernel(module_of("mixture_cure"))).fit(**study.arguments() | {"x": x})
    copy = pickle.loads(pickle.dumps(fit))
    quantiles = copy.quantile([0.3, 0.95], {"scale": [0], "cured": [0]}).estimate
    assert np.isfinite(quantiles).tolist() == [[True, False]]
