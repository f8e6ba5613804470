"""Decide whether two members that differ show an error, and whose.

A false alarm costs more than a miss, and two members can differ for a reason that the text gives
in words. So the more is in doubt, the more evidence it takes:

- a telling repair (a sign, a constant, an exponent, an index) outweighs ordinary doubts;
- any repair will do if a later member returns to the earlier value, or if nothing is in doubt;
- no repair is needed if nothing is in doubt, and the step is plainly a calculation.
"""

from dataclasses import dataclass

from derive.audit.judging import cues
from derive.audit.judging.comparison import Outcome
from derive.audit.judging.cues import says
from derive.audit.judging.edits import Edit
from derive.audit.judging.repairs import find_repair
from derive.audit.judging.trial import Status, Trial
from derive.audit.latex.tree import BINDERS, Kind, Node, derivative
from derive.audit.meaning.chains import Chain

_PIECEWISE = ("abs", "max", "min", "sign", "floor", "ceil")


@dataclass(frozen=True)
class Fault:
    """`side` is the faulty one of the trial's two formulas. `against` names the other."""

    trial: Trial
    side: int
    repair: Edit | None
    against: str = ""


@dataclass(frozen=True)
class Dispute:
    """Two members that differ, and what their chain says about them."""

    chain: Chain
    outcome: Outcome
    is_calculation: bool  # the first is, or equals, a derivative or an integral
    is_claim: bool = True  # it cannot be an equation or a constraint
    is_rewriting: bool = False  # other steps are identities, or it is too long for an equation
    is_undone: bool = False  # a later member returns to the first one's value
    may_be_left: bool = False
    may_be_definition: bool = False
    spoken_of: frozenset[str] = frozenset()  # symbols that the prose may explain


def find_fault(dispute: Dispute) -> Fault | str:
    """The fault, or the reason for which none is claimed."""
    trial = dispute.outcome.trial
    doubts = _doubts(dispute)
    reason = doubts[0] if doubts else "it is no identity, so it may rest on an unstated fact"
    if _is_hopeless(dispute):
        return reason
    if fault := _telling_fault(dispute):
        is_claim = dispute.is_claim or _is_algebra(fault)
        return fault if is_claim and not _may_be_meant(dispute, fault) else reason
    is_clear = dispute.is_claim and not doubts and not dispute.may_be_definition
    if not dispute.is_calculation and not dispute.is_undone:
        is_clear = is_clear and not _may_use_a_fact(dispute)
    is_stray = dispute.is_undone and dispute.spoken_of.isdisjoint(_new_symbols(trial))
    repair = find_repair(trial, 1, telling=False) if is_clear or is_stray else None
    return Fault(trial, 1, repair) if repair or (is_clear and _needs_no_repair(dispute)) else reason


def _needs_no_repair(dispute: Dispute) -> bool:
    trial = dispute.outcome.trial
    if dispute.is_undone or not trial.trees[0].free:
        return True
    # A result that has lost a symbol may have been taken at some value of it.
    has_lost = any(map(trial.depends_on, _only_in(trial, 0, "number")))
    return (dispute.is_calculation or dispute.is_rewriting) and not has_lost


def _may_be_meant(dispute: Dispute, fault: Fault) -> bool:
    """Whether the text could want the very difference that the repair removes."""
    repair, sentence = fault.repair, dispute.chain.sentence
    if repair is None or repair.is_index:
        return says(sentence, cues.ALIKE)
    is_worked_out = dispute.is_calculation or Kind.INTEGRAL in fault.trial.trees[0].kinds
    is_rescaled = dispute.may_be_definition and not is_worked_out
    return repair.is_overall and (is_rescaled or says(sentence, r"up to|proportional"))


def _telling_fault(dispute: Dispute) -> Fault | None:
    for trial in dispute.outcome.trials:
        if not trial.failures:
            continue
        right = find_repair(trial, 1, telling=True)
        left = find_repair(trial, 0, telling=True) if dispute.may_be_left else None
        # The side whose repair is written elsewhere in the document is the slip.
        rival = _attested(trial, 1, right) if right else -int(not dispute.is_calculation)
        if left and _attested(trial, 0, left) > rival:
            return Fault(trial, 0, left)
        if right:
            return Fault(trial, 1, right)
    return None


def _attested(trial: Trial, side: int, repair: Edit) -> int:
    """The size of the largest part that a repair makes, and that the document has elsewhere."""
    made = set(repair.new.walk()) - set(trial.written[side].walk())
    here = set(trial.written[1 - side].walk())
    parts = trial.scope.usage.parts
    sizes = (part.size for part in made if parts[part] > (part in here) and part.size > 4)
    return 0 if repair.is_overall and not parts[repair.new] else max(sizes, default=0)


