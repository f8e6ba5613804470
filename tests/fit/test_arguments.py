"""Slips in calling a fitter from Python, each of which gets a message with the remedy."""

import io
from pathlib import Path

import pytest

from derive import InputError
from derive.files import read_beats, read_table
from derive.generated import inverse_gaussian, random_effects, weibull

DATA = Path(__file__).parents[2] / "examples" / "data"
OVARIAN, BCG = read_table(DATA / "ovarian.csv"), read_table(DATA / "bcg.csv")
TIME, EVENT, AGE = OVARIAN.futime, OVARIAN.fustat, OVARIAN.age


@pytest.mark.parametrize(
    "fit",
    [
        lambda: weibull.fit(TIME.sort_values(), EVENT),
        lambda: weibull.fit(TIME, EVENT, x=OVARIAN[["age"]].sort_values("age")),
        lambda: weibull.fit(TIME, EVENT, x={"rho": {"age": AGE.sort_values()}}),
        lambda: weibull.fit("futime", "fustat", weights=AGE.sort_values(), data=OVARIAN),
        lambda: random_effects.fit(BCG.yi, BCG.vi.sort_values()),
        lambda: random_effects.fit("yi", "vi", study=BCG.study[::-1], data=BCG),
    ],
)
def test_the_same_rows_in_another_order_are_refused(fit):
    with pytest.raises(InputError, match="same index in different orders"):
        fit()


def test_columns_in_one_order_or_with_unrelated_indexes_are_paired_by_position():
    expected = pytest.approx(weibull.fit(TIME, EVENT, x=AGE).loglik)
    shuffled = OVARIAN.sort_values("age")
    assert weibull.fit(shuffled.futime, shuffled.fustat, x=shuffled.age).loglik == expected
    assert weibull.fit(TIME, EVENT, x=AGE.reset_index(drop=True)).loglik == expected


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: weibull.fit(TIME, EVENT, x=[AGE, OVARIAN.rx]), "Transpose it"),
        (lambda: weibull.fit(TIME, EVENT, entry=10), "entry must hold .* but is '10'"),
        (lambda: weibull.fit("futime", data="ovarian.csv"), "derive.files.read_table"),
        (lambda: weibull.fit(TIME, EVENT).confint(0.9), "no coefficient '0.9'"),
        (lambda: weibull.fit(TIME, EVENT).summary(level=None), "level is None"),
        (lambda: random_effects.fit(BCG.yi, BCG.vi).summary(level="0.9"), "level is '0.9'"),
        (lambda: inverse_gaussian.fit_beats("beats.csv"), r"read_beats\(path\).times"),
        (lambda: inverse_gaussian.track_beats(read_beats(DATA / "beats.csv")), r"\.times"),
        (lambda: read_table(io.StringIO("a,b")), "path of a file, not a StringIO"),
    ],
)
def test_a_slip_is_explained(slip, message):
    with pytest.raises(InputError, match=message):
        slip()
