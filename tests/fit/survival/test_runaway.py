"""A likelihood without a finite maximum raises and names the cause. One with a maximum does not."""

import numpy as np
import pytest

from derive.errors import FitError
from derive.generated import gamma, generalized_gamma, lognormal, weibull
from tests.fit.survival.oracle import FAMILIES, fitter, simulate

LOCATION = {
    "gompertz": "rate",
    "gamma": "rate",
    "exponential": "alpha",
    "weibull": "alpha",
    "loglogistic": "alpha",
}


def groups(family, rows, silent):
    study = simulate(family, rows, "right", np.random.default_rng(2))
    group = np.array(list("abc"))[np.arange(rows) % 3]
    event = (study.lower == study.upper) & (group != silent)
    return {"t": study.lower, "event": event, "group": group, "age": study.x}


@pytest.mark.parametrize("family", FAMILIES)
def test_no_events(family):
    with pytest.raises(FitError, match=f"no events, so {LOCATION.get(family, 'mu')} runs"):
        fitter(family)([1, 2, 3], [0, 0, 0])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_group_without_events(family):
    sign = "-" if LOCATION.get(family) == "rate" else r"\+"
    with pytest.raises(FitError, match=rf"'group\[T.c\]' in \S+ runs to {sign}infinity") as caught:
        fitter(family)("t", "event", x="age + group", data=groups(family, 90, "c"))
    assert str(caught.value).count("runs to") == 1


@pytest.mark.parametrize("rows", [30, 30_000])
def test_a_reference_group_without_events(rows):
    with pytest.raises(FitError, match=r"Intercept of alpha runs to \+inf.*T.b.*-inf.*T.c.*-inf"):
        weibull.fit("t", "event", x="age + group", data=groups("weibull", rows, "a"))


def test_one_censored_row_alone_in_its_group_among_many():
    data = groups("lognormal", 50_000, "")
    data["rare"] = np.arange(50_000) == np.flatnonzero(~data["event"])[0]
    with pytest.raises(FitError, match="'rare"):
        lognormal.fit("t", "event", x="age + rare", data=data)


def test_a_start_on_the_plateau_does_not_hide_a_runaway():
    with pytest.raises(FitError, match=r"T\.c"):
        weibull.fit(
            "t", "event", x="group", data=groups("weibull", 90, "c"), start={"group[T.c]": 25}
        )


RUNS = {
    "weibull": "rho runs to -inf",
    "loglogistic": "rho runs to -inf",
    "lognormal": r"log\(sigma\) runs to -inf",
    "gaussian": r"log\(sigma\) runs to -inf",
    "generalized_gamma": r"log\(sigma\) runs to -inf",
    "gompertz": r"shape runs to \+inf",
    "gamma": r"log\(shape\) runs to \+inf",
    "inverse_gaussian": r"log\(k\) runs to \+inf",
}


@pytest.mark.parametrize("family", RUNS)
@pytest.mark.parametrize(
    ("time", "event"), [([300, 400, 500, 600], [0, 0, 0, 1]), ([7.3] * 5, None), ([2.0], None)]
)
def test_the_likelihood_becomes_a_spike(family, time, event):
    with pytest.raises(FitError, match=RUNS[family]):
        fitter(family)(time, event)


def test_times_that_the_covariate_gives_exactly():
    x = np.arange(10.0)
    with pytest.raises(FitError, match="rho runs to -inf"):
        weibull.fit(np.exp(1 + x / 3), x=x)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "gompertz", "exponential"])
def test_all_rows_left_censored(family):
    with pytest.raises(FitError, match=r"no (single )?finite maximum"):
        fitter(family)([0, 0, 0], upper=[1, 2, 3])


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_intervals_that_all_overlap(family):
    with pytest.raises(FitError, match=r"no (single )?finite maximum"):
        fitter(family)([1, 2, 3], upper=[5, 6, 7])


def test_one_inspection_time_cannot_give_two_parameters():
    with pytest.raises(FitError, match="flat in alpha and rho"):
        weibull.fit([0, 5], upper=[5, np.inf], weights=[30, 70])


def test_a_maximum_that_only_just_exists_is_found():
    for last in (601, 600.001):
        fit = weibull.fit([300, 400, 500, 600, last], [0, 0, 0, 1, 0])
        # With r the ratio of the two last times and u = shape·log r: 1/u = 1/(1 + exp(-u)).
        assert np.exp(-fit.estimates[1]) * np.log(last / 600) == pytest.approx(1.278464542761074)
    assert gamma.fit([600, 600.1]).estimates[1] == pytest.approx(2 * np.log(600.05 / 0.05))


def test_one_event_in_a_group_is_enough():
    data = groups("weibull", 3000, "c")
    data["event"][2] = True
    assert weibull.fit("t", "event", x="group", data=data).se[2] < 2


def test_among_few_events_a_local_maximum_does_not_hide_a_runaway():
    time = [1.2872, 0.8645, 0.8466, 0.9467, 0.9959, 0.7443, 0.919, 1.1019, 1.5301, 0.6496]
    x = [0.469, 1.8094, -0.7765, 0.2623, 0.5059, -1.6189, 0.2245, -0.7483, 1.3434, 0.2338]
    with pytest.raises(FitError, match=r"Intercept of log\(mu\) runs to \+inf"):
        fitter("inverse_gaussian")(time, np.array(time) < 0.8, x=x)


def test_a_local_maximum_says_so():
    study = simulate("generalized_gamma", 15, "right", np.random.default_rng([6, 15, 1, 0]))
    fit = generalized_gamma.fit(**study.arguments())
    assert "local" in fit.notes[0]
    assert "Q runs to +infinity" in fit.summary()
