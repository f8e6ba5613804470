"""The generic fitter, against reference values, SciPy and XGBoost."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xgboost
from scipy import integrate, optimize, special, stats
from sympy import Eq, Piecewise, exp, factorial, log, loggamma, oo, pi, sqrt, symbols

from derive import FitError, InputError
from derive.fit.core import likelihood_ratio_test
from derive.fit.kernel import Kernel
from derive.fit.survival import SurvivalModel
from tests.cli.running import derive
from tests.conftest import ROOT
from tests.declared import declare, example, kernel_of, model_of

NAMES = "poisson negative_binomial logit ordered_logit beta_regression tobit binomial gev"
k = symbols("k", integer=True, nonnegative=True)
y, m, other = symbols("y m other", real=True)
t, a, b, p = symbols("t a b p", positive=True)


@pytest.fixture
def counts():
    random = np.random.default_rng(1)
    x, group = random.normal(size=400), random.integers(0, 3, 400)
    mean = np.exp(0.7 + 0.4 * x + 0.2 * group)
    return pd.DataFrame({"y": random.negative_binomial(2, 2 / (2 + mean)), "x": x, "g": group})


@pytest.mark.parametrize("name", NAMES.split())
def test_each_example_gives_its_reference_fit(name, shared):
    references = json.loads((shared / "reference" / "likelihoods.json").read_text())
    (expected,) = [each for each in references if each["name"] == name]
    options = ["--response", expected["response"], "--x", expected["x"], "--json"]
    options += [f"--column={symbol}={column}" for symbol, column in expected["columns"].items()]
    file = next((shared / "data").rglob(expected["file"]))
    outcome = derive("fit", file, "--family", ROOT / "examples" / f"{name}.py", *options)
    fit = outcome.json
    assert "family" not in outcome.err
    assert (fit["rows"], fit["loglik"]) == pytest.approx(
        (expected["rows"], expected["loglik"]), abs=1e-6
    )
    assert [each["name"] for each in fit["coefficients"]] == expected["terms"]
    for ours, theirs in (("estimate", "estimates"), ("se", "se")):
        found = [each[ours] for each in fit["coefficients"]]
        np.testing.assert_allclose(found, expected[theirs], rtol=1e-5)


def zero_inflated(random, x):
    poisson = exp(-a) * a**k / factorial(k)
    density = Piecewise((p + (1 - p) * exp(-a), Eq(k, 0)), ((1 - p) * poisson, True))
    values = random.poisson(np.exp(1 + 0.5 * x)) * (random.random(len(x)) > 0.3)

    def loglik(c):
        share = special.expit(c[2])
        mass = (1 - share) * stats.poisson.pmf(values, np.exp(c[0] + c[1] * x))
        return np.log(mass + share * (values == 0))

    return declare(k, a, p, links={p: "logit"}, density=density), values, loglik, [1, 0.5, -0.8]


def student(random, x):
    constant = loggamma((b + 1) / 2) - loggamma(b / 2) - log(b * pi) / 2 - log(a)
    family = declare(
        y, m, a, b, log_density=constant - (b + 1) / 2 * log(1 + ((y - m) / a) ** 2 / b)
    )
    values = 5000 + 300 * x + 40 * random.standard_t(3, len(x))

    def loglik(c):
        return stats.t.logpdf(values, np.exp(c[3]), c[0] + c[1] * x, np.exp(c[2]))

    return family, values, loglik, [5000, 300, 3.7, 1.1]


def mixture(random, x):
    first, second = (exp(-(((y - centre) / a) ** 2) / 2) for centre in (m, other))
    density = (p * first + (1 - p) * second) / (a * sqrt(2 * pi))
    family = declare(y, m, other, a, p, links={p: "logit"}, log_density=log(density))
    values = np.where(random.random(len(x)) < 0.6, 10 + x, 16) + random.normal(size=len(x))

    def loglik(c):
        parts = stats.norm.pdf(values, [c[0] + c[1] * x, c[2] + 0 * x], np.exp(c[3]))
        return np.log(special.expit([c[4], -c[4]]) @ parts)

    return family, values, loglik, [10, 1, 16, 0, 0.4]


def huge_counts(random, x):
    values = random.poisson(np.exp(15 + 0.5 * x))
    family = declare(k, a, log_density=k * log(a) - a - loggamma(k + 1))
    return (
        family,
        values,
        lambda c: stats.poisson.logpmf(values, np.exp(c[0] + c[1] * x)),
        [15, 0.5],
    )


@pytest.mark.parametrize("simulate", [zero_inflated, student, mixture, huge_counts])
def test_other_likelihoods_reach_scipys_maximum_from_the_automatic_start(simulate):
    random = np.random.default_rng(2)
    x = random.normal(size=500)
    family, values, loglik, truth = simulate(random, x)
    fit = model_of(family).fit(values, x=x)
    best = optimize.minimize(lambda c: -loglik(c).sum(), truth, method="Nelder-Mead")
    assert fit.loglik == pytest.approx(loglik(fit.estimates).sum(), abs=1e-5)
    assert fit.loglik > -best.fun - 1e-5
    assert abs((fit.estimates - truth) / fit.se).max() < 4


def test_weights_offsets_and_a_formula_on_the_dispersion(counts):
    data = counts.assign(w=1 + counts.index % 3, o=counts.index % 2 / 5)
    options = {"x": {"mu": "x", "alpha": "g"}, "offset": "o"}
    fit = example("negative_binomial").fit("y", weights="w", data=data, **options)
    mu = np.exp(fit.estimates[0] + fit.estimates[1] * data.x + data.o)
    size = np.exp(-fit.estimates[2] - fit.estimates[3] * data.g)
    expected = data.w @ stats.nbinom.logpmf(data.y, size, size / (size + mu))
    assert fit.loglik == pytest.approx(expected)
    repeated = example("negative_binomial").fit(
        "y", data=data.loc[data.index.repeat(data.w)], **options
    )
    np.testing.assert_allclose(
        [fit.estimates, fit.se], [repeated.estimates, repeated.se], rtol=1e-6
    )


def test_clustered_errors_are_the_sandwich(counts):
    fit = example("poisson").fit("y", x="x", cluster=counts.index // 8, data=counts)
    design = np.column_stack([np.ones(400), counts.x])
    mu = np.exp(design @ fit.estimates)
    bread = np.linalg.inv(design.T * mu @ design)
    scores = (design * (counts.y.to_numpy() - mu)[:, None]).reshape(50, 8, 2).sum(axis=1)
    np.testing.assert_allclose(fit.cov, bread @ scores.T @ scores @ bread, rtol=1e-6)


def test_predictions_profiles_and_tests(counts):
    fit = pickle.loads(pickle.dumps(example("poisson").fit("y", x="x", data=counts)))
    row = np.array([1, 2.0])
    centre, margin = row @ fit.estimates, stats.norm.ppf(0.975) * np.sqrt(row @ fit.cov @ row)
    expected = np.exp(centre + margin * np.array([0, -1, 1]))
    np.testing.assert_allclose(np.ravel(fit.predict({"x": [2.0]})), expected)
    mass = fit.density([-1, 0, 0.5, 3], {"x": [2.0]})
    np.testing.assert_allclose(mass.estimate[0], stats.poisson.pmf([-1, 0, 0.5, 3], expected[0]))
    assert (mass.lower <= mass.estimate).all() and (mass.estimate <= mass.upper).all()
    for bound in fit.confint("x", method="profile")[0]:
        held = example("poisson").fit("y", offset=bound * counts.x, data=counts)
        assert likelihood_ratio_test(held, fit).p_value == pytest.approx(0.05, abs=1e-6)


def test_an_ordered_model_without_covariates_fits_the_shares():
    sizes = np.array([5, 9, 2, 14, 7, 3, 10])
    fit = example("ordered_logit").fit(np.repeat(range(7), sizes))
    np.testing.assert_allclose(fit.estimates, special.logit(sizes.cumsum()[:-1] / 50), atol=1e-9)
    np.testing.assert_allclose(fit.density(range(7)).estimate, sizes / 50)


def test_a_binary_response_may_be_words():
    fit = example("logit").fit(["yes", "No", "no", None, "NO"])
    assert (fit.predict().estimate, fit.dropped) == (pytest.approx(0.25), 1)


def test_a_discrete_time_may_be_censored():
    trials = symbols("trials", integer=True, positive=True)
    family = declare(trials, p, links={p: "logit"}, survival=(1 - p) ** trials)
    model = SurvivalModel(Kernel(kernel_of(family)))
    fit = model.fit([1, 4, 2, 6, 6, 1], [1, 1, 1, 0, 0, 1])
    assert fit.predict().estimate == pytest.approx(4 / 20)
    np.testing.assert_allclose(fit.hazard([1, 5]).estimate, 4 / 20)
    assert fit.survival(2.5).estimate == pytest.approx(0.8**2)
    with pytest.raises(InputError, match=r"row 1 .* 2\.5, which is outside"):
        model.fit([1, 2.5])


def test_censored_rows_may_have_known_columns():
    background = symbols("background", positive=True)
    family = declare(t, a, columns=(background,), hazard=a + background)
    random = np.random.default_rng(4)
    known, entry = random.uniform(0.1, 1, 300), random.uniform(0, 0.2, 300)
    time = entry + random.exponential(1 / (known + 0.5))
    upper = np.choose(np.arange(300) % 4, [time, time + 0.3, time + 1e-5, np.inf])
    data = {"time": time, "upper": upper, "entry": entry, "rate": known}
    fit = SurvivalModel(Kernel(kernel_of(family))).fit(
        "time", upper="upper", entry="entry", columns={"background": "rate"}, data=data
    )

    def loss(log_excess):
        rate = known + np.exp(log_excess)
        share = np.where(upper == time, rate, -np.expm1(-rate * (upper - time)))
        return -np.sum(np.log(share) - rate * (time - entry))

    best = optimize.minimize_scalar(loss)
    assert (fit.loglik, fit.estimates[0]) == pytest.approx((-best.fun, best.x), abs=1e-6)
    curves = fit.survival([2.0], {"rate": [0.1, 0.7]}).estimate[:, 0]
    np.testing.assert_allclose(curves, np.exp(-2 * (np.exp(best.x) + np.array([0.1, 0.7]))), 1e-5)
    assert fit.plot().lines


def test_limits_in_columns_must_not_be_swapped():
    low, high = symbols("low high", nonnegative=True)
    density = a * exp(-a * y) / (exp(-a * low) - exp(-a * high))
    model = model_of(declare(y, a, columns=(low, high), support=(low, high), density=density))
    with pytest.raises(InputError, match=r"row 1 .* lower bound is not below its upper"):
        model.fit([1, 2, 3], columns={"low": [0, 5, 0], "high": [4, 1, np.inf]})
    model = model_of(
        declare(y, a, columns=(low,), support=(low, oo), density=a * exp(a * (low - y)))
    )
    assert model.fit([2, 3, 7], columns={"low": 1}).predict().estimate == pytest.approx(1 / 3)


def test_a_density_is_zero_where_its_formula_has_no_value():
    fit = model_of(declare(t, a, log_density=log(a) + (a - 1) * log(1 - t))).fit([0.2, 0.4])
    np.testing.assert_array_equal(fit.density([1.5, np.nan]).estimate, [0, np.nan])


LINE = np.linspace(-2, 2, 60)
EVERY_OTHER = np.arange(60) % 2


@pytest.mark.parametrize(
    ("name", "values", "x", "cause"),
    [
        ("logit", LINE > 0.3, LINE, "separation"),
        ("logit", EVERY_OTHER * (LINE < 1), LINE > 1, "'x1'.* separation"),
        ("poisson", 0 * LINE, None, "Every response is 0"),
        ("poisson", 0 * LINE, LINE, "Every response is 0"),
        ("poisson", 3 * EVERY_OTHER * (LINE < 1), LINE > 1, "separation"),
        ("negative_binomial", 3 + np.arange(60) % 3, None, r"log\(alpha\).* underdispersed"),
        ("negative_binomial", 3 + np.arange(60) % 3, LINE, r"log\(alpha\).* underdispersed"),
        ("ordered_logit", np.resize([0, 1, 2, 4, 5, 6], 60), LINE, "A category has no rows"),
        ("ordered_logit", np.arange(60) % 6, LINE, "A category has no rows"),
    ],
)
def test_no_maximum_names_its_cause(name, values, x, cause):
    with pytest.raises(FitError, match=cause):
        example(name).fit(values, x=x)


def test_a_loss_without_curvature_is_named():
    family = declare(y, m, a, log_density=-abs(y - m) / a - log(2 * a))
    with pytest.raises(FitError, match="no curvature in m"):
        model_of(family).fit([0.2, 1.4, 0.9, 3.0, -1.0])


def test_a_maximum_on_the_edge_of_the_support_is_no_result():
    with pytest.raises(FitError, match="edge of the support"):
        model_of(declare(t, a, support=(0, a), density=1 / a)).fit([0.2, 1.4, 0.9, 3.0])


@pytest.mark.parametrize(
    ("name", "values", "columns", "message"),
    [
        ("poisson", [1, 2, -1], None, "row 2 .* -1, which is outside .* whole numbers from 0"),
        ("poisson", [1, 2.5, 1], None, "row 1 .* 2.5, which is outside"),
        ("logit", [0, 1, 2], None, "row 2 .* from 0 up to 1"),
        ("beta_regression", [0.2, 1, 0.4], None, "row 1 .* above 0 and below 1"),
        ("tobit", [0, 2, -3], None, "row 2 .* above 0, and 0"),
        ("binomial", [1, 5, 2], {"n": [3, 4, 5]}, "row 1 .* from 0 up to 4"),
        ("binomial", [1, 1, 2], {"n": [3, 4.5, 5]}, "row 1 .* n is declared integer"),
        ("binomial", [1, 1, 2], None, "needs n for each row"),
        ("binomial", [1, 1, 2], {"trials": 3}, "trials"),
        ("poisson", [1, 1, 2], {"n": 3}, "has no columns"),
    ],
)
def test_bad_rows_are_refused_by_name(name, values, columns, message):
    with pytest.raises(InputError, match=message):
        example(name).fit(values, columns=columns)


def test_a_support_that_only_the_formula_shows_is_refused_with_its_row():
    model = model_of(declare(t, a, log_density=log(a) + (a - 1) * log(1 - t)))
    with pytest.raises(InputError, match=r"row 2 .* 1\.5, where the formula"):
        model.fit([0.2, 0.4, 1.5])


def test_the_row_loss_is_a_scipy_objective(counts):
    model, design = example("negative_binomial"), np.column_stack([np.ones(400), counts.x])

    def objective(c):
        value, gradient, _ = model.row_loss(counts.y, design @ c[:2], c[2])
        return value.sum(), np.r_[gradient[0] @ design, gradient[1].sum()]

    best = optimize.minimize(objective, np.zeros(3), jac=True)
    fit = model.fit("y", x="x", data=counts)
    np.testing.assert_allclose(best.x, fit.estimates, atol=1e-6)
    hessian = model.row_loss(counts.y, design @ best.x[:2], best.x[2])[2]
    assert hessian[1, 1].sum() == pytest.approx(np.linalg.inv(fit.cov)[2, 2], rel=1e-5)
    with pytest.raises(InputError, match="a predictor for each of 'mu'"):
        model.row_loss(counts.y, 0.0)


def test_the_row_loss_grows_the_trees_of_xgboosts_own_objective(counts):
    table = xgboost.DMatrix(counts[["x", "g"]], counts.y > 2, base_margin=np.zeros(400))

    def objective(margin, table):
        _, gradient, hessian = example("logit").row_loss(table.get_label(), margin)
        return gradient[0], hessian[0, 0]

    ours = xgboost.train({"max_depth": 2, "nthread": 1}, table, 5, obj=objective)
    theirs = xgboost.train({"max_depth": 2, "nthread": 1, "objective": "binary:logistic"}, table, 5)
    margins = [booster.predict(table, output_margin=True) for booster in (ours, theirs)]
    assert margins[0].std() > 0.3
    np.testing.assert_allclose(*margins, atol=1e-5)


def test_many_rows_give_the_fit_of_their_weighted_patterns():
    random = np.random.default_rng(3)
    x = random.integers(0, 3, (30_000, 2))
    rows = np.column_stack([random.negative_binomial(2, 2 / (2 + np.exp(x @ [0.3, -0.2]))), x])
    patterns, weights = np.unique(rows, axis=0, return_counts=True)
    model = example("negative_binomial")
    many = model.fit(rows[:, 0], x=rows[:, 1:])
    few = model.fit(patterns[:, 0], x=patterns[:, 1:], weights=weights)
    np.testing.assert_allclose([many.estimates, many.se], [few.estimates, few.se], rtol=1e-5)


def test_a_file_of_several_families_needs_a_choice(tmp_path, counts):
    sources = [
        (ROOT / "examples" / f"{name}.py").read_text("utf-8") for name in ("poisson", "logit")
    ]
    (tmp_path / "two.py").write_text("\n".join(sources), "utf-8")
    counts.to_csv(tmp_path / "counts.csv", index=False)
    command = ["fit", tmp_path / "counts.csv", "--response", "y", "--family"]
    assert "Choose one" in derive(*command, tmp_path / "two.py").err
    assert "poisson fit: 400 rows\n" in derive(*command, f"{tmp_path}/two.py:poisson").out
    refused = derive(*command, f"{tmp_path}/two.py:logit")
    assert refused.status == 2 and "counts.csv, line" in refused.err


def test_a_numpy_number_serves_for_all_rows_but_a_table_is_no_dict():
    fit = example("binomial").fit([2, 3, 7], columns={"n": np.int64(10)})
    assert fit.predict().estimate == pytest.approx(0.4)
    assert fit.density(4).estimate == pytest.approx(stats.binom.pmf(4, 10, 0.4))
    with pytest.raises(InputError, match="must be a dict"):
        example("binomial").fit([2, 3], columns=pd.DataFrame({"n": [10, 10]}))


@pytest.mark.parametrize(
    ("law", "forms"),
    [
        (stats.pareto, {"support": (1, oo), "survival": t**-a}),
        (stats.powerlaw, {"support": (0, 1), "cdf": t**a}),
    ],
)
def test_curves_stop_at_the_fixed_bounds_of_the_support(law, forms):
    model = SurvivalModel(Kernel(kernel_of(declare(t, a, **forms))))
    fit = model.fit(law.rvs(2, size=100, random_state=0))
    known, times = law(np.exp(fit.estimates[0])), np.array([0.5, 1, 2])
    estimate, lower, upper = fit.survival(times)
    assert estimate == pytest.approx(known.sf(times))
    assert (lower <= estimate).all() and (estimate <= upper).all()
    assert fit.hazard(0.5).estimate == pytest.approx(known.pdf(0.5) / known.sf(0.5))
    area = integrate.quad(known.sf, 0, 2, points=[1])[0]
    assert fit.restricted_mean(2).estimate == pytest.approx(area)


def test_an_entry_before_the_support_conditions_on_nothing():
    model = SurvivalModel(Kernel(kernel_of(declare(t, a, support=(1, oo), survival=t**-a))))
    time, entry = np.array([1.5, 2, 3, 7]), np.array([0, 0.5, 1, 2])
    shape = len(time) / np.log(time / np.maximum(entry, 1)).sum()
    assert model.fit(time, entry=entry).predict().estimate == pytest.approx(shape)
