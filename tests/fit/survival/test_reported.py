"""Splines, and the numbers that go into a paper."""

import json
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from derive import InputError
from derive.generated import (
    gamma,
    generalized_gamma,
    gompertz,
    loglogistic,
    lognormal,
    spline,
    weibull,
)
from tests.cli.running import derive
from tests.conftest import ROOT

OVARIAN = pd.read_csv(ROOT / "examples/data/ovarian.csv")


def survival(shared, entry, *flags):
    columns = ("--time", entry["time"], "--event", entry["event"], "--x", entry["x"])
    return derive(
        "survival", shared / "data/survival" / entry["file"], *columns, *flags, "--json"
    ).json


def ovarian(family, **options):
    return family.fit("futime", "fustat", data=OVARIAN, **options)


def test_splines_agree_with_flexsurv(shared):
    for entry in json.loads((shared / "reference/splines.json").read_text()):
        flags = ("--family", "spline", "--knots", entry["knots"], "--scale", entry["scale"])
        found = survival(shared, entry, *flags)
        assert found["loglik"] == pytest.approx(entry["loglik"], abs=1e-6)
        assert found["knots"] == pytest.approx(entry["knot_positions"])
        values = [row[key] for key in ("estimate", "se") for row in found["coefficients"][1:3]]
        assert values == pytest.approx(entry["estimates"] + entry["se"], rel=1e-5)


def test_a_spline_with_delayed_entry_agrees_with_flexsurv(shared):
    heart = pd.read_csv(shared / "data/survival/heart.csv")
    fit = spline.fit("stop", "event", entry="start", x="age + transplant", data=heart)
    assert fit.loglik == pytest.approx(-489.04677721, abs=1e-6)


def test_ratios_and_predictions_agree_with_flexsurv(shared):
    for entry in json.loads((shared / "reference/ratios.json").read_text()):
        at = ",".join(f"{name}={value}" for name, value in entry["at"].items())
        flags = ("--at", at, "--times", entry["horizon"], "--horizon", entry["horizon"])
        found = survival(shared, entry, "--family", entry["family"], *flags)
        (row,) = found["predictions"]
        row["survival"] = row["survival"][0]
        for key in "median", "survival", "restricted_mean":
            assert row[key]["estimate"] == pytest.approx(entry[key], rel=1e-6)
        kinds = {"weibull": {"hazard", "time"}, "lognormal": {"time"}, "gompertz": {"hazard"}}
        assert {ratio["kind"] for ratio in found["ratios"]} == kinds[entry["family"]]
        for kind in ("hazard", "time") if "terms" in entry else ():
            wanted = entry[f"{kind}_ratios"]
            ours = [
                r[k]
                for k in ("estimate", "lower", "upper")
                for r in found["ratios"]
                if r["kind"] == kind
            ]
            assert ours == pytest.approx(
                wanted["estimates"] + wanted["lower"] + wanted["upper"], 1e-5
            )


@pytest.mark.parametrize(
    ("scale", "family"), [("hazard", weibull), ("odds", loglogistic), ("normal", lognormal)]
)
def test_a_spline_without_knots_is_a_plain_family(scale, family):
    plain, fit = ovarian(family, x="age"), ovarian(spline, x="age", knots=0, scale=scale)
    assert fit.loglik == pytest.approx(plain.loglik)
    assert np.array(fit.ratios())[:, 2:].astype(float) == pytest.approx(
        np.array(plain.ratios())[:, 2:].astype(float), rel=1e-6
    )


def test_a_splines_weights_count_as_rows_and_it_predicts_and_pickles():
    counts = np.arange(26) % 3 + 1
    fit = pickle.loads(pickle.dumps(ovarian(spline, weights=counts, knots=1)))
    repeated = spline.fit(
        "futime", "fustat", knots=1, data=OVARIAN.loc[OVARIAN.index.repeat(counts)]
    )
    assert fit.estimates == pytest.approx(repeated.estimates)
    area = integrate.quad(lambda t: fit.hazard(t).estimate, 0, 600, points=np.exp(fit.knots[:2]))[0]
    assert fit.cumulative_hazard(600).estimate == pytest.approx(area, rel=1e-6)
    with pytest.raises(InputError, match="Use fewer knots"):
        spline.fit([1, 1, 1, 1, 2], knots=2)


