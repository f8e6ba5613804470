import numpy as np
import pandas as pd
import pytest

from derive.errors import InputError
from derive.fit import columns

NAN = np.nan


def test_a_name_is_found_in_any_case_and_a_typo_gets_a_suggestion():
    data = {" Body  Mass": [1], "age": [2], "Age": [3]}
    assert columns.find_column(data, "body mass") == " Body  Mass"
    assert columns.find_column(data, "Age") == "Age"
    with pytest.raises(InputError, match="any of 2 columns"):
        columns.find_column(data, "AGE")
    with pytest.raises(InputError, match="Did you mean ' Body  Mass'"):
        columns.find_column(data, "bodymas")


@pytest.mark.parametrize(
    "source",
    [
        [1, None, 3],
        ["1", "NA", " 3 "],
        np.array([[1], [NAN], [3]]),
        np.ma.array([1, 99, 3], mask=[0, 1, 0]),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series(["1", None, "3"], dtype="string"),
        pd.Series([1, pd.NA, 3], dtype=object),
        pd.Series([1, None, 3], dtype="category"),
    ],
)
def test_numbers_come_from_any_container(source):
    np.testing.assert_array_equal(columns.numbers(source, role="x"), [1, NAN, 3])


def test_an_array_of_floats_is_not_copied():
    array = np.ones(3)
    assert columns.numbers(array, role="x") is array


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.Series([1, "two", 3], index=[10, 20, 30]), "row 20: time is 'two'"),
        ([1, np.inf, 3], r"row 1 \(counting from 0\): time is inf"),
        ([1, 2], "has 2 rows"),
        (np.ones((3, 2)), "one value for each row"),
        (pd.Series(pd.date_range("2020", periods=3)), "dates"),
        ("time", "Pass data="),
    ],
)
def test_what_is_not_a_column_of_numbers_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        columns.numbers(source, role="time", rows=3)


@pytest.mark.parametrize(
    "source",
    [
        [1, 0, None],
        [True, False, None],
        ["TRUE", "false", "NA"],
        ["Yes", " no", ""],
        ["1.0", "0", "-"],
        pd.Series([True, False, None], dtype="boolean"),
    ],
)
def test_events_in_their_usual_spellings(source):
    values, note = columns.events(source)
    np.testing.assert_array_equal(values, [1, 0, NAN])
    assert note is None


def test_ones_and_twos_are_read_as_in_r_with_a_note():
    values, note = columns.events([2, 1, NAN])
    np.testing.assert_array_equal(values, [1, 0, NAN])
    assert "2 is an event" in note
    assert columns.events([2, 1], event_value="1")[0].tolist() == [0, 1]
    assert columns.events([1, 1])[0].tolist() == [1, 1]


@pytest.mark.parametrize("source", [[0, 1, 2], ["dead", "alive"], [2, 2], ["yes", "2"], [0.5, 1]])
def test_other_codes_need_the_value_of_the_event(source):
    with pytest.raises(InputError, match="--event-value"):
        columns.events(source)


def test_a_named_event():
    values, note = columns.events(["Dead", "alive", "unknown", "none"], event_value="dead")
    np.testing.assert_array_equal(values, [1, 0, NAN, 0])
    assert "'alive', 'none' as censored" in note
    with pytest.raises(InputError, match="never has"):
        columns.events(["dead", "alive"], event_value="died")
    with pytest.raises(InputError, match="'x', which is not a number"):
        columns.events([0, 1, 2, "x"], event_value=2)


def test_levels_are_sorted_and_numbers_sort_as_numbers():
    assert columns.labels([10.0, 9.0, NAN], role="g").levels == ("9", "10")
    found = columns.labels(["b", " a", None, "a", "c"], role="g")
    assert (found.levels, found.codes.tolist()) == (("a", "b", "c"), [1, 0, -1, 0, 2])
    kept = found.take(np.array([True, False, True, False, True]))
    assert (kept.levels, kept.codes.tolist()) == (("b", "c"), [0, -1, 1])


@pytest.mark.parametrize("spec", ["{}%", "{},5", "2020-01-{}", "${}"])
def test_many_quantities_are_not_taken_for_categories(spec):
    with pytest.raises(InputError, match=r"write C\(x\)"):
        columns.numbers_or_labels("x", {"x": list(map(spec.format, range(10, 30)))}, role="x")
