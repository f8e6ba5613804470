"""Effects from arms, correlated rows, the methods of moments, subgroups and small studies."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from benchmarks.validation.meta_clusters import coverage
from derive import InputError
from derive.generated import random_effects
from tests.cli.running import derive
from tests.conftest import ROOT

EFFECTS = ("--effect", "yi", "--variance", "vi")
NETWORK = ("--study", "study", "--treatment", "treatment")


def table(name):
    return pd.read_csv(ROOT / "examples/data" / name)


def reference(shared, name):
    return json.loads((shared / "reference" / name).read_text())


def meta(shared, file, *flags):
    return derive("meta", shared / file, *flags, "--json").json


def method_of(name):
    return name.replace("EE", "common").lower()


def test_effects_from_arms_and_each_method_agree_with_metafor(shared):
    for entry in reference(shared, "effect-sizes.json"):
        names = {"events": "events", "total": "total"}
        if "MD" in entry["measure"]:
            names = {"mean": "mean", "sd": "sd", "total": "n"}
        flags = [x for flag, name in names.items() for k in "12" for x in (f"--{flag}", name + k)]
        for method, pooled in entry["pooled"].items():
            options = ("--measure", entry["measure"], "--method", method_of(method), *flags)
            found = meta(shared, f"data/meta/{entry['file']}", *options)
            assert found["y"] + found["v"] == pytest.approx(entry["yi"] + entry["vi"], rel=1e-9)
            (row,) = found["coefficients"]
            wanted = [pooled[key] for key in ("estimate", "se", "tau2")]
            assert [row["estimate"], row["se"], found["tau2"]] == pytest.approx(wanted, rel=1e-6)
            assert ("ratio" in row) == (entry["measure"] in ("OR", "RR"))


def test_a_network_of_arms_and_one_of_all_pairs_agree_with_metafor(shared):
    arms = ("--measure", "OR", "--events", "events", "--total", "total")
    pairs = (*EFFECTS, "--baseline", "baseline", "--covariance")
    for entry in reference(shared, "networks.json"):
        common = (*NETWORK, "--reference", "no_contact", "--method", method_of(entry["method"]))
        for file, flags in (entry["file"], arms), ("hasselblad1998.csv", pairs):
            found = meta(shared, f"data/meta/{file}", *flags, *common)
            assert [row["term"] for row in found["coefficients"]] == entry["terms"]
            values = [row[key] for key in ("estimate", "se") for row in found["coefficients"]]
            wanted = [*entry["estimates"], *entry["se"], entry["tau2"]]
            assert [*values, found["tau2"]] == pytest.approx(wanted, rel=1e-6)


def test_two_levels_agree_with_metafor(shared):
    for entry in reference(shared, "multilevel.json"):
        flags = (*EFFECTS, "--study", "district", "--multilevel", "--method", entry["method"])
        found = meta(shared, f"data/meta/{entry['file']}", *flags)
        wanted = [entry[key] for key in ("sigma2_district", "sigma2_school", "estimate", "se")]
        (row,) = found["coefficients"]
        assert [*found["tau2"], row["estimate"], row["se"]] == pytest.approx(wanted, rel=2e-6)


def test_the_misleading_cases(shared):
    def case(name, *flags):
        return meta(shared, f"cases/meta/{name}", *flags)

    pairs = case("all-pairs.csv", *EFFECTS, *NETWORK, "--baseline", "baseline")
    assert pairs["coefficients"][0]["se"] == pytest.approx(0.1118, abs=5e-5)
    clustered = case("four-rows-a-study.csv", *EFFECTS, "--study", "study")
    assert clustered["errors"] == "cr2" and clustered["coefficients"][0]["p"] > 0.01
    assert "--study study" in case("four-rows-a-study.csv", *EFFECTS)["notes"][0]
    assert "logarithm" in case("unlogged-ratio.csv", "--effect", "OR", "--se", "se")["notes"][0]
    alone = case("one-study.csv", *EFFECTS)
    assert alone["coefficients"][0]["se"] == pytest.approx(0.2) and "alone" in alone["notes"][0]
    notes = derive("meta", shared / "cases/meta/hidden-row.xlsx", *EFFECTS).err
    assert "row 5 is hidden" in notes and "no saved value in B6" in notes


def test_the_likelihoods_are_those_of_the_full_covariance():
    data = table("network.csv")
    fit = random_effects.fit("yi", "vi", study="study", multilevel=True, method="ml", data=data)
    same = data.study.to_numpy()[:, None] == data.study.to_numpy()

    def loglik(between, within):
        cov = between * same + np.diag(data.vi + within)
        return stats.multivariate_normal.logpdf(data.yi, np.full(len(data), fit.estimates[0]), cov)

    assert fit.loglik == pytest.approx(loglik(*fit.tau2))
    assert all(
        loglik(*abs(fit.tau2 + s)) <= fit.loglik for s in 1e-3 * np.r_[np.eye(2), -np.eye(2)]
    )

    arms = table("arms.csv")
    fit = random_effects.fit(
        measure="OR", events="quit", total="smokers", study="study", treatment="treatment",
        method="ml", data=arms,
    )  # fmt: skip
    effects = arms.treatment.map({"advice": 0, **dict(zip(fit.names, fit.estimates, strict=True))})
    arms["residual"] = np.log(arms.quit / (arms.smokers - arms.quit)) - effects
    arms["v"] = 1 / arms.quit + 1 / (arms.smokers - arms.quit) + fit.tau2 / 2
    trials = [trial for _, trial in arms.groupby("study")]
    residuals = np.concatenate([t.residual.iloc[1:] - t.residual.iloc[0] for t in trials])
    cov = linalg.block_diag(*(np.diag(t.v.iloc[1:]) + t.v.iloc[0] for t in trials))
    assert fit.loglik == pytest.approx(stats.multivariate_normal.logpdf(residuals, cov=cov))
    assert fit.errors == "t" and fit.weights.sum() == pytest.approx(100)
    assert all(np.isfinite(each.estimates).all() for each in fit.leave_one_out())


def test_pairs_that_disagree_keep_robust_errors():
    rows = {"study": [1] * 3 + [2] * 3, "treatment": [1, 2, 2] * 2, "baseline": [0, 0, 1] * 2}
    assert random_effects.fit([1, 3, 2, 1, 2, 1], [0.1] * 6, **rows).errors == "t"
    assert random_effects.fit([1, 3, 0, 1, 2, 1], [0.1] * 6, **rows).errors == "cr2"


def test_cr2_agrees_with_clubsandwich():
    """coef_test(rma(yi, vi, mods = ~x), vcov = "CR2", cluster = study), clubSandwich 0.5.8."""
    data = table("network.csv").assign(x=lambda rows: (rows.index + 1) % 5)
    found = random_effects.fit("yi", "vi", x="x", study="study", data=data).coefficients()
    for each, se, df in zip(
        found, (0.30724021214, 0.11939894855), (10.46587890638, 11.64611382229), strict=True
    ):
        assert each.se == pytest.approx(se, rel=1e-6)
        assert each.upper - each.estimate == pytest.approx(stats.t.ppf(0.975, df) * se, rel=1e-6)


def test_few_clusters_are_named_and_default_intervals_cover():
    fit = random_effects.fit([0.1, 0.2, 0.5, 0.6, 0.2], [0.02] * 5, study=[1, 1, 2, 2, 3])
    assert "too few studies" in fit.summary()
    assert "too narrow" in fit.summary(errors="model")
    assert (
        coverage("Clustered rows", 10, 0.2, 150)
        > 0.9
        > coverage("Clustered rows", 10, 0.2, 150, "model")
    )


def test_subgroups_and_small_studies_agree_with_metafor(tmp_path):
    """regtest(model = "lm"), confint, and a common-effect fit of the subgroups' estimates."""
    fit = random_effects.fit("yi", "vi", subgroup="alloc", method="dl", data=table("bcg.csv"))
    found, egger = fit.subgroups(), fit.egger()
    assert (found.Q, found.df, found.studies) == (pytest.approx(1.5367688721), 2, [2, 7, 4])
    assert (egger.estimate, egger.p) == pytest.approx((-2.11204212089, 0.18870699508))
    assert fit.tau2_interval() == pytest.approx([0.1197183611, 1.1114790841], rel=1e-6)
    texts = [text.get_text() for text in fit.forest(tmp_path / "forest.png").texts]
    assert texts.count("Subgroup") == 3
    (axes,) = fit.funnel(tmp_path / "funnel.svg", exponentiate=True).axes
    assert axes.lines[-1].get_xdata() == pytest.approx(fit.y)


