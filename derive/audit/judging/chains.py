"""Judge one chain of display maths: a verdict for each `=`, and a finding for each slip."""

from dataclasses import dataclass

from derive.audit.evaluation.proof import proves
from derive.audit.judging import blame, naming, solving
from derive.audit.judging.blame import Dispute, Fault
from derive.audit.judging.comparison import Outcome
from derive.audit.judging.context import Confirmed, Context, Result, says
from derive.audit.judging.edits import quote
from derive.audit.judging.equations import Equation
from derive.audit.judging.faults import report_carried, report_fault
from derive.audit.latex.tree import Kind, Node, entries_of
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain, Member, encloses, tree_of
from derive.audit.meaning.definitions import Definition
from derive.audit.meaning.expansion import Expander
from derive.audit.records import Step, Verdict

_REDEFINING = (
    r"\b(defin|let\b|now\b|instead|consider|suppose|assum|if\b|when\b|case|example|model|negative|"
    r"scal|rather|alternativ|penal|version|variant|another|replac|modif|use[sd]?\b|using|for\b)"
)
_VARIABLES = (*"rstuvwxyzFPWX", r"\theta", r"\mu", r"\tau", r"\lambda")
_DERIVED = {Kind.NAMED, Kind.DERIVATIVE, Kind.INTEGRAL}


@dataclass
class Link:
    """The way to a member from the last one that has a value. Equal members share a `group`."""

    before: int
    member: int
    group: int
    outcome: Outcome
    verdict: Verdict = "unread"
    reason: str = ""
    is_blamed: bool = False


