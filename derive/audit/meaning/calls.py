"""What a call means when no definition says so."""

from typing import TYPE_CHECKING

from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import (
    SLOT,
    Kind,
    Node,
    at,
    derivative,
    divide,
    function,
    symbol,
)
from derive.audit.latex.vocabulary import stem
from derive.audit.limits import Unreadable
from derive.audit.meaning.conventions import CONVENTIONS, named_density
from derive.audit.meaning.signatures import PROBABILITY_LETTERS, Match
from derive.audit.meaning.symbols import hidden_variables, over_rows

if TYPE_CHECKING:
    from derive.audit.meaning.expansion import Bound, Expander


def named_call(head: Node, body: Node) -> Node:
    """The value of a function, under a name that a number of the same letter cannot have."""
    return Node(Kind.NAMED, "call", (symbol(f"{head.name}()", *head.args), body))


def undefined_call(expander: "Expander", call: Node, bound: "Bound") -> Node:
    head, first, *rest = call.args
    if head.name.endswith("'"):
        inner = call.with_args(symbol(head.name[:-1], *head.args), SLOT, *rest)
        return expander.expand(at(derivative(inner, SLOT), SLOT, first), bound)
    if head.name.endswith("^{-1}"):
        if head.name == r"\Phi^{-1}":
            return function("normal_quantile", expander.expand(first, bound))
        raise Unreadable(f"the inverse function {head.name} is not read")
    if (standard := _standard(expander, call)) is not None:
        return expander.expand(standard, bound)
    if (match := expander.find(head, bound)) and _lists_variables(call, match):
        changed = {symbol(stem(part.name), *part.args): part for part in call.args[1:] if part.name}
        match.bindings |= {old: new for old, new in changed.items() if r"\hat" in new.name}
        return Node(Kind.NAMED, "", (head, expander.apply(match, bound)))
    if (rows := over_rows(expander, head)) is not None:
        return expander.expand(rows, bound)
    return _generic(expander, call, bound)


def _lists_variables(call: Node, match: Match) -> bool:
    """Whether `L(a, b)` is the defined symbol `L`, with a reminder of what it depends on."""
    kinds = (Kind.SYMBOL, Kind.DOTS, Kind.OPAQUE, Kind.POWER)
    is_listed = all(argument.kind in kinds for argument in call.args[1:])
    return is_listed and call.args[0].name not in PROBABILITY_LETTERS


def _standard(expander: "Expander", call: Node) -> Node | None:
    head = call.args[0]
    arguments = (*head.args, *call.args[1:])
    declared = expander.scope.notation.about(head.name)
    if declared and declared.function:
        return function(declared.function, *arguments)
    if (density := named_density(call)) is not None:
        is_normal = density.name == "normal_density"
        if density.name == "gamma_density" or (is_normal and arguments[-1].kind is not Kind.POWER):
            expander.doubt(f"the parameters of {head.name} differ from text to text")
        return density
    convention = CONVENTIONS.get((head.name, len(arguments)))
    if not convention or (declared and declared.depends_on is not None):
        return None
    if head.args and (convention.function != "polygamma" or head.args[0].kind is not Kind.NUMBER):
        return None
    if not head.args and convention.function == "polygamma":
        return None
    is_evident = expander.scope.usage.mentions(convention.evidence)
    if not is_evident:
        expander.doubt(f"{head.name} is never defined; give it a `function` in the notation")
    if expander.choices.take("plain", head.name):
        return None
    return function(convention.function, *arguments)


def _generic(expander: "Expander", call: Node, bound: "Bound") -> Node:
    """A function that is never defined stands for any smooth function."""
    head = call.args[0]
    declared = expander.scope.notation.about(head.name)
    if not declared or declared.depends_on is None:
        expander.doubt(f"{head.name} is never defined; give it `means` in the notation")
    hidden = hidden_variables(expander, head.name, bound)
    indices = [expander.expand(index, bound) for index in head.args]

    def of(arguments: list[Node], name: str) -> Node:
        unread = [to_latex(part) for part in arguments if part.kind in (Kind.OPAQUE, Kind.DOTS)]
        parts = [part for part in arguments if part.kind not in (Kind.OPAQUE, Kind.DOTS)]
        values = [expander.expand(part, bound) for part in parts]
        return Node(Kind.GENERIC, name + "".join(unread), (*indices, *values, *hidden))

    if head.name not in PROBABILITY_LETTERS:
        return of(list(call.args[1:]), head.name)

    def joint(arguments: tuple[Node, ...]) -> Node:
        ordered = sorted(arguments, key=lambda part: stem(part.name))
        return of(ordered, f"{head.name}({','.join(stem(part.name) for part in ordered)})")

    # As a ratio of joint densities, a conditional one obeys Bayes' rule and the chain rule.
    given = call.args[call.name.index("|") + 2 :] if "|" in call.name else ()
    return divide(joint(call.args[1:]), joint(given)) if given else joint(call.args[1:])
