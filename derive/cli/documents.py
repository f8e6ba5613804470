"""The family of a document: `paper.tex`, or `paper.tex:LINE` for one of several."""

import gc
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from derive.cli.common import note
from derive.errors import InputError
from derive.files.text import printable

if TYPE_CHECKING:
    from derive.emit.output import Output
    from derive.symbolic.family import DocumentFamily

# The whole document is audited before its model becomes code.
MAX_DISPLAYS = 2_000

Notation = Annotated[
    Path | None,
    typer.Option(
        "--notation",
        metavar="TOML",
        help="A document's notation file. By default, NAME.toml beside it.",
        readable=False,
    ),
]


def is_document(name: str) -> bool:
    """Whether it names a file, and no Python one. A family's name has no dot and no slash."""
    return bool(re.search(r"[./\\]", name)) and not is_python(name)


def is_python(name: str) -> bool:
    """Whether it is MODEL.py or MODEL.py:NAME."""
    return bool(re.search(r"\.py(:[\w -]+)?$", name, re.IGNORECASE))


def is_python_file(name: str) -> bool:
    """Whether it is MODEL.py, with no choice of a family in it."""
    return name.lower().endswith(".py")


def check_notation(notation: Path | None, names: Iterable[str]) -> None:
    if notation and not any(map(is_document, names)):
        raise InputError("--notation goes with a document. Name one with --family.")


def document_family(name: str, notation: Path | None) -> "DocumentFamily":
    """Audit the document, and report its errors. Only one in the model itself stops this."""
    from derive.audit.document import Display
    from derive.audit.driver import audit_for_code
    from derive.audit.paths import find_notation
    from derive.audit.report.text import finding_lines
    from derive.audit.scan import scan

    choice = None if Path(name).exists() else re.fullmatch(r"(.+):(\d{1,9})", name, re.DOTALL)
    path, line = (Path(choice[1]), int(choice[2])) if choice else (Path(name), None)
    if notation and not notation.exists():
        raise InputError(f"{notation}: no such notation file or folder")
    gc.set_threshold(1_000_000, 5, 10)
    document = scan(path)
    if (count := sum(isinstance(block, Display) for block in document.blocks)) > MAX_DISPLAYS:
        raise InputError(
            f"{path} has {count:,} displays, past the limit of {MAX_DISPLAYS:,} for a document "
            "that becomes code. Copy the model's section to a file of its own."
        )
    report, family = audit_for_code(document, find_notation(path, notation), line)
    for finding in finding_lines(replace(report, findings=report.errors)):
        print(finding, file=sys.stderr)
    found = family()
    if report.errors:
        note("the code has SymPy's derivatives, so those errors do not reach it.")
    return found


def generate_document(family: "DocumentFamily") -> tuple["Output", list[str]]:
    """Each model of a document is a source of its own, so that they can share a folder."""
    from derive.audit.extract.declaration import module_name
    from derive.emit.generate import generate_families

    path = Path(family.path)
    number = family.name.removeprefix(module_name(path)).lstrip("_")
    return generate_families([family], f"{path.name}, model {number}" if number else path.name)


def understood(family: "DocumentFamily") -> str:
    lines = [f"  {role:<11}{text}" for role, text in family.understood]
    return printable("\n".join([f"Read from {family.path}, line {family.line}:", *lines]))
