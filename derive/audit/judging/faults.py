"""Word the findings on steps."""

from derive.audit.judging.blame import Fault
from derive.audit.judging.context import Context, Result
from derive.audit.judging.edits import Edit
from derive.audit.latex.printer import to_latex
from derive.audit.meaning.chains import Member


def report_fault(context: Context, member: Member, fault: Fault, rule: str = "step") -> str:
    message = f"this does not equal {fault.against}"
    if fault.repair:
        message = f"{describe(context, member, fault.repair)}; as written, {message}"
    context.findings.append(
        context.finding(
            member.span,
            "error",
            rule,
            message,
            counterexample=fault.trial.counterexample(expected=1 - fault.side),
            correction=to_latex(fault.repair.new) if fault.repair else None,
        )
    )
    return message


def describe(context: Context, member: Member, repair: Edit) -> str:
    """The slip, with its line if the member has several."""
    document = context.outline.document
    first, last = document.lines(member.span)
    if repair.span is None or first == last:
        return repair.description
    return f"{repair.description} (line {document.lines(repair.span)[0]})"


def report_carried(context: Context, member: Member, slip: Result) -> str:
    message = f"this carries on the error in line {context.line(slip.stated)}"
    context.findings.append(context.finding(member.span, "note", "carried", message))
    return message
