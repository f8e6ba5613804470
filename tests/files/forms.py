"""Save one table, given as rows of text, in each form that users bring."""

import csv
import gzip
import io

import openpyxl
import pandas as pd
import xlwt


def delimited(rows, delimiter=",", ending="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending, **options).writerows(rows)
    return text.getvalue()


def value(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


def with_commas(rows):
    return [[c.replace(".", ",") if isinstance(value(c), float) else c for c in r] for r in rows]


def with_missing(rows, spelling):
    return [[cell or spelling for cell in row] for row in rows]


def aligned(rows):
    return "".join("".join(f"{c:>24}" for c in row) + "\n" for row in with_missing(rows, "NA"))


def xlsx(rows, *, convert=value, **earlier_sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in {**earlier_sheets, "Data": rows}.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append([convert(cell) for cell in row])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, value(cell))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def parquet(rows):
    return pd.DataFrame([map(value, row) for row in rows[1:]], columns=rows[0]).to_parquet()


def title(rows):
    return [["Résumé of the study, 2021"], [], *rows]


def padded(rows):
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


FORMS = {
    "csv": delimited,
    "utf-8-mark": lambda rows: delimited(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: delimited(rows).encode("utf-16"),
    "utf-16-le-no-mark": lambda rows: delimited(rows).encode("utf-16-le"),
    "utf-16-be-no-mark": lambda rows: delimited(rows).encode("utf-16-be"),
    "excel-unicode-text": lambda rows: delimited(rows, "\t", "\r\n").encode("utf-16"),
    "cp1252": lambda rows: delimited(title(rows)).encode("cp1252"),
    "crlf": lambda rows: delimited(rows, ending="\r\n"),
    "cr": lambda rows: delimited(rows, ending="\r"),
    "doubled-return": lambda rows: delimited(rows, ending="\r\r\n"),
    "no-last-line-end": lambda rows: delimited(rows).rstrip("\n"),
    "semicolons": lambda rows: delimited(rows, ";"),
    "tabs": lambda rows: delimited(rows, "\t"),
    "bars": lambda rows: delimited(rows, "|"),
    "spaces": lambda rows: delimited(with_missing(rows, "NA"), " "),
    "aligned": aligned,
    "space-after-comma": lambda rows: delimited(rows).replace(",", ", "),
    "all-quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "declared-delimiter": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "trailing-delimiter": lambda rows: delimited([[*row, ""] for row in rows]),
    "decimal-commas-semicolons": lambda rows: delimited(with_commas(rows), ";"),
    "decimal-commas-tabs": lambda rows: delimited(with_commas(rows), "\t"),
    "decimal-commas-spaces": lambda rows: aligned(with_commas(rows)),
    "decimal-commas-quoted": lambda rows: delimited(with_commas(rows)),
    "title": lambda rows: delimited(title(rows)),
    "title-padded": lambda rows: delimited(padded(title(rows)), ";"),
    "title-over-spaces": lambda rows: "A study of how long it all took\n" + aligned(rows),
    "export-details": lambda rows: delimited([["Site", "Oslo"], ["Version", "3"], [], *rows]),
    "comments": lambda rows: "# made by hand\n" + delimited(rows) + "# the end\n",
    "footer": lambda rows: delimited([*rows, [], ["Source: the registry"]]),
    "empty-rows": lambda rows: delimited(padded([*rows[:3], [], *rows[3:], [], []])) + "\n \n",
    "missing-na": lambda rows: delimited(with_missing(rows, "NA")),
    "missing-excel": lambda rows: delimited(with_missing(rows, "#N/A")),
    "missing-sas": lambda rows: delimited(with_missing(rows, ".")),
    "missing-dash": lambda rows: delimited(with_missing(rows, "-")),
    "names-in-capitals": lambda rows: delimited([[f" {c.upper()} " for c in rows[0]], *rows[1:]]),
    "r-row-names": lambda rows: delimited(
        [rows[0], *([str(i), *row] for i, row in enumerate(with_missing(rows[1:], "NA"), 1))], " "
    ),
    "pandas-index": lambda rows: delimited([[str(i or ""), *row] for i, row in enumerate(rows)]),
    "gzip": lambda rows: gzip.compress(delimited(rows).encode()),
    "xlsx": xlsx,
    "xlsx-title": lambda rows: xlsx([["", *row] for row in title(rows)]),
    "xlsx-numbers-as-text": lambda rows: xlsx(rows, convert=str),
    "xlsx-later-sheet": lambda rows: xlsx(rows, Notes=[["About these data"]]),
    "xls": xls,
    "parquet": parquet,
}


def saved(form, rows):
    content = FORMS[form](rows)
    return content.encode() if isinstance(content, str) else content
