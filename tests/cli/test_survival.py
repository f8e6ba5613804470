import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from derive.generated import weibull
from tests.cli.running import derive

EXAMPLES = Path(__file__).parents[2] / "examples"
OVARIAN = ("survival", EXAMPLES / "data" / "ovarian.csv", "--time", "futime", "--event", "fustat")


def column(report, key):
    return [coefficient[key] for coefficient in report["coefficients"]]


@pytest.mark.parametrize("index", range(23))
def test_the_fits_of_r(shared, index):
    reference = json.loads((shared / "reference" / "survival.json").read_text())[index]
    keys = ("family", "time", "event", "entry", "upper", "x", "cluster")
    flags = [word for key in keys if key in reference for word in (f"--{key}", reference[key])]
    report = derive("survival", shared / "data/survival" / reference["file"], *flags, "--json").json
    assert report["rows"] == reference["rows"]
    assert report["loglik"] == pytest.approx(reference["loglik"], abs=1e-6)
    if "estimates" in reference:
        np.testing.assert_allclose(column(report, "estimate"), reference["estimates"], rtol=1e-5)
        np.testing.assert_allclose(column(report, "se"), reference["se"], rtol=1e-4)


def test_flexsurvs_fits_of_the_ovarian_data_in_one_comparison():
    report = derive(*OVARIAN, "--family", "all", "--json").json
    logliks = {fit["family"]: fit["loglik"] for fit in report["comparison"]}
    assert (len(logliks), report["failed"]) == (9, {})
    assert logliks["gamma"] == pytest.approx(-97.86379723453, abs=1e-6)
    assert logliks["generalized_gamma"] == pytest.approx(-96.94907, abs=1e-5)
    assert report["aic"] == min(fit["aic"] for fit in report["comparison"])


def test_every_option_reaches_the_fit(tmp_path):
    table = pd.read_csv(OVARIAN[1])
    table = table.assign(fate=table.fustat.map({0: "alive", 1: "dead"}), o=table.age / 100)
    table.to_csv(tmp_path / "rows.csv", index=False)
    flags = "--time futime --event fate --event-value dead --x age --on rho=C(rx) --weights rx"
    flags += " --offset o --robust --start rho=-1 --level 0.8 --json"
    report = derive("survival", tmp_path / "rows.csv", *flags.split()).json
    x = {"alpha": "age", "rho": "C(rx)"}
    fit = weibull.fit("futime", "fustat", x=x, weights="rx", offset="o", robust=True, data=table)
    assert column(report, "parameter") == ["alpha", "alpha", "rho", "rho"]
    np.testing.assert_allclose(column(report, "lower"), fit.confint(level=0.8)[:, 0], rtol=1e-5)


def test_summary_and_plot(tmp_path):
    outcome = derive(*OVARIAN, "--x", "rx", "--intervals", "profile", "--plot", tmp_path / "a.pdf")
    assert "weibull fit: 26 rows, 12 events" in outcome.out
    assert "profile likelihood" in outcome.out
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_no_maximum_exits_1_unless_another_family_has_one():
    rows = b"t,e\n300,0\n400,0\n500,0\n600,1\n"
    arguments = ("survival", "-", "--time", "t", "--event", "e", "--json")
    outcome = derive(*arguments, stdin=rows)
    assert (outcome.status, outcome.out) == (1, "")
    assert "rho runs to -infinity" in outcome.err
    report = derive(*arguments, "--family", "weibull", "--family", "exponential", stdin=rows).json
    assert (report["family"], list(report["failed"])) == ("exponential", ["weibull"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--family wiebull", "weibull"),
        ("--family nowhere.py", "nowhere.py"),
        ("--on rho", "rho=sex"),
        ("--on shape=rx", "'shape'"),
        ("--x age --on alpha=rx", "Keep one"),
        ("--x age --on ALPHA=rx", "Keep one"),
        ("--entry futime", "line 2"),
        ("--start rho=much", "start must give"),
        ("--level 95", "level"),
        ("--plot fit.txt", ".png"),
    ],
)
def test_bad_input_exits_2(flags, message):
    outcome = derive(*OVARIAN, *flags.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_users_model_and_its_generated_modules(tmp_path):
    model = EXAMPLES / "mixture_cure.py"
    assert derive("generate", model, "--out", tmp_path).status == 0
    paths = (model, tmp_path / model.name, tmp_path / "kernels" / model.name)
    first, *others = (derive(*OVARIAN, "--family", path, "--json").json for path in paths)
    assert column(first, "name") == ["Intercept", "log(shape)", "logit(cured)"]
    assert others == [first, first]


def test_a_repeated_x_adds_its_terms():
    repeated = derive(*OVARIAN, "--x", "age", "--x", "rx", "--json").json
    assert repeated == derive(*OVARIAN, "--x", "age + rx", "--json").json


def test_a_family_in_any_spelling_is_fitted_once():
    spellings = ("Log-Normal", "lognormal", "inverse gaussian")
    report = derive(*OVARIAN, *(f"--family={name}" for name in spellings), "--json").json
    fitted = sorted(fit["family"] for fit in report["comparison"])
    assert fitted == ["inverse_gaussian", "lognormal"]
    assert "The families are 'exponential'" in derive(*OVARIAN, "--family", "cox").err
