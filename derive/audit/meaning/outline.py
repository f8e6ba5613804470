"""Turn a document's blocks into chains, in the order in which their meaning unfolds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from derive.audit import document as blocks
from derive.audit.document import Document, Macro, Span
from derive.audit.latex.commands import COMPARISONS, EQUALITIES, RELATIONS
from derive.audit.latex.items import Item, Items, Shape, latex_of, nest, span_of
from derive.audit.latex.parser import parse_condition
from derive.audit.latex.statements import Statement, lay_out
from derive.audit.latex.tokens import tokenize
from derive.audit.latex.tree import Kind, Node
from derive.audit.latex.vocabulary import SURVEY, Vocabulary, survey
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain, Heading, Member, Section
from derive.audit.meaning.notation import Notation, name_of

_CONTEXT = 600  # characters of prose that count as leading up to a formula
_WHERE = re.compile(r"\W*(where|with|here|in which)\b")


@dataclass
class Outline:
    """`bounds` are comparisons such as `a > 0`, and `laws` are pairs from `X ~ N(0, 1)`."""

    document: Document
    vocabulary: Vocabulary = SURVEY
    chains: list[Chain] = field(default_factory=list)
    bounds: list[tuple[int, Section, Node]] = field(default_factory=list)
    laws: list[tuple[Node, Node]] = field(default_factory=list)
    tags: list[Item] = field(default_factory=list)
    strays: list[Item] = field(default_factory=list)
    mistyped: list[Item] = field(default_factory=list)
    refused: list[tuple[Span, str]] = field(default_factory=list)
    prose: str = ""

    @property
    def displays(self) -> list[Chain]:
        return [chain for chain in self.chains if chain.is_display]

    @property
    def trees(self) -> list[Node]:
        return [member.tree for chain in self.chains for member in chain.members if member.tree]


@dataclass
class _Passage:
    """A statement with its surroundings, before its members are parsed."""

    statement: Statement
    context: Chain
    is_gloss: bool


def outline_of(document: Document, notation: Notation) -> Outline:
    outline = Outline(document)
    passages = _Collector(outline).collect()
    sides = [
        [Member(items, span_of(items), SURVEY).tree for items in passage.statement.members if items]
        for passage in passages
    ]
    outline.vocabulary = survey(
        # A letter that a sentence only mentions may be a function as well as a number.
        (tree for trees in sides for tree in trees if len(trees) > 1 or tree.size > 1),
        (trees[0] for trees in sides if len(trees) > 1),
        {name_of(entry.head) for entry in notation.symbols if entry.function},
    )
    anchor = 0
    for passage in passages:
        chains = list(_chains(passage, outline))
        _note_facts(passage, outline)
        if passage.is_gloss and chains and _is_naming(chains[0]):
            # "where x = ..." explains the display before it, so it is read first.
            outline.chains[anchor:anchor] = chains
            anchor += len(chains)
            continue
        if passage.context.is_display and _opens_block(outline, passage.context, anchor):
            anchor = len(outline.chains)
        outline.chains += chains
    return outline


def _opens_block(outline: Outline, context: Chain, anchor: int) -> bool:
    first = outline.chains[anchor : anchor + 1]
    return not first or not first[0].is_display or first[0].block != context.block


def _is_naming(chain: Chain) -> bool:
    return len(chain.members) > 1 and chain.members[0].tree.kind in (Kind.SYMBOL, Kind.CALL)


class _Collector:
    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.passages: list[_Passage] = []
        self.last_display: list[_Passage] = []
        self.section: Section = ()
        self.words = ""  # since the last display or heading
        self.count = 0

    def collect(self) -> list[_Passage]:
        document = self.outline.document
        waiting = sorted(document.macros, key=lambda macro: macro.start)[::-1]
        # A page of MathJax often defines its macros at the foot, so the first of each holds early.
        macros: dict[str, Macro] = {f"\\{macro.name}": macro for macro in waiting}
        prose = []
        for block in document.blocks:
            while waiting and waiting[-1].start <= block.start:
                macro = waiting.pop()
                macros[f"\\{macro.name}"] = macro
            if isinstance(block, blocks.Heading):
                outer = tuple(above for above in self.section if above.level < block.level)
                self.section = (*outer, Heading(block.start, block.level, block.text.strip()))
                self.words, self.last_display = "", []
                prose.append(block.text.lower())
            elif isinstance(block, blocks.Prose):
                prose.append(re.sub(r"\]\([^)\s]*\)|[\[*]", "", block.text.lower()))
                self.add_words(prose[-1])
            elif isinstance(block, blocks.Display | blocks.Inline):
                self.add_maths(block, macros)
        self.outline.prose = " ".join(prose)
        return self.passages

    def add_words(self, text: str) -> None:
        if len(self.words) < _CONTEXT:
            for passage in self.last_display:
                passage.context.after = (self.words + " " + text)[:_CONTEXT]
        self.words = f"{self.words} {text}"[-2 * _CONTEXT :]

    def add_maths(self, block: blocks.Block, macros: dict[str, Macro]) -> None:
        is_display = isinstance(block, blocks.Display)
        try:
            items, strays = nest(tokenize(block.text, block.start, macros))
        except Unreadable as error:
            if is_display:
                self.outline.refused.append((block.span, str(error)))
            return
        layout = lay_out(items)
        statements = layout.statements
        before = self.words[-_CONTEXT:]
        is_gloss = bool(self.last_display) and _is_gloss(self.words, is_display)
        if not is_display:
            statements = [Statement(list(items))] if _is_bound(items) else statements
            self.add_words(block.text if len(block.text) < 30 else "")
        else:
            self.count += 1
            texts = "".join(item.text for item in items if item.shape is Shape.TEXT)
            self.outline.strays += strays if texts.count("(") == texts.count(")") else []
            self.outline.tags += layout.tags
            self.outline.mistyped += layout.mistyped
            if statements and self.last_display and self.joins(statements[0], layout.continues):
                statements = statements[1:]
        passages = [
            _Passage(
                statement,
                Chain([], [], is_display, self.count, self.section, statement.lead, before),
                is_gloss or statement.lead in ("where", "with"),
            )
            for statement in statements
        ]
        self.passages += passages
        if is_display:
            self.words, self.last_display = "", passages or self.last_display

    def joins(self, statement: Statement, continues: bool) -> bool:
        """Add a block's first statement to the one before, if it goes on from there."""
        earlier = self.last_display[-1].statement
        is_open = earlier.items[-1].sign in RELATIONS | {"+", "-"}
        is_adjacent = not self.words.strip()
        is_term = statement.items[0].sign in ("+", r"\cdot") and is_adjacent
        if continues and is_open:
            earlier.items += statement.items[1:]
        elif continues or is_term or (is_open and is_adjacent and not statement.relations):
            earlier.items += statement.items
        else:
            return False
        return True


