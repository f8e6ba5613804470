"""Gather a document's prose and formulas into sentences, under their titles."""

import re
from dataclasses import dataclass, field

from derive.audit import document as blocks
from derive.audit.document import Document, Macro, Span
from derive.audit.limits import Unreadable
from derive.audit.parse.braces import named_parts
from derive.audit.parse.chains import Section, Title
from derive.audit.parse.commands import EQUALITIES, RELATIONS
from derive.audit.parse.glossary import in_english
from derive.audit.parse.items import Item, Items, ItemShape
from derive.audit.parse.nesting import nest
from derive.audit.parse.statements import DisplayLayout, Statement, lay_out
from derive.audit.parse.tokens import tokenize

_MARKUP = re.compile(
    r"\]\([^)\s]*\)|[\[\]*`⟨⟩{}]|\\(?:label|ref|eqref|cite\w*)\{[^}]*\}|\\(?:text..|emph)\b"
)
_STOP = re.compile(
    r"(?<!\bi\.e)(?<!\be\.g)(?<!i\.d)(?<!r\.t)(?<!\beq)(?<!\.\w\.\w)[.!?](?=\s|$)|\\item\b"
)
_GOES_ON = re.compile(r"\W*(where|here|in which)\b")
_EXAMPLE = re.compile(r"\W*(?:\\begin)?(?:example|exercise|problem)\b|\(?[a-h]\) ")
# After a preposition the formula is not the subject: "the derivative by ⟨β⟩ is".
_SAID_EQUAL = re.compile(
    r"(?:^|(?:\b(?:where|then|so|thus|hence|that|here|function|likelihood|score|gradient|hessian"
    r"|derivative|matrix|vector|term|quantity)|[,:])) ⟨\d+⟩,? (?:(?:is|are) (?:then )?"
    r"(?:given by|defined (?:as|by)|equal to)|equals|can be (?:written|expressed) as"
    r"|(?P<bare>is|becomes)) ?:?$|\bdefin\w+ ⟨\d+⟩ (?:as|by|to be) ?:?$"
    r"|\b(?:writ\w+ ⟨\d+⟩ for|let ⟨\d+⟩ (?:be|denote)|(?P<reversed>denot\w+ ⟨\d+⟩ (?:by|as)))$"
)
_ARITHMETIC = ("+", "-", r"\frac", r"\sum", r"\prod")
_LONGEST_SAYING = 200  # characters
_BLANK_LINE = re.compile(r"\n[ \t>]*\n")
_LONGEST = 1500  # characters of one sentence, in prose that has no full stops
EXAMPLE_LEVEL = 99  # of an example that has no heading


@dataclass(frozen=True)
class Formula:
    start: int
    items: Items
    layout: DisplayLayout
    strays: list[Item]
    is_display: bool

    @property
    def has_equation(self) -> bool:
        items = [*self.items, *(item for one in self.layout.statements[:1] for item in one.items)]
        return self.is_display or any(
            item.sign in EQUALITIES or item.sign in (r"\propto", r"\equiv") for item in items
        )


@dataclass
class Passage:
    """A sentence whose formulas are not yet parsed."""

    start: int
    section: Section
    paragraph: int
    text: str = ""
    formulas: list[Formula] = field(default_factory=list)


def gather(document: Document) -> tuple[list[Passage], list[tuple[Span, str]]]:
    """The sentences, and the displays that are past a limit."""
    gatherer = _Gatherer(document)
    waiting = sorted(document.macros, key=lambda macro: macro.start)[::-1]
    # A page of MathJax often defines its macros at the foot, so the first of each holds early.
    macros: dict[str, Macro] = {f"\\{macro.name}": macro for macro in waiting}
    for block in document.blocks:
        while waiting and waiting[-1].start <= block.start:
            macro = waiting.pop()
            macros[f"\\{macro.name}"] = macro
        if isinstance(block, blocks.Heading):
            gatherer.add_title(
                Title(block.start, block.level, in_english(block.text.strip().lower()))
            )
        elif isinstance(block, blocks.Prose):
            gatherer.add_prose(block)
        elif isinstance(block, blocks.Display | blocks.Inline):
            gatherer.add_formula(block, macros)
    return [passage for passage in gatherer.passages if passage.text.strip()], gatherer.refused


