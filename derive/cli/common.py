"""What the commands share: options, reading a table, and printing."""

import json
import math
import re
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.files.atomic import check_output
from derive.files.spelling import find_name, fold
from derive.files.text import printable

if TYPE_CHECKING:
    import pandas as pd


def option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


TableFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A CSV, TSV, Excel or Parquet file, or - for standard input.",
        readable=False,  # The reader has the better message.
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Level = Annotated[float, option("--level", "P", "The intervals' coverage.")]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The workbook's sheet, by name or number.")]
Encoding = Annotated[
    str | None, option("--encoding", "NAME", "Such as cp1250. Detected by default.")
]
Delimiter = Annotated[
    str | None, option("--delimiter", "CHAR", "A character, 'tab' or 'space'. Detected by default.")
]
Decimal = Annotated[
    str | None, option("--decimal", "MARK", "'point' or 'comma'. Detected by default.")
]
HeaderLine = Annotated[
    int | None, option("--header-line", "N", "The line of the column names. Detected by default.")
]


def find_family(name: str, families: Collection[str]) -> str:
    """The family that `name` means, however its words are joined: log-normal is lognormal."""
    by_letters = {family.replace("_", ""): family for family in families}
    found = by_letters.get(re.sub(r"[-_ ]", "", fold(name)))
    return found or find_name(families, name, kind="family")


def formula(parts: list[str] | None) -> str | None:
    """The formula of a repeated --x, which would otherwise keep only its last value."""
    return " + ".join(parts) if parts else None


def check_plot(plot: Path | None, file: Path) -> None:
    """Refuse, before the fit, a plot that could not be saved after it."""
    from derive.fit.figures import check_figure_path

    if plot is not None:
        check_figure_path(plot)
        check_output(plot, file)


def load_table(
    file: Path,
    *,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_line: int | None,
) -> "pd.DataFrame":
    """Read a command's table, and tell the user what was assumed."""
    from derive.files.table import read_table

    table = read_table(
        file,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    note(*table.attrs["notes"])
    return table


def echo(text: str) -> None:
    """Print a result. Control characters from a user's file never reach the terminal."""
    print(printable(text))


def note(*messages: str) -> None:
    """Tell the user something on standard error, which leaves standard output to the result."""
    for message in messages:
        print(f"note: {printable(message)}", file=sys.stderr)


def report_error(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON: arrays become lists, and a number that is not finite becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
