"""A density that does not integrate to 1, or that is not the family it claims to be."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from derive.audit.evaluation.numbers import Meter, OutsideDomain, entries, show
from derive.audit.judging.context import Context
from derive.audit.judging.cues import says
from derive.audit.judging.edits import Edit, quote
from derive.audit.judging.repairs import find_repair
from derive.audit.judging.trial import Status, Trial
from derive.audit.latex.parser import parse_latex
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import (
    EMPTY,
    INFINITY,
    ONE,
    TWO,
    ZERO,
    Kind,
    Node,
    factors_of,
    multiply,
    negate,
    subtract,
    symbol,
)
from derive.audit.latex.vocabulary import Choices, stem
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain, Member
from derive.audit.meaning.definitions import Definition, Scope
from derive.audit.meaning.notation import Density, name_of
from derive.audit.records import Finding

_DENSITY = r"density|\bpdf\b|\bpmf\b|mass function"
_NOT_WHOLE = (
    r"normali[sz]|proportional|kernel|up to|improper|joint|cumulative|\bcdf|hazard|truncat|censor"
)
_X = symbol("#density")
Support = tuple[Kind, Node, Node]


def check_definition(context: Context, definition: Definition) -> Iterator[Finding]:
    chain, head, body = definition.chain, definition.head, definition.body
    if not (chain and isinstance(body, Member) and head.kind is Kind.CALL):
        return
    scope = replace(context.scopes[chain], conditions=())
    claim = _claim(context, definition, chain)
    finding = None
    if head.args[1].kind is Kind.SYMBOL and (claim or _is_density(head, chain)):
        finding = _total_mass(context, head, body, chain, scope)
    if claim:
        finding = _family(context, claim, head, body, scope, finding) or finding
    if finding is None:
        return
    yield finding
    # Later lines may be right for the density that was meant, so that becomes a second reading.
    with suppress(Unreadable):
        context.definitions.add(
            head, parse_latex(finding.correction or "", context.outline.vocabulary), chain
        )
        context.definitions.add(head, body, chain)


def _claim(context: Context, definition: Definition, chain: Chain) -> Density | None:
    titles = {_plain(heading.title) for heading in chain.section}
    for density in context.definitions.notation.densities:
        is_here = density.section is None or _plain(density.section) in titles
        if density.name == name_of(definition.head) and is_here:
            return density
    return None


def _plain(title: str) -> str:
    return re.sub(r"[^a-z]", "", title.lower())


def _is_density(head: Node, chain: Chain) -> bool:
    letter = stem(name_of(head))
    is_said = letter in ("p", "f", "q", "g", r"\pi") and says(chain.sentence, _DENSITY)
    is_written = letter in ("p", "f") and head.name.startswith(("|", ";"))
    is_qualified = says(f"{chain.sentence} {chain.after[:120]}", _NOT_WHOLE)
    return (is_said or is_written) and not is_qualified and not head.name.startswith(",")


def _supports(
    context: Context, variable: Node, tree: Node, chain: Chain
) -> tuple[list[Support], int]:
    """Where it may be meant to hold; and how many of these, from the first, its form suggests."""
    nearby = [bound for start, _, bound in context.outline.bounds if abs(start - chain.start) < 900]
    stated = _stated_limits(variable, [tree, *chain.conditions, *nearby])
    pi, whole = symbol(r"\pi"), (negate(INFINITY), INFINITY)
    calls = {node.name for node in tree.find(Kind.FUNCTION) if variable.name in node.names}
    counts = [(Kind.SUM, first, INFINITY) for first in (ZERO, ONE)] + [(Kind.SUM, ZERO, ONE)]
    tops = [node.args[0] for node in tree.find(Kind.FUNCTION) if node.name == "binomial"]
    counts = [(Kind.SUM, ZERO, top) for top in tops if variable.name not in top.names] + counts
    ranges = [whole, (ZERO, INFINITY), (ZERO, ONE), (ZERO, multiply(TWO, pi)), (negate(ONE), ONE)]
    if calls & {"factorial", "binomial"} or says(chain.sentence, r"mass|pmf"):
        return counts, 1
    if stated:
        likely = [stated]
    elif calls & {"sin", "cos"}:
        likely = [ranges[3]]
    else:
        is_share = subtract(ONE, variable) in tree.find(Kind.ADD)
        is_exponent = any(variable.name in node.args[1].names for node in tree.find(Kind.POWER))
        likely = [] if is_share and is_exponent else [ranges[2]] if is_share else ranges[:2]
    others = [limits for limits in ranges if limits not in likely]
    return [(Kind.INTEGRAL, *limits) for limits in likely + others] + counts, len(likely)


def _stated_limits(variable: Node, trees: list[Node]) -> tuple[Node, Node] | None:
    lower, upper = None, None
    for relation in (node for tree in trees for node in tree.find(Kind.RELATION)):
        left, right = relation.args
        if relation.name == r"\in" and left == variable and len(right.args) == 2:
            return right.args[0], right.args[1]
        if variable in relation.args and relation.name in ("<", r"\le", ">", r"\ge"):
            other = right if left == variable else left
            is_upper = (left == variable) == (relation.name in ("<", r"\le"))
            lower, upper = (lower, upper or other) if is_upper else (lower or other, upper)
    if lower and lower == upper:
        upper = None
    return (lower or negate(INFINITY), upper or INFINITY) if lower or upper else None


def _mass(tree: Node, support: Support) -> Node:
    kind, lower, upper = support
    return Node(kind, "", (tree, _X, lower, upper) + (EMPTY,) * (kind is Kind.SUM))


def _total_mass(
    context: Context, head: Node, body: Member, chain: Chain, scope: Scope
) -> Finding | None:
    variable = head.args[1]
    tree = body.tree.replace({variable: _X})
    is_scaled = tree.kind is not Kind.MULTIPLY or any(
        _X.name not in f.names for f in factors_of(tree)
    )
    if _X.name not in tree.names or tree.kind is Kind.POWER or tree.name == "exp" or not is_scaled:
        return None
    supports, likely = _supports(context, variable, body.tree, chain)
    failed: list[tuple[Support, Trial]] = []
    meter = Meter()
    for place, support in enumerate(supports):
        with suppress(Unreadable):
            trial = Trial([ONE, _mass(tree, support)], scope, Choices(), meter)
            if Kind.GENERIC in trial.trees[1].kinds or (place >= likely and not failed):
                return None
            # The variable also hides in a defined symbol, which the integral would hold fixed.
            if variable in trial.trees[1].find(Kind.SYMBOL):
                return None
            if trial.run() is not Status.FAILS:
                return None
            failed += [(support, trial)] if place < likely else []
    for support, trial in failed[:1]:
        repair = find_repair(trial, 1, telling=True)
        with suppress(Unreadable, OutsideDomain):
            masses = [entries(site(trial.trees[1]))[0] for site in trial.failures]
            is_named = says(chain.sentence, _DENSITY) or name_of(head) == "p"
            if (repair and not repair.is_overall) or (
                is_named and max(masses) - min(masses) < 1e-8
            ):
                return _report(context, body, variable, support, trial, repair)
    return None


def _report(
    context: Context,
    body: Member,
    variable: Node,
    support: Support,
    trial: Trial,
    repair: Edit | None,
) -> Finding:
    kind, lower, upper = support
    verb = "sums" if kind is Kind.SUM else "integrates"
    mass = show(trial.failures[0](trial.trees[1]))
    message = f"this density {verb} to {mass} from {quote(lower)} to {quote(upper)}, and not to 1"
    correction = None
    if repair:
        (total,) = [node for node in repair.new.find(kind) if node.args[1] == _X]
        correction = to_latex(repair.new.replace({total: total.args[0]}).replace({_X: variable}))
        message += f"; likely cause: {repair.description.replace(_X.name, quote(variable))}"
    return context.finding(
        body.span,
        "error",
        "density",
        message,
        counterexample=trial.counterexample(),
        correction=correction,
    )


def _family(
    context: Context, claim: Density, head: Node, body: Member, scope: Scope, mass: Finding | None
) -> Finding | None:
    import sympy

    from derive.models import FAMILIES
    from derive.symbolic.family import inline

    family = FAMILIES[claim.family]
    names = {str(family.variable): to_latex(head.args[1]), **claim.parameters}
    density = inline(family.density, family.where)
    spelled = {s: f"({names.get(str(s), str(s))})" for s in density.free_symbols}
    try:
        latex = sympy.latex(density, symbol_names=spelled, mul_symbol="dot")
        expected = parse_latex(latex, context.outline.vocabulary)
    except Unreadable:
        return None
    outcome = context.comparer.compare(expected, body, scope)
    if outcome.status is not Status.FAILS:
        return None
    repair = find_repair(outcome.trial, 1, telling=True) or find_repair(
        outcome.trial, 1, telling=False
    )
    message = f"this is not the {claim.family} density that the notation file says it is"
    message += f": {repair.description}" if repair else ""
    message += f". Besides, {mass.message.partition(';')[0]}" if mass else ""
    return context.finding(
        body.span,
        "error",
        "density",
        message,
        counterexample=outcome.trial.counterexample(),
        correction=to_latex(repair.new) if repair else None,
    )
