"""The stages of a judgement, in order."""

from typing import NamedTuple

from derive.audit.document import Document
from derive.audit.evaluation.numbers import arithmetic
from derive.audit.judging.chains import ChainJudge
from derive.audit.judging.context import open_context
from derive.audit.judging.model import Model
from derive.audit.judging.naming import take_inline
from derive.audit.meaning.notation import Notation
from derive.audit.meaning.outline import outline_of
from derive.audit.records import Finding, Step


class Judgement(NamedTuple):
    steps: tuple[Step, ...]
    findings: tuple[Finding, ...]
    model: Model


def judge_document(document: Document, notation: Notation | None = None) -> Judgement:
    from derive.audit.rules import apply_rules

    notation = notation or Notation()
    outline = outline_of(document, notation)
    context = open_context(outline, notation)
    with arithmetic():
        for chain in outline.chains:
            if chain.is_display:
                context.comparer.evaluators.clear()
                ChainJudge(context, chain).judge()
            else:
                take_inline(context, chain)
        apply_rules(context)
    for span, reason in outline.refused:
        context.steps.append(Step.between(document, span, span, "unread", reason))
    steps = sorted(context.steps, key=lambda step: step.left)
    findings = sorted(context.findings, key=lambda finding: finding.span)
    return Judgement(tuple(steps), tuple(findings), Model(context))
