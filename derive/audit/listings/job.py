"""What the audit asks of the child process that runs the listings, and what it hears back."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from derive.audit.records import Severity

Point = Mapping[str, float | int | Mapping[int, float]]


class Entry(NamedTuple):
    """One number that a call should return. `block` is such as "the η-θ block of the Hessian"."""

    name: str
    block: str
    expected: float


@dataclass(frozen=True)
class Call:
    """A Python expression, and for each point the entries of its result, row by row."""

    expression: str
    entries: tuple[tuple[Entry, ...], ...]


@dataclass(frozen=True)
class CallComparison:
    """Calls to compare with one formula.

    `names` gives each global name of the listings an expression in the symbols of a point. A
    `centred` comparison allows the results to differ from the formula by one constant.
    """

    points: tuple[Point, ...]
    names: Mapping[str, str]
    calls: tuple[Call, ...]
    centred: bool = False


@dataclass(frozen=True)
class Job:
    """Each question is answered by one of its comparisons, which are alternative readings."""

    statements: tuple[ast.stmt, ...]
    questions: tuple[tuple[CallComparison, ...], ...]
    seconds: float
    memory_bytes: int


@dataclass(frozen=True)
class Fault:
    """A finding by rows of the document's text. `point` is an index into the points."""

    row: int
    end_row: int
    severity: Severity
    rule: str
    message: str
    correction: str | None = None
    point: int | None = None
    written: float = 0.0
    expected: float = 0.0


@dataclass
class RunOutcome:
    """The result of the `chosen` comparison of a question.

    It is `confirmed` if the code evidently computes this formula: some entries agree, or a small
    repair makes them agree.
    """

    faults: list[Fault] = field(default_factory=list)
    confirmed: bool = False
    chosen: int = 0
