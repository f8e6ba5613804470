"""A derivative by a symbol that the model lacks, mostly left over from another model."""

from collections.abc import Iterator

from derive.audit.judging.context import Context
from derive.audit.judging.edits import quote
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import ZERO, Kind, Node, entries_of
from derive.audit.latex.vocabulary import stem
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain
from derive.audit.meaning.definitions import Scope
from derive.audit.meaning.expansion import Expander
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    for chain in context.outline.displays:
        scope, first = context.scopes[chain], chain.members[0]
        for member in chain.members:
            entries = [e for e in entries_of(member.tree) if e.kind is Kind.DERIVATIVE]
            foreign = [(e, variable) for e in entries if (variable := _foreign(context, e, chain))]
            # If most entries are foreign, the function depends on them in a way told in words.
            for entry, variable in foreign if 2 * len(foreign) <= len(entries) else ():
                span = entry.span or member.span
                yield context.finding(span, "error", "foreign-variable", _message(entry, variable))
        if first.tree.kind is Kind.DERIVATIVE and len(chain.members) > 1:
            variable = _foreign(context, first.tree, chain)
            if variable and (right := _meant(context, chain, variable, scope)):
                message, correction = _message(first.tree, variable), to_latex(right)
                yield context.finding(
                    first.span, "error", "foreign-variable", message, correction=correction
                )


def _message(node: Node, variable: Node) -> str:
    return (
        f"this differentiates by {quote(variable)}, on which {quote(node.args[0])} does not depend"
    )


def _foreign(context: Context, node: Node, chain: Chain) -> Node | None:
    try:
        body = Expander(context.scopes[chain]).formula(node.args[0])
    except Unreadable:
        return None
    if body.kind is not Kind.NAMED or Kind.GENERIC in body.kinds:
        return None
    known = {stem(name).removesuffix("()") for name in body.names | node.args[0].names}
    for variable in node.args[1:]:
        if variable.kind is Kind.SYMBOL and stem(variable.name) not in known:
            return None if variable.name in context.spoken_of(chain.section) else variable
    return None


def _meant(context: Context, chain: Chain, variable: Node, scope: Scope) -> Node | None:
    """The derivative by one of the model's own symbols, if that is what is stated."""
    first, last = chain.members[0].tree, chain.members[-1]
    if not last.tree or last.tree == ZERO:
        return None
    body = Expander(scope).formula(first.args[0])
    letters = [node for node in body.find(Kind.SYMBOL) if node.is_letter and node.name in body.free]
    for letter in list(dict.fromkeys(letters))[:8]:
        candidate = first.with_args(
            first.args[0], *(v.replace({variable: letter}) for v in first.args[1:])
        )
        if context.comparer.compare(candidate, last, scope, readings=2).holds:
            return candidate
    return None
