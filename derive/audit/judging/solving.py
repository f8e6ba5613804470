"""Tell an equation that is being solved from an identity, and follow it to its solution."""

from contextlib import suppress

from derive.audit.evaluation.numbers import Meter, OutsideDomain, magnitude
from derive.audit.judging import cues
from derive.audit.judging.blame import Fault
from derive.audit.judging.comparison import Outcome
from derive.audit.judging.context import Context, is_near
from derive.audit.judging.cues import says
from derive.audit.judging.equations import SOLVING_OPERATIONS, Equation, find_slip, follows
from derive.audit.judging.faults import report_fault
from derive.audit.latex.tree import ZERO, Kind, Node
from derive.audit.latex.vocabulary import stem
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain, Member, tree_of
from derive.audit.meaning.definitions import Scope
from derive.audit.records import Verdict

POSED = "it poses an equation"


def is_about_unknown(equation: Equation) -> bool:
    trees = tree_of(equation.left), tree_of(equation.right)
    return ZERO in trees or any(node.name.startswith(r"\hat") for node in equation.symbols)


def is_posed(equation: Equation, outcome: Outcome, *, is_lone: bool) -> bool:
    """Whether two sides that differ are set equal on purpose."""
    trees = tree_of(equation.left), tree_of(equation.right)
    if all(tree.names or Kind.INTEGRAL in tree.kinds for tree in trees):
        return is_lone and (is_about_unknown(equation) or equation.chain.follows(cues.SOLVING))
    trial = outcome.trial
    with suppress(Unreadable, OutsideDomain):
        side = trial.trees[0 if trees[0].names else 1]
        values = [site(side) for site in trial.failures]
        # A side that is constant, though not the one stated, has nothing to solve for.
        return ZERO in trees or any(magnitude(value - values[0]) > 1e-8 for value in values)
    return True


def pose(context: Context, equation: Equation) -> tuple[Verdict, str]:
    remember(context, equation)
    trees = tree_of(equation.left), tree_of(equation.right)
    is_first = not any(
        earlier.chain.block == equation.chain.block for earlier in list(context.equations)[:-1]
    )
    if ZERO in trees or (
        is_first and equation.chain.lead != "implies" and equation.chain.follows(cues.SOLVING)
    ):
        return "definition", POSED
    return "unread", "it is no identity, and no equation before it implies it"


def remember(context: Context, equation: Equation) -> None:
    context.equations.append(equation)


def _given(context: Context, equation: Equation) -> list[Equation]:
    """The equations in force, the latest first. A score that is set to zero in words is one."""
    chain = equation.chain
    given = [earlier for earlier in reversed(context.equations) if is_near(earlier.chain, chain)]
    is_zeroed = any(
        tree_of(earlier.left).kind is Kind.DERIVATIVE and tree_of(earlier.right) == ZERO
        for earlier in given
    )
    if is_zeroed or chain.follows(cues.SOLVING):
        letters = {(stem(node.name), node.args) for node in equation.symbols}
        for score in reversed(context.scores):
            variable = score.subject.tree.args[1]
            variable = variable.args[0] if variable.kind is Kind.POWER else variable
            if is_near(score.chain, chain) and (stem(variable.name), variable.args) in letters:
                given.append(Equation(score.stated, ZERO, score.chain))
    return given


def explain(context: Context, equation: Equation, scope: Scope) -> str:
    """How an equation follows from an earlier one, or nothing."""
    meter = Meter(SOLVING_OPERATIONS)
    for earlier in _given(context, equation):
        if follows(equation, earlier, scope, meter):
            remember(context, equation)
            assert isinstance(earlier.left, Member)
            return f"it follows from the equation at line {context.line(earlier.left)}"
    return ""


def blame_slip(context: Context, equation: Equation, scope: Scope) -> bool:
    """Report an equation that was meant to follow from the one before, and nearly does."""
    for earlier in _sources(context, equation):
        if slip := find_slip(equation, earlier, scope):
            member, source = (equation.right if slip.side else equation.left), earlier.left
            assert isinstance(member, Member) and isinstance(source, Member)
            against = f"the other side, given the equation at line {context.line(source)}"
            report_fault(
                context, member, Fault(slip.trial, slip.side, slip.edit, against), "solution"
            )
            remember(context, equation)
            return True
    return False


def _sources(context: Context, equation: Equation) -> list[Equation]:
    chain, given = equation.chain, _given(context, equation)
    is_told = equation.isolated is not None and says(chain.sentence, cues.ZEROING)
    if is_told:
        unknown = equation.isolated
        return [
            e for e in given if unknown and e.isolated is None and chain.block - e.chain.block <= 1
        ][:2]
    if not given or given[0].chain is chain:
        return []
    is_next_row = chain.lead not in ("and", "or") and (
        given[0].chain.block == chain.block
        or (given[0].chain.block == chain.block - 1 and says(chain.before, cues.THEN))
    )
    is_derivation = equation.isolated is not None or _ends_in_solution(context, chain)
    is_other_unknown = given[0].isolated is not None and given[0].isolated != equation.isolated
    is_next = chain.lead == "implies" or (is_next_row and is_derivation and not is_other_unknown)
    return given[:1] if is_next else []


def _ends_in_solution(context: Context, chain: Chain) -> bool:
    solved = [
        other
        for other in context.blocks[chain.block]
        if len(other.members) > 1 and _is_unknown(other.members[0].tree)
    ]
    return len({other.members[0].tree for other in solved}) == 1


def _is_unknown(tree: Node) -> bool:
    return (tree.args[0] if tree.kind is Kind.POWER else tree).kind is Kind.SYMBOL


def solved_for(context: Context, chain: Chain, scope: Scope) -> tuple[Verdict, str] | None:
    """The verdict on `x = ...` if it ends the solving of an equation, and defines nothing."""
    left, right = chain.members[:2]
    if not _is_unknown(left.tree) or not right.tree or chain.signs[0] != "=":
        return None
    equation = Equation(left, right, chain)
    if reason := explain(context, equation, scope):
        return "checked", reason
    if blame_slip(context, equation, scope):
        return "wrong", ""
    is_solution = any(
        equation.isolated in earlier.symbols for earlier in _sources(context, equation)
    )
    return ("unread", "no equation before it is seen to imply it") if is_solution else None
