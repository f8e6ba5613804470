"""Decide whether two members that differ show an error, and whose.

A false alarm costs more than a miss. Two members can differ for a reason that the text gives in
words, so a difference is an error only with one of three kinds of evidence: a telling repair; a
later member that returns to the earlier value; or a calculation in which nothing is in doubt.
"""

from dataclasses import dataclass

from derive.audit.judging.comparison import Outcome
from derive.audit.judging.context import Context, Result, says
from derive.audit.judging.edits import Edit
from derive.audit.judging.naming import head_of
from derive.audit.judging.repairs import find_repair
from derive.audit.judging.trial import Status, Trial
from derive.audit.latex.tree import Kind, Node, derivative, multiply
from derive.audit.meaning.chains import Chain, Member
from derive.audit.meaning.definitions import Scope

_CALCULATIONS = (Kind.DERIVATIVE, Kind.GRADIENT, Kind.INTEGRAL)
_APPROXIMATE = r"approximat|taylor|first.order|up to|ignor|dropp|omit|neglect|proportional|constant"
_PIECEWISE = ("abs", "max", "min", "sign", "floor", "ceil")


@dataclass(frozen=True)
class Fault:
    """`side` is the faulty one of the trial's two formulas."""

    trial: Trial
    side: int
    repair: Edit | None


@dataclass(frozen=True)
class Dispute:
    """Two members that differ. `is_claim` means that the step cannot be an equation to solve."""

    chain: Chain
    outcome: Outcome
    is_claim: bool
    is_calculation: bool
    is_undone: bool = False
    may_be_left: bool = False
    spoken_of: frozenset[str] = frozenset()


def is_calculation(tree: Node) -> bool:
    while tree.kind is Kind.NEGATE:
        tree = tree.args[0]
    return tree.kind in _CALCULATIONS or (tree.kind is Kind.CALL and tree.args[0].name[-1] == "'")


def find_fault(dispute: Dispute) -> Fault | str:
    """The fault, or the reason for which none is claimed."""
    trial = dispute.outcome.trial
    doubts = _doubts(dispute)
    if _is_hopeless(trial):
        return doubts[0]
    is_sure = (
        dispute.is_undone and not _new_symbols(trial) and Kind.ARRAY not in trial.trees[1].kinds
    )
    is_sure = is_sure and dispute.outcome.status is Status.FAILS
    is_sure |= not doubts and dispute.is_claim
    # Where the next member undoes it, a symbol that the text never mentions is a slip of the pen.
    is_stray = dispute.is_undone and not dispute.spoken_of.intersection(_new_symbols(trial))
    fault = _repaired(dispute, only_telling=not (is_sure or is_stray))
    if fault and (is_sure or dispute.is_claim or _is_identity(fault)):
        return fault
    if is_sure:
        return Fault(trial, 1, None)
    return doubts[0] if doubts else "it is no identity, so it may be an equation or a constraint"


def _repaired(dispute: Dispute, *, only_telling: bool) -> Fault | None:
    for telling in (True, False)[: 2 - only_telling]:
        for trial in dispute.outcome.trials[: 2 if telling else 1]:
            right = find_repair(trial, 1, only_telling=telling) if trial.failures else None
            if dispute.may_be_left and telling and trial.failures:
                # The side whose repair is written elsewhere in the document is the slip.
                left = find_repair(trial, 0, only_telling=True)
                if left and (not right or _attested(trial, 0, left) > _attested(trial, 1, right)):
                    return Fault(trial, 0, left)
            if right:
                return Fault(trial, 1, right)
    return None


def _attested(trial: Trial, side: int, repair: Edit) -> int:
    """The size of the largest part that a repair makes, and that the document has elsewhere."""
    made = set(repair.new.walk()) - set(trial.written[side].walk())
    here = set(trial.written[1 - side].walk())
    parts = trial.scope.usage.parts
    return max((part.size for part in made if parts[part] > (part in here)), default=0)


def _is_identity(fault: Fault) -> bool:
    """Whether a lone `A = B` is algebra with a slip in it, and no equation."""
    left, right = fault.trial.trees
    assert fault.repair is not None
    is_rewritten = fault.trial.written[1 - fault.side] != fault.repair.new
    is_general = left.free == right.free and min(left.size, right.size) > 4
    is_whole = fault.repair.span is None and not fault.repair.description.startswith("missing term")
    return is_rewritten and is_general and not is_whole and Kind.GENERIC not in left.kinds


