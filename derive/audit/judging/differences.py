"""Two neighbours in a chain differ: an equation, a slip carried on, a new slip, or a doubt."""

from dataclasses import replace

from derive.audit.judging import solving
from derive.audit.judging.blame import Dispute, Fault, find_fault
from derive.audit.judging.carried import carried_from
from derive.audit.judging.edits import quote
from derive.audit.judging.faults import report_carried, report_fault
from derive.audit.judging.links import Link, Linked
from derive.audit.judging.naming import head_of
from derive.audit.latex.tree import Kind, Node

_CALCULATIONS = (Kind.DERIVATIVE, Kind.GRADIENT, Kind.INTEGRAL)


def settle_difference(linked: Linked, link: Link) -> None:
    context, scope, equation = linked.context, linked.scope, linked.equation(link)
    left, right = linked.members[link.before], linked.members[link.place]
    dispute = _dispute(linked, link)
    is_lone = len(linked.valued) == 2 and not dispute.is_calculation and not linked.names[0]
    if is_lone and solving.blame_slip(context, equation, scope):
        link.settle("wrong")
        return
    if solving.is_posed(equation, link.outcome, is_lone=is_lone) and not _is_solved(linked, link):
        link.settle(*solving.pose(context, equation))
        return
    is_final = linked.groups[link.place] == linked.groups[linked.valued[-1]]
    if is_final and (slip := carried_from(context, left.tree, right.tree, scope)):
        link.settle("wrong", report_carried(context, right, slip))
        link.is_blamed = True
        return
    is_labelled = left.tree.kind is Kind.POWER and left.tree.args[0].kind is Kind.SYMBOL  # v^0 = 6
    is_arithmetic = not right.tree.names and left.tree.size > 2 and not is_labelled
    if is_lone and not is_arithmetic:
        dispute = replace(dispute, is_claim=_is_solved(linked, link))
    fault = find_fault(dispute)
    if not (isinstance(fault, Fault) and fault.repair):
        fault = _against_sound_member(linked, link, dispute) or fault
    if isinstance(fault, Fault):
        blame(linked, link, fault)
        return
    link.reason = fault
    if is_lone:
        solving.remember(context, equation)


def _is_solved(linked: Linked, link: Link) -> bool:
    """Whether this is `x = ...`, where the right side has x only by way of a definition."""
    left, right = (linked.members[place].tree for place in (link.before, link.place))
    return left.is_letter and left.name in link.outcome.trial.trees[1].free - right.names


def _dispute(linked: Linked, link: Link) -> Dispute:
    group, is_undone = linked.groups[link.before], linked.is_undone(link)
    peers = [place for place, its in linked.groups.items() if its == group]
    peers += linked.valued[:1] if linked.blamed else []
    is_long = min(linked.members[place].tree.size for place in (link.before, link.place)) > 20
    is_first = link.before == linked.valued[0]
    return Dispute(
        linked.chain,
        link.outcome,
        is_calculation=any(_is_calculation(linked.members[place].tree) for place in peers),
        is_rewriting=is_long or any(other.outcome.holds for other in linked.links),
        is_undone=is_undone,
        may_be_left=is_first and not is_undone and not _is_plain(linked.members[link.before].tree),
        spoken_of=frozenset(linked.context.spoken_of(linked.chain.section)),
    )


def _against_sound_member(linked: Linked, link: Link, dispute: Dispute) -> Fault | None:
    """After one slip, a second shows best against the last member that was right."""
    sound = [other.before for other in linked.blamed[:1]]
    if not sound or linked.groups[sound[0]] == linked.groups[link.before]:
        return None
    outcome = linked.compare(sound[0], link.place)
    if not outcome.status or outcome.holds:
        return None
    fault = find_fault(replace(dispute, outcome=outcome, may_be_left=False))
    return (
        replace(fault, against="the members that are right")
        if isinstance(fault, Fault) and fault.repair
        else None
    )


def blame(linked: Linked, link: Link, fault: Fault) -> None:
    faulty, other = (link.place, link.before) if fault.side else (link.before, link.place)
    sound = linked.members[other].tree
    if _is_plain(sound):
        against = "the left side" if quote(sound).endswith("...") else quote(sound)
    else:
        against = f"the member {'before' if fault.side else 'after'} it"
    fault = replace(fault, against=fault.against or against)
    link.settle("wrong", report_fault(linked.context, linked.members[faulty], fault))
    link.is_blamed = True


def _is_calculation(tree: Node) -> bool:
    while tree.kind is Kind.NEGATE:
        tree = tree.args[0]
    is_primed = tree.kind is Kind.CALL and tree.args[0].name.endswith("'")
    return tree.kind in _CALCULATIONS or is_primed


def _is_plain(tree: Node) -> bool:
    """Whether a member only names what is to be worked out, and so cannot be the slip."""
    inner = tree.args[0] if tree.kind in (Kind.DERIVATIVE, Kind.GRADIENT) else tree
    return inner.kind in (Kind.SYMBOL, Kind.CALL) or head_of(inner) is not None
