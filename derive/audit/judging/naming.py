"""Tell a definition from a claim, and record what a chain defines."""

from contextlib import suppress

from derive.audit.judging import cues
from derive.audit.judging.context import Context
from derive.audit.judging.cues import says
from derive.audit.judging.equations import Equation
from derive.audit.latex.tree import TWO, Kind, Node, add, function, negate, subtract, terms_of
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain, Formula, Member, tree_of
from derive.audit.meaning.conventions import CONVENTIONS
from derive.audit.meaning.definitions import Definition, Scope
from derive.audit.meaning.expansion import Expander

_FORMALS = (Kind.SYMBOL, Kind.DOTS, Kind.OPAQUE, Kind.POWER)


def head_of(tree: Node) -> Node | None:
    """The name that a member consists of: x_i, f(x | θ), log L, σ², E[X], Pr(A)."""
    if tree.kind is Kind.NEGATE and tree.args[0].name == "log":
        tree = tree.args[0]
    if tree.name == "log" or (tree.kind is Kind.POWER and tree.args[1] == TWO):
        tree = tree.args[0]
        if tree.kind not in (Kind.SYMBOL, Kind.CALL):
            return None
    if tree.kind is Kind.CALL:
        is_general = all(
            part.kind in _FORMALS and part.kinds.isdisjoint({Kind.ADD}) for part in tree.args
        )
        return tree if is_general else None
    if tree.kind is Kind.SYMBOL:
        return tree if all(not index.args for index in tree.args) else None
    return tree if tree.kind in (Kind.MOMENT, Kind.OPAQUE, Kind.GRADIENT) else None


def definition_of(tree: Node, scope: Scope) -> Definition | None:
    head = head_of(tree)
    match = Expander(scope).find(head) if head else None
    return match.definition if match else None


def has_value(tree: Node, scope: Scope) -> bool:
    """Whether a name means something already, by definition, by custom, or as a derivative."""
    head = head_of(tree)
    if head is None or definition_of(tree, scope):
        return True
    if head.kind is Kind.CALL:
        name = head.args[0].name
        convention = CONVENTIONS.get((name, len(head.args) - 1))
        if (
            convention
            and name in (r"\Gamma", r"\Phi", "B")
            and scope.usage.mentions(convention.evidence)
        ):
            return True
        return name.endswith("'") and bool(
            scope.lookup((Kind.CALL, name.rstrip("'"), len(head.args[0].args)))
        )
    if head.kind is Kind.GRADIENT:
        with suppress(Unreadable):
            return Kind.GENERIC not in Expander(scope).formula(head).kinds
    return False


def is_new_name(context: Context, chain: Chain, place: int) -> bool:
    """Whether a chain gives one of its members its meaning."""
    tree, scope = chain.members[place].tree, context.scopes[chain]
    others = [member for member in chain.members if member is not chain.members[place]]
    head = head_of(tree)
    if head is None or not others:
        is_update = place == 0 and tree.kind is Kind.SYMBOL and bool(others)  # x_{t+1} = ...
        return is_update and not Expander(scope).find(tree)
    if chain.signs[place : place + 1] in ([":="], [r"\equiv"]):
        return True
    if has_value(tree, scope):
        return False
    if head.kind is Kind.MOMENT:
        neighbour = chain.members[place - 1 if place else 1].tree
        return Kind.MOMENT not in neighbour.kinds and place in (0, len(others))
    if place == 0 and not chain.is_fragment:
        # After z = (x - μ)/σ, the line x = μ + σz is a claim.
        is_indirect = tree.is_letter and tree.name not in others[0].tree.names
        return not (is_indirect and refers_to(others[0], head, scope))
    if head.kind is Kind.SYMBOL and head.name in context.seen:
        return False
    return tree == head and not any(refers_to(other, head, scope) for other in others)


