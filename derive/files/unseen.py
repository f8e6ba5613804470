"""What a workbook holds, and its owner does not see: hidden rows, and formulas without values."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_UNSAVED = re.compile(
    rb'<c\b(?![^>]*\bt="str")[^>]*?\br="([A-Z]+\d+)"[^>]*>\s*<f\b[^>]*?(?:/>|>[^<]*</f>)\s*'
    rb"(?:<v\s*/>|<v></v>)?\s*</c>"
)
_MOST_NAMED = 5


def unseen_in_xlsx(raw: bytes, sheet: str) -> Iterator[str]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        try:
            text = archive.read(_path_of(archive, sheet))
        except (KeyError, StopIteration):  # Its parts are not where Excel puts them.
            return
    if b"hidden=" in text:
        yield from _hidden([row.decode() for row in _HIDDEN_ROW.findall(text)])
    if b"<f" in text and (cells := [cell.decode() for cell in _UNSAVED.findall(text)]):
        yield (
            f"a formula has no saved value in {_some(cells)}, and counts as missing. Open the "
            "workbook in a spreadsheet program, and save it again."
        )


def unseen_in_xls(raw: bytes, sheet: str) -> Iterator[str]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, logfile=io.StringIO(), formatting_info=True, on_demand=True
    )
    rows = book.sheet_by_name(sheet).rowinfo_map
    yield from _hidden([str(row + 1) for row in sorted(rows) if rows[row].hidden])


def _path_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(each for each in sheets if each.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.get("Target", "") for each in relations if each.get("Id") == key)
    return posixpath.join("xl", target).lstrip("/")


def _hidden(rows: Sequence[str]) -> Iterator[str]:
    if rows:
        which = f"row {rows[0]} is" if len(rows) == 1 else f"rows {_some(rows)} are"
        yield f"{which} hidden or filtered out, and read all the same. Delete any to leave out."


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