class _Gatherer:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.passages = [Passage(0, (), 0)]
        self.refused: list[tuple[Span, str]] = []
        self.last_display: Formula | None = None
        self.has_words_since = False
        self.is_closed = False
        self.end = 0

    def begin(self, start: int, *, is_paragraph: bool = False) -> None:
        last = self.passages[-1]
        self.passages.append(Passage(start, last.section, last.paragraph + is_paragraph))
        self.is_closed = False

    def add_title(self, title: Title) -> None:
        self.begin(title.start, is_paragraph=True)
        outer = tuple(above for above in self.passages[-1].section if above.level < title.level)
        self.passages[-1].section = (*outer, title)
        self.last_display = None

    def follows_blank_line(self, block: blocks.Block) -> bool:
        gap, self.end = self.end, self.document.trim(block.span).end
        return bool(
            _BLANK_LINE.search(self.document.text, gap, self.document.trim(block.span).start)
        )

    def add_prose(self, block: blocks.Prose) -> None:
        text = in_english(" ".join(_MARKUP.sub("", block.text.lower()).split()))
        if not text:
            return
        is_paragraph = self.follows_blank_line(block)
        after_display = self.last_display is not None and not self.has_words_since
        goes_on = after_display and (_GOES_ON.match(text) or block.text.lstrip()[:1].islower())
        is_capital = after_display and block.text.lstrip(" \n*_")[:1].isupper()
        if not goes_on and (is_paragraph or self.is_closed or is_capital):
            self.begin(block.start, is_paragraph=is_paragraph)
        if is_paragraph and _EXAMPLE.match(text):
            self.add_title(Title(block.start, EXAMPLE_LEVEL, text[:80]))
        self.is_closed = False
        for place, part in enumerate(_STOP.split(text)):
            if (
                place
                and part.strip()
                and not (after_display and place == 1 and _GOES_ON.match(part))
            ):
                self.begin(block.start + place)
            self.passages[-1].text += f" {part.strip()}"
            self.is_closed = bool(place) and not part.strip()
        self.has_words_since |= any(letter.isalnum() for letter in text)

    def add_formula(self, block: blocks.Block, macros: dict[str, Macro]) -> None:
        is_display = isinstance(block, blocks.Display)
        is_paragraph = self.follows_blank_line(block) and not is_display
        try:
            tokens = tokenize(block.text, block.start, macros)
            items, strays = nest(tokens)
        except Unreadable as error:
            self.refused += [(block.span, str(error))] if is_display else []
            return
        if not items:
            return
        if (
            is_paragraph
            or (self.is_closed and not is_display)
            or len(self.passages[-1].text) > _LONGEST
        ):
            self.begin(block.start, is_paragraph=is_paragraph)
        layout = lay_out(items)
        layout.named_parts += named_parts(tokens) if is_display else ()
        words = "".join(item.text for item in items if item.shape is ItemShape.TEXT)
        strays = strays if words.count("(") == words.count(")") else []
        formula = Formula(block.start, items, layout, strays, is_display)
        if is_display and layout.statements and self.joins(layout.statements[0], layout.continues):
            del layout.statements[0]
        passage = self.passages[-1]
        _equate_by_words(passage, formula)
        passage.text += f" ⟨{len(passage.formulas)}⟩"
        passage.formulas.append(formula)
        last = next((item.sign for item in reversed(items) if item.sign not in ("\\\\", "&")), "")
        self.is_closed = last == "."
        self.has_words_since = not is_display
        if is_display and layout.statements:
            self.last_display = formula

    def joins(self, statement: Statement, continues: bool) -> bool:
        """Add a display's first statement to the one before, if it goes on from there."""
        if self.last_display is None:
            return False
        earlier = self.last_display.layout.statements[-1]
        is_open = earlier.items[-1].sign in RELATIONS | {"+", "-"}
        is_adjacent = not self.has_words_since
        is_term = statement.items[0].sign in ("+", r"\cdot") and is_adjacent
        if continues and is_open:
            earlier.items += statement.items[1:]
        elif continues or is_term or (is_open and is_adjacent and not statement.relations):
            earlier.items += statement.items
        else:
            return False
        return True


def _equate_by_words(passage: Passage, formula: Formula) -> None:
    """Read "⟨a⟩ is given by ⟨b⟩" as a = b."""
    said = _SAID_EQUAL.search(passage.text[-_LONGEST_SAYING:])
    if not said or not formula.layout.statements or (said["bare"] and not formula.is_display):
        return
    earlier, later = passage.formulas[-1], formula.layout.statements[0]
    name, value = (later.items, earlier.items) if said["reversed"] else (earlier.items, later.items)
    is_name = all(item.sign not in RELATIONS | {"+", "-", ","} for item in name)
    is_worked_out = any(item.sign in _ARITHMETIC or item.text in ("exp", "log") for item in value)
    is_formula = (
        is_worked_out and len(value) > 1 and all(one.sign not in RELATIONS for one in value)
    )
    if is_name and is_formula and not earlier.is_display:
        end, sign = earlier.items[-1].end, "=:" if said["reversed"] else "="
        later.items[:0] = [*earlier.items, Item(ItemShape.ATOM, sign, end, end)]
