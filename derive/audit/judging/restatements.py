"""A name gets a second formula that differs from its first: a new definition, or a slip."""

from dataclasses import replace

from derive.audit.judging import cues, naming, solving
from derive.audit.judging.blame import Dispute, Fault, find_fault
from derive.audit.judging.cues import says
from derive.audit.judging.differences import blame
from derive.audit.judging.faults import report_fault
from derive.audit.judging.links import Link, Linked
from derive.audit.latex.tree import Kind
from derive.audit.meaning.chains import Member, encloses
from derive.audit.meaning.definitions import Definition

REPLACED = "it replaces an earlier definition"
_DERIVED = {Kind.NAMED, Kind.DERIVATIVE, Kind.INTEGRAL}


def settle_restatement(linked: Linked, link: Link, definition: Definition) -> None:
    context, scope, equation = linked.context, linked.scope, linked.equation(link)
    left, right = linked.members[link.before], linked.members[link.place]
    is_gradient = left.tree.kind is Kind.GRADIENT
    is_claim = is_gradient or Kind.MOMENT in right.tree.kinds
    linked.redefines = True
    link.settle("definition", REPLACED)
    if not link.outcome.status:
        if is_claim:
            link.settle("unread", link.outcome.reason)
        return
    if solving.blame_slip(context, equation, scope):
        link.settle("wrong")
        return
    if naming.drops_formals(left.tree, right, scope):  # F(x) = 1/2
        link.settle("definition", solving.POSED)
        solving.remember(context, equation)
        return
    is_rewording = _is_rewording(linked, definition)
    value = link.outcome.trial.trees[0]
    value = value.args[1] if value.kind is Kind.NAMED else value
    is_derived = definition in context.borne_out or value.kinds & _DERIVED
    if is_gradient or (is_rewording and is_derived):
        dispute = Dispute(
            linked.chain, link.outcome, is_gradient, may_be_definition=not is_gradient
        )
        if isinstance(fault := find_fault(dispute), Fault):
            blame(linked, link, fault)
            return
    if is_claim:
        link.settle("unread", (link.outcome.trial.doubts or ["the sides differ"])[0])
    elif is_rewording and right.tree.kinds & {Kind.INTEGRAL, Kind.SUM} and len(linked.valued) > 2:
        check_announcement(linked, link, definition)


def _is_rewording(linked: Linked, definition: Definition) -> bool:
    """Whether nothing says that the name now means something else."""
    chain, made = linked.chain, definition.chain
    is_near = made is None or encloses(made.section, chain.section)
    is_parallel = made is not None and made.is_display and made.block == chain.block
    is_announced = says(chain.sentence, cues.REDEFINING) or chain.is_conditional or chain.conditions
    return is_near and not is_parallel and not is_announced and chain.signs[0] == "="


def check_announcement(linked: Linked, link: Link, definition: Definition) -> None:
    """A result that is announced first and derived later must be what the derivation gives."""
    made, announced, context = definition.chain, definition.body, linked.context
    if made is None or not isinstance(announced, Member) or made.section != linked.chain.section:
        return
    is_sound = all(other.outcome.holds for other in linked.links if other is not link)
    if not (is_sound and made.is_display and says(made.before, cues.ANNOUNCING)) or context.slips:
        return
    outcome = context.comparer.compare(linked.members[link.place], announced, linked.scope)
    if not outcome.status or outcome.holds:
        return
    fault = find_fault(Dispute(linked.chain, outcome, True, may_be_definition=True))
    if isinstance(fault, Fault):
        derived = f"what line {context.line(linked.members[-1])} derives"
        report_fault(context, announced, replace(fault, against=derived))
        link.settle("wrong", "the result that was announced differs")