def _is_gloss(words: str, is_display: bool) -> bool:
    is_one_sentence = not re.search(r"[.!?]\s+\w", words)
    return bool(_WHERE.match(words)) and is_one_sentence and (not is_display or len(words) < 40)


def _is_bound(items: Items) -> bool:
    signs = {item.sign for item in items} & RELATIONS
    return bool(signs) and signs <= COMPARISONS - {"="}


def _chains(passage: _Passage, outline: Outline) -> Iterator[Chain]:
    statement = passage.statement
    conditions = [_condition(items, outline.vocabulary) for items in statement.conditions]
    context = replace(
        passage.context,
        conditions=[node for node in conditions if node],
        is_conditional=any(
            node is None or "=" in {part.name for part in node.walk()} for node in conditions
        ),
    )
    chain = replace(context, members=[], signs=[])
    for items, sign in zip(statement.members, [*statement.relations, ""], strict=True):
        if items:
            member = Member(items, span_of(items), outline.vocabulary)
            chain.members.append(member)
        if items and (sign in EQUALITIES or sign == r"\equiv"):
            chain.signs.append(sign)
        elif chain.members:
            del chain.signs[len(chain.members) - 1 :]
            yield chain
            chain = replace(context, members=[], signs=[], is_fragment=True)


def _condition(items: Items, vocabulary: Vocabulary) -> Node | None:
    if len(items) == 1 and items[0].shape is Shape.BRACKETS:
        items = items[0].content
    with suppress(Unreadable):
        return parse_condition(items, vocabulary)
    return None


def _note_facts(passage: _Passage, outline: Outline) -> None:
    statement = passage.statement
    items = tuple(statement.items)
    if statement.relations == [r"\sim"] and all(statement.members):
        left, right = (Member(side, span_of(side), SURVEY).tree for side in statement.members)
        outline.laws.append((left, right))
    elif _is_bound(items) and len(latex_of(items)) < 120:
        with suppress(Unreadable):
            bound = parse_condition(items, outline.vocabulary)
            outline.bounds.append((items[0].start, passage.context.section, bound))
