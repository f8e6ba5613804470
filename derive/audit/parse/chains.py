"""The records that parsing gives: sentences, and the chains of equalities in them."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from derive.audit.document import Span
from derive.audit.limits import Unreadable
from derive.audit.parse.items import Items, ItemShape, flattened, span_of
from derive.audit.parse.parser import parse
from derive.audit.parse.tree import EMPTY, Node
from derive.audit.parse.vocabulary import Choice, Choices, Vocabulary

# In a sentence's text, formula number 3 stands as ⟨3⟩.
SLOT = re.compile(r"⟨(\d+)⟩")


class Title(NamedTuple):
    start: int
    level: int
    text: str


# The titles above a place, from the outermost.
Section = tuple[Title, ...]


def encloses(outer: Section, inner: Section) -> bool:
    return inner[: len(outer)] == outer


class Member:
    """One side of an `=`. `tree` is its conventional reading, or EMPTY with a `problem`."""

    def __init__(self, items: Items, vocabulary: Vocabulary) -> None:
        self.items = items
        self.span: Span = span_of(items)
        self.vocabulary = vocabulary
        self.problem = ""
        choices = Choices(parsed=vocabulary.parsed)
        try:
            self.tree = parse(items, vocabulary, choices)
        except Unreadable as error:
            self.tree, self.problem = EMPTY, str(error)
        self.has_bare_sums = choices.has_bare_sums

    @cached_property
    def has_strays(self) -> bool:
        return any(item.shape is ItemShape.STRAY for item in flattened(self.items))

    @cached_property
    def _placed(self) -> tuple[Node, tuple[Choice, ...]]:
        choices = Choices()
        return (parse(self.items, self.vocabulary, choices) if self.tree else EMPTY), tuple(
            choices.offered
        )

    @property
    def placed(self) -> Node:
        """The same tree, with the span of each term and factor."""
        return self._placed[0]

    @property
    def doubts(self) -> tuple[Choice, ...]:
        """The places where the writing allows another reading."""
        return self._placed[1]

    def read(self, departure: Choice | None) -> Node:
        if departure is None or departure not in self.doubts:
            return self.tree
        return parse(self.items, self.vocabulary, Choices(frozenset([departure])))


@dataclass(frozen=True, eq=False)
class Sentence:
    """`text` is in lower case. `mentions[k]` is what formula k is about: a, b in `a, b > 0`."""

    start: int
    section: Section
    paragraph: int
    text: str
    mentions: tuple[tuple[Node, ...], ...]

    def mentioned(self, text: str) -> list[Node]:
        """What the formulas in a part of the sentence are about."""
        return [node for slot in SLOT.findall(text) for node in self.mentions[int(slot)]]


@dataclass(frozen=True, eq=False)
class Chain:
    r"""Members joined by `=`, `:=`, `\equiv` or `\propto`; a formula alone is a chain of one.

    `block` is the offset of its formula. `before` and `after` are the words of its sentence on
    either side, up to the next equation. It `is_fragment` if it goes on from another relation, as
    `b = c` does in `a < b = c`. A definition in it holds from the offset `holds_from`.
    """

    members: tuple[Member, ...]
    signs: tuple[str, ...]
    is_display: bool
    block: int
    sentence: Sentence = field(repr=False)
    before: str
    after: str
    lead: str
    holds_from: int
    conditions: tuple[Node, ...] = ()
    is_fragment: bool = False

    @property
    def start(self) -> int:
        return self.members[0].span.start

    @property
    def end(self) -> int:
        return self.members[-1].span.end

    @property
    def section(self) -> Section:
        return self.sentence.section

    @property
    def trees(self) -> list[Node]:
        return [member.tree for member in self.members]


class Remark(NamedTuple):
    """A statement that is no equation: a comparison, or a variable with its law."""

    start: int
    sentence: Sentence
    tree: Node
