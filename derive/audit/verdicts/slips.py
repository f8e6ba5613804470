"""Convict a failed claim by a slip: one edit that no unstated fact could stand for."""

from collections.abc import Iterator
from dataclasses import replace

from derive.audit.bind.choice import borrowed, distant
from derive.audit.bind.expansion import UNKNOWN_OPERATOR
from derive.audit.bind.names import name_of, plain, symbols_in
from derive.audit.bind.site import tree_of
from derive.audit.claims.claim import Relation, Standing
from derive.audit.judge.trial import Status, Trial
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import ZERO, Kind, Node, unsigned
from derive.audit.parse.vocabulary import stem
from derive.audit.repair import edits
from derive.audit.repair.editing import Edit, Replacement
from derive.audit.repair.kinds import slight_kinds, telling_kinds
from derive.audit.repair.search import Repair, Search, search_expected, search_written
from derive.audit.verdicts.attempts import Attempt

_SMALLEST = 9  # parts. A shorter equation is one edit from an identity by chance.
_SHORT = 8  # parts of one side
_LONGEST_NAME = 12  # parts of a side that only names what the other side computes
_LONGEST_WITH_STRANGERS = 300  # parts. In more, a stray name comes from a definition, not the pen.
_OPERATORS = frozenset({Kind.DERIVATIVE, Kind.INTEGRAL, Kind.MOMENT, Kind.SUM})
_NAMES = (Kind.DERIVATIVE, Kind.GRADIENT, Kind.SYMBOL, Kind.CALL, Kind.MOMENT)


def telling_repair(attempt: Attempt, *, is_left_sure: bool, is_doubtful: bool) -> Repair | None:
    """The more doubtful the reading, the slighter the edit must be."""
    trial, result = attempt
    claim, expansion = trial.claim, trial.reading.expansion
    if not _may_convict(attempt):
        return None
    is_doubtful |= (
        bool(trial.doubts or expansion.lost_functions)
        or claim.standing is Standing.IMPLIED
        or (claim.relation is Relation.FOLLOWS and not claim.variables)
    )
    left, right = tree_of(claim.expected), claim.written.tree

    def admits(edit: Edit) -> bool:
        is_convention = edit.is_overall and claim.standing is Standing.IMPLIED
        is_convention &= not (claim.rule == "solution" and edit.description == "wrong sign")
        old = edit.path[-1]
        if old.kind is edit.new.kind is Kind.SYMBOL and expansion.strangers - {name_of(old)}:
            return False  # Another stray name is left unexplained.
        return not (is_convention or _says_nothing(edit, left, right) or _is_stated(edit, trial))

    def found_by(search: Search) -> Repair | None:
        if result.status is Status.MISSHAPEN:
            return search.find([edits.matrices], admits)
        return search.find(slight_kinds(search) if is_doubtful else telling_kinds(search), admits)

    repair = found_by(search_written(trial, result))
    if repair and repair.edit.new.kind is Kind.SYMBOL and left.size >= _LONGEST_NAME:
        is_swap = repair.edit.new not in repair.edit.path[-1].args[:1]
        repair = replace(repair, is_sure=repair.is_sure and not is_swap)  # Either side may err.
    if (
        is_left_sure
        or not isinstance(claim.expected, Member)
        or (left.kind in _NAMES and left.size < _LONGEST_NAME)
        or (repair and left.kind is Kind.DERIVATIVE)
    ):
        return repair
    if is_doubtful and not repair:
        return None
    other = found_by(search_expected(trial, result, claim.expected))
    is_symmetric = (
        left.size > right.size / 2
        and _OPERATORS.isdisjoint(trial.reading.trees[0].kinds)
        and len(expansion.expander.site.chain.members) > 2
    )
    # Where either side could be mended, the text does not say which is meant.
    if repair and other:
        is_inner = claim.expected is not expansion.expander.site.chain.members[0]
        return replace(
            repair, is_sure=repair.is_sure and not is_symmetric, rival=other if is_inner else None
        )
    return repair or other


