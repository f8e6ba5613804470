"""The forms that data may take, and the errors that name what is wrong with them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from derive.errors import InputError
from derive.generated import gaussian, weibull

NAN, INF = np.nan, np.inf


def test_arrays_lists_tables_and_formulas_agree(table):
    fit = weibull.fit("t", "event", x="age + site", data=table)
    assert fit.names == ("Intercept", "age", "site", "rho")
    matrix = table[["age", "site"]].to_numpy()
    for other in (
        weibull.fit(table.t.to_numpy(), table.event.to_numpy(bool), x=matrix),
        weibull.fit(table.t.tolist(), table.event.tolist(), x=matrix.tolist()),
        weibull.fit(table.t, table.event + 1, x=table[["age", "site"]]),
        weibull.fit("T", "Event", x=["age", "site"], data=table.to_dict("list")),
        weibull.fit("t", "event", x={"alpha": "age + site"}, data=table),
        weibull.fit(table.t, table.event, x={"age": table.age, "site": table.site}),
        weibull.fit(table.t, table.event * 7 + 2, x=matrix, event_value=9),
        weibull.fit(table.t, upper=table.t.where(table.event == 1), x=matrix),
        weibull.fit(table.t, table.event, upper=np.full(120, NAN), x=matrix),
        weibull.fit(table.t, table.event, upper=table.t, entry=np.zeros(120), x=matrix),
    ):
        np.testing.assert_allclose(other.estimates, fit.estimates, rtol=1e-10)


def test_the_input_is_left_as_it_was(table):
    arrays = {"time": table.t, "event": table.event, "x": table.age, "weights": table.t}
    arrays = {name: np.array(column, dtype=float) for name, column in arrays.items()}
    for array in arrays.values():
        array.flags.writeable = False
    assert weibull.fit(**arrays, offset=arrays["x"], entry=arrays["time"] / 2).rows == 120


def test_a_formula_without_an_intercept(table):
    usual, cells = (weibull.fit("t", "event", x=x, data=table) for x in ("arm", "0 + arm"))
    assert cells.names == ("arm[a]", "arm[b]", "arm[c]", "rho")
    np.testing.assert_allclose(cells.estimates[:3], usual.estimates[0] + [0, *usual.estimates[1:3]])


def test_a_group_on_every_parameter_is_a_fit_for_each_group(table):
    joint = weibull.fit("t", "event", x={"alpha": "arm * age", "rho": "arm"}, data=table)
    apart = [weibull.fit("t", "event", x="age", data=part) for _, part in table.groupby("arm")]
    assert joint.loglik == pytest.approx(sum(fit.loglik for fit in apart))


def test_rows_with_a_missing_value_are_dropped_and_counted(table):
    table = table.astype({"event": float, "site": float}).assign(entry=0.0, w=1.0, o=0.0)
    for row, column in enumerate(["t", "event", "age", "arm", "site", "entry", "w", "o"]):
        table.loc[row, column] = NAN
    table.loc[0, ["arm", "site"]] = "only here", -1
    options = {"x": "age + arm", "cluster": "site", "entry": "entry", "weights": "w", "offset": "o"}
    fit, rest = (weibull.fit("t", "event", data=data, **options) for data in (table, table[8:]))
    assert (fit.rows, fit.dropped, fit.names) == (112, 8, rest.names)
    np.testing.assert_allclose(fit.se, rest.se)
    assert "11 clusters\nDropped for a missing value: 8 rows" in fit.summary()


def test_spellings_of_left_censoring():
    upper = [2, 3, 5, NAN, 4, NAN]
    fits = [weibull.fit([left, 1, 3, 4, 4, left], upper=upper) for left in (0, NAN, -INF)]
    assert [(fit.rows, fit.dropped, fit.loglik) for fit in fits] == [(5, 1, fits[0].loglik)] * 3


def test_a_gaussian_takes_negative_times():
    np.testing.assert_allclose(gaussian.fit([-3, -1, 0, 0]).estimates, [-1, np.log(1.5) / 2])
    with pytest.raises(InputError, match=r"row 1 .* may be a true bound"):
        gaussian.fit([-1, 0, 1], upper=[0, 1, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, 0, 2]}, "row 1 .*time is 0, but a time must be positive"),
        ({"time": [NAN, 3, -2]}, "row 2 .*time is -2"),
        ({"time": [1, INF, 2]}, "row 1 .*finite"),
        ({"entry": [0, 2, 1]}, "row 1 .*entry is 2, which is not before the exit at 2"),
        ({"entry": [0, -1, 1]}, "row 1 .*entry is -1"),
        ({"entry": [0, 2.5, 1], "upper": [2, 3, 4]}, "row 1 .*not before"),
        ({"time": [0, 2, 3], "entry": [2, 0, 0], "upper": [2, 3, 4]}, "row 0 .*not before"),
        ({"upper": [2, 1, 4]}, r"row 1 .*\(2, 1\] is not an interval"),
        ({"time": [0, 1, 2], "upper": [0, 2, 3]}, "row 0 .*must be positive"),
        ({"time": [-1, 1, 2], "upper": [1, 2, 3]}, "row 0 .*must be positive"),
        ({"event": [1, 0, 1], "upper": [2, 3, 4]}, "row 1 .*no event"),
        ({"event": [1, 0]}, "event has 2 rows"),
        ({"event": [1, 0, 5]}, "row 2 .*events must be"),
        ({"event_value": 1}, "no event column"),
        ({"weights": [1, -1, 1]}, "row 1 .*negative"),
        ({"weights": [0, 0, 0]}, "no rows"),
        ({"time": []}, "no rows"),
        ({"time": [NAN, NAN]}, "all 2 have a missing value"),
        ({"cluster": ["a"] * 3}, "one cluster"),
        ({"x": [0.1, 0.1, 0.1]}, "'x1' is constant"),
        ({"x": [[1, 3], [2, 5], [4, 9]]}, "'x2' is collinear with 'x1'"),
        ({"x": [1e200, 2e200, 0]}, "'x1' is too large"),
        ({"x": {"shape": "age"}}, "parameter.*'shape'"),
        ({"x": "0", "data": {}}, "alpha has no term"),
        ({"start": [1, 2, 3]}, "start must give"),
        ({"start": {"rho": "much"}}, "start must give"),
        ({"start": {"rh": 1}}, "rho"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        weibull.fit(**{"time": [1, 2, 3]} | arguments)


def test_errors_use_the_tables_own_names():
    table = pd.DataFrame({"days": [3, 0], "in": [1, 0]}, index=["ann", "bob"])
    with pytest.raises(InputError, match="row 'bob': column 'days' is 0"):
        weibull.fit("days", data=table)


def test_collinear_columns_among_many_rows():
    random = np.random.default_rng(0)
    x = random.normal(size=(20_000, 3)) + 1.7e9
    x[:, 2] = x[:, 0]
    with pytest.raises(InputError, match="'x3' is collinear with 'x1'"):
        weibull.fit(random.exponential(size=20_000), x=x)


def test_a_timestamp_is_collinear_with_its_copies_but_not_with_its_interactions(table):
    table = table.assign(stamp=1.7e9 + np.round(table.age * 10), rounded=1.7e9 + table.age)
    fits = [
        weibull.fit("t", "event", x=f"{x} * arm", data=table) for x in ("stamp", "I(stamp - 1.7e9)")
    ]
    assert fits[0].loglik == pytest.approx(fits[1].loglik, abs=1e-6)
    for formula in ("stamp + I(stamp / 86400)", "rounded + age", "age + rounded"):
        with pytest.raises(InputError, match="collinear"):
            weibull.fit("t", "event", x=formula, data=table)


def test_fitting_arrays_loads_nothing_heavy():
    script = (
        "import sys; from derive.generated import weibull\n"
        "weibull.fit([1, 2, 4, 3], [1, 1, 0, 1], x=[0, 1, 0, 2]).summary()\n"
        "print({'sympy', 'jinja2', 'pandas', 'dask', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
