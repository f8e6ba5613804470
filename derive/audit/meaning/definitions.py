"""The definitions of a document. Each holds from where it is made, until another replaces it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

from derive.audit.latex.tree import Kind, Node
from derive.audit.meaning.chains import Chain, Formula, Section
from derive.audit.meaning.notation import Notation
from derive.audit.meaning.usage import Usage

_REMEMBERED = 12  # definitions of one name, so that a long document costs no more per step


@dataclass(frozen=True, eq=False)
class Definition:
    """`chain` is None for what the notation file or a named distribution says."""

    head: Node
    body: Formula
    chain: Chain | None
    number: int


def key_of(head: Node) -> Hashable:
    """What a use must share with a definition, apart from its indices and arguments."""
    if head.kind is Kind.SYMBOL:
        return Kind.SYMBOL, head.name, len(head.args)
    if head.kind is Kind.CALL:
        return Kind.CALL, head.args[0].name, len(head.args[0].args)
    if head.kind is Kind.MOMENT and len(head.args) == 1 and head.args[0].kind is Kind.SYMBOL:
        return head.name, key_of(head.args[0])
    return head


@dataclass
class Definitions:
    usage: Usage
    notation: Notation
    made: list[Definition] = field(default_factory=list)
    formals: set[str] = field(default_factory=set)
    # One object for each expanded tree, so that its value is found again by identity.
    shared: dict[Node, Node] = field(default_factory=dict)
    _by_key: dict[Hashable, list[Definition]] = field(default_factory=lambda: defaultdict(list))

    def add(self, head: Node, body: Formula, chain: Chain | None) -> None:
        self.made.append(Definition(head, body, chain, len(self.made)))
        self._by_key[key_of(head)].append(self.made[-1])
        if head.kind is Kind.CALL:
            self.formals |= {formal.name for formal in head.args[1:] if formal.is_letter}

    def before(self, count: int, key: Hashable) -> list[Definition]:
        made = self._by_key.get(key, [])
        end = bisect_left(made, count, key=lambda definition: definition.number)
        return made[max(end - _REMEMBERED, 0) : end][::-1]


@dataclass(frozen=True)
class Scope:
    """The first `count` definitions, seen from a section.

    `assumptions` are values that the text may or may not mean to hold, such as "for λ = 1".
    `subject` is the variable that the chain is about: μ, in `log p(μ | x) = ...`.
    """

    definitions: Definitions
    count: int
    section: Section = ()
    assumptions: tuple[tuple[Node, Node], ...] = ()
    bounds: tuple[Node, ...] = ()
    conditions: tuple[Node, ...] = ()
    subject: Node | None = None
    has_covariance: bool = False
    variables: frozenset[str] = frozenset()  # by which the chain differentiates

    def lookup(self, key: Hashable) -> list[Definition]:
        """The definitions under a key, the latest first."""
        return self.definitions.before(self.count, key)

    @property
    def usage(self) -> Usage:
        return self.definitions.usage

    @property
    def notation(self) -> Notation:
        return self.definitions.notation
