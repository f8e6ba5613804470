"""Judge one chain of display maths: a verdict for each `=`, and what it leaves for later ones."""

from derive.audit.evaluation.proof import proves
from derive.audit.judging import cues, naming, solving
from derive.audit.judging.context import Confirmed, Context, Result
from derive.audit.judging.differences import settle_difference
from derive.audit.judging.edits import quote
from derive.audit.judging.links import Link, Linked
from derive.audit.judging.restatements import REPLACED, check_announcement, settle_restatement
from derive.audit.latex.tree import Kind, Node, entries_of
from derive.audit.meaning.chains import Chain, Member, encloses, tree_of
from derive.audit.meaning.definitions import Definition
from derive.audit.records import Step, Verdict

_LAYOUT = "it lays out derivatives"


def judge_chain(context: Context, chain: Chain) -> None:
    linked = Linked(context, chain)
    solved = solving.solved_for(context, chain, linked.scope) if linked.names[0] else None
    for link in linked.links:
        _settle(linked, link)
    links = {link.place: link for link in linked.links}
    for place, sign in enumerate(chain.signs, start=1):
        if sign != r"\equiv":
            verdict = solved if solved and place == 1 else _verdict(linked, place, links.get(place))
            spans = chain.members[place - 1].span, chain.members[place].span
            context.steps.append(Step.between(context.outline.document, *spans, *verdict))
    _record_names(linked, is_solved=solved is not None)
    _record_results(linked)


def _settle(linked: Linked, link: Link) -> None:
    left, right = linked.members[link.before].tree, linked.members[link.place].tree
    restated = naming.definition_of(left, linked.scope) if link.before == 0 else None
    outcome = link.outcome
    if outcome.holds:
        _confirm(linked, link, restated)
    elif linked.groups[link.place] != link.place:
        is_posed = any(other.reason == solving.POSED for other in linked.links)
        verdict: Verdict = "wrong" if linked.blamed else "checked" if is_posed else "unread"
        link.settle(verdict, "it returns to the value of an earlier member")
    elif _is_layout(right) and not _is_layout(left):
        link.settle("definition", _LAYOUT)
    elif how := _explanation(linked, link):
        link.settle("checked", how)
        if restated:
            linked.redefines = True
            check_announcement(linked, link, restated)
    elif restated and not linked.is_undone(link):
        settle_restatement(linked, link, restated)
    elif outcome.status:
        settle_difference(linked, link)
    else:
        link.settle("unread", outcome.reason)


def _explanation(linked: Linked, link: Link) -> str:
    """How a step follows from an equation in force. One amid identities must hold by itself."""
    equation = linked.equation(link)
    is_amid = any(other.outcome.holds for other in linked.links if other.before < link.before)
    is_general = (
        is_amid
        and not solving.is_about_unknown(equation)
        and not linked.chain.follows(cues.SUBSTITUTING)
    )
    if not link.outcome.status or is_general:
        return ""
    return solving.explain(linked.context, equation, linked.scope)


def _confirm(linked: Linked, link: Link, restated: Definition | None) -> None:
    context, trial = linked.context, link.outcome.trial
    left, right = linked.members[link.before], linked.members[link.place]
    is_older = any(choice.kind == "earlier definition" for choice in trial.reading)
    if restated and (
        is_older or tree_of(restated.body) == right.tree or not _is_local(restated, linked.chain)
    ):
        link.settle("definition", "it repeats an earlier definition")
    else:
        is_exact = not trial.one_size and trial.tolerance < 1e-8
        is_proved = is_exact and proves(trial.trees[0], trial.trees[1], trial.domains)
        link.settle("proved" if is_proved else "checked")
        context.borne_out |= {restated} if restated else set()
    context.confirmed.append(Confirmed(left, right, linked.chain, trial))
    if solving.is_about_unknown(linked.equation(link)):
        solving.remember(context, linked.equation(link))


def _is_local(definition: Definition, chain: Chain) -> bool:
    return definition.chain is None or encloses(definition.chain.section, chain.section)


