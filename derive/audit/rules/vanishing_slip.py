"""A slip that a derivative wipes out, such as a wrong constant term. Every `=` still holds."""

from collections.abc import Iterator

from derive.audit.judging.context import Confirmed, Context
from derive.audit.judging.faults import describe
from derive.audit.judging.repairs import find_repair
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import Kind, Node
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    faulty: set[Node] = set()
    for step in context.confirmed:
        left, right = step.trial.written[:2]
        is_same_operator = (
            left.kind is right.kind is Kind.DERIVATIVE and left.args[1:] == right.args[1:]
        )
        if is_same_operator and left not in faulty and (finding := _slip(context, step)):
            faulty.add(right)
            yield finding


def _slip(context: Context, step: Confirmed) -> Finding | None:
    left, right = step.trial.written[:2]
    outcome = context.comparer.compare(left.args[0], right.args[0], step.trial.scope, readings=2)
    if outcome.holds or not outcome.status:
        return None
    # Constant terms may be dropped on purpose. Only one that is kept, and is wrong, has a repair.
    repair = find_repair(outcome.trial, 1, telling=True)
    if repair is None:
        return None
    return context.finding(
        step.right.span,
        "warning",
        "vanishing-slip",
        f"{describe(context, step.right, repair)}; the derivative wipes it out, so the step holds",
        counterexample=outcome.trial.counterexample(),
        correction=to_latex(right.with_args(repair.new, *right.args[1:])),
    )
