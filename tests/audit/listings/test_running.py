"""`--run-code`, through the public function."""

import shutil
from pathlib import Path

import pytest

from derive import InputError
from derive.audit import audit
from derive.audit.listings import process

DOCUMENTS = Path(__file__).parents[3] / "documents"

PAPER = r"""# The normal sample

$$\ell(\mu, \sigma) = -n \log \sigma - \sum_{i=1}^n \frac{(x_i - \mu)^2}{2 \sigma^2}$$
$$\frac{\partial \ell}{\partial \mu} = \sum_{i=1}^n \frac{x_i - \mu}{\sigma^2}$$
$$\frac{\partial \ell}{\partial \sigma} = \sum_{i=1}^n (x_i - \mu)^2 / \sigma^3 - n / \sigma$$

```python
import numpy as np

def loglik(mu, sigma, x):
    return np.sum(-np.log(2 * np.pi * sigma**2) / 2 - ((x - mu) / sigma) ** 2 / 2)

def gradient(params, data):
    mu, sigma = params
    residual = data - mu
    by_mu = residual.sum() / sigma**2
    by_sigma = -len(data) / sigma + np.sum(residual**2) / sigma**3
    return np.array([by_mu, by_sigma])

def hessian(mu, sigma, x):
    result = np.zeros((2, 2))
    for i in range(len(x)):
        result[0, 0] -= 1 / sigma**2
        result[0, 1] -= 2 * (x[i] - mu) / sigma**3
        result[1, 1] += 1 / sigma**2 - 3 * (x[i] - mu) ** 2 / sigma**4
    result[1, 0] = result[0, 1]
    return result
```
"""
DECLARED = """[listing]
of = '\\ell'
by = ['\\mu', '\\sigma']
gradient = "gradient(params, sample)"
names = { params = "[mu, sigma]", sample = "x" }
"""


@pytest.fixture
def run(tmp_path):
    def findings(text, notation=None, run_code=True):
        (tmp_path / "paper.md").write_text(text)
        if notation:
            (tmp_path / "paper.toml").write_text(notation)
        return audit(tmp_path / "paper.md", run_code=run_code).findings

    return findings


def line_of(text, piece):
    return text[: text.index(piece)].count("\n") + 1


def test_right_code_passes_even_with_a_constant_that_the_formula_drops(run):
    assert run(PAPER) == ()


@pytest.mark.parametrize(
    ("right", "wrong", "block"),
    [
        ("2) / sigma**3", "2) / sigma**5", "σ part of the gradient"),
        ("data - mu", "data + mu", "μ part of the gradient"),
        ("-= 2 * (x[i]", "-= (x[i]", "μ-σ block"),
        ("range(len(x))", "range(1, len(x))", "μ-μ block"),
        ("3 * (x[i] - mu) ** 2", "np.exp(x[i])", "σ-σ block"),
    ],
)
def test_a_slip_is_found_at_its_line_with_no_notation(run, right, wrong, block):
    [finding] = run(PAPER.replace(right, wrong))
    assert (finding.line, finding.severity) == (line_of(PAPER, right), "error")
    assert block in finding.message
    assert finding.counterexample.written != finding.counterexample.expected


OTHER_HABITS = """```python
def nll_and_grad(theta, x):
    mu, log_sigma = theta[0], theta[1]
    z = (x - mu) * np.exp(-log_sigma)
    return len(x) * log_sigma + z @ z / 2, [-z.sum() * np.exp(-log_sigma), len(x) - z @ z]

def hessian(sigma2, mu, x):
    cross = -np.sum(x - mu) / sigma2**2
    first = len(x) / (2 * sigma2**2) - np.sum((x - mu) ** 2) / sigma2**3
    return [[first, cross], [cross, -len(x) / sigma2]]

def dl_dmu(mu, sigma, x):
    return np.sum(x - mu) / sigma**2
```"""


def test_signs_scales_and_orders_are_read_from_the_names(run):
    text = PAPER.partition("```")[0] + OTHER_HABITS
    assert run(text) == ()
    slips = {"len(x) - z": "len(x) + z", "sigma2**3": "sigma2**4", "mu) / sigma**2": "mu) / sigma"}
    lines = [line_of(text, right) for right in slips]
    for right, wrong in slips.items():
        text = text.replace(right, wrong)
    assert [finding.line for finding in run(text)] == lines


