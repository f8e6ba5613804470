import unicodedata

import numpy as np
import pandas as pd
import pytest

from derive.errors import InputError
from derive.files.table import parse_table, read_table
from derive.fit import columns
from tests.files import forms

ROWS = [
    ["time", "event", "dose", "clinic"],
    ["12.5", "1", "0.25", "Malmö"],
    ["1340", "0", "", "Århus"],
    ["7", "1", "-1.125", "Malmö"],
    ["0.5", "0", "3e-05", "Århus"],
]


def read(content, **options):
    return parse_table(content.encode() if isinstance(content, str) else content, "t", **options)


def numbers(content, name, **options):
    return columns.numbers(name, read(content, **options), role=name).tolist()


def notes(table):
    return " ".join(table.attrs["notes"])


@pytest.mark.parametrize("form", forms.FORMS)
@pytest.mark.parametrize("copies", [1, 300], ids=["short", "long"])
def test_every_form_gives_the_same_table(form, copies):
    table = read(forms.saved(form, [ROWS[0], *ROWS[1:] * copies]))
    table = table.rename(columns=str.lower)[ROWS[0]]
    np.testing.assert_array_equal(table["time"], [12.5, 1340, 7, 0.5] * copies)
    np.testing.assert_array_equal(table["event"], [1, 0, 1, 0] * copies)
    np.testing.assert_array_equal(table["dose"], [0.25, np.nan, -1.125, 3e-5] * copies)
    assert list(table["clinic"]) == ["Malmö", "Århus"] * 2 * copies


def test_the_shared_tables_read_as_in_pandas_and_need_no_note(shared):
    paths = [*shared.glob("data/survival/*.csv"), *shared.glob("data/meta/*.csv")]
    assert paths
    for path in paths:
        table = read_table(path)
        expected = pd.read_csv(path)
        pd.testing.assert_frame_equal(table.reset_index(drop=True), expected, check_dtype=False)
        assert not table.attrs["notes"]


def test_rows_remember_their_lines():
    table = read('Title\r\n\r\na,b\r\n1,"two\r\nlines"\r\n\r\n3,x\r\n')
    assert list(table.index) == [4, 7]
    assert table["b"].iloc[0] == "two\nlines"


@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_stray_word_deep_in_a_long_file_names_its_line(gap):
    rows = ["1,5;2"] * 3000
    rows[2500] = gap + "oops;2"
    with pytest.raises(InputError, match=f"t, line {2502 + len(gap)}: column 'a' is 'oops'"):
        numbers("a;b\n" + "\n".join(rows), "a")


@pytest.mark.parametrize("line", [2, 3, 5])
@pytest.mark.parametrize("word", ["abc", "#DIV/0!", "<5", "1,5", "1_000", "10²"])
def test_a_stray_word_never_makes_categories(line, word):
    rows = [["g", "x"], ["c", "1.5"], ["b", "2.5"], ["a", "3.5"], ["b", "4.5"]]
    rows[line - 1][1] = word
    with pytest.raises(InputError, match=f"line {line}: column 'x' is"):
        columns.numbers_or_labels("x", read(forms.delimited(rows)), role="x")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('a,b\n"1,234.5",1\n12,1', [1234.5, 12]),
        ("a;b\n1.234,5;1\n2.000;1", [1234.5, 2000]),
        ("a;b\n1\xa0234,5;1\n1'000;1", [1234.5, 1000]),
        ("a;b\n1.234;0,5\n812;1", [1234, 812]),
        ('a,b\n"1,234",0.5\n812,1', [1234, 812]),
        ("a;b\n1,234;1\n2,345;1", [1.234, 2.345]),
        ("a;b\n1.234;1\n2.345;1", [1.234, 2.345]),
        ("a,b\n1.234,1\n812,1", [1.234, 812]),
        ("a,b\n−1.5,1\n＋２,1", [-1.5, 2]),
        ("a\n1,5\n2\n3,25", [1.5, 2, 3.25]),
        ("a,b\n1,5\n2,3", [1, 2]),
        ("a,b\n1,x;y\n2,y;z", [1, 2]),
        ("a;b, in mm\n1,5;2,5\n2,5;3,5", [1.5, 2.5]),
        ("a,b\n1,New York\n2,San José", [1, 2]),
        ("a,b\n1,2020-01-01 10:00\n2,2020-01-02 11:00", [1, 2]),
        ("a,\tb\n1,\t2\n3,\t4", [1, 3]),
        ("# a b\n1 2\n3 4", [1, 3]),
        ("| a | b |\n|---|--:|\n| 1 | 2 |\n| 3 | 4 |", [1, 3]),
        ("a,b\ndays,(kg)\n1,2\n3,4", [1, 3]),
        ("Outcome,Outcome\na,b\n1,2\n3,4", [1, 3]),
        ("Rate,360\nname,a\nx,1\ny,3\nz,4", [1, 3, 4]),
        ("a,2019,2020\n1,2,3\n4,5,6", [1, 4]),
        ("id,a\n#1,1\n#2,3", [1, 3]),
        ("id,a\nx,1\ny,3\nTotal,4", [1, 3]),
        ("a\tb\n1\t2\n3\n5\t6", [1, 3, 5]),
        ("a,b\n1,2", [1]),
        ("study,a\nSmith 2001,5\nLee 2003,2", [5, 2]),
        ("Site,Oslo\nVersion,3\n\nname,a\nw,1\nx,2\ny,3\nz,4", [1, 2, 3, 4]),
    ],
)
def test_what_the_file_settles_is_read(content, expected):
    assert numbers(content, "a") == expected


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [
        ("a\tb\n1,234\t1\n2,345\t1", [1234, 2345], [1.234, 2.345]),
        ("a;b\n1.234;1\n812;1", [1.234, 812], [1234, 812]),
        ('a,b\n"1,234",1\n812,1', [1234, 812], [1.234, 812]),
    ],
)
def test_an_ambiguous_number_needs_a_flag_only_if_its_column_is_used(content, as_point, as_comma):
    assert numbers(content, "b") == [1, 1]
    with pytest.raises(InputError, match=r"line 2.*1\.234 or 1234.*--decimal"):
        numbers(content, "a")
    assert numbers(content, "a", decimal="point") == as_point
    assert numbers(content, "a", decimal="comma") == as_comma