def refers_to(body: Formula, head: Node, scope: Scope) -> bool:
    """Whether a formula depends on a name, so that it cannot define it."""
    own = head.args[0] if head.kind is Kind.CALL else head
    tree = tree_of(body)
    if head.kind not in (Kind.SYMBOL, Kind.CALL):
        return head in tree.find(head.kind)
    if head.kind is Kind.CALL:
        calls = [call for call in tree.find(Kind.CALL) if call.args[0] == own]
        return any(
            call.args[1].name == head.args[1].name
            and len(call.args[1].args) == len(head.args[1].args)
            and call.name == head.name
            for call in calls
        )
    with suppress(Unreadable):
        tree = Expander(scope).formula(body)
    called = {node.args[0] for node in tree.find(Kind.CALL, Kind.NAMED) if node.name}
    return any(
        node.name == own.name
        and len(node.args) == len(own.args)
        and node not in called
        and (node == own or min(len(own.names), len(node.names)) > 1)
        for node in tree.find(Kind.SYMBOL)
    )


def define(context: Context, name: Member, body: Member, chain: Chain) -> None:
    """Record `name = body`, unless it only gives a value or an equation."""
    head, scope = head_of(name.tree), context.scope_of(chain)
    if head is None or not body.tree or refers_to(body, head, scope):
        return
    if noise := _noise_of(name.tree, body.tree):
        context.definitions.add(*noise, chain)
        return
    formula: Formula = body
    if name.tree != head:
        value = negate(body.tree) if name.tree.kind is Kind.NEGATE else body.tree
        formula = function("sqrt" if name.tree.kind is Kind.POWER else "exp", value)
    is_constant = not body.tree.names and Kind.OPAQUE not in body.tree.kinds
    if head.kind is Kind.SYMBOL and (is_constant or (body.tree.is_letter and not chain.is_display)):
        assume(context, head, tree_of(formula), chain)
    elif not (definition_of(name.tree, scope) and drops_formals(head, body, scope)):
        context.definitions.add(head, formula, chain)


def _noise_of(response: Node, model: Node) -> tuple[Node, Node] | None:
    """`y = a + bx + ε` leaves the data y as they are, and defines the residual."""
    *signal, noise = terms_of(model)
    if signal and noise.kind is response.kind is Kind.SYMBOL and "epsilon" in noise.name:
        return (noise, subtract(response, add(*signal))) if noise.args == response.args else None
    return None


def assume(context: Context, letter: Node, value: Node, chain: Chain) -> None:
    if letter.is_letter:
        context.assumptions.append(Equation(letter, value, chain))


def drops_formals(head: Node, body: Member, scope: Scope) -> bool:
    """Whether `F(x) = p` fixes x, and does not redefine F."""
    if head.kind is not Kind.CALL:
        return False
    try:
        names = Expander(scope).formula(body).names | body.tree.names
    except Unreadable:
        return False
    return (
        all(formal.is_letter and formal.name not in names for formal in head.args[1:2])
        and head.args[1].name in "xtyuz"
    )


def take_inline(context: Context, chain: Chain) -> None:
    """Inline maths may define, but is never judged."""
    name, others = chain.members[0], [member for member in chain.members[1:] if member.tree]
    if not name.tree or not others or chain.is_fragment:
        return
    scope = context.scope_of(chain)
    if len(others) > 1 and not others[-1].tree.names:  # α = β = 1
        for member in (name, *others[:-1]):
            assume(context, member.tree, others[-1].tree, chain)
    elif name.tree.is_letter and not others[-1].tree.names:
        assume(context, name.tree, others[-1].tree, chain)
    elif not has_value(name.tree, scope) or _is_introduced(chain, name, scope):
        define(context, name, others[0], chain)


def _is_introduced(chain: Chain, name: Member, scope: Scope) -> bool:
    words = " ".join(chain.sentence.split()[-4:])
    made = definition_of(name.tree, scope)
    if made is None or made.chain is None:
        return False
    is_model = (
        name.tree.kind is Kind.CALL
        and name.tree == made.head
        and made.chain.section[:-1] == chain.section[:-1]
    )
    return says(words, cues.DEFINING) or (
        is_model and made.chain.section != chain.section and len(chain.section) < 3
    )
