"""The derivations that `derive show` prints, against the documents' formulas."""

import pytest
from sympy import S, Symbol, cancel, exp, log, symbols

from derive.models import FAMILIES
from derive.symbolic.likelihood import likelihood_of
from derive.symbolic.objectives import summand
from tests.cli.running import derive

u, eta, x_j, x_q = symbols("u eta x_j x_q", positive=True)
theta_j, theta_q = symbols("theta_j theta_q")


def test_inverse_gaussian_blocks_for_dispersion_weights_and_coefficients():
    family = FAMILIES["inverse_gaussian"]
    mu, k = family.parameters
    row = summand(
        likelihood_of(family),
        [(-eta, "logpdf", u)],
        (k, eta, theta_j, theta_q),
        {theta_j: x_j, theta_q: x_q},
    )
    expected = {
        (k, k): eta / (2 * k**2),
        (k, eta): (-1 / k + (u - mu) ** 2 / (mu**2 * u)) / 2,
        (k, theta_j): -eta * (u - mu) * x_j / mu**3,
        (eta, eta): 0,
        (eta, theta_q): -k * (u - mu) * x_q / mu**3,
        (theta_j, theta_q): eta * k * x_j * x_q * (3 * u - 2 * mu) / mu**4,
    }
    assert {o: cancel(row.entries[o] - x) for o, x in expected.items()} == dict.fromkeys(
        expected, 0
    )


def test_the_censored_hessian_is_the_chain_rule_on_log_s():
    family = FAMILIES["gaussian"]
    mu, _ = family.parameters
    predictor = {theta_j: x_j, theta_q: x_q}
    row = summand(likelihood_of(family), [(-eta, "logsf", u)], tuple(predictor), predictor)
    curvature = row.entries[theta_j, theta_q] / (-eta * x_j * x_q)
    assert row.placeholders[curvature] == ("logsf", u, (mu, mu))


def test_delayed_entry_enters_the_weibull_score():
    family = FAMILIES["weibull"]
    alpha, rho = family.parameters
    entry = Symbol("e", positive=True)
    row = summand(likelihood_of(family), [(S.NegativeOne, "logsf", entry)], (alpha, rho))
    point = {entry: 2, alpha: 0.3, rho: -0.4}
    expected = exp((log(entry) - alpha) / exp(rho)).diff(alpha, rho)
    assert float(row.entries[alpha, rho].subs(point)) == pytest.approx(float(expected.subs(point)))


@pytest.mark.parametrize("name", FAMILIES)
def test_show_prints_a_derivation_in_which_the_audit_finds_no_error(name, tmp_path):
    shown = derive("show", name)
    assert shown.status == 0
    (tmp_path / "shown.md").write_text(shown.out, encoding="utf-8")
    (report,) = derive("audit", tmp_path / "shown.md", "--json").json["documents"]
    assert [f for f in report["findings"] if f["severity"] == "error"] == []
    assert sum(step["verdict"] in ("proved", "checked") for step in report["steps"]) >= 4
