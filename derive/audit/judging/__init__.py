"""Judge a scanned document: a verdict on each step, and the findings of every rule."""

from derive.audit.judging.driver import Judgement, judge_document

__all__ = ["Judgement", "judge_document"]
