"""The cells of an Excel sheet, as text."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from derive.errors import InputError
from derive.files import grid
from derive.files.grid import Grid, Row
from derive.files.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, check_table_size
from derive.files.numerals import looks_numeric
from derive.files.spelling import find_name, listing, quote
from derive.files.unseen import unseen_in_xls, unseen_in_xlsx

XLSX_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"

# Each sheet's name, whether it is visible, and a function that gives its rows of values.
_Sheets = dict[str, tuple[bool, Callable[[], Iterable[Sequence[Any]]]]]
_PEEK_ROWS = 200


def sheet_cells(raw: bytes, source: str, sheet: str | None) -> tuple[Grid, list[str]]:
    """The cells of the named sheet, or else of the first that holds a table; and notes."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles and other parts left unread.
            sheets = _xlsx_sheets(raw, source) if raw.startswith(XLSX_MAGIC) else _xls_sheets(raw)
            name, notes = _choose(sheets, source, sheet)
            rows = _rows(sheets[name][1](), source)
            cells = grid.from_rows(rows, source, max_cells=MAX_WORKBOOK_CELLS)
            unseen = unseen_in_xlsx if raw.startswith(XLSX_MAGIC) else unseen_in_xls
            return cells, [*notes, *(f"{source}: {note}" for note in unseen(raw, name))]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can raise anything from its XML and ZIP layers.
        raise InputError(
            f"{source}: cannot be read as an Excel workbook. It may be damaged, protected by a "
            "password or of another kind. Save it again as .xlsx or as CSV."
        ) from error


def _xlsx_sheets(raw: bytes, source: str) -> _Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{source}: the workbook unpacks to more than the limit of "
                f"{MAX_WORKBOOK_BYTES:,} bytes. Save the sheet as CSV."
            )
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state too small a range, which would hide rows.
    return {
        sheet.title: (sheet.sheet_state == "visible", lambda sheet=sheet: sheet.values)  # type: ignore[misc]
        for sheet in book.worksheets
    }


def _xls_sheets(raw: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True)
    convert: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, book.datemode),
    }

    def values(sheet: Any) -> Callable[[], Iterator[list[Any]]]:
        return lambda: (
            [
                convert[cell.ctype](cell.value) if cell.ctype in convert else cell.value
                for cell in row
            ]
            for row in sheet.get_rows()
        )

    return {sheet.name: (sheet.visibility == 0, values(sheet)) for sheet in book.sheets()}


def _choose(sheets: _Sheets, source: str, wanted: str | None) -> tuple[str, list[str]]:
    names = list(sheets)
    if wanted is not None:
        numbered = {str(i + 1): name for i, name in enumerate(names) if wanted not in names}
        return numbered.get(wanted) or find_name(names, wanted, kind="sheet", place=source), []
    visible = [name for name in names if sheets[name][0]] or names
    if len(visible) == 1:
        return visible[0], []
    tables = [name for name in visible if _holds_numbers(sheets[name][1]())]
    chosen = (tables or visible)[0]
    others = listing(name for name in visible if name != chosen)
    return chosen, [f"{source}: read the sheet {quote(chosen)}. For {others}, pass --sheet."]


def _holds_numbers(rows: Iterable[Sequence[Any]]) -> bool:
    top = itertools.islice(rows, _PEEK_ROWS)
    return sum(any(looks_numeric(_text(value)) for value in row) for row in top) >= 2


def _rows(rows: Iterable[Sequence[Any]], source: str) -> Iterator[Row]:
    for number, values in enumerate(rows, start=1):
        if number % 100_000 == 0:
            check_table_size(source, number, 1)
        if values:
            yield number, ["" if value is None else _text(value) for value in values]


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        # A fourth decimal keeps a true number such as 1.234 from passing for a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return str(value)
