"""Items: tokens with their brackets paired, and ways to split and spell them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from derive.audit.document import Span
from derive.audit.parse import commands

_ACRONYMS = re.compile(
    r"[RTE]SS|SS[ERT]|R?MSE|MAE|[NP]?LL|KL|SE|SS|ELBO|MLE|MAP|OLS|[AB]IC|[A-Z]{5,}"
)


class ItemShape(Enum):
    ATOM = auto()  # a letter, digit, sign or command; `parts` are a command's arguments
    WORD = auto()  # a name of several letters
    TEXT = auto()  # words between formulas
    TAG = auto()  # an equation's number
    BRACES = auto()
    BRACKETS = auto()  # `text` is the opener and the closer, with a space between
    ENVIRONMENT = auto()
    STRAY = auto()  # a bracket without its partner


@dataclass(eq=False, slots=True)
class Item:
    shape: ItemShape
    text: str
    start: int
    end: int
    parts: tuple["Items", ...] = ()

    # The text of an atom, so that a word or a bracket is never taken for one.
    sign: str = field(init=False)
    content: "Items" = field(init=False)
    # What it says, wherever it stands.
    spelling: str = field(init=False)

    def __post_init__(self) -> None:
        self.sign = self.text if self.shape is ItemShape.ATOM else ""
        self.content = self.parts[0] if self.parts else ()
        inner = "".join([f"{{{spelling_of(part)}}}" for part in self.parts])
        self.spelling = f"{self.shape._value_}{self.text}{inner}" + f"@{self.start}" * (
            self.sign == "|"
        )


Items = tuple[Item, ...]


def spelling_of(items: Sequence[Item]) -> str:
    return " ".join([item.spelling for item in items])


def span_of(items: Sequence[Item]) -> Span:
    return Span(min(item.start for item in items), max(item.end for item in items))


def split(items: Sequence[Item], *signs: str) -> list[Items]:
    pieces: list[list[Item]] = [[]]
    for item in items:
        if item.sign in signs:
            pieces.append([])
        else:
            pieces[-1].append(item)
    return [tuple(piece) for piece in pieces]


def flattened(items: Sequence[Item]) -> Iterator[Item]:
    for item in items:
        yield item
        for part in item.parts:
            yield from flattened(part)


def letter_runs(items: Sequence[Item]) -> Iterator[Items]:
    """The letters that stand together with no space between them."""
    run: list[Item] = []
    for item in items:
        if run and not (is_letter(item.sign) and item.start == run[-1].end):
            yield tuple(run)
            run = []
        if is_letter(item.sign):
            run.append(item)
    if run:
        yield tuple(run)


def latex_of(items: Sequence[Item]) -> str:
    """The items in one spelling, however the author spaced and sized them."""
    return re.sub(r"(?<![A-Za-z]) | (?![A-Za-z])", "", "".join(map(_latex, items))).strip()


def _latex(item: Item) -> str:
    if item.shape is ItemShape.BRACKETS:
        opener, closer = item.text.split()
        return f"{opener} {latex_of(item.content)}{closer} "
    if item.shape in (ItemShape.WORD, ItemShape.TEXT):
        return f"{item.text} " if is_unknown_macro(item.text) else rf"\mathrm{{{item.text}}}"
    arguments = "".join(f"{{{latex_of(part)}}}" for part in item.parts)
    return item.text + (arguments or " " * item.text.startswith("\\"))


def is_unknown_macro(text: str) -> bool:
    return text[:1] == "\\" and text[1:].isalpha() and text not in commands.KNOWN


def is_letter(text: str) -> bool:
    return len(text) == 1 and text.isascii() and text.isalpha()


def spelled_out(item: Item) -> Items:
    """The letters of a run of capitals that is no usual acronym, and else the item itself."""
    is_run = item.shape is ItemShape.WORD and item.end - item.start == len(item.text)
    if not (is_run and item.text.isupper()) or _ACRONYMS.fullmatch(item.text):
        return (item,)
    return tuple(
        Item(ItemShape.ATOM, letter, k, k + 1) for k, letter in enumerate(item.text, item.start)
    )
