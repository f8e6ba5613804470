"""A step that holds only as its author meant it, and not as it is written."""

from collections.abc import Iterator

from derive.audit.judging.context import Confirmed, Context
from derive.audit.judging.edits import quote
from derive.audit.latex.vocabulary import Choice
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    said: set[object] = set()
    for step in context.confirmed:
        for choice in sorted(step.trial.reading, key=repr):
            topic, message = _looseness(step, choice)
            if message and topic not in said:
                said.add(topic)
                yield context.finding(step.right.span, "warning", "loose-notation", message)


def _looseness(step: Confirmed, choice: Choice) -> tuple[object, str]:
    if choice.kind == "factor inside":
        return choice, "the chain rule's factor differs by row, so it belongs inside the sum"
    if choice.kind == "long sum":
        return choice, "this holds only if the sum takes in the terms after it; add brackets"
    ranges = step.trial.expander.ranges.get(str(choice.subject), {})
    if choice.kind != "rows" or len(ranges) < 2 or step.trial.expander.has_open_range:
        return choice, ""
    listed = " and over ".join(f"{quote(lower)}..{quote(upper)}" for lower, upper in ranges)
    return frozenset(ranges), f"{choice.subject} runs over {listed}; they are read as the same rows"
