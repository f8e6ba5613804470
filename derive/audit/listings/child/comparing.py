"""Call the code, and choose the reading under which it comes closest to a formula."""

from collections.abc import Sequence
from dataclasses import replace

from derive.audit.listings.child.blame import Inquiry, row_of
from derive.audit.listings.child.session import ListingOutOfTime, RunError, Session
from derive.audit.listings.job import Call, CallComparison, Fault, RunOutcome
from derive.audit.records import Severity

_MAX_DIAGNOSES = 3


def answer(session: Session, readings: Sequence[CallComparison]) -> RunOutcome:
    ranked = []
    for index, reading in enumerate(readings):
        outcome = RunOutcome(chosen=index)
        inquiry = _prepare(session, reading, outcome)
        if reading.centred:
            if inquiry and inquiry.agrees_up_to_a_constant():
                return replace(outcome, confirmed=True)
            continue
        ranked.append((inquiry.agreement() if inquiry else -1, inquiry, outcome))
        if ranked[-1][0] == 1 or session.is_out_of_time:
            break
    ranked.sort(key=lambda entry: -entry[0])
    for _, inquiry, outcome in ranked[:_MAX_DIAGNOSES]:
        if inquiry:
            inquiry.run()
        if outcome.confirmed:
            return outcome
    return ranked[0][2]


def _prepare(session: Session, reading: CallComparison, outcome: RunOutcome) -> Inquiry | None:
    """An inquiry into the calls that work. The outcome learns of those that do not."""
    try:
        bindings = [session.bind(reading.names, point) for point in reading.points]
    except RunError as error:
        message = f"the code was not run, since [listing.names] cannot be evaluated: {error}"
        outcome.faults.append(Fault(0, 0, "warning", "listing-not-run", message))
        return None
    session.start(bindings[0])
    calls = []
    for call in reading.calls:
        if fault := _failure(session, call, bindings):
            outcome.faults.append(fault)
        else:
            calls.append(call)
    return Inquiry(session, calls, bindings, outcome) if calls else None


def _failure(session: Session, call: Call, bindings: list[dict[str, object]]) -> Fault | None:
    """Why the call cannot be compared, if it cannot."""
    home = row_of(session, call)
    for names, entries in zip(bindings, call.entries, strict=True):
        try:
            size = session.call(call.expression, names, session.seconds).size
        except RunError as error:
            return _explain(session, call, error, error.row or home)
        if size != len(entries):
            message = f"{call.expression} gives {size} numbers, and should give {len(entries)}"
            return Fault(home, home, "error", "listing-differs", message)
    return None


def _explain(session: Session, call: Call, error: RunError, row: int) -> Fault:
    cause = error.cause
    severity: Severity = "warning"
    if type(cause) is NameError and cause.name in session.failures:
        earlier = session.failures[cause.name]
        message = f"{call.expression} was not compared, since `{cause.name}` is lost to {earlier}"
    elif type(cause) is NameError:
        message = (
            f"{call.expression} was not compared, since `{cause.name}` comes from code that is "
            "not shown. Give it under [listing.names] in the notation file"
        )
    elif error.row is None or isinstance(
        cause, ListingOutOfTime | MemoryError | ImportError | OSError
    ):
        message = f"{call.expression} was not compared: {error}"
    else:
        severity, message = "error", f"{call.expression} fails here with {error}"
    rule = "listing-fails" if severity == "error" else "listing-not-run"
    return Fault(row, row, severity, rule, message)
