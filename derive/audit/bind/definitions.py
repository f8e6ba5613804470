"""The records of what a name stands for."""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import (
    LOG_LIKELIHOODS,
    name_of,
    plain,
)
from derive.audit.bind.roles import Role
from derive.audit.bind.scopes import Scoped
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import (
    Kind,
    Node,
    add,
    head_of,
    symbol,
)
from derive.audit.parse.vocabulary import Choice

DOT = symbol("#dot")  # the argument in λ(·) = φ(·)/Φ(·)


@dataclass(frozen=True, eq=False)
class Definition:
    """`head` stands for `template`, with the member in its `HOLE`.

    Each member of a chain is one form of the definition, and `rank` counts them.
    """

    head: Node
    template: Node
    member: Member | None = None
    chain: Chain | None = field(default=None, repr=False)
    end: float = inf
    rank: int = 0
    role: Role = field(default_factory=Role)
    is_proportional: bool = False
    is_abbreviation: bool = False
    assumes: str = ""  # for one that only a convention gives

    def body(self, departure: Choice | None = None, written: Node | None = None) -> Node:
        if self.member is None:
            return self.template
        tree = written or self.member.read(departure)
        if trails_off(tree) and name_of(self.head) in LOG_LIKELIHOODS:
            tree = add(*tree.args[:-1])
        if self.formals == (DOT,):
            tree = tree.replace(dict.fromkeys(tree.find(Kind.DOTS), DOT))
        return tree if self.template == HOLE else self.template.replace({HOLE: tree})

    @property
    def start(self) -> int:
        return self.chain.start if self.chain else -1

    @cached_property
    def is_recursion(self) -> bool:
        return any(is_lagged(part, self.head) for part in self.body().find(Kind.SYMBOL))

    @property
    def formals(self) -> tuple[Node, ...]:
        return self.head.args[1:] if self.head.kind is Kind.CALL else ()


@dataclass(frozen=True)
class Definitions:
    """`values` hold for their sentence, and later only until the symbol is general again.

    `inverses` solve earlier definitions for one of their symbols, as a change of variables does.
    """

    names: Scoped[Definition]
    values: Scoped[Definition]
    made: dict[Chain, list[Definition]]
    abbreviating: frozenset[Member]
    inverses: Scoped[Definition]


def plain_names(tree: Node) -> set[str]:
    return {plain(name) for name in tree.free}


def trails_off(tree: Node) -> bool:
    return tree.kind is Kind.ADD and tree.args[-1].kind is Kind.DOTS


def is_lagged(node: Node, head: Node) -> bool:
    """Whether it is h_{t-1}, say, for the head h_t."""
    own, its = head_of(node), head_of(head)
    return name_of(own) == name_of(its) and any(
        index.kind is Kind.ADD and index.args[0] == letter and index.args[1].kind is Kind.NEGATE
        for index, letter in zip(own.args, its.args, strict=False)
    )