def _may_convict(attempt: Attempt) -> bool:
    trial, result = attempt
    claim, reading = trial.claim, trial.reading
    is_equation = claim.relation is Relation.FOLLOWS
    is_small = (
        claim.standing is Standing.WRITTEN
        and not is_equation
        and _OPERATORS.isdisjoint(reading.trees[0].kinds)
        and sum(tree.size for tree in reading.trees) < _SMALLEST
    )
    calls = {name_of(call) for call in claim.written.tree.find(Kind.CALL)}
    # An unknown function has no shape, total or root of its own.
    needs_known_functions = result.status is not Status.FAILS or (
        (is_equation and not claim.variables) or claim.rule == "density"
    )
    return not (
        is_small
        or not (tree_of(claim.expected).names | claim.written.tree.names)
        or (claim.written.tree == ZERO and not is_equation)
        or reading.expansion.missing
        or borrowed(reading.expansion)
        or (reading.expansion.strangers and trial.doubts)
        or (reading.expansion.strangers and reading.trees[1].size > _LONGEST_WITH_STRANGERS)
        or any(doubt.startswith(UNKNOWN_OPERATOR) for doubt in trial.doubts)
        or (
            is_equation
            and not claim.variables
            and not reading.expansion.expander.site.chain.is_display
        )
        or (claim.frame.kind is Kind.INTEGRAL and not calls <= {r"\Gamma", "B", r"\Phi"})
        or (needs_known_functions and any(Kind.GENERIC in tree.kinds for tree in reading.trees))
        or (
            result.status is Status.MISSHAPEN
            and (distant(reading.expansion) or reading.options.picks)
        )
    )


def _is_stated(edit: Edit, trial: Trial) -> bool:
    """Whether it adds a prime out of nowhere, or swaps two names that may well be related."""
    old, new = edit.path[-1], edit.new
    if old.kind is new.kind is Kind.CALL and tree_of(trial.claim.expected).kind is Kind.SYMBOL:
        return name_of(old).rstrip("'") == name_of(new).rstrip("'") and old is edit.path[0]
    if old.kind is new.kind is Kind.CALL and name_of(new) == name_of(old) + "'":
        return all(Kind.DERIVATIVE not in tree.kinds for tree in trial.reading.trees)
    if old.kind is not Kind.SYMBOL or new.kind is not Kind.SYMBOL:
        return False
    parent, reading = edit.path[-2:][0], trial.reading
    if old.name == new.name:
        return parent.kind is Kind.CALL and len(old.args) != len(new.args)
    is_short = sum(tree.size for tree in reading.trees) < 2 * _SMALLEST
    return (
        frozenset(map(name_of, (old, new))) in reading.expansion.expander.usage.equal
        or (parent.kind is Kind.CALL and stem(old.name) == stem(new.name))
        or (parent.kind is Kind.CALL and reading.expansion.expander.usage.are_tied(old, new))
        or (is_short and _OPERATORS.isdisjoint(reading.trees[0].kinds))
        or any(new in map(unsigned, node.args) for node in edit.path[-3:] if node.kind is Kind.ADD)
    )


def _says_nothing(edit: Edit, left: Node, right: Node) -> bool:
    """x = -x is no slip, but says something of x. So do x' = x - h, and E[X] = E[X²]."""
    are_moments = all(
        Kind.MOMENT in side.kinds and side.size < _SHORT for side in (left, right, edit.tree)
    )
    return (
        edit.tree in (left, right)
        or (left.kind is Kind.SYMBOL and edit.new == left)
        or (are_moments and left.names == right.names and Kind.ADD not in left.kinds)
    )


def foreign_variable(attempt: Attempt) -> Repair | None:
    """A derivative by a symbol that stands nowhere else, and right for one of the model's."""
    trial: Trial = attempt.trial
    left, expansion = trial.claim.expected, trial.reading.expansion
    if not isinstance(left, Member) or left.tree.kind is not Kind.DERIVATIVE:
        return None
    if len(expansion.missing) != 1 or expansion.strangers or trial.doubts:
        return None
    [stray] = expansion.missing
    if not stray.is_letter or expansion.expander.usage.counts[plain(stray.name)] > 1:
        return None
    letters = [node for node in symbols_in(trial.reading.trees[0].args[0]) if node.is_letter]

    def variables(node: Node, parent: Node | None) -> Iterator[Replacement]:
        for letter in letters if parent is None else ():
            description = f"the model has no {stray.name}; {letter.name} is meant"
            yield Replacement(node.replace({stray: letter}), description)

    return search_expected(*attempt, left).find([variables])
