"""Scopes: what the text says holds to the end of its example.

A section is an example of its own if its title says so, or if it gives a function or a random
variable another meaning than an earlier section gave. What an enclosing section says outlives it,
and so does a section of definitions.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf
from typing import Generic, NamedTuple, TypeVar

from derive.audit.bind.names import name_of
from derive.audit.parse.chains import Section, encloses
from derive.audit.parse.outline import Outline
from derive.audit.parse.tree import Kind, Node

T = TypeVar("T")
_EXAMPLE = re.compile(r"\W*(?:\\begin)?(?:[\d. ]*)(?:example|exercise|problem)\b")
_GENERAL = re.compile(
    r"[\W\d]*(?:the )?(?:definitions?|notation|set-?up|setting|preliminaries|conventions)\b"
)


class Examples:
    def __init__(self, outline: Outline) -> None:
        sections = list(dict.fromkeys(sentence.section for sentence in outline.sentences))
        openings = {section for section in sections if section and _EXAMPLE.match(section[-1].text)}
        openings |= set(_redefining(outline))
        self._openings = sorted(openings, key=lambda section: section[-1].start)
        self._starts = [section[-1].start for section in self._openings]
        self._ends: dict[Section, float] = {}

    def end(self, section: Section) -> float:
        """Where the things said in a section cease to hold."""
        if section and _GENERAL.match(section[-1].text):
            return self.end(section[:-1])
        if section not in self._ends:
            later = (
                self._openings[bisect_right(self._starts, section[-1].start) :] if section else []
            )
            outside = (other for other in later if not encloses(section, other))
            self._ends[section] = next((other[-1].start for other in outside), inf)
        return self._ends[section]


def _redefining(outline: Outline) -> Iterator[Section]:
    meanings = [
        (law.start, law.sentence.section, "~" + name_of(law.tree.args[0]), law.tree.args[1])
        for law in outline.laws
    ]
    for chain in outline.chains:
        head = chain.members[0].tree
        is_logged = head.kind is Kind.FUNCTION and head.name == "log"
        head = head.args[0] if is_logged else head
        is_function = head.kind is Kind.CALL or name_of(head) in (r"\ell", r"\mathcal{L}", "L", "J")
        is_density = (
            head.kind is Kind.CALL and name_of(head) in ("f", "p") and bool(head.args[1].names)
        )
        if chain.signs and (is_function if chain.is_display else is_density):
            name = "log " * is_logged + name_of(head)
            meanings.append((chain.start, chain.section, name, chain.members[1].tree))
    last: dict[str, tuple[Section, Node]] = {}
    for _, section, name, body in sorted(meanings, key=lambda meaning: meaning[0]):
        earlier, old = last.get(name, (section, body))
        if old != body and not encloses(earlier, section) and section:
            shared = next(
                (
                    k
                    for k, pair in enumerate(zip(earlier, section, strict=False))
                    if pair[0] != pair[1]
                ),
                len(section) - 1,
            )
            yield section[: shared + 1]
        last[name] = section, body


class Said(NamedTuple, Generic[T]):
    start: int
    end: float
    value: T


class Scoped(Generic[T]):
    """What is said of each name, in the order of the text."""

    def __init__(self, entries: Iterable[tuple[str, Said[T]]] = ()) -> None:
        self._said: dict[str, list[Said[T]]] = defaultdict(list)
        for name, said in sorted(entries, key=lambda entry: entry[1].start):
            self._said[name].append(said)

    def __contains__(self, name: str) -> bool:
        return name in self._said

    def around(
        self, name: str, offset: float, reach: int = 24
    ) -> tuple[list[Said[T]], list[Said[T]]]:
        """The nearest entries up to an offset, latest first, and those after it."""
        said = self._said.get(name, [])
        place = bisect_right(said, offset, key=lambda entry: entry.start)
        return said[max(place - reach, 0) : place][::-1], said[place : place + reach]

    def holding(self, name: str, offset: float) -> list[T]:
        """What holds at an offset, latest first."""
        if name not in self._said:
            return []
        return [said.value for said in self.around(name, offset)[0] if offset < said.end]

    def everywhere(self, name: str) -> list[T]:
        return [said.value for said in self._said.get(name, ())]

    def latest(self, name: str, offset: float) -> T | None:
        return next(iter(self.holding(name, offset)), None)
