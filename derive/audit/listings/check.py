"""The findings in a document's Python listings."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.audit.document import Document
from derive.audit.listings.declared import Declaration, declared_comparison, read_declaration
from derive.audit.listings.expected import describe_point
from derive.audit.listings.guessed import orders_of, readings, suggests_negation
from derive.audit.listings.job import Fault, Point
from derive.audit.listings.names import find_twins, name_findings, rename
from derive.audit.listings.process import run_questions
from derive.audit.listings.program import Program, read_program
from derive.audit.records import Counterexample, Finding
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.model.functions import Functions

_MAX_READINGS = 32


def check_listings(
    document: Document,
    functions: "Functions",
    table: Mapping[str, Any],
    notation_file: Path | None,
    *,
    run_code: bool,
) -> list[Finding]:
    """`table` is the `[listing]` of the notation file. Only `run_code` lets any code run."""
    declaration = read_declaration(table, notation_file) if table else None
    program = read_program(document)
    twins = find_twins(program)
    findings = list(name_findings(program, twins))
    for row, reason in program.unparsed:
        message = f"this listing cannot be read as Python: {reason}"
        findings.append(_finding(program, Fault(row, row, "note", "listing-not-run", message)))
    if run_code and any(program.functions()):
        rename(twins)
        try:
            findings += (
                _declared(program, functions, declaration)
                if declaration
                else _guessed(program, functions)
            )
        except InputError as error:
            fault = Fault(0, 0, "warning", "listing-not-run", f"the code was not compared: {error}")
            findings.append(_finding(program, fault))
    unique = {(finding.span, finding.message): finding for finding in reversed(findings)}
    return list(reversed(unique.values()))


def _declared(program: Program, functions: "Functions", declaration: Declaration) -> list[Finding]:
    line = program.line(next(program.functions()).lineno)
    comparison = declared_comparison(declaration, functions, line)
    [outcome] = run_questions(program, [(comparison,)])
    return [_finding(program, fault, comparison.points) for fault in outcome.faults]


def _guessed(program: Program, functions: "Functions") -> Iterator[Finding]:
    latest = {node.name: node for node in program.statements if isinstance(node, ast.FunctionDef)}
    negate = any(map(suggests_negation, latest.values()))
    questions = {}
    for function in latest.values():
        found = readings(function, functions, program.line(function.lineno), negate)
        if question := tuple(islice(found, _MAX_READINGS)):
            questions[function] = question
        elif any(orders_of(function)):
            yield _finding(program, _unmatched(function))
    outcomes = run_questions(program, list(questions.values())) if questions else []
    for (function, question), outcome in zip(questions.items(), outcomes, strict=True):
        # A guess convicts a function only if that evidently computes the formula.
        if outcome.confirmed:
            points = question[outcome.chosen].points
            yield from (_finding(program, fault, points) for fault in outcome.faults)
        elif outcome.faults and outcome.faults[0].rule != "listing-differs":
            yield _finding(program, replace(outcome.faults[0], severity="warning"))
        else:
            yield _finding(program, _unmatched(function))


def _unmatched(function: ast.FunctionDef) -> Fault:
    message = (
        f"{function.name} was not compared, since it matches no formula of the document. "
        "Say how to call it under [listing] in a notation file"
    )
    return Fault(function.lineno, function.lineno, "note", "listing-not-run", message)


def _finding(program: Program, fault: Fault, points: Sequence[Point] = ()) -> Finding:
    first = next(program.functions()).lineno if not fault.row else fault.row
    example = None
    if fault.point is not None:
        point = describe_point(points[fault.point])
        example = Counterexample(point, f"{fault.written:.6g}", f"{fault.expected:.6g}")
    return Finding.at(
        program.document,
        program.span(first, fault.end_row or first),
        fault.severity,
        fault.rule,
        fault.message,
        counterexample=example,
        correction=fault.correction,
    )
