"""The limits on tables and formulas. docs/limits.md states them."""

from derive.errors import InputError

MAX_TABLE_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 300_000_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_WORKBOOK_CELLS = 20_000_000
MAX_ANNOTATION_BYTES = 20_000_000
MAX_CATEGORIES = 1_000
MAX_COEFFICIENTS = 2_000
MAX_DESIGN_CELLS = 500_000_000
MAX_FORMULA_CHARACTERS = 50_000


def check_table_size(source: str, rows: int, columns: int, *, cells: int = MAX_CELLS) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, cells, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: the table is past the limit of {limit:,} {what}. Keep only the rows "
                "and columns that the model needs, or fit from Python, with arrays or Dask."
            )
