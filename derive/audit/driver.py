"""The stages of an audit, in order. Each takes the earlier ones' records, and gives its own."""

from pathlib import Path

from derive.audit.bind.notation import Notation, read_notation
from derive.audit.bind.symbols import bind_symbols
from derive.audit.document import Document
from derive.audit.listings.check import check_listings
from derive.audit.model.functions import Functions
from derive.audit.model.models import models_of
from derive.audit.parse.outline import outline_of
from derive.audit.records import Finding, Report
from derive.audit.rederive.summaries import summaries_of
from derive.audit.rules import apply_rules
from derive.audit.verdicts.steps import judge_steps


def audit_document(
    document: Document, notation_file: Path | None = None, *, run_code: bool = False
) -> Report:
    notation = read_notation(notation_file) if notation_file else Notation()
    outline = outline_of(document, notation.functions)
    symbols = bind_symbols(outline, notation)
    models = models_of(symbols)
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
