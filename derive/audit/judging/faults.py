"""Word the findings on steps."""

from derive.audit.judging.blame import Fault
from derive.audit.judging.context import Context, Result
from derive.audit.latex.printer import to_latex
from derive.audit.meaning.chains import Member


def report_fault(
    context: Context, member: Member, fault: Fault, against: str, rule: str = "step"
) -> str:
    message = f"this does not equal {against}"
    if fault.repair:
        message += f"; the slip is {fault.repair.description}"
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


def report_carried(context: Context, member: Member, slip: Result) -> str:
    message = f"this carries on the error in line {context.line(slip.stated)}"
    context.findings.append(context.finding(member.span, "note", "carried", message))
    return message