def _verdict(linked: Linked, place: int, link: Link | None) -> tuple[Verdict, str]:
    left, right = linked.members[place - 1].tree, linked.members[place].tree
    if link and (link.before == place - 1 or linked.names[place - 1] or link.verdict == "wrong"):
        return link.verdict, link.reason
    if not left or not right:
        return "unread", linked.problems[place - 1] or linked.problems[place]
    if linked.names[place - 1] or linked.names[place]:
        name, body = (left, right) if linked.names[place - 1] else (right, left)
        is_result = name.kind is Kind.MOMENT and linked.chain.signs[place - 1] == "="
        if is_result and not body.kinds & {Kind.INTEGRAL, Kind.SUM} and not naming.head_of(body):
            return "unread", f"the value of {quote(name)} is taken as stated"
        return "definition", ""
    if _is_layout(right) or _is_layout(left):
        return "definition", _LAYOUT
    if place == 1 and naming.head_of(left):
        return "definition", REPLACED
    return "unread", linked.problems[place - 1] or linked.problems[place]


def _is_layout(tree: Node) -> bool:
    """Whether a member is a vector or matrix of nothing but derivatives."""
    tree = tree.args[0] if tree.kind in (Kind.TRANSPOSE, Kind.NEGATE) else tree
    return {entry.kind for entry in entries_of(tree)} - {Kind.DOTS} == {Kind.DERIVATIVE}


def _record_names(linked: Linked, *, is_solved: bool) -> None:
    context, chain, first = linked.context, linked.chain, linked.members[0].tree
    meanings = _meanings(linked)
    is_variable = first.is_letter or (first.name, len(first.args)) in linked.scope.usage.variables
    if meanings and is_solved and is_variable and r"\hat" not in first.name:
        naming.assume(context, first, meanings[-1].tree, chain)
        return
    for place, member in enumerate(linked.members):
        if linked.names[place] or (place == 0 and _is_renamed(linked)):
            for meaning in meanings:
                naming.define(context, member, meaning, chain)


def _meanings(linked: Linked) -> list[Member]:
    """What the chain's names stand for, the likeliest last."""
    members = linked.members
    if linked.names[-1] and linked.valued == [0]:
        return members[:1]
    bodies = [members[place] for place in linked.valued if place]
    bodies = bodies or [member for member in members[1:] if member.tree]
    if bodies and all(link.outcome.holds for link in linked.links if link.before):
        return ([body for body in bodies if Kind.INTEGRAL not in body.tree.kinds] or bodies)[:1]
    # After a slip, later lines may build on the wrong value or on the right one.
    sound = [members[link.before] for link in linked.blamed if link.before]
    return list(dict.fromkeys(bodies[-1:] + sound[:1]))


def _is_renamed(linked: Linked) -> bool:
    """Whether the first member, which had a meaning, has this chain's from now on."""
    definition = naming.definition_of(linked.members[0].tree, linked.scope)
    if definition is None or linked.chain.is_fragment:
        return False
    if linked.redefines or not linked.links or linked.links[0].before > 0:
        return True
    if not linked.links[0].outcome.holds:
        return False
    trial = linked.links[0].outcome.trial
    if any(choice.kind.startswith("assume") for choice in trial.reading):
        return False
    is_costly = Kind.INTEGRAL in trial.trees[0].kinds
    return bool(trial.reading) or is_costly or not _is_local(definition, linked.chain)


def _record_results(linked: Linked) -> None:
    context, valued = linked.context, linked.valued
    context.seen.update(*(member.tree.names for member in linked.members))
    stated = [linked.members[place] for place in valued[1:] if linked.members[place].tree.names]
    if not stated:
        return
    result = Result(linked.members[valued[0]], stated[-1], linked.chain)
    if result.subject.tree.kind is Kind.DERIVATIVE and len(result.subject.tree.args) == 2:
        context.scores.append(result)
    if linked.blamed and linked.groups[valued[-1]] != linked.groups[valued[0]]:
        context.slips.append(result)
