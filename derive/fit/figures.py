"""Making a Matplotlib figure, and saving it whole or not at all."""

from os import PathLike
from pathlib import Path
from typing import Any

from derive.errors import InputError, import_extra
from derive.files.atomic import replacing
from derive.files.spelling import listing, quote

_FORMATS = (".png", ".pdf", ".svg")


def check_figure_path(path: str | PathLike[str]) -> None:
    """Refuse, before any work is done, a plot that cannot be made."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{quote(path)}: a plot's name must end in one of {listing(_FORMATS)}.")
    import_extra("matplotlib", "plot")


def new_figure(path: str | PathLike[str] | None, size: tuple[float, float] | None = None) -> Any:
    """A figure for pyplot to show or, given a path, one that opens no window and needs no close."""
    if path is None:
        return import_extra("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    check_figure_path(path)
    return import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def save_figure(figure: Any, path: str | PathLike[str]) -> None:
    check_figure_path(path)
    with replacing(Path(path)) as scratch:
        figure.savefig(scratch, dpi=150)
