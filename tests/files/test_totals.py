"""Rows of totals are left out, and data that only resemble them are kept."""

import pytest

from derive.files.table import parse_table

TOP, BOTTOM = "1,4,120\n2,6,300\n", "3,3,230\n4,62,900\n"


def read(rows, header="trial,events,n"):
    return parse_table(f"{header}\n{rows}".encode(), "t.csv")


@pytest.mark.parametrize(
    "rows",
    [
        *(f"{TOP}{BOTTOM}{label},75,1550\n" for label in ("", "10", "All trials", "Yhteensä")),
        f"{TOP}{BOTTOM}Totaal,,1550\n",
        f"Total,75,1550\n{TOP}{BOTTOM}",
        f"{TOP}Subtotal,10,420\n{BOTTOM}Subtotal,65,1130\nTotal,75,1550\n",
        f"{TOP}Subtotal (95% CI),0.3,0.1\n{BOTTOM}Overall (I-squared = 9%),0.2,0.1\n",
    ],
)
def test_totals_are_skipped_with_a_note(rows):
    table = read(rows)
    assert table.to_numpy().tolist() == read(TOP + BOTTOM).to_numpy().tolist()
    assert "skipped" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    "rows",
    [
        "a,1,10\nb,1,10\nc,2,20\n",
        "a,1,1\nb,1,1\nc,1,1\nd,3,3\n",
        "Partial,1,9\nPartial,2,8\nTotal,3,7\nPartial,1,9\nTotal,2,5\nSubtotal,1,4\n",
        "AML,1,9\nALL,2,8\nCML,3,7\nCLL,1,2\n",
        "Total (95% CI) 2019,1,9\nTotal (95% CI) 2020,2,8\n",
    ],
)
def test_data_are_kept(rows):
    table = read(rows)
    assert (len(table), table.attrs["notes"]) == (rows.count("\n"), ())


def test_one_sum_alone_is_kept_with_a_note():
    table = read("2\n3\n" * 4 + "20\n", "y")
    assert len(table) == 9
    assert "line 10: kept" in table.attrs["notes"][0]


def test_labels_that_differ_only_in_their_spaces_are_one():
    table = read("Site A,1\nSite\xa0A,2\nSite  A,5\nSite  B,4\n,7\n", "site,y")
    assert table["site"].dropna().tolist() == ["Site A"] * 3 + ["Site  B"]
