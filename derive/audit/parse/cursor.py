"""A place in a row of items, with what the parts of the parser need from each other."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from derive.audit.limits import Unreadable
from derive.audit.parse.items import Item, Items, ItemShape, latex_of, span_of
from derive.audit.parse.tree import Node
from derive.audit.parse.vocabulary import Choices, Vocabulary

END = Item(ItemShape.STRAY, "", 0, 0)


class Cursor(ABC):
    def __init__(self, items: Sequence[Item], vocabulary: Vocabulary, choices: Choices) -> None:
        self.items = tuple(item for item in items if item.sign not in ("&", "\\\\", r"\quad"))
        self.vocabulary = vocabulary
        self.choices = choices
        self.position = 0

    def peek(self, ahead: int = 0) -> Item:
        position = self.position + ahead
        return self.items[position] if position < len(self.items) else END

    def take(self) -> Item:
        item = self.peek()
        if item is END:
            raise Unreadable("it ends where a term is expected")
        self.position += 1
        return item

    def accept(self, *signs: str) -> bool:
        found = self.peek().sign in signs
        self.position += found
        return found

    def scripts(self) -> tuple[Items, Items]:
        """The subscript and the superscript that come next, in either order."""
        found: dict[str, Items] = {}
        while self.peek().sign in ("_", "^") and self.peek().sign not in found:
            script = self.take()
            found[script.sign] = script.content
        return found.get("_", ()), found.get("^", ())

    def placed(self, node: Node, items: Sequence[Item]) -> Node:
        return node.placed(span_of(items)) if self.choices.parsed is None else node

    def unexpected(self) -> Unreadable:
        item = self.peek()
        if item is END:
            return Unreadable("it ends where a term is expected")
        if item.shape is ItemShape.STRAY:
            return Unreadable(f"the bracket {item.text} is never closed")
        if item.sign[1:].isalpha() and not item.parts:
            return Unreadable(f"{item.sign} is not read here; if it is a macro, define it")
        return Unreadable(f"{latex_of([item])[:40]} is not read here")

    @abstractmethod
    def read(self, items: Sequence[Item]) -> Node:
        """Other items as one expression, in the same reading."""

    @abstractmethod
    def condition(self, items: Sequence[Item]) -> Node:
        """Other items as comparisons that hold together."""

    @abstractmethod
    def factors(self, items: Sequence[Item]) -> list[Node]:
        """Other items as factors side by side, none of them a call."""

    @abstractmethod
    def term(self) -> Node:
        """The next product, with its sign."""

    @abstractmethod
    def factor(self) -> Node:
        """The next factor, with its exponent."""

    @abstractmethod
    def at_factor(self) -> bool:
        """Whether a factor begins here."""

    @abstractmethod
    def at_plain_factor(self) -> bool:
        """Whether a symbol or a root begins here, and no function or bracket."""
