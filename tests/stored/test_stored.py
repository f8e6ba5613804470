"""What users stored with an earlier release still opens. The files beside this one never change."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

from derive import InputError
from derive.audit import audit
from derive.fit.kernel import Kernel, module_from_source
from tests.conftest import ROOT

FORMAT_1 = Path(__file__).parent / "format_1"


def test_a_generated_module_of_format_1_fits_and_predicts():
    rng = np.random.default_rng(3)
    life = np.where(rng.random(400) < 0.3, np.inf, 2 * rng.weibull(1.5, 400))
    time, event = np.minimum(life, 8), life < 8
    fit = runpy.run_path(str(FORMAT_1 / "mixture_cure.py"))["fit"](time, event)

    def survival(t, point):
        cured = special.expit(point[2])
        return cured + (1 - cured) * stats.weibull_min.sf(t, np.exp(point[1]), 0, np.exp(point[0]))

    def loss(point):
        density = stats.weibull_min.pdf(time, np.exp(point[1]), 0, np.exp(point[0]))
        rows = np.where(event, special.expit(-point[2]) * density, survival(time, point))
        return -np.log(rows).sum()

    best = optimize.minimize(loss, [0, 0, 0])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(fit.survival([3.0]).estimate, survival(3.0, best.x), rtol=1e-5)


def test_a_generated_module_of_format_2_fits_and_predicts():
    module = runpy.run_path(str(Path(__file__).parent / "format_2" / "binomial.py"))
    fit = module["fit"]([3, 0, 5], columns={"n": [10, 4, 6]})
    assert fit.predict().estimate == pytest.approx(8 / 20)
    assert fit.loglik == pytest.approx(stats.binom.logpmf([3, 0, 5], [10, 4, 6], 0.4).sum())
    assert module["row_loss"]([3], 0.0, columns={"n": 10})[1].item() == pytest.approx(2)


def test_a_module_of_a_later_format_is_refused():
    with pytest.raises(InputError, match="newer release"):
        Kernel(module_from_source("FORMAT = 1000", "later.py"))


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("point-process", "density"),
        ("survival-newton", "layout"),
        ("inverse-gaussian-code", "listing-differs"),
    ],
)
def test_a_notation_file_of_format_1_explains_its_document(name, rule):
    report = audit(ROOT / "documents" / f"{name}.md", notation=FORMAT_1, run_code=True)
    assert rule in {finding.rule for finding in report.errors}
    assert [step for step in report.steps if step.verdict == "unread"] == []