class ChainJudge:
    def __init__(self, context: Context, chain: Chain) -> None:
        self.context = context
        self.chain = chain
        self.members = chain.members
        self.scope = context.scopes[chain]
        self.problems = [self._problem(member) for member in self.members]
        self.names = [self._is_new_name(place) for place in range(len(self.members))]
        self.links: list[Link] = []
        self.groups: dict[int, int] = {}
        self.redefines = False

    def judge(self) -> None:
        valued = [
            place
            for place in range(len(self.members))
            if not self.names[place] and not self.problems[place]
        ]
        self._group(valued)
        solved = solving.solved_for(self.context, self.chain, self.scope) if self.names[0] else None
        for link in self.links:
            self._settle(link)
        self._record_steps(solved)
        self._record_names(valued, is_solved=solved is not None)
        self._record_results(valued)

    def _problem(self, member: Member) -> str:
        if not member.tree:
            return member.problem
        if any(dots.kind is Kind.DOTS for dots in _outside_calls(member.tree)):
            return "an ellipsis stands where a value is expected"
        if _has_differential(member.tree):
            return "a differential outside an integral is not read"
        try:
            Expander(self.scope).formula(member)
        except Unreadable as error:
            return str(error)
        return ""

    def _is_new_name(self, place: int) -> bool:
        """Whether the chain gives this member its meaning."""
        tree = self.members[place].tree
        head = naming.head_of(tree)
        if place == 0 and tree.kind is Kind.SYMBOL and head is None:  # x_{t+1} = ...
            return len(self.members) > 1 and not Expander(self.scope).find(tree)
        if head is None or len(self.members) == 1:
            return False
        others = [other for other in self.members if other is not self.members[place]]
        if self.chain.signs[place : place + 1] in ([":="], [r"\equiv"]):
            return True
        if naming.has_value(tree, self.scope):
            return False
        if head.kind is Kind.MOMENT:
            neighbour = self.members[place + 1 if place == 0 else place - 1].tree
            return place == 0 and Kind.MOMENT not in neighbour.kinds
        if place == 0 and not self.chain.is_fragment:
            return True
        if head.kind is Kind.SYMBOL and head.name in self.context.seen:
            return False
        return tree == head and not any(naming.refers_to(o, head, self.scope) for o in others)

    def _group(self, valued: list[int]) -> None:
        """Sort the members into groups of equal value."""
        latest: dict[int, int] = {}
        for before, place in zip([-1, *valued], valued, strict=False):
            group = place
            if before >= 0:
                outcome = self._compare(before, place)
                if outcome.holds:
                    group = self.groups[before]
                else:
                    earlier = [key for key in latest if key != self.groups[before]][-3:]
                    returns = (key for key in earlier if self._compare(latest[key], place).holds)
                    group = next(returns, place)
                self.links.append(Link(before, place, group, outcome))
            self.groups[place], latest[group] = group, place

    def _compare(self, first: int, second: int) -> Outcome:
        return self.context.comparer.compare(self.members[first], self.members[second], self.scope)

    def _settle(self, link: Link) -> None:
        left, right = self.members[link.before], self.members[link.member]
        outcome, equation = link.outcome, Equation(left, right, self.chain)
        restated = naming.definition_of(left.tree, self.scope) if link.before == 0 else None
        if outcome.holds:
            trial = outcome.trial
            is_proved = proves(*trial.trees[:2], trial.domains) and not trial.one_size
            link.verdict = "proved" if is_proved and trial.tolerance < 1e-8 else "checked"
            if restated and (tree_of(restated.body) == right.tree or self._is_new_model(restated)):
                link.verdict = "definition"
            self.context.confirmed.append(Confirmed(left, right, self.chain, trial))
            if solving.is_about_unknown(equation):
                solving.remember(self.context, equation)
        elif link.group != link.member:
            is_blamed = any(other.is_blamed for other in self.links)
            is_posed = any(other.reason == solving.POSED for other in self.links)
            link.verdict = "wrong" if is_blamed else "checked" if is_posed else "unread"
            link.reason = "it returns to the value of an earlier member"
        elif is_layout(right.tree) and not is_layout(left.tree):
            link.verdict, link.reason = "definition", "it lays out derivatives"
        elif outcome.status and (reason := solving.explain(self.context, equation, self.scope)):
            link.verdict, link.reason = "checked", reason
            self._fault_announcement(restated, link)
        elif restated and not self._is_undone(link):
            self._settle_restatement(link, restated)
        elif not outcome.status:
            link.reason = outcome.reason
        else:
            self._settle_difference(link, equation)

    def _is_new_model(self, definition: Definition) -> bool:
        """Whether another section defines the name anew, with other arguments."""
        is_local = definition.chain is None or encloses(
            definition.chain.section, self.chain.section
        )
        head = self.members[0].tree
        return (
            not is_local
            and len(head.args) == len(definition.head.args) > 2
            and head != definition.head
        )

    def _is_undone(self, link: Link) -> bool:
        group = self.groups[link.before]
        return any(later.group == group for later in self.links if later.member > link.member)

    def _settle_restatement(self, link: Link, definition: Definition) -> None:
        """A name gets a second formula that differs from its first."""
        left, right = self.members[link.before], self.members[link.member]
        self.redefines = True
        link.verdict, link.reason = "definition", "it replaces an earlier definition"
        if not link.outcome.status:
            if Kind.MOMENT in right.tree.kinds or left.tree.kind is Kind.GRADIENT:
                link.verdict, link.reason = "unread", link.outcome.reason
            return
        if solving.blame_slip(self.context, Equation(left, right, self.chain), self.scope):
            link.verdict, link.reason = "wrong", ""
            return
        if naming.drops_formals(left.tree, right, self.scope):  # F(x) = 1/2
            link.verdict, link.reason = "definition", solving.POSED
            solving.remember(self.context, Equation(left, right, self.chain))
            return
        trial, made = link.outcome.trial, definition.chain
        is_near = made is None or encloses(made.section, self.chain.section)
        is_gradient = left.tree.kind is Kind.GRADIENT
        is_rewording = (
            is_near and not says(self.chain.sentence, _REDEFINING) and not self.chain.is_conditional
        )
        is_derived = any(part.kinds & _DERIVED for part in trial.trees[0].args)
        if is_gradient or (is_rewording and is_derived and self.chain.signs[0] == "="):
            dispute = Dispute(self.chain, link.outcome, is_claim=True, is_calculation=is_gradient)
            trial.doubts += [] if is_gradient else ["it may be a new definition"]
            if isinstance(fault := blame.find_fault(dispute), Fault):
                self._blame(link, fault)
                return
        if Kind.MOMENT in right.tree.kinds or is_gradient:
            link.verdict, link.reason = "unread", (trial.doubts or ["the sides differ"])[0]
        elif (
            is_rewording and right.tree.kinds & {Kind.INTEGRAL, Kind.SUM} and len(self.members) > 2
        ):
            self._fault_announcement(definition, link)

    def _fault_announcement(self, definition: Definition | None, link: Link) -> None:
        """A result that is announced first and derived later must be what the derivation gives."""
        self.redefines = definition is not None
        if definition is None or not isinstance(definition.body, Member) or not definition.chain:
            return
        is_sound = all(later.outcome.holds for later in self.links if later is not link)
        is_announced = says(definition.chain.before, r"theorem|lemma|proposition|then\b|claim")
        if not (is_sound and is_announced and definition.chain.is_display):
            return
        outcome = self.context.comparer.compare(
            self.members[link.member], definition.body, self.scope
        )
        if outcome.status and not outcome.holds and definition.chain.section == self.chain.section:
            outcome.trial.doubts.append("it may be a new definition")
            fault = blame.find_fault(Dispute(self.chain, outcome, True, True))
            if isinstance(fault, Fault):
                derived = f"what line {self.context.line(self.members[-1])} derives"
                report_fault(self.context, definition.body, fault, derived)
                link.verdict, link.reason = "wrong", "the result that was announced differs"

    def _settle_difference(self, link: Link, equation: Equation) -> None:
        left, right = self.members[link.before], self.members[link.member]
        peers = [
            self.members[p] for p, group in self.groups.items() if group == self.groups[link.before]
        ]
        is_calculation = any(blame.is_calculation(peer.tree) for peer in peers)
        is_calculation |= any(other.is_blamed for other in self.links) and blame.is_calculation(
            self.members[0].tree
        )
        is_undone = self._is_undone(link)
        is_lone = len(self.groups) == 2 and not is_calculation and not self.names[0]
        if is_lone and solving.blame_slip(self.context, equation, self.scope):
            link.verdict = "wrong"
            return
        if solving.is_posed(equation, link.outcome, is_lone=is_lone):
            link.verdict, link.reason = solving.pose(self.context, equation)
            return
        is_final = link.group == self.links[-1].group
        if is_final and (slip := blame.carried_from(self.context, left, right, self.scope)):
            link.verdict, link.is_blamed = "wrong", True
            link.reason = report_carried(self.context, right, slip)
            return
        may_be_left = link.before == min(self.groups) and not is_undone and not _is_plain(left.tree)
        is_claim = not is_lone or _is_arithmetic(left.tree, right.tree)
        spoken_of = frozenset(self.context.spoken_of(self.chain.section))
        dispute = Dispute(
            self.chain, link.outcome, is_claim, is_calculation, is_undone, may_be_left, spoken_of
        )
        fault = blame.find_fault(dispute)
        if not (isinstance(fault, Fault) and fault.repair):
            fault = self._against_sound_member(link, is_calculation) or fault
        if isinstance(fault, Fault):
            self._blame(link, fault)
        else:
            link.reason = fault
            if is_lone:
                solving.remember(self.context, equation)

    def _against_sound_member(self, link: Link, is_calculation: bool) -> Fault | None:
        """After one slip, a second shows best against the last member that was right."""
        blamed = [other for other in self.links if other.is_blamed]
        if (
            not blamed
            or blamed[0].before == link.before
            or self.groups[blamed[0].before] == self.groups[link.before]
        ):
            return None
        outcome = self._compare(blamed[0].before, link.member)
        if not outcome.status or outcome.holds:
            return None
        fault = blame.find_fault(Dispute(self.chain, outcome, True, is_calculation))
        return fault if isinstance(fault, Fault) and fault.repair else None

    def _blame(self, link: Link, fault: Fault) -> None:
        link.verdict, link.is_blamed = "wrong", True
        faulty, other = (link.member, link.before) if fault.side else (link.before, link.member)
        sound = self.members[other].tree
        if _is_plain(sound) or naming.head_of(sound):
            against = quote(sound) if len(quote(sound)) < 50 else "the left side"
        else:
            against = f"the member {'before' if fault.side else 'after'} it"
        link.reason = report_fault(self.context, self.members[faulty], fault, against)

    def _record_steps(self, solved: tuple[Verdict, str] | None) -> None:
        links = {link.member: link for link in self.links}
        for place, sign in enumerate(self.chain.signs, start=1):
            if sign == r"\equiv":
                continue
            verdict, reason = self._verdict(place, links.get(place))
            if place == 1 and solved:
                verdict, reason = solved
            spans = self.members[place - 1].span, self.members[place].span
            self.context.steps.append(
                Step.between(self.context.outline.document, *spans, verdict, reason)
            )

    def _verdict(self, place: int, link: Link | None) -> tuple[Verdict, str]:
        left, right = self.members[place - 1].tree, self.members[place].tree
        if link and (link.before == place - 1 or self.names[place - 1] or link.verdict == "wrong"):
            return link.verdict, link.reason
        if not left or not right:
            return "unread", self.problems[place - 1] or self.problems[place]
        if self.names[place - 1] or self.names[place]:
            name, body = (left, right) if self.names[place - 1] else (right, left)
            is_claim = (
                name.kind in (Kind.MOMENT, Kind.OPAQUE) and self.chain.signs[place - 1] == "="
            )
            if is_claim and not body.kinds & {Kind.INTEGRAL, Kind.SUM} and not naming.head_of(body):
                return "unread", f"the value of {quote(name)} is taken as stated"
            return "definition", ""
        if is_layout(right) or is_layout(left):
            return "definition", "it lays out derivatives"
        if place == 1 and naming.head_of(left):
            return "definition", "it replaces an earlier definition"
        return "unread", self.problems[place - 1] or self.problems[place]

    def _record_names(self, valued: list[int], *, is_solved: bool) -> None:
        bodies = [place for place in valued if place] or [
            place for place in range(1, len(self.members)) if self.members[place].tree
        ]
        if self.names[-1] and valued == [0]:
            bodies = [0]
        if not bodies:
            return
        is_sound = all(link.outcome.holds for link in self.links if link.before)
        explicit = [p for p in bodies if Kind.INTEGRAL not in self.members[p].tree.kinds] or bodies
        body = self.members[explicit[0] if is_sound else bodies[-1]]
        first = self.members[0]
        if is_solved and r"\hat" not in first.tree.name:
            naming.assume(self.context, first.tree, body.tree, self.chain)
            return
        # After a slip, later lines may build on the right value or on the wrong one.
        sound = [self.members[link.before] for link in self.links if link.is_blamed and link.before]
        for place, member in enumerate(self.members):
            if self.names[place] or (place == 0 and self._is_renamed()):
                for meaning in dict.fromkeys([body, *sound[:1]]):
                    naming.define(self.context, member, meaning, self.chain)

    def _is_renamed(self) -> bool:
        """Whether the first member, which had a meaning, has this chain's from now on."""
        definition = naming.definition_of(self.members[0].tree, self.scope)
        if definition is None or self.chain.is_fragment:
            return False
        if self.redefines or not self.links or not self.links[0].outcome.holds:
            return self.redefines or not self.links or self.links[0].before > 0
        trial = self.links[0].outcome.trial
        if any(choice.kind.startswith("assume") for choice in trial.reading):
            return False
        is_local = definition.chain is None or encloses(
            definition.chain.section, self.chain.section
        )
        return bool(trial.reading) or not is_local or Kind.INTEGRAL in trial.trees[0].kinds

    def _record_results(self, valued: list[int]) -> None:
        for member in self.members:
            self.context.seen |= member.tree.names
        if len(valued) < 2:
            return
        subject = self.members[valued[0]]
        stated = [self.members[p] for p in valued[1:] if self.members[p].tree.names]
        if not stated:
            return
        result = Result(subject, stated[-1], self.chain)
        if subject.tree.kind is Kind.DERIVATIVE and len(subject.tree.args) == 2:
            self.context.scores.append(result)
        is_astray = self.groups[valued[-1]] != self.groups[valued[0]]
        if is_astray and any(link.is_blamed for link in self.links):
            self.context.slips.append(result)


