"""The report's quantities. The figures are from metafor 3.8-1, with the R call beside them."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from derive.errors import InputError
from derive.generated import random_effects
from tests.fit.meta.examples import bcg


def fit_bcg(**options):
    return random_effects.fit("yi", "vi", data=bcg(), study="study", **options)


def test_the_mean_as_in_metafor():
    fit = fit_bcg()  # rma(yi, vi)
    (mean,) = fit.coefficients()
    assert_allclose(mean[3:], [-1.06689763881, -0.362167045506, 7.05425810164e-05], rtol=1e-8)
    assert_allclose([fit.tau2_se, fit.Q_p], [0.166425752837, 1.99676459085e-26], rtol=1e-8)
    assert_allclose(fit.weights[:4], [5.05948273437, 6.36467937256, 4.4360274026, 9.69874701892])
    assert_allclose(fit_bcg(method="ML").tau2_se, 0.144251949383, rtol=1e-8)


def test_knapp_hartung_as_in_metafor():
    options = {"level": 0.9, "errors": "knapp-hartung"}  # rma(yi, vi, test="knha", level=90)
    fit = fit_bcg()
    (mean,) = fit.coefficients(**options)
    assert_allclose(mean[3:], [-1.03675521781896, -0.39230946649732, 0.00192001509606], rtol=1e-8)
    assert_allclose(fit.prediction_interval(**options), [-1.76279763223625, 0.33373294791997])


def test_moderators_as_in_metafor():
    fit = fit_bcg(x="ablat + alloc")  # rma(yi, vi, mods=~ablat + alloc)
    assert fit.names == ("Intercept", "ablat", "alloc[T.random]", "alloc[T.systematic]")
    assert_allclose(fit.estimates, [0.293194356, -0.0272757563, -0.2674912115, 0.0584612869])
    assert_allclose(
        [fit.tau2, fit.tau2_se, fit.I2, fit.Q],
        [0.144594297359, 0.11236369079, 70.110249, 26.203436],
    )
    (new,) = fit.predict({"ablat": 30, "alloc": "random"})  # predict(newmods=c(30, 1, 0))
    assert_allclose(
        new[1:], [-0.79256954, 0.194064017, -1.17292803, -0.41221106, -1.62930464, 0.044165548]
    )
    contrast = fit.contrast({"alloc[T.random]": 1, "alloc[T.systematic]": -1})  # anova(X=...)
    assert_allclose([*contrast[1:3], contrast.p], [-0.325952498441, 0.310402081059, 0.29367321527])
    with pytest.raises(InputError, match=r"value for each moderator.*ablat"):
        fit.prediction_interval()


def test_leave_one_out_as_in_metafor():
    (each,) = (each for each in fit_bcg().leave_one_out() if each.study.startswith("Hart"))
    assert_allclose(
        np.hstack(each[1:6]),
        [-0.628409369808, 0.176618891785, 0.262758148091, 96.562594971391, 90.412463933458],
    )


def test_leaving_out_a_study_that_is_needed_gives_no_result():
    fit = random_effects.fit([0.1, 0.5, 0.9, 2], [0.1] * 4, x=[0, 0, 0, 1])
    *others, last = fit.leave_one_out(errors="knapp-hartung")
    assert np.isnan(np.hstack(last[1:6])).all()
    assert "constant" in last.note
    assert all(np.isfinite(each.se).all() and not each.note for each in others)


def test_i2_with_one_overwhelming_study():
    fit = random_effects.fit([0, 3], [1e-25, 1])
    assert_allclose([fit.tau2, fit.I2], [4, 100 * 8 / 9])


def test_missing_rows_are_dropped_and_counted():
    data = bcg()
    data.loc[2, "yi"] = data.loc[5, "vi"] = data.loc[7, "ablat"] = np.nan
    fit = random_effects.fit("yi", "vi", x="ablat", data=data)
    rest = data.dropna()
    clean = random_effects.fit(rest.yi, se=np.sqrt(rest.vi), x=rest.ablat.to_numpy())
    assert (fit.rows, fit.dropped) == (10, 3)
    assert "3 rows with missing values" in fit.summary()
    assert_allclose(fit.estimates, clean.estimates)


def test_a_fit_pickles_with_its_methods():
    fit = fit_bcg(x="ablat")
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary() == fit.summary()
    assert copy.predict({"ablat": 20}) == fit.predict({"ablat": 20})


def test_arrays_load_no_heavy_package():
    code = (
        "import sys; from derive.generated import random_effects as r;"
        "r.fit([1, 2, 4], [1, 1, 2]).summary(); r.fit_many([[1, 2, 4]], 1);"
        "assert not {'sympy', 'jinja2', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"v": [1, 0, 1]}, "row 1 .*v is 0, but a variance must be positive"),
        ({"v": None, "se": [1, 1, -1]}, "row 2 .*a standard error must be positive"),
        ({"v": None, "se": [1, 1, 1e-200]}, "row 2 .*out of range"),
        ({"v": [1, 1e-200, 1]}, "mistyped"),
        ({"y": [1, np.inf, 2]}, "row 1 "),
        ({"y": [1, np.nan, 2], "x": [1, 2, 3]}, "too few studies.*there are 2"),
        ({"y": [np.nan] * 3}, "missing value"),
        ({"y": [], "v": []}, "no rows"),
        ({"x": [[1, 0], [2, 5], [3, 1]]}, "at least 4 complete rows"),
        ({"x": [2, 2, 2]}, "constant"),
        ({"v": [1, 1]}, "2 rows"),
        ({"se": [1, 1, 1]}, "either"),
        ({"outcome": [1, 1, 2]}, "needs study"),
        ({"treatment": [1, 1, 2]}, "both treatment and baseline"),
        ({"reference": "a"}, "applies to a network"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        random_effects.fit(**{"y": [1, 2, 4], "v": [1, 1, 1]} | arguments)


def test_bad_options_are_named():
    fit = fit_bcg()
    for call, message in (
        (lambda: fit.summary(level=95), "between 0 and 1"),
        (lambda: fit.coefficients(errors="robust"), "sandwich"),
        (lambda: fit.contrast({"Intercep": 1}), "Did you mean 'Intercept'"),
        (lambda: fit.contrast([0]), "not all 0"),
    ):
        with pytest.raises(InputError, match=message):
            call()
