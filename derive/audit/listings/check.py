"""The findings in a document's Python listings."""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.audit.document import Document
from derive.audit.listings.declared import Declaration, declared_comparison, read_declaration
from derive.audit.listings.expected import Values, describe_point
from derive.audit.listings.guessed import Guess, guesses, order_of, suggests_negation
from derive.audit.listings.job import Fault, Outcome
from derive.audit.listings.names import find_twins, name_findings, rename
from derive.audit.listings.process import run_comparisons
from derive.audit.listings.program import Program, read_program
from derive.audit.records import Counterexample, Finding
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.judging.model import Model

_MAX_GUESSES = 12


def check_listings(
    document: Document,
    model: "Model",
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
        message = f"this listing is not valid Python, so it is not checked: {reason}"
        findings.append(_finding(program, Fault(row, row, "note", "listing-not-run", message), []))
    if run_code and any(program.functions()):
        rename(twins)
        try:
            findings += (
                _declared(program, model, declaration) if declaration else _guessed(program, model)
            )
        except InputError as error:
            fault = Fault(0, 0, "warning", "listing-not-run", f"the code was not compared: {error}")
            findings.append(_finding(program, fault, []))
    unique = {(finding.span, finding.message): finding for finding in reversed(findings)}
    return list(reversed(unique.values()))


def _declared(program: Program, model: "Model", declaration: Declaration) -> list[Finding]:
    line = program.line(next(program.functions()).lineno)
    comparison, points = declared_comparison(declaration, model, line)
    [outcome] = run_comparisons(program, [comparison])
    return [_finding(program, fault, points) for fault in outcome.faults]


def _guessed(program: Program, model: "Model") -> Iterator[Finding]:
    latest = {node.name: node for node in program.statements if isinstance(node, ast.FunctionDef)}
    negate = any(map(suggests_negation, latest.values()))
    readings = {
        function: list(
            islice(guesses(function, model, program.line(function.lineno), negate), _MAX_GUESSES)
        )
        for function in latest.values()
    }
    comparisons = [guess.comparison for each in readings.values() for guess in each]
    outcomes = iter(run_comparisons(program, comparisons) if comparisons else ())
    for function, each in readings.items():
        yield from _verdict(program, function, [(guess, next(outcomes)) for guess in each])


def _verdict(
    program: Program, function: ast.FunctionDef, readings: list[tuple[Guess, Outcome]]
) -> Iterator[Finding]:
    """A guess convicts a function only if that evidently computes the formula, and no other."""

    def errors(reading: tuple[Guess, Outcome]) -> int:
        return sum(fault.severity == "error" for fault in reading[1].faults)

    confirmed = [
        reading
        for reading in readings
        if reading[1].confirmed and not (reading[0].excuse and errors(reading))
    ]
    if confirmed:
        guess, outcome = min(confirmed, key=errors)
        yield from (_finding(program, fault, guess.points) for fault in outcome.faults)
    elif readings or order_of(function):
        faults = [fault for _, outcome in readings for fault in outcome.faults]
        message = (
            f"{function.name} was not compared, since it matches no formula of the document. "
            "Say how to call it under [listing] in a notation file"
        )
        fault = Fault(function.lineno, function.lineno, "note", "listing-not-run", message)
        if faults and all(each.rule != "listing-differs" for each in faults):
            fault = replace(faults[0], severity="warning")
        yield _finding(program, fault, [])


def _finding(program: Program, fault: Fault, points: list[Values]) -> Finding:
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