def _is_arithmetic(left: Node, right: Node) -> bool:
    """Whether something is worked out to a number. That it does not vary is known by now."""
    return not right.names and left.size > 2


def _is_plain(tree: Node) -> bool:
    """Whether a member only names what is to be worked out, and so cannot be the slip."""
    inner = tree.args[0] if tree.kind in (Kind.DERIVATIVE, Kind.GRADIENT) else tree
    return inner.kind in (Kind.SYMBOL, Kind.CALL) or naming.head_of(inner) is not None


def _has_differential(tree: Node) -> bool:
    return any(
        node.args[-2].name == "d" and node.args[-2].is_letter and node.args[-1].name in _VARIABLES
        for node in tree.find(Kind.MULTIPLY)
    )


def _outside_calls(tree: Node) -> list[Node]:
    if Kind.DOTS not in tree.kinds or tree.kind is Kind.CALL:
        return []
    return [tree, *(node for child in tree.args for node in _outside_calls(child))]


def is_layout(tree: Node) -> bool:
    """Whether a member is a vector or matrix of nothing but derivatives."""
    tree = tree.args[0] if tree.kind in (Kind.TRANSPOSE, Kind.NEGATE) else tree
    kinds = {entry.kind for entry in entries_of(tree)}
    return kinds - {Kind.DOTS} == {Kind.DERIVATIVE}