@pytest.mark.parametrize("family", [weibull, gamma, gompertz, lognormal])
def test_ratios_are_those_of_the_predictions(family):
    fit, new = ovarian(family, x="rx"), {"rx": [1, 2]}
    for ratio in fit.ratios():
        both = fit.hazard(300, new) if ratio.kind == "hazard" else fit.quantile(0.3, new)
        assert ratio.estimate == pytest.approx(both.estimate[1] / both.estimate[0])
    assert fit.ratios()


def test_a_term_that_also_moves_the_shape_has_no_ratio():
    fit = ovarian(weibull, x={"alpha": "age + rx", "rho": "rx"})
    assert [ratio[:2] for ratio in fit.ratios()] == [("age", "time")]


def test_the_restricted_mean_and_its_interval():
    fit = ovarian(weibull, x="rx")
    found = fit.restricted_mean([500, 1e7], {"rx": [1, np.nan]})

    def log_area(b):
        return np.log(
            integrate.quad(lambda t: np.exp(-((t / np.exp(b[0] + b[1])) ** np.exp(-b[2]))), 0, 500)[
                0
            ]
        )

    slope = [
        (log_area(fit.estimates + h) - log_area(fit.estimates - h)) / 2e-5 for h in 1e-5 * np.eye(3)
    ]
    lower = np.exp(log_area(fit.estimates) - 1.959964 * np.sqrt(slope @ fit.cov @ slope))
    assert found.lower[0, 0] == pytest.approx(lower, rel=1e-6)
    mean = np.exp(fit.estimates[:2].sum()) * math.gamma(1 + np.exp(fit.estimates[2]))
    assert found.estimate[0, 1] == pytest.approx(mean) and np.isnan(found.estimate[1]).all()


def test_a_category_is_tested_as_a_whole():
    fit = ovarian(weibull, x="age + I(age**2) + C(rx)")
    *terms, whole = fit.tests()
    assert [t.statistic for t in terms] == pytest.approx((fit.estimates / fit.se)[1:-1] ** 2)
    b = fit.estimates[1:-1]
    assert (whole.statistic, whole.df) == (
        pytest.approx(b @ np.linalg.solve(fit.cov[1:-1, 1:-1], b)),
        3,
    )


def test_the_plot_counts_those_at_risk(tmp_path):
    axes = ovarian(weibull, x="rx").plot(tmp_path / "fit.png")
    counts = [(text.xy[0], text.get_text()) for text in axes.texts[1:] if text.get_color() == "C1"]
    assert len(counts) > 3
    assert counts == [(t, str((OVARIAN.futime[OVARIAN.rx == 2] >= t).sum())) for t, _ in counts]


def test_a_profile_follows_a_runaway_in_few_passes(shared, monkeypatch):
    from derive.fit.core.likelihood import Likelihood

    data = pd.read_csv(shared / "data/survival/cosmesis.csv")
    fit = generalized_gamma.fit("lower", upper="upper", x="treat", data=data)
    passes, sums = [], Likelihood._sums
    monkeypatch.setattr(Likelihood, "_sums", lambda *given: passes.append(1) or sums(*given))
    assert fit.confint("Q", method="profile")[0] == pytest.approx([0.866, np.inf], abs=1e-3)
    assert len(passes) < 150


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("censor-flag.csv --time AVAL --event CNSR", "'CNSR' .*--event-value 0"),
        ("forgotten-event.csv --time time", "'status' looks like the events"),
        ("censored-at-zero.csv --time time --event status", "-203.2681.*left out 2 rows"),
        ("empty-episode.csv --time time --event status --entry entry", "-203.2681.*left out 1 row"),
        ("survey.csv --time time --event status --weights w", "--robust"),
        ("survey.csv --time time --event status --cluster site", "too few clusters"),
        ("classes-from-zero.csv --time lower --upper upper --family gaussian", "minus infinity"),
    ],
)
def test_what_may_mislead_gets_a_note(shared, line, words):
    file, *flags = line.split()
    assert re.search(
        words, derive("survival", shared / "cases/survival" / file, *flags).out, re.DOTALL
    )
