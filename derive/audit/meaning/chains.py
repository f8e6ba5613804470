"""A chain of equalities, as the judge meets it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from derive.audit.document import Span
from derive.audit.latex.items import Items
from derive.audit.latex.parser import parse
from derive.audit.latex.tree import EMPTY, Node
from derive.audit.latex.vocabulary import Choice, Choices, Vocabulary
from derive.audit.limits import Unreadable


class Heading(NamedTuple):
    start: int
    level: int
    title: str


# The headings above a place, from the outermost.
Section = tuple[Heading, ...]


def encloses(outer: Section, inner: Section) -> bool:
    return inner[: len(outer)] == outer


class Member:
    """One side of an `=`. `tree` is its first reading, or EMPTY, and then `problem` says why."""

    def __init__(self, items: Items, span: Span, vocabulary: Vocabulary) -> None:
        self.items = items
        self.span = span
        self.problem = ""
        self._vocabulary = vocabulary
        self._readings: dict[frozenset[Choice], tuple[Node, list[Choice]]] = {}
        self._offered: set[Choice] = set()
        try:
            self.tree = self.read(Choices())
        except Unreadable as error:
            self.tree, self.problem = EMPTY, str(error)

    def read(self, choices: Choices) -> Node:
        taken = choices.taken & self._offered
        if taken not in self._readings:
            own = Choices(taken)
            self._readings[taken] = parse(self.items, self._vocabulary, own), list(own.offered)
            self._offered.update(own.offered)
        tree, offered = self._readings[taken]
        choices.offered.update(dict.fromkeys(offered))
        return tree


# Wherever a member will do, so will a tree that has one reading only.
Formula = Member | Node


def read(formula: Formula, choices: Choices) -> Node:
    return formula.read(choices) if isinstance(formula, Member) else formula


def tree_of(formula: Formula) -> Node:
    return formula.tree if isinstance(formula, Member) else formula


@dataclass(eq=False)
class Chain:
    r"""Members joined by `=`, `:=` or `\equiv`; a formula alone is a chain of one.

    `block` counts displays. `before` and `after` are the words around it, in lower case. A chain
    `is_fragment` if it goes on from another relation, as `b = c` does in `a < b = c`.
    """

    members: list[Member]
    signs: list[str]
    is_display: bool
    block: int
    section: Section
    lead: str = ""
    before: str = ""
    after: str = ""
    conditions: list[Node] = field(default_factory=list)
    is_conditional: bool = False
    is_fragment: bool = False

    @property
    def start(self) -> int:
        return self.members[0].span.start

    @cached_property
    def sentence(self) -> str:
        """The words of the sentence that leads up to it."""
        return re.split(r"[.!?]\s+(?=\S)", self.before)[-1]

    def follows(self, pattern: str) -> bool:
        return re.search(pattern, f"{self.before} {self.lead}") is not None
