"""A derivative by a symbol that the model lacks, mostly left over from another model."""

from collections.abc import Iterator
from contextlib import suppress

from derive.audit.bind.expansion import Expander
from derive.audit.bind.names import plain
from derive.audit.bind.site import Options, Site
from derive.audit.bind.symbols import Symbols
from derive.audit.limits import Unreadable
from derive.audit.parse.chains import Chain
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import Kind, Node, entries_of
from derive.audit.parse.vocabulary import stem
from derive.audit.records import Finding


def check(symbols: Symbols) -> Iterator[Finding]:
    for chain in symbols.outline.displays:
        for member in chain.members:
            entries = [
                entry
                for entry in entries_of(member.placed if entries_of(member.tree) else member.tree)
                if entry.kind is Kind.DERIVATIVE
            ]
            foreign = [
                (entry, variable)
                for entry in entries
                if (variable := _foreign(symbols, entry, chain))
            ]
            # If most entries are foreign, the function depends on them in a way told in words.
            for entry, variable in foreign if 2 * len(foreign) <= len(entries) - 1 else ():
                message = (
                    f"this differentiates by {quote(variable)}, "
                    f"on which {quote(entry.args[0])} does not depend"
                )
                yield Finding.at(
                    symbols.outline.document,
                    entry.span or member.span,
                    "error",
                    "foreign-variable",
                    message,
                )


def _foreign(symbols: Symbols, entry: Node, chain: Chain) -> Node | None:
    with suppress(Unreadable):
        expander = Expander(symbols, Site(chain), Options(), [entry.args[0]])
        body = expander(entry.args[0])
        if expander.used and Kind.GENERIC not in body.kinds:
            known = {stem(name) for name in body.names | entry.args[0].names}
            return next(
                (
                    v
                    for v in entry.args[1:]
                    if v.kind is Kind.SYMBOL
                    and stem(v.name) not in known
                    and not symbols.definitions.names.holding(plain(v.name), chain.start)
                ),
                None,
            )
    return None
