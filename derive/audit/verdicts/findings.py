"""Word the finding on a wrong claim."""

import re
from dataclasses import replace

import numpy as np

from derive.audit.claims.claim import Relation
from derive.audit.document import Document, Span
from derive.audit.judge.trial import Witness
from derive.audit.lower.graph import Term
from derive.audit.parse.chains import Member
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import ONE, Kind, entries_of
from derive.audit.records import Counterexample, Finding, Severity
from derive.audit.repair.search import Repair
from derive.audit.verdicts.assessment import derived
from derive.audit.verdicts.outcome import Outcome

_LONGEST = 12  # lines. In a longer member, a finding spans only the faulty term.
_LONGEST_DERIVED = 400  # characters
_MOST_VALUES = 24
_PHRASES = {
    Relation.EQUAL: "does not equal",
    Relation.SHIFTED: "differs by more than a constant from",
    Relation.PROPORTIONAL: "is not proportional to",
    Relation.FOLLOWS: "is not",
}


def finding_on(
    document: Document,
    outcome: Outcome,
    severity: Severity = "error",
    rule: str = "",
    message: str = "",
) -> Finding:
    member, claim, repair = outcome.culprit, outcome.claim, outcome.repair
    assert member and outcome.trial and outcome.result
    is_written = member is claim.written
    against = (
        claim.against
        if is_written
        else f"what follows it (line {document.lines(claim.written.span)[0]})"
    )
    is_total = claim.rule == "density" and claim.against.startswith("a density")
    fault = "does not integrate to 1" if is_total else f"{_PHRASES[claim.relation]} {against}"
    if not is_written and member is not claim.expected:
        fault = f"does not give the derivative in line {document.lines(claim.written.span)[0]}"
    if not message:
        message = (
            f"{repair.edit.description}; as written, this {fault}" if repair else f"this {fault}"
        )
        message += f": {outcome.result.problem}" * bool(outcome.result.problem)
    span = _span(document, member, repair, outcome.result.witness)
    tree = (
        derived(outcome.trial)
        if is_written and claim.relation is not Relation.FOLLOWS and severity == "error"
        else None
    )
    expected = to_latex(tree).replace(r"\left", "").replace(r"\right", "") if tree else ""
    rival = repair.rival if repair else None
    line = document.lines(rival.patch.span if rival.patch else rival.member.span)[0] if rival else 0
    if rival and line < document.lines(span)[0]:
        message += f". Or the slip is in line {line}: {rival.edit.description}"
    finding = Finding.at(
        document,
        span,
        severity,
        rule or outcome.rule or claim.rule,
        message,
        counterexample=outcome.result.witness
        and _counterexample(outcome.result.witness, is_written),
        correction=repair and _correction(document, span, repair),
        derived=expected if 0 < len(expected) <= _LONGEST_DERIVED else None,
        patch=repair.patch if repair else None,
        # Many edits make a total 1, and each gives another law.
        is_fixable=bool(repair and repair.patch and repair.is_sure and claim.expected != ONE),
    )
    return replace(finding, line=line, is_fixable=False) if 0 < line < finding.line else finding


def _span(
    document: Document, member: Member, repair: Repair | None, witness: Witness | None
) -> Span:
    """The member or, in a matrix or a long one, its faulty part."""

    def is_long(span: Span) -> bool:
        first, last = document.lines(span)
        return last - first > _LONGEST

    if repair is None or repair.patch is None:
        cells = [
            cell for table in member.placed.find(Kind.MATRIX)[:1] for cell in entries_of(table)
        ]
        is_whole = (
            witness
            and len(cells) > 1
            and len(witness.instance.pairs(*witness.instance.reading.trees[:2])[0]) == len(cells)
        )
        return (
            cells[witness.entry].span if is_whole and witness and repair is None else None
        ) or member.span
    span, inside = member.span, repair.patch.span
    for parent, node in zip((None, *repair.edit.path), repair.edit.path, strict=False):
        is_cell = parent is not None and parent.kind is Kind.LIST and not parent.name
        if (
            node.span
            and node.span.start <= inside.start <= inside.end <= node.span.end
            and (is_cell or is_long(span))
        ):
            span = node.span
    return span


def _correction(document: Document, span: Span, repair: Repair) -> str:
    if repair.patch is None:
        return to_latex(repair.edit.tree)
    (start, end), block = repair.patch.span, document.block_at(span.start)
    text = (
        block.text[span.start - block.start : start - block.start]
        + repair.patch.text
        + block.text[end - block.start : span.end - block.start]
    )
    return (
        " ".join(re.sub(r"&|\\\\|\\nonumber", " ", text).split())
        if r"\begin" not in text
        else " ".join(text.split())
    )


def _counterexample(witness: Witness, is_written: bool) -> Counterexample:
    def value(term: Term) -> str:
        with np.errstate(all="ignore"):
            number = witness.evaluator.table([term])[0, witness.point]
        return "undefined" if np.isnan(number) else f"{number:.6g}" if abs(number) > 1e-13 else "0"

    instance = witness.instance
    point = {
        name: str(size)
        for name, size in {**instance.lowering.sizes.symbols, **instance.free}.items()
        if name[0] != "#"
    }
    rows: dict[str, list[Term]] = {}
    for leaf in sorted(
        instance.graph.leaves_of(witness.expected, witness.written), key=lambda leaf: leaf.data[1]
    ):
        name, _, case = leaf.data[0].partition("@")
        rows.setdefault(name.rstrip("~") + "" * bool(case), []).append(leaf)
    for name, leaves in sorted(rows.items()):
        places = list(dict.fromkeys(",".join(map(str, leaf.data[1])) for leaf in leaves))
        label = (
            name
            if places == [""]
            else f"{name}_{{{places[0]}}}"
            if len(places) == 1
            else f"{name}[{places[0]}..{places[-1]}]"
        )
        values = ", ".join(map(value, leaves[:_MOST_VALUES]))
        if name[0] != "#":
            point[label] = values if len(leaves) == 1 else f"({values})"
    sides = (witness.written, witness.expected)[:: 1 if is_written else -1]
    return Counterexample(point, *map(value, sides))
