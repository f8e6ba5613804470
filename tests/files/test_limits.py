"""Input just past each limit, at its true size, is refused before the costly work."""

import io
import pkgutil
import re
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from derive.errors import InputError
from derive.files import limits
from derive.files.beats import read_beats
from derive.files.table import parse_table, read_table
from derive.fit.formula import read_covariates
from tests.conftest import ROOT
from tests.files import forms


def past(limit):
    return pytest.raises(InputError, match=f"limit of {limit:,} ")


def test_bytes(tmp_path):
    with (path := tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    for read in read_table, read_beats:
        with past(limits.MAX_TABLE_BYTES):
            read(path)


def test_rows():
    with past(limits.MAX_ROWS):
        parse_table(b"a\n" + b"1\n" * (limits.MAX_ROWS + 1), "t")
    pyarrow.parquet.write_table(pa.table({"a": pa.nulls(limits.MAX_ROWS + 1)}), raw := io.BytesIO())
    with past(limits.MAX_ROWS):
        parse_table(raw.getvalue(), "t")


def test_columns():
    with past(limits.MAX_COLUMNS):
        parse_table((b"1," * limits.MAX_COLUMNS + b"1\n") * 2, "t")


@pytest.mark.parametrize("wide_rows", [1, 1000])
def test_cells(wide_rows):
    with past(limits.MAX_CELLS):
        parse_table(
            (b"1," * 999 + b"1\n") * wide_rows + b"1,1\n" * (limits.MAX_CELLS // 1000 + 1), "t"
        )


def test_one_cell():
    with past(131_072):
        parse_table(b"a,b\n1," + b"x" * 131_073, "t")


def test_workbook_bytes():
    with (
        zipfile.ZipFile(raw := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(limits.MAX_WORKBOOK_BYTES // 1_000_000 + 1):
            sheet.write(bytes(1_000_000))
    with past(limits.MAX_WORKBOOK_BYTES):
        parse_table(raw.getvalue(), "t")


def test_workbook_cells():
    rows = [["1"]] * (limits.MAX_WORKBOOK_CELLS // 10_000) + [[""] * 9_999 + ["1"]]
    with past(limits.MAX_WORKBOOK_CELLS):
        parse_table(forms.xlsx(rows), "t")


def test_annotation_bytes(tmp_path):
    (path := tmp_path / "r.atr").write_bytes(bytes(limits.MAX_ANNOTATION_BYTES + 2))
    with past(limits.MAX_ANNOTATION_BYTES):
        read_beats(path)


def design(formula, rows, **levels):
    data = {name: np.arange(rows) % count for name, count in levels.items()}
    return read_covariates(formula, data, rows=rows).design()


def test_categories():
    assert design("C(a)", 2000, a=limits.MAX_CATEGORIES).matrix.shape[1] == 999
    with pytest.raises(InputError, match="1,001 categories, past the limit"):
        design("C(a)", 2000, a=limits.MAX_CATEGORIES + 1)


NAMES = [f"x{i}" for i in range(30)]


@pytest.mark.parametrize(
    "formula",
    [
        "C(a) * C(b)",
        "*".join(NAMES),
        f"({'+'.join(NAMES)})^9",
        f"({'+'.join(NAMES)})^3",
        ":".join(f"C({name})" for name in NAMES),
        ":".join([f"({'+'.join(NAMES)})"] * 9),
    ],
    ids=range(6),
)
def test_coefficients(formula):
    with past(limits.MAX_COEFFICIENTS):
        design(formula, 100, a=50, b=50, **dict.fromkeys(NAMES, 2))


def test_design_cells():
    with past(limits.MAX_DESIGN_CELLS):
        design("C(a)", limits.MAX_DESIGN_CELLS // 999 + 1, a=1000)


def test_formula_length():
    with past(limits.MAX_FORMULA_CHARACTERS):
        design("a:" * limits.MAX_FORMULA_CHARACTERS, 3, a=2)


def test_the_manual_states_the_limits_that_hold():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    stated = re.findall(r"([\d,e]+) <!-- ([\w.]+) -->", page)
    assert stated
    for figure, name in stated:
        assert float(figure.replace(",", "")) == pkgutil.resolve_name(f"derive.{name}"), name
