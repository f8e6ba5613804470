"""The bind stage: all that a document says of its symbols."""

from bisect import bisect_right
from dataclasses import dataclass

from derive.audit.bind.declarations import Declarations, declarations_of
from derive.audit.bind.defining import definitions_of
from derive.audit.bind.definitions import Definitions
from derive.audit.bind.laws import Distribution, by_variable, distributions_of
from derive.audit.bind.names import name_of
from derive.audit.bind.notation import Notation
from derive.audit.bind.scopes import Examples, Said, Scoped
from derive.audit.bind.usage import Usage, usage_of
from derive.audit.parse.outline import Outline


@dataclass(frozen=True)
class Symbols:
    """`laws` has the `distributions` by the lower-case name of their variable."""

    outline: Outline
    notation: Notation
    examples: Examples
    usage: Usage
    declarations: Declarations
    definitions: Definitions
    distributions: list[Said[Distribution]]
    laws: Scoped[Distribution]
    bounding: Scoped[Distribution]

    def distributions_before(self, offset: int) -> list[Said[Distribution]]:
        """The last few, latest first."""
        place = bisect_right(self.distributions, offset, key=lambda said: said.start)
        return self.distributions[max(place - 12, 0) : place][::-1]

    def laws_about(self, name: str, offset: int) -> list[Distribution]:
        """The laws in force that have the name as their variable or as a parameter."""
        return self.bounding.holding(name.lower(), offset)


def bind_symbols(outline: Outline, notation: Notation) -> Symbols:
    examples = Examples(outline)
    usage = usage_of(outline, examples)
    declarations = declarations_of(outline, notation, examples)
    definitions = definitions_of(outline, notation, examples, usage)
    distributions = distributions_of(outline, definitions, examples)
    laws = by_variable(distributions)
    bounding = Scoped(
        (name_of(subject).lower(), said)
        for said in distributions
        for subject, _ in said.value.bounds
    )
    return Symbols(
        outline, notation, examples, usage, declarations, definitions, distributions, laws, bounding
    )
