"""The curves that assume no family, and the plot."""

import numpy as np
import pytest
from scipy import stats

from derive.errors import InputError
from derive.fit.survival.nonparametric import product_limit
from derive.generated import weibull
from tests.fit.survival.oracle import simulate


def curve(**arguments):
    (rows,) = weibull.fit(**arguments)._fitted.dataset.partitions.pieces
    with np.errstate(all="ignore"):
        times, levels = product_limit(rows)
    return lambda t: np.interp(t, times, levels)


def test_kaplan_meier_with_ties():
    random = np.random.default_rng(0)
    time, event = random.integers(1, 12, 80), random.uniform(size=80) < 0.6
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    grid = np.arange(1.5, 11)
    np.testing.assert_allclose(curve(time=time, event=event)(grid), expected.evaluate(grid))


def test_kaplan_meier_with_entries_and_weights():
    found = curve(time=[2, 3, 4, 5], event=[1, 1, 1, 0], entry=[0, 0, 2, 3], weights=[1, 2, 3, 4])
    np.testing.assert_allclose(found([2.5, 3.5, 4.5]), np.cumprod([2 / 3, 3 / 5, 4 / 7]))


def test_turnbull_on_inspections_is_the_monotone_share():
    # 1 of 4 have failed at time 1, 3 of 4 at time 2, and 1 of 2 at time 3, so the last two pool.
    lower, upper = [0, 1, 0, 2, 0, 3], [1, np.inf, 2, np.inf, 3, np.inf]
    found = curve(time=lower, upper=upper, weights=[1, 3, 3, 1, 1, 1])
    np.testing.assert_allclose(found([1, 2, 3]), [3 / 4, 1 / 3, 1 / 3], atol=1e-4)


def test_turnbull_on_narrow_intervals_is_kaplan_meier():
    arguments = simulate("weibull", 60, "entry", np.random.default_rng(1)).arguments()
    time, event, entry = arguments["time"], arguments["event"], arguments["entry"]
    narrow = curve(time=time, upper=np.where(event, time + 1e-9, np.inf), entry=entry)
    grid = np.linspace(0.3, 4)
    np.testing.assert_allclose(
        narrow(grid), curve(time=time, event=event, entry=entry)(grid), atol=1e-4
    )


def test_a_curve_for_each_group(table, tmp_path):
    table["arm"] = table.arm.replace({"c": "$\\cost$"})
    fit = weibull.fit("t", "event", x="arm", data=table)
    axes = fit.plot(tmp_path / "fit.png")
    labels = [text.get_text().strip() for text in axes.get_legend().get_texts()]
    assert labels == ["arm = $\\cost$", "arm = a", "arm = b", "Kaplan-Meier", "weibull, 95% band"]
    times, survival = axes.lines[3].get_data()
    np.testing.assert_allclose(survival, fit.survival(times, {"arm": "a"}).estimate[0])
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_continuous_covariates_give_the_mean_curve(table, tmp_path):
    fit = weibull.fit("t", "event", x="age", data=table)
    times, survival = fit.plot(tmp_path / "fit.svg").lines[1].get_data()
    np.testing.assert_allclose(survival, fit.survival(times, table).estimate.mean(axis=0))
    with pytest.raises(InputError, match="must end in"):
        fit.plot(tmp_path / "fit.doc")