def test_a_lone_comma_among_decimal_points_is_not_taken_for_a_thousand():
    with pytest.raises(InputError, match="line 4"):
        numbers("a\tb\n0.512\t1\n2.25\t1\n1,234\t1", "a")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7", "line 3: the row has 3 cells"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8", "line 3: the row has 2 cells"),
        ("a,b\n3,5,1\n7,5,0", "line 2: the row has 3 cells"),
        ("a b c\n1 2 3\n4 New York 5\n6 7 8", "line 3: the row has 4 cells"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3: a quote"),
        ('a,b\n1,x\n2,"\n3,"\n4,z\n', "line 3: a quote"),
        (bytes(range(256)) * 4, "not a text file"),
        (b"PK\x03\x04broken", "Excel workbook"),
        (b"PAR1\x00broken", "Parquet file is damaged"),
        (b"\x1f\x8bbroken", "gzip file is damaged"),
        ("<!DOCTYPE html><table>", "web page"),
        ('[{"a": 1}]', "JSON"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_what_is_skipped_is_told():
    table = read("My trial\na,b\ndays,kg\n1,2\n3,none\n5,6\nTotal,8\nSource: me")
    for told in ("'My trial'", "as units", "'none' as missing", "'Total'", "'Source: me'"):
        assert told in notes(table)


def test_flags_overrule_detection():
    table = read("x:y\na:b\n1:2\nc:d", delimiter=":", header_line=1)
    assert (list(table.columns), len(table)) == (["x", "y"], 3)
    assert list(read("a,b\n1,2", header_line=0)["V1"]) == ["a", "1"]
    assert list(read("a,b\n1,Łódź".encode("cp1250"), encoding="cp1250")["b"]) == ["Łódź"]


def test_labels_stay_distinct_and_whole():
    table = read("a,b,c,d\n007,1.1,12345678901234567890,None\n7,1.10,12345678901234567891,Mild")
    for name in "abcd":
        assert len(columns.labels(name, table, role=name).levels) == 2


def test_a_dash_among_words_is_missing_unless_it_is_a_sign():
    table = read("n,a,b\n1,x,+\n2,-,-\n3,missing,+")
    a, b = (columns.labels(name, table, role=name) for name in "ab")
    assert (a.levels, b.levels) == (("missing", "x"), ("+", "-"))
    assert "'missing' among its labels" in a.notes("a")[0]


def test_one_label_in_two_unicode_forms_is_one_category():
    table = read(f"a,b\n1,é\n2,{unicodedata.normalize('NFD', 'é')}")
    assert columns.labels("b", table, role="b").levels == ("é",)


def test_sheets_are_chosen_by_name_or_number():
    book = forms.xlsx([["a"], ["1"], ["2"]], First=[["a"], ["3"], ["4"]])
    assert numbers(book, "a") == [3, 4]
    assert "'Data', pass --sheet" in notes(read(book))
    assert numbers(book, "a", sheet="data") == numbers(book, "a", sheet="2") == [1, 2]
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read(book, sheet="Dta")


def test_true_numbers_in_a_workbook_are_never_in_doubt():
    assert numbers(forms.xlsx([["a"], ["1.234"], ["812"]]), "a") == [1.234, 812]


def test_parquet_categories_sort_as_in_a_text_file():
    frame = pd.DataFrame({"g": pd.Categorical(["b", "a"], ["b", "a"]), "e": [True, False]})
    table = read(frame.to_parquet())
    assert columns.labels("g", table, role="g").levels == ("a", "b")
    assert columns.events("e", table)[0].tolist() == [1, 0]


def test_a_repeated_name_is_an_error_only_if_used():
    assert numbers("a,b,b\n1,2,3", "a") == [1]
    with pytest.raises(InputError, match="could be any of 2 columns"):
        numbers("a,b,b\n1,2,3", "b")
