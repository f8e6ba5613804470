"""A chain's members, sorted into groups of equal value."""

from dataclasses import dataclass

from derive.audit.judging import naming
from derive.audit.judging.comparison import Outcome
from derive.audit.judging.context import Context
from derive.audit.judging.equations import Equation
from derive.audit.latex.tree import Kind, Node
from derive.audit.limits import MAX_READINGS, Unreadable
from derive.audit.meaning.chains import Chain, Member, encloses
from derive.audit.meaning.expansion import Expander
from derive.audit.records import Verdict

_DIFFERENTIALS = (*"rstuvwxyzFPWX", r"\theta", r"\mu", r"\tau", r"\lambda")
_FEW_READINGS = 2
_EARLIER_GROUPS = 3  # to which a member that breaks the chain may return


@dataclass
class Link:
    """The way to a member from the last one that has a value."""

    before: int
    place: int
    outcome: Outcome
    verdict: Verdict = "unread"
    reason: str = ""
    is_blamed: bool = False

    def settle(self, verdict: Verdict, reason: str = "") -> None:
        self.verdict, self.reason = verdict, reason


class Linked:
    """`names` marks the members that the chain defines, and `problems` those it cannot read.

    The others have a value, and a group: the place of the first member with that value.
    """

    def __init__(self, context: Context, chain: Chain) -> None:
        self.context = context
        self.chain = chain
        self.members = chain.members
        self.scope = context.scopes[chain]
        places = range(len(self.members))
        self.problems = [self._problem(member) for member in self.members]
        self.names = [naming.is_new_name(context, chain, place) for place in places]
        self.valued = [p for p in places if not self.names[p] and not self.problems[p]]
        self.links: list[Link] = []
        self.groups = {place: place for place in self.valued[:1]}
        self.redefines = False
        for before, place in zip(self.valued, self.valued[1:], strict=False):
            self._join(before, place)

    def _problem(self, member: Member) -> str:
        if not member.tree:
            return member.problem
        if _has_ellipsis(member.tree):
            return "an ellipsis stands where a value is expected"
        if _has_differential(member.tree):
            return "a differential outside an integral is not read"
        try:
            Expander(self.scope).formula(member)
        except Unreadable as error:
            return str(error)
        return ""

    def _join(self, before: int, place: int) -> None:
        outcome = self.compare(before, place)
        self.links.append(Link(before, place, outcome))
        if outcome.holds:
            self.groups[place] = self.groups[before]
            return
        latest = {group: member for member, group in self.groups.items()}
        del latest[self.groups[before]]
        earlier = list(latest)[:1] + list(latest)[1:][1 - _EARLIER_GROUPS :]
        returns = (group for group in earlier if self.compare(latest[group], place).holds)
        self.groups[place] = next(returns, place)

    def compare(self, first: int, second: int) -> Outcome:
        left, right = self.members[first], self.members[second]
        readings = _FEW_READINGS if first == 0 and self._is_redefinition() else MAX_READINGS
        return self.context.comparer.compare(left, right, self.scope, readings)

    def _is_redefinition(self) -> bool:
        """Whether the first member is plainly defined anew, so that a search would be wasted."""
        tree = self.members[0].tree
        made = naming.definition_of(tree, self.scope)
        if made is None or made.chain is None or self.scope.assumptions or len(self.members) > 2:
            return False
        is_local = encloses(made.chain.section, self.chain.section)
        return not is_local or len(tree.args) != len(made.head.args)

    def equation(self, link: Link) -> Equation:
        return Equation(self.members[link.before], self.members[link.place], self.chain)

    def is_undone(self, link: Link) -> bool:
        """Whether a later member returns to the value that this link leaves."""
        group = self.groups[link.before]
        return any(place > link.place and its == group for place, its in self.groups.items())

    @property
    def blamed(self) -> list[Link]:
        return [link for link in self.links if link.is_blamed]


def _has_ellipsis(tree: Node) -> bool:
    if Kind.DOTS not in tree.kinds or tree.kind is Kind.CALL:
        return False
    return tree.kind is Kind.DOTS or any(map(_has_ellipsis, tree.args))


def _has_differential(tree: Node) -> bool:
    return any(
        node.args[-2].name == "d"
        and node.args[-2].is_letter
        and node.args[-1].name in _DIFFERENTIALS
        for node in tree.find(Kind.MULTIPLY)
    )
