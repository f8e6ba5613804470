"""Where a claim stands, and the choices that make one reading of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from derive.audit.bind.definitions import Definition
from derive.audit.bind.shapes import Shapes
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import EMPTY, Node
from derive.audit.parse.vocabulary import Choice

# Wherever a member will do, so will a tree that has one reading only.
Formula = Member | Node


def tree_of(formula: Formula, departure: Choice | None = None) -> Node:
    return formula.read(departure) if isinstance(formula, Member) else formula


@dataclass(frozen=True)
class Site:
    """`implied` gives names that the text leaves to the model, such as ℓ for a named law.

    `anchor` is the definition whose example the claim is about. A definition in a `faulty` member
    is passed over, and so is one of the `echoes` of an earlier one. While `solving`, an estimate
    is the unknown and not its formula. `supports` tells, by its offset, on which of its readings
    a density has proved to be one: -1 for none. `frame` is what the claim puts around its formula.
    """

    chain: Chain
    implied: Mapping[str, Definition] = field(default_factory=dict)
    anchor: Definition | None = None
    faulty: frozenset[Member] = frozenset()
    solving: bool = False
    echoes: frozenset[Member] = frozenset()
    supports: Mapping[int, int] = field(default_factory=dict)
    frame: Node = EMPTY
    # What names have been found to refer to here, and the shapes. All readings agree on these.
    found: dict[tuple[Node, Definition | None], Any] = field(default_factory=dict, repr=False)
    usual: dict[str, Node | None] = field(default_factory=dict, repr=False)
    typings: dict[object, Shapes] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Options:
    """Departures from the conventional reading. `picks` override a name's definition."""

    picks: tuple[tuple[str, Definition | None], ...] = ()
    departure: Choice | None = None
    mended: tuple[tuple[Member, Node], ...] = ()
    depends: tuple[Node, ...] = ()
    values: tuple[Definition, ...] = ()
    given: tuple[tuple[Formula, Formula], ...] = ()
    layout: bool | None = None
    law: int = 0
    flags: frozenset[str] = frozenset()

    def picking(self, name: str, made: Definition | None) -> "Options":
        return replace(self, picks=(*self.picks, (name, made)))
