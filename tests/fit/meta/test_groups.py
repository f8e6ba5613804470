"""Outcomes, networks and their sandwich."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from benchmarks.validation.meta_coverage import coverage, simulate
from derive.errors import InputError
from derive.generated import random_effects
from tests.fit.meta import oracle
from tests.fit.meta.examples import network

ARMS = {"study": "study", "treatment": "treatment", "baseline": "baseline"}


def fit_network(data, **options):
    return random_effects.fit("y", "v", data=data, outcome="outcome", **ARMS, **options)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_h_j_and_the_sandwich_of_outcomes_that_some_studies_lack(method):
    data = simulate(np.random.default_rng(5), 12)
    data["v"] /= 10
    x = np.random.default_rng(2).normal(size=24)
    fit = random_effects.fit(**data, x=x, method=method)
    assert fit.parameters == ("0", "0:x1", "0:tau2", "1", "1:x1", "1:tau2")
    assert (fit.tau2 > 0).all()
    blocks, scores = [], np.zeros((12, 6))
    for k in range(2):
        rows = (data["outcome"] == k) & ~np.isnan(data["y"])
        design = np.column_stack([np.ones(24), x])[rows]
        point = [*fit.estimates[2 * k : 2 * k + 2], fit.tau2[k]]
        hessian, own = oracle.hessian_and_scores(data["y"][rows], data["v"][rows], design, point)
        blocks.append(hessian)
        scores[data["study"][rows], 3 * k : 3 * k + 3] = own
    bread = np.linalg.inv(block_diag(*blocks))
    expected = bread @ scores.T @ scores @ bread
    assert_allclose(fit.H, block_diag(*blocks), rtol=1e-9)
    assert_allclose(fit.J, scores.T @ scores, rtol=1e-9)
    assert_allclose(fit.sandwich_cov, expected, rtol=1e-8)
    weights = np.array([-1, 0, 0, 1, 0, 0])
    assert_allclose(fit.contrast({1: 1, 0: -1}).se, np.sqrt(weights @ expected @ weights))
    assert fit.differences()[0] == fit.contrast({"1": 1, "0": -1})
    with pytest.raises(InputError, match="share studies"):
        fit.contrast({"1": 1, "0": -1}, errors="model")


def test_the_sandwich_interval_covers_a_difference_between_outcomes():
    assert 0.93 < coverage(50, "reml", 1000)[0] < 0.97


def test_tau2_drops_out_of_the_sandwich_at_zero():
    y, v = np.array([0.1, 0.2, 0.4]), np.array([1.0, 2, 3])
    fit = random_effects.fit(y, v)
    assert_allclose(fit.sandwich_se[0], np.hypot.reduce((y - fit.estimates) / v) / (1 / v).sum())
    assert np.isnan(fit.sandwich_se[1])
    assert np.isnan(fit.sandwich_cov).tolist() == [[False, True], [True, True]]


def test_two_studies_give_a_sandwich_although_h_is_singular():
    fit = random_effects.fit([0, 3], [1, 1])
    assert_allclose(fit.sandwich_se, [np.sqrt(2) * 0.75, np.nan])


def test_an_effect_that_one_study_decides_has_no_sandwich_error():
    y, v = [0.1, 0.9, 0.4, 1.5, 0.2], [0.05] * 5
    fit = random_effects.fit(
        y, v, treatment=list("bbbcc"), baseline=list("aaaba"), study=[1, 2, 3, 4, 4]
    )
    assert np.isfinite(fit.sandwich_se[0])
    fit = random_effects.fit(y[:4], v[:4], treatment=list("bbbc"), baseline=list("aaab"))
    assert np.isnan(fit.sandwich_se[:2]).tolist() == [False, True]
    assert [np.isnan(each.lower) for each in fit.pairs(errors="sandwich")] == [False, True, True]
    assert "one study alone" in fit.summary(errors="sandwich")
    assert np.isnan(random_effects.fit(y, v, study=[1] * 5).sandwich_se).all()


def test_a_network_is_a_regression_on_differences_of_treatments():
    data = network()
    fit = fit_network(data, x="year")
    assert fit.names[:3] == ("pain:b", "pain:b:year", "pain:c")
    for k, (_, rows) in enumerate(data.groupby("outcome")):
        signs = [(rows.treatment == t).astype(float) - (rows.baseline == t) for t in "bcd"]
        design = np.column_stack([c for sign in signs for c in (sign, sign * rows.year)])
        y, v = rows.y.to_numpy(), rows.v.to_numpy()
        tau2, beta, se, _ = oracle.peak_near(y, v, design, fit.tau2[k], "reml")
        own = slice(6 * k, 6 * k + 6)
        assert_allclose([fit.tau2[k], *fit.estimates[own], *fit.se[own]], [tau2, *beta, *se], 1e-8)
    new = fit.predict({"year": 2005})[1]
    assert new.name == "pain:c vs a"
    assert_allclose(new[1:5], fit.contrast({"pain:c": 1, "pain:c:year": 2005})[1:5])


@pytest.mark.parametrize("options", [{}, {"x": "year"}, {"separate": True}])
def test_the_direction_of_a_comparison_does_not_matter(options):
    data = network(studies=60)
    turned = data.copy()
    rows = np.arange(len(data)) % 3 == 1
    turned.loc[rows, ["treatment", "baseline"]] = data.loc[rows, ["baseline", "treatment"]].values
    turned.loc[rows, "y"] *= -1
    first, second = fit_network(data, **options), fit_network(turned, **options)
    assert first.names == second.names
    for name in ("estimates", "tau2", "sandwich_se"):
        assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-8)


def test_pairs_do_not_depend_on_the_reference():
    data = network()
    pairs = {each.name: each for each in fit_network(data).pairs(errors="sandwich")}
    assert len(pairs) == 12
    other = fit_network(data, reference="C")
    assert_allclose(other.coefficients(errors="sandwich")[2][1:], pairs["pain:d vs c"][1:])
    assert_allclose(other.estimates[0], -pairs["pain:c vs a"].estimate)


def test_separate_comparisons_are_plain_meta_analyses():
    data = network(studies=60)
    fit = fit_network(data, separate=True)
    rows = data[
        (data.outcome == "sleep") & data.treatment.isin(["b", "d"]) & data.baseline.isin(["b", "d"])
    ]
    alone = random_effects.fit(rows.y * np.where(rows.treatment == "d", 1, -1), rows.v)
    i = fit.groups.index("sleep:d vs b")
    assert_allclose([fit.estimates[i], fit.tau2[i]], [*alone.estimates, alone.tau2])
    assert len(fit.differences()) == 6


@pytest.mark.parametrize("reference", [10, 10.0, "10", "10.0"])
def test_treatments_coded_as_numbers(reference):
    data = network()
    codes = {"a": 1, "b": 2, "c": 10, "d": 20}
    coded = data.assign(
        treatment=data.treatment.map(codes), baseline=data.baseline.map(codes) * 1.0
    )
    fit = fit_network(coded, reference=reference)
    assert fit.names[:3] == ("pain:1", "pain:2", "pain:20")
    assert_allclose(fit.estimates, fit_network(data, reference="c").estimates)


def test_leave_one_out_drops_all_rows_of_a_study():
    data = network(studies=12)
    first = fit_network(data).leave_one_out(errors="sandwich")[0]
    rest = fit_network(data[data.study != 0])
    assert_allclose(first.estimates, rest.estimates)
    assert_allclose(first.se, [each.se for each in rest.coefficients(errors="sandwich")])


@pytest.mark.parametrize(
    ("treatment", "baseline", "options", "message"),
    [
        ("bbdd", "aacc", {}, "disconnected.*'a', 'b'; 'c', 'd'"),
        ("bbba", "aaaa", {}, "row 3 .*both 'a'"),
        ("bbcc", "aaaa", {"reference": "z"}, "no treatment 'z'"),
        ("bbcc", "aabb", {"study": [1, 2, 3, 4], "outcome": list("xxyy")}, "'y' has no row with"),
    ],
)
def test_a_faulty_network_is_named(treatment, baseline, options, message):
    with pytest.raises(InputError, match=message):
        random_effects.fit(
            [1, 2, 3, 5], [1] * 4, treatment=list(treatment), baseline=list(baseline), **options
        )


def test_a_comparison_of_one_study_says_that_nothing_is_pooled():
    arms = {"treatment": list("bbbc"), "baseline": list("aaaa")}
    fit = random_effects.fit([0.1, 0.5, 0.2, 0.7], [0.04] * 4, **arms, separate=True)
    assert (fit.estimates[1], fit.se[1]) == pytest.approx((0.7, 0.2))
    assert "'c vs a' is that of one study alone" in fit.summary()
