"""The stages of an audit, in order. Each takes the earlier ones' records, and gives its own."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from derive.audit.bind.notation import Notation, read_notation
from derive.audit.bind.symbols import Symbols, bind_symbols
from derive.audit.document import Document
from derive.audit.listings.check import check_listings
from derive.audit.model.functions import Functions
from derive.audit.model.models import StatedModel, models_of
from derive.audit.parse.outline import outline_of
from derive.audit.records import Finding, Report
from derive.audit.rederive.summaries import summaries_of
from derive.audit.rules import apply_rules
from derive.audit.verdicts.steps import judge_steps
from derive.symbolic.family import DocumentFamily


def audit_document(
    document: Document, notation_file: Path | None = None, *, run_code: bool = False
) -> Report:
    return _audit(*read_models(document, notation_file), notation_file, run_code)


def audit_for_code(
    document: Document, notation_file: Path | None, line: int | None
) -> tuple[Report, Callable[[], DocumentFamily]]:
    """The report, and a function that gives the model's family, or raises its doubt."""
    from derive.audit.extract.choice import chosen_family

    symbols, models = read_models(document, notation_file)
    report = _audit(symbols, models, notation_file, run_code=False)
    return report, partial(chosen_family, symbols, models, report.errors, line)


def read_models(
    document: Document, notation_file: Path | None
) -> tuple[Symbols, list[StatedModel]]:
    notation = read_notation(notation_file) if notation_file else Notation()
    symbols = bind_symbols(outline_of(document, notation.functions), notation)
    return symbols, models_of(symbols)


def _audit(
    symbols: Symbols, models: list[StatedModel], notation_file: Path | None, run_code: bool
) -> Report:
    document, notation = symbols.outline.document, symbols.notation
    models = [model for model in models if model.parameters]
    steps, findings = judge_steps(symbols, models)
    steps, findings = apply_rules(symbols, steps, findings)
    findings += check_listings(
        document, Functions(symbols), notation.listing, notation_file, run_code=run_code
    )
    findings += (
        Finding.at(document, flaw.span, "warning", "unclosed", flaw.message)
        for flaw in document.flaws
    )
    return Report.of(document, summaries_of(symbols, models), steps, findings)
