"""Judge a scanned document: a verdict on each step, and the findings of every rule."""

from itertools import pairwise
from typing import NamedTuple

from derive.audit.document import Document
from derive.audit.evaluation.numbers import arithmetic
from derive.audit.judging.chains import judge_chain
from derive.audit.judging.context import Context, open_context
from derive.audit.judging.model import Model
from derive.audit.judging.naming import take_inline
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.meaning.chains import Chain
from derive.audit.meaning.notation import Notation
from derive.audit.meaning.outline import outline_of
from derive.audit.records import Finding, Step
from derive.audit.rules import apply_rules, check_definitions


class Judgement(NamedTuple):
    steps: tuple[Step, ...]
    findings: tuple[Finding, ...]
    model: Model


def judge_document(document: Document, notation: Notation | None = None) -> Judgement:
    notation = notation or Notation()
    outline = outline_of(document, notation)
    context = open_context(outline, notation)
    with arithmetic():
        for chain in outline.chains:
            _judge_chain(context, chain)
        apply_rules(context)
    for span, reason in outline.refused:
        context.steps.append(Step.between(document, span, span, "unread", reason))
    steps = sorted(context.steps, key=lambda step: step.left)
    findings = sorted(context.findings, key=lambda finding: finding.span)
    return Judgement(tuple(steps), tuple(findings), Model(context))


def _judge_chain(context: Context, chain: Chain) -> None:
    context.forget_values()
    steps, findings = len(context.steps), len(context.findings)
    known = len(context.definitions.made)
    try:
        context.scopes[chain] = context.scope_of(chain)
        (judge_chain if chain.is_display else take_inline)(context, chain)
        check_definitions(context, known)
    except MISHAPS as error:
        # One chain that defeats the audit must not cost the author the rest of the report.
        del context.steps[steps:], context.findings[findings:]
        for left, right in pairwise(chain.members if chain.is_display else ()):
            reason, document = describe_mishap(error), context.outline.document
            context.steps.append(Step.between(document, left.span, right.span, "unread", reason))