def test_risk_differences_and_ratios_of_means_agree_with_escalc():
    fit = random_effects.fit(measure="rd", events=([0, 7], [4, 30]), total=([20, 30], [25, 30]))
    assert [*fit.y, *fit.v] == pytest.approx(
        [-0.1492673993, -0.7419354839, 0.006611457376, 0.006428115874]
    )
    fit = random_effects.fit(measure="ROM", mean=([5], [4]), sd=([2], [1]), total=([10], [12]))
    assert [*fit.y, *fit.v] == pytest.approx([0.223143551314, 0.021208333333])
    assert "Ratio of means" in fit.summary() and "1.2500" in fit.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": ([5], [30]), "total": ([20], [25])}, "row 0 .* must lie from 0 to total"),
        ({"events": ([5], [3]), "total": [20]}, "twice"),
        ({"events": [5, 3], "total": [20, 9]}, "needs study and treatment"),
        ({"events": [5], "total": [9], "sd": [1]}, "needs 'events', 'total', and no others"),
        ({"events": [5, 3], "total": [9, 9], "study": [1, 1], "treatment": [1, 1]}, "second arm"),
        (
            {"events": [5, 3], "total": [9, 9], "study": [1, 1], "treatment": [1, 2], "x": [1, 2]},
            "differs",
        ),
        (
            {"events": ([5, 2], [3, 4]), "total": ([9, 9], [9, 9]), "multilevel": True},
            "several rows",
        ),
    ],
)
def test_bad_arms_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        random_effects.fit(measure="OR", **arguments)


def test_arms_in_different_orders_are_not_paired_by_position():
    events, total = pd.Series([4, 6, 3]), pd.Series([50, 60, 70])
    with pytest.raises(InputError, match="different orders"):
        random_effects.fit(measure="RR", events=(events, events[::-1]), total=(total, total))


@pytest.mark.filterwarnings("error")
def test_arms_that_all_lack_a_value_are_refused_without_a_warning():
    with pytest.raises(InputError, match="has a missing value"):
        random_effects.fit(measure="RR", events=([np.nan] * 2, [1, 2]), total=([5, 5], [5, 5]))
