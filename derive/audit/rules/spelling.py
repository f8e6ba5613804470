"""One symbol spelled in two ways: its label in the other case, or left off."""

from collections.abc import Iterator

from derive.audit.judging.context import Context
from derive.audit.latex.tree import Kind
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    usage = context.definitions.usage
    # A symbol without its label may be another symbol, unless a step needs the two to be one.
    needed = {
        choice.subject
        for step in context.confirmed
        for choice in step.trial.reading
        if choice.kind == "spelling"
    }
    reported: set[str] = set()
    for chain in context.outline.displays:
        for member in chain.members:
            twins = {
                node.name: usual
                for node in member.tree.find(Kind.SYMBOL)
                if (usual := usage.usual_spelling(node)) != node.name
                and node.name not in reported
                and (usual.lower() == node.name.lower() or (node.name, usual) in needed)
            }
            if twins:
                reported |= twins.keys()
                listed = "; ".join(f"{name} for {usual}" for name, usual in twins.items())
                message = f"a symbol is spelled in two ways: {listed}"
                yield context.finding(member.span, "warning", "spelling", message)
