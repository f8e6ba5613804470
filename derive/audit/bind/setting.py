"""What binding settles about the symbols of one claim. Names here are plain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from derive.audit.bind.domains import Domain
from derive.audit.bind.shapes import Shapes
from derive.audit.parse.tree import EMPTY, Node, symbol


@dataclass(frozen=True)
class Variable:
    """A random variable, with as much as is known: a density in `VALUE`, or moments, or nothing.

    `letters` are the indices by which those formulas refer to one element.
    """

    VALUE: ClassVar[Node] = symbol("#value")

    letters: tuple[str, ...] = ()
    density: Node = EMPTY
    lower: Node = EMPTY
    upper: Node = EMPTY
    is_discrete: bool = False
    mean: Node = EMPTY
    variance: Node = EMPTY
    is_normal: bool = False

    @property
    def formulas(self) -> list[Node]:
        return [
            tree
            for tree in (self.density, self.lower, self.upper, self.mean, self.variance)
            if tree
        ]

    def changed(self, change: Callable[[Node], Node]) -> "Variable":
        return replace(
            self,
            density=change(self.density),
            lower=change(self.lower),
            upper=change(self.upper),
            mean=change(self.mean),
            variance=change(self.variance),
        )

    @property
    def has_law(self) -> bool:
        return bool(self.density) or self.is_normal


class Given(NamedTuple):
    """A derivative whose stated value is taken for true."""

    derivative: Node
    value: Node


@dataclass(frozen=True)
class Setting:
    """`domains` are stated. `shares` are not, but stand in `1 - p`, and so start below 1.

    With `holds_fixed`, a derivative by an intermediate quantity holds the others fixed.
    """

    shapes: Shapes
    domains: Mapping[str, Domain] = field(default_factory=dict)
    shares: frozenset[str] = frozenset()
    square: frozenset[str] = frozenset()
    symmetric: frozenset[str] = frozenset()
    diagonal: frozenset[str] = frozenset()
    variables: Mapping[str, Variable] = field(default_factory=dict)
    independent: bool = False
    conditions: tuple[Node, ...] = ()
    given: tuple[Given, ...] = ()
    holds_fixed: bool = False
