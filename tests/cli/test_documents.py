"""From a document to its code and its fit, as the commands do it."""

import ast
import importlib.util
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.validation.documents import CASES, distances
from derive import InputError
from derive.files import read_table
from derive.generated import weibull
from tests.cli.running import derive
from tests.conftest import ROOT

OVARIAN = ROOT / "examples/data/ovarian.csv"
RELAPSE = ROOT / "examples/relapse.tex"
RATE = r"The log-likelihood is $$\ell(\lambda) = \sum_{i=1}^n (\log\lambda - \lambda y_i).$$" + "\n"
COIN = r"The log-likelihood is $$\ell(p) = \sum_{i=1}^n [y_i\log p + (1-y_i)\log(1-p)].$$" + "\n"


def note(folder, text, name="note.md"):
    (folder / name).write_text(text)
    return folder / name


def fit(document, response, *more):
    return derive("fit", OVARIAN, "--family", document, "--response", response, *more)


def estimates(outcome):
    return [each["estimate"] for each in outcome.json["coefficients"]]


def load(path):
    spec = importlib.util.spec_from_file_location("fitter", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize(
    ("document", "name"),
    [("counts.tex", "negative_binomial"), ("loss.md", "logit"), ("shares.qmd", "beta_regression")],
)
def test_the_papers_give_their_reference_fits(shared, document, name):
    entries = json.loads((shared / "reference/likelihoods.json").read_text())
    entry = next(each for each in entries if each["name"] == name)
    found = derive(
        "fit",
        shared / "data/likelihoods" / entry["file"],
        *("--family", shared / "cases/papers" / document),
        *("--response", entry["response"], "--x", entry["x"], "--json"),
    )
    assert found.json["loglik"] == pytest.approx(entry["loglik"], abs=1e-6)
    assert estimates(found) == pytest.approx(entry["estimates"], rel=1e-5)
    assert [c["se"] for c in found.json["coefficients"]] == pytest.approx(entry["se"], rel=1e-5)


def test_a_hazard_with_its_survival_function_gives_survregs_fit(shared):
    entry = json.loads((shared / "reference/survival.json").read_text())[0]
    found = derive(
        *("fit", shared / "data/survival/lung.csv", "--response", "time", "--x", "age + sex"),
        *("--family", shared / "cases/papers/lifetimes.Rmd", "--column", "delta=event", "--json"),
    )
    assert found.json["loglik"] == pytest.approx(entry["loglik"], abs=1e-6)
    assert estimates(found) == pytest.approx(np.multiply(entry["estimates"], [1, 1, 1, -1]), 1e-5)


def test_other_peoples_documents_recover_simulated_parameters(shared):
    short = tuple(case for case in CASES if case.document in ("001", "032", "033"))
    assert max(gap for _, gap in distances(shared / "audit/corpus", short)) < 3.5


def test_a_slip_in_a_derivative_is_reported_and_reaches_no_code(tmp_path):
    made = derive("generate", RELAPSE, "--out", tmp_path, "--declaration", tmp_path / "own.py")
    assert made.status == 0
    assert "relapse.tex:9: error: wrong sign" in made.err
    assert "Read from relapse.tex, line 5" in ast.get_docstring(
        ast.parse((tmp_path / "kernels/relapse.py").read_text())
    )
    data, module = read_table(OVARIAN), load(tmp_path / "relapse.py")
    wanted = weibull.fit("futime", "fustat", x="age", data=data).estimates
    found = module.fit("futime", x="age", columns={"delta": "fustat"}, data=data)
    assert found.estimates == pytest.approx(wanted)
    with pytest.raises(InputError, match="--column delta=COL"):
        module.fit("futime", data=data)
    for family in RELAPSE, tmp_path / "own.py":
        times = ("--time", "futime", "--event", "fustat", "--x", "age", "--json")
        assert estimates(derive("survival", OVARIAN, "--family", family, *times)) == pytest.approx(
            wanted
        )
    again = derive("generate", RELAPSE, "--declaration", tmp_path / "own.py")
    assert again.status == 2 and "may hold your edits" in again.err


def test_check_follows_the_model_and_not_the_words(tmp_path):
    path, out = note(tmp_path, RATE), tmp_path / "out"
    assert derive("generate", path, "--out", out).status == 0
    path.write_text("A new paragraph.\n\n" + RATE)
    assert derive("generate", path, "--out", out, "--check").status == 0
    assert "wrote" in derive("generate", path, "--out", out).out
    assert "line 3" in (out / "note.py").read_text()
    path.write_text(RATE.replace(r"\log\lambda - \lambda y_i", r"-\log\lambda - y_i/\lambda"))
    assert derive("generate", path, "--out", out, "--check").status == 1


def test_several_models_are_listed_and_chosen_by_line(tmp_path):
    path = note(tmp_path, f"# Times\n{RATE}# Coins\n{COIN}")
    refused = fit(path, "fustat")
    assert refused.status == 2
    assert f"{path}:2  the log-likelihood of y, in lambda" in refused.err
    assert estimates(fit(f"{path}:4", "fustat", "--json")) == pytest.approx([np.log(12 / 14)])
    assert "no model is stated there" in fit(f"{path}:3", "fustat").err
    for line in 2, 4:
        assert derive("generate", f"{path}:{line}", "--out", tmp_path).status == 0
    assert (tmp_path / "note_1.py").exists() and (tmp_path / "note_2.py").exists()


def test_a_notation_file_overrules_a_link(tmp_path):
    path = note(tmp_path, COIN)
    note(tmp_path, "[symbols]\n'p' = { link = \"cloglog\" }\n", "note.toml")
    assert estimates(fit(path, "fustat", "--json")) == pytest.approx([np.log(-np.log(14 / 26))])


def test_a_notation_file_can_waive_the_mass_and_name_the_roles(tmp_path):
    text = r"The log-likelihood is $$\ell = -\sum_{i=1}^n c (v_i - m u_i)^4 / (u_i v_i^2).$$"
    path = note(tmp_path, text)
    assert fit(path, "age", "--column", "u=rx").status == 2
    note(
        tmp_path,
        "[model]\nnormalised = false\n[symbols]\n"
        "'v' = { role = \"response\" }\n'c' = { role = \"column\" }\n"
        "'m' = { role = \"parameter\" }\n",
        "note.toml",
    )
    found = fit(path, "age", "--column", "u=rx", "--column", "c=2", "--json")
    data, (m,) = read_table(OVARIAN), estimates(found)
    assert ((data["age"] - m * data["rx"]) ** 3 / data["age"] ** 2).sum() == pytest.approx(
        0, abs=1e-3
    )


def test_a_loss_points_to_robust_errors(tmp_path):
    path = note(tmp_path, r"We minimise the loss $$J(w) = \sum_{i=1}^n (y_i - w^\top x_i)^2.$$")
    assert "--robust" in fit(path, "futime", "--x", "age").out


def test_a_single_covariate_may_come_as_a_column(tmp_path):
    path = note(
        tmp_path, r"Let $Y_i \sim \text{Bernoulli}(p_i)$ with $\text{logit}(p_i) = a + b d_i$."
    )
    by_column = fit(path, "fustat", "--column", "d=age", "--json")
    assert estimates(by_column) == estimates(fit(path, "fustat", "--x", "age", "--json"))
    assert len(estimates(by_column)) == 2
    assert "--x is not given" in fit(path, "fustat").err


def test_a_baseline_takes_the_place_of_the_intercept(tmp_path):
    path = note(
        tmp_path,
        r"The log-likelihood is $$\ell = \sum_i \left[\delta_i (\log\lambda + x_i'\beta)"
        r" - \lambda t_i e^{x_i'\beta}\right].$$",
    )
    found = fit(path, "futime", "--column", "delta=fustat", "--x", "age", "--json")
    times = ("--time", "futime", "--event", "fustat", "--x", "age", "--json")
    wanted = estimates(derive("survival", OVARIAN, "--family", "exponential", *times))
    assert [c["name"] for c in found.json["coefficients"]] == ["age", "log(lambda)"]
    assert estimates(found) == pytest.approx([-wanted[1], -wanted[0]])


def test_a_flag_must_be_0_or_1_and_covariates_need_a_parameter(tmp_path):
    text = r"The log-likelihood is $$\ell(\lambda) = \sum_i [(1-c_i)\log\lambda - \lambda t_i].$$"
    assert "binary" in fit(note(tmp_path, text), "futime", "--column", "c=rx").err
    path = note(tmp_path, r"The density is $f(y; a, s) = y^{a-1} e^{-y/s} / (s^a \Gamma(a))$.")
    assert "does not say on which" in fit(path, "futime", "--x", "age").err
    assert len(estimates(fit(path, "futime", "--on", "s=age", "--json"))) == 3


@pytest.mark.parametrize(
    "name", ['a"""+str(open("made","w"))+""".md', "coding: hex\n\\N{x}.md", "2 β.tex", "class.md"]
)
def test_odd_names_stay_text(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    text = RATE.replace(r"\lambda", r"\mathrm{np}").replace("y_i", r'y^{\text{a"""; open}}_i')
    made = derive("generate", note(tmp_path, text, name), "--out", "out", "--declaration", "own.py")
    assert made.status == 0, made.err
    (fitter,) = set((tmp_path / "out").glob("*.py")) - {tmp_path / "out/__init__.py"}
    assert load(fitter).fit([1.0, 3.0]).estimates == pytest.approx([np.log(0.5)])
    load(tmp_path / "own.py")
    assert {path.name for path in tmp_path.iterdir()} - {"__pycache__"} == {name, "out", "own.py"}


def test_the_tie_fails_once_a_document_drifts(tmp_path):
    shutil.copytree(ROOT / "documents", folder := tmp_path / "documents")
    for name, old, new in [
        ("inverse-gaussian-code", "u_i^3", "u_i^2"),
        ("survival-newton", r" - \ln S(e_i)", r" + \ln S(e_i)"),
    ]:
        path = folder / f"{name}.md"
        path.write_text(path.read_text().replace(old, new, 1))
    done = subprocess.run([sys.executable, folder / "tie.py"], capture_output=True, text=True)
    failed = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILS")]
    assert (done.returncode, failed) == (1, ["inverse-gaussian-code.md", "survival-newton.md"])
    assert done.stdout.count("holds") == 5