def test_code_for_counts_and_indicators_is_given_such_data(run):
    text = r"""$$\ell(p, \lambda) = \sum_{i=1}^n (y_i \log p - \lambda t_i)$$
```python
def score(p, lam, y, t):
    return np.sum(y == 1) / p, -t.sum()
```"""
    assert run(text) == ()


def test_the_correction_mends_the_code(run):
    wrong = "by_mu = residual.sum() / sigma"
    text = PAPER.replace(f"{wrong}**2", wrong)
    [finding] = run(text, DECLARED)
    assert run(text.replace(wrong, finding.correction), DECLARED) == ()


def test_code_that_computes_something_else_is_not_convicted(run):
    [finding] = run(PAPER.replace("np.array([by_mu, by_sigma])", "np.tanh([by_mu, by_sigma])"))
    assert (finding.severity, finding.rule) == ("note", "listing-not-run")


@pytest.mark.parametrize("terms", [90, 400, 5000])
def test_a_very_deep_expression_is_no_fault_of_ours(run, terms):
    findings = run(PAPER.replace("data - mu", "data - mu" + " + 0" * terms))
    assert [finding.severity for finding in findings] == ["note"] * (terms > 100)


def test_nothing_runs_unless_asked(run, tmp_path):
    witness = tmp_path / "ran"
    text = PAPER.replace("import numpy", f"open({str(witness)!r}, 'w')\nimport numpy")
    run(text, DECLARED, run_code=False)
    assert not witness.exists()
    run(text, DECLARED)
    assert witness.exists()


@pytest.mark.parametrize(
    ("statement", "severity", "reason"),
    [
        ("while True: pass", "warning", "stopped after"),
        ("np.ones(10**9)", "warning", "MemoryError"),
        ("import os; os._exit(3)", "warning", "status 3"),
        ("import absent_package", "warning", "absent_package"),
        ("unseen(mu)", "warning", "[listing.names]"),
        ("data[100]", "error", "IndexError"),
    ],
)
def test_code_that_fails_ends_in_a_finding(run, monkeypatch, statement, severity, reason):
    monkeypatch.setattr(process, "MAX_RUN_SECONDS", 18)
    text = PAPER.replace("    residual =", f"    print('noise')\n    {statement}\n    residual =")
    [finding] = run(text, DECLARED)
    assert finding.severity == severity
    assert reason in finding.message


def test_the_whole_run_has_a_limit(run, monkeypatch):
    monkeypatch.setattr(process, "MAX_RUN_SECONDS", 2)
    deaf = "import signal, time; signal.signal(signal.SIGALRM, signal.SIG_IGN), time.sleep(60)"
    [finding] = run(PAPER.replace("import numpy as np", deaf), DECLARED)
    assert "limit of 2 s" in finding.message


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("of =", "off ="),
        ("by = [", "by = [1, "),
        ('"x"', '"x +"'),
        ('"x"', "3"),
        ("gradient =", "#"),
    ],
)
def test_a_bad_table_is_refused(run, right, wrong):
    with pytest.raises(InputError, match=r"paper\.toml: \[listing\]"):
        run(PAPER, DECLARED.replace(right, wrong), run_code=False)


def listing_errors(path):
    report = audit(path, notation=DOCUMENTS / "inverse-gaussian-code.toml", run_code=True)
    return {finding.line: finding.correction for finding in report.errors}


def test_the_original_listing_and_its_corrections(shared, tmp_path):
    copy = Path(shutil.copyfile(shared / "documents/inverse-gaussian-code.md", tmp_path / "a.md"))
    errors = listing_errors(copy)
    assert sorted(errors) == [47, 70, 112, 118, 119, 133, 134, 138]
    lines = copy.read_text().split("\n")
    for line, correction in errors.items():
        lines[line - 1] = lines[line - 1].replace(lines[line - 1].strip(), correction)
    copy.write_text("\n".join(lines))
    assert listing_errors(copy) == {}

    lines[53] = lines[53].replace("**3", "**2")
    lines[139] = lines[139].replace("3*wn", "wn")
    copy.write_text("\n".join(lines))
    assert sorted(listing_errors(copy)) == [54, 140]