def _generics(tree: Node) -> set[str]:
    return {node.name for node in tree.find(Kind.GENERIC)}


def _is_piecewise(tree: Node) -> bool:
    return any(node.name in _PIECEWISE for node in tree.find(Kind.FUNCTION))


def _is_hopeless(trial: Trial) -> bool:
    """Whether one side holds something unknown that the other lacks."""
    left, right = trial.trees
    is_one_sided = bool(_generics(left)) != bool(_generics(right))
    return (
        is_one_sided or _is_piecewise(left) != _is_piecewise(right) or len(_new_symbols(trial)) > 2
    )


def _unknowns(trial: Trial, side: int) -> set[str]:
    kinds = {name: domain.kind for name, domain in trial.domains.items()}
    fixed = {name for name, kind in kinds.items() if kind in ("index", "constant", "size")}
    return set(trial.trees[side].free) - fixed


def _new_symbols(trial: Trial) -> list[str]:
    return sorted(_unknowns(trial, 1) - _unknowns(trial, 0))


def _doubts(dispute: Dispute) -> list[str]:
    trial = dispute.outcome.trial
    left, right = trial.trees
    doubts = []
    lost = [] if dispute.is_calculation else sorted(_unknowns(trial, 0) - _unknowns(trial, 1))
    sizes = {
        name
        for name in right.free - left.free
        if name in trial.domains and trial.domains[name].kind == "size"
    }
    if names := _new_symbols(trial) or lost or sorted(sizes):
        listed = ", ".join(names[:3])
        doubts.append(
            f"{listed} is on one side only; if it is defined, give it `means` in the notation"
        )
    if unknown := sorted(_generics(left) ^ _generics(right)):
        doubts.append(f"{unknown[0]} is never defined; give it `means` in the notation")
    doubts += trial.doubts
    summed = {series.args[1].name for series in trial.trees[0].find(Kind.SUM)}
    if summed & (right.free - left.free) and Kind.SUM not in trial.written[1].kinds:
        doubts.append("one side is for all rows, and the other for one")
    is_split = (Kind.RELATION in left.kinds) != (Kind.RELATION in right.kinds)
    if (
        dispute.outcome.status is Status.MIXED
        or is_split
        or _is_piecewise(left)
        or _is_piecewise(right)
    ):
        doubts.append("it holds on a part of the domain at most; give its symbols a `domain`")
    if dispute.chain.is_conditional:
        doubts.append("it is claimed under a condition")
    is_rounded = trial.tolerance > 1e-8
    if is_rounded or (not dispute.is_calculation and says(dispute.chain.sentence, _APPROXIMATE)):
        doubts.append("the sides differ, and the text may mean them to")
    return doubts


def carried_from(context: Context, left: Member, right: Member, scope: Scope) -> Result | None:
    """The earlier slip, if any, from which a step follows."""
    for slip in reversed(context.slips):
        if slip.chain.section[:1] != scope.section[:1] and slip.chain.section and scope.section:
            continue
        for pair in _believing(slip, left.tree, right.tree, scope):
            if context.comparer.compare(*pair, scope, readings=2).holds:
                return slip
    return None


def _believing(slip: Result, left: Node, right: Node, scope: Scope) -> list[tuple[Node, Node]]:
    """The step as it would be if a slip were true."""
    subject, stated = slip.subject.tree, slip.stated.tree
    pairs = [(left.replace({subject: stated}), right.replace({subject: stated}))]
    pairs = [] if pairs == [(left, right)] else pairs
    if left.kind is not Kind.DERIVATIVE or subject.kind is not Kind.DERIVATIVE:
        return pairs
    body, *variables = left.args
    function, *done = subject.args
    if _name(body) == _name(function) and all(variable in variables for variable in done):
        for variable in done:
            if variable in variables:
                variables.remove(variable)
        pairs.append((derivative(stated, *variables) if variables else stated, right))
    elif len(variables) == len(done) == 1 and function in body.find(function.kind):
        # By the chain rule, the result is then off by the same factor.
        is_between = bool(
            scope.lookup((Kind.CALL, done[0].name, 0))
            or scope.lookup((Kind.SYMBOL, done[0].name, len(done[0].args)))
        )
        if variables == done or is_between:
            pairs.append((multiply(left, stated), multiply(right, subject)))
    return pairs


def _name(tree: Node) -> Node:
    return tree.args[0] if tree.kind is Kind.CALL and head_of(tree) else tree
