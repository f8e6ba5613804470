"""Reading and writing files as users save them.

A table passes through `text` and `delimited`, or `workbook`, into a `grid` of cells; `header` and
`layout` find the data in it, and `numerals` gives the columns their types.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derive.files.beats import read_beats
    from derive.files.table import read_table

__all__ = ["read_beats", "read_table"]


def __getattr__(name: str) -> Any:
    # Lazy, so that neither `derive --help` nor a fit of arrays loads pandas.
    if name == "read_beats":
        from derive.files.beats import read_beats

        return read_beats
    if name == "read_table":
        from derive.files.table import read_table

        return read_table
    raise AttributeError(f"module 'derive.files' has no attribute {name!r}")