def _is_algebra(fault: Fault) -> bool:
    """Whether a lone `A = B` is an identity with a slip in it, and no equation."""
    left, right = fault.trial.trees
    if fault.repair is None or fault.repair.is_overall or fault.repair.is_index:
        return False
    is_rewritten = fault.trial.written[1 - fault.side] != fault.repair.new
    return (
        is_rewritten
        and Kind.GENERIC not in left.kinds
        and left.free == right.free
        and min(left.size, right.size) > 4
    )


def _may_use_a_fact(dispute: Dispute) -> bool:
    """Whether the text gives a reason, or the step only drops what a log-likelihood may drop."""
    chain, trial = dispute.chain, dispute.outcome.trial
    if cues.is_said_around(chain, cues.BECAUSE):
        return True
    subject = trial.scope.subject
    if subject is None or Kind.ARRAY in trial.trees[0].kinds | trial.trees[1].kinds:
        return False
    return trial.holds_for(derivative(trial.trees[0], subject), derivative(trial.trees[1], subject))


def _generics(tree: Node) -> set[str]:
    return {node.name for node in tree.find(Kind.GENERIC)}


def _is_piecewise(tree: Node) -> bool:
    return any(node.name in _PIECEWISE for node in tree.find(Kind.FUNCTION))


def _is_hopeless(dispute: Dispute) -> bool:
    """Whether something unknown could explain even a wrong sign."""
    trial = dispute.outcome.trial
    left, right = trial.trees
    is_abstract = (left.kinds | right.kinds) & {Kind.GENERIC, Kind.ARRAY} or "#a" in left.names
    return (
        bool(_generics(left)) != bool(_generics(right))
        or _is_piecewise(left) != _is_piecewise(right)
        or len(_new_symbols(trial)) > 2
        or cues.is_said_around(dispute.chain, cues.MISTAKEN)
        or _is_casual_arithmetic(trial)
        or (bool(is_abstract) and says(dispute.chain.sentence, cues.STRUCTURE))
    )


def _is_casual_arithmetic(trial: Trial) -> bool:
    """1000/3 = 333, or the running sum 3 + 4 = 7 + 2 = 9."""
    if any(tree.names for tree in trial.written):
        return False
    first = (
        Node(Kind.NUMBER, trial.written[1].find(Kind.NUMBER)[0].name)
        if trial.written[1].args
        else None
    )
    goes_on = first is not None and trial.holds_for(trial.trees[0], first)
    return goes_on or trial.holds_for(trial.trees[0], trial.trees[1], tolerance=0.02)


def _only_in(trial: Trial, side: int, *kinds: str) -> list[str]:
    """The symbols of some kinds that one side has and the other lacks."""
    own, other = trial.trees[side], trial.trees[1 - side]
    names = set(own.free - other.free)
    # The total n is not the counts n_k.
    bound = {node.args[1].name for node in own.find(*BINDERS)}
    names |= (_letters(own) - _letters(other) - bound) & own.free
    return sorted(name for name in names if trial.kind_of(name) in kinds)


def _letters(tree: Node) -> set[str]:
    return {node.name for node in tree.find(Kind.SYMBOL) if not node.args}


def _new_symbols(trial: Trial) -> list[str]:
    return _only_in(trial, 1, "number", "integer", "binary")


def _doubts(dispute: Dispute) -> list[str]:
    trial, chain = dispute.outcome.trial, dispute.chain
    left, right = trial.trees
    doubts = []
    lost = [] if dispute.is_calculation else _only_in(trial, 0, "number", "integer", "binary")
    names = _new_symbols(trial) or lost or _only_in(trial, 1, "size")
    if unknown := sorted(_generics(left) ^ _generics(right)):
        doubts.append(f"{unknown[0]} is never defined; give it `means` in the notation")
    if names and "[" not in names[0]:
        listed = ", ".join(names[:3])
        doubts.append(
            f"only one side has {listed}; if the text defines it, give it `means` in the notation"
        )
    doubts += trial.doubts
    summed = {series.args[1].name for series in left.find(Kind.SUM)}
    if unbound := sorted(summed & (right.free - left.free)):
        doubts.append(f"the index {unbound[0]} is free on one side only")
    is_split = (Kind.RELATION in left.kinds) != (Kind.RELATION in right.kinds)
    is_partial = dispute.outcome.status is Status.MIXED or is_split
    if is_partial or _is_piecewise(left) or _is_piecewise(right):
        doubts.append("it holds on a part of the domain at most; give its symbols a `domain`")
    if chain.is_conditional or says(chain.sentence, cues.SPECIALLY):
        doubts.append("it may be claimed only under a condition")
    is_rounded = trial.tolerance > 1e-8
    if is_rounded or says(chain.sentence, cues.LOOSELY):
        doubts.append("the sides differ, and the text may mean them to")
    return doubts
