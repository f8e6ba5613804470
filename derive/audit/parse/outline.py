"""The parse stage: a document's blocks become sentences, chains of equalities and remarks."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

from derive.audit.document import Document, Span
from derive.audit.limits import Unreadable
from derive.audit.parse.chains import SLOT, Chain, Member, Remark, Sentence
from derive.audit.parse.commands import COMPARISONS, EQUALITIES, RELATIONS
from derive.audit.parse.items import Item, Items, ItemShape, latex_of, letter_runs, split
from derive.audit.parse.parser import parse_condition
from derive.audit.parse.sentences import Formula, Passage, gather
from derive.audit.parse.statements import Statement
from derive.audit.parse.tree import Kind, Node, symbol
from derive.audit.parse.vocabulary import Vocabulary, survey, surveying

_LINKS = EQUALITIES | {r"\equiv", r"\propto"}
_APPROXIMATION = r"\approx"
_WHERE = re.compile(r"\W*(where|with|here|in which)\b")
_LONGEST_MENTION = 40  # items


@dataclass(frozen=True)
class Outline:
    """`bounds` hold comparisons, and `laws` hold relations `X ~ N(0, 1)`.

    `approximations` are statements that open with `a ≈ b` or `a ← b`. They make no claim.
    """

    document: Document
    vocabulary: Vocabulary
    sentences: tuple[Sentence, ...]
    chains: tuple[Chain, ...]
    approximations: tuple[Chain, ...]
    bounds: tuple[Remark, ...]
    laws: tuple[Remark, ...]
    tags: tuple[Item, ...]
    strays: tuple[Item, ...]
    mistyped: tuple[Item, ...]
    refused: tuple[tuple[Span, str], ...]

    @property
    def displays(self) -> list[Chain]:
        return [chain for chain in self.chains if chain.is_display]

    def chains_near(self, chain: Chain, count: int) -> Sequence[Chain]:
        place = bisect_right(self.chains, chain.start, key=lambda other: other.start)
        return self.chains[max(place - 1 - count, 0) : place + count]

    def bounds_in(self, sentence: Sentence) -> list[Node]:
        return [bound.tree for bound in self._by_sentence[0].get(sentence, ())]

    def chains_in(self, sentence: Sentence) -> list[Chain]:
        return self._by_sentence[1].get(sentence, [])

    def sentences_before(self, sentence: Sentence, reach: int) -> Sequence[Sentence]:
        """This sentence and those within so many characters before it, latest first."""
        first, last = (
            bisect_right(self.sentences, offset, key=lambda other: other.start)
            for offset in (sentence.start - reach, sentence.start)
        )
        return self.sentences[first:last][::-1]

    def place(self, offset: int) -> Chain:
        """An empty statement at an offset, from which to look up what holds there."""
        after = bisect_right(self.sentences, offset, key=lambda sentence: sentence.start)
        member = Member((Item(ItemShape.ATOM, "0", offset, offset),), self.vocabulary)
        return Chain(
            (member,), (), False, offset, self.sentences[max(after - 1, 0)], "", "", "", offset
        )

    @cached_property
    def _by_sentence(self) -> tuple[dict[Sentence, list[Remark]], dict[Sentence, list[Chain]]]:
        bounds, chains = defaultdict(list), defaultdict(list)
        for bound in self.bounds:
            bounds[bound.sentence].append(bound)
        for chain in self.chains:
            chains[chain.sentence].append(chain)
        return bounds, chains


def outline_of(document: Document, functions: set[str]) -> Outline:
    """`functions` are the names that a notation file declares to be functions."""
    passages, refused = gather(document)
    formulas = [formula for passage in passages for formula in passage.formulas]
    vocabulary = _survey(formulas, functions)
    sentences: list[Sentence] = []
    chains: list[Chain] = []
    remarks: list[Remark] = []
    for passage in passages:
        mentions = tuple(_mentions(formula, vocabulary) for formula in passage.formulas)
        sentence = Sentence(
            passage.start, passage.section, passage.paragraph, passage.text, mentions
        )
        sentences.append(sentence)
        chains += _chains(passage, sentence, vocabulary)
        remarks += (
            Remark(formula.start, sentence, tree)
            for formula in passage.formulas
            for tree in _remarks(formula, vocabulary)
        )
    displays = [formula for formula in formulas if formula.is_display]
    return Outline(
        document,
        vocabulary,
        tuple(sentences),
        tuple(
            sorted(
                (one for one in chains if _APPROXIMATION not in one.signs), key=attrgetter("start")
            )
        ),
        tuple(one for one in chains if _APPROXIMATION in one.signs),
        tuple(remark for remark in remarks if remark.tree.name != r"\sim"),
        tuple(remark for remark in remarks if remark.tree.name == r"\sim"),
        tuple(tag for formula in displays for tag in formula.layout.tags),
        tuple(stray for formula in displays for stray in formula.strays),
        tuple(zero for formula in displays for zero in formula.layout.mistyped),
        tuple(refused),
    )


def _survey(formulas: list[Formula], functions: set[str]) -> Vocabulary:
    words = _words([statement for one in formulas for statement in one.layout.statements])
    first_pass = surveying(words)
    statements = [
        [Member(items, first_pass) for items in statement.members if items]
        for formula in formulas
        for statement in formula.layout.statements
    ]
    sides = [[member.tree for member in members] for members in statements]
    return survey(
        # A letter that a sentence only mentions may be a function as well as a number.
        (tree for trees in sides for tree in trees if len(trees) > 1 or tree.size > 1),
        (trees for trees in sides if len(trees) > 1),
        functions,
        {trees[0].name for trees in sides if len(trees) == 1 and trees[0].is_letter},
        any(member.has_bare_sums for members in statements for member in members),
        words,
    )


def _words(statements: list[Statement]) -> frozenset[str]:
    """Runs of letters that an equation defines, such as `net` in `net_j = ...`."""
    found: set[str] = set()
    alone: set[str] = set()
    for statement in statements:
        runs = [latex_of(run) for run in letter_runs(statement.items)]
        alone.update(run for run in runs if len(run) == 1)
        left = statement.members[0]
        first = next(letter_runs(left), ())
        is_whole = all(item.sign in ("_", "^") or item.text == "( )" for item in left[len(first) :])
        if len(first) > 2 and first[0] is left[0] and is_whole and statement.relations[:1] == ["="]:
            found.add(runs[0])
    variables = {word for statement in statements for word in _variables(statement.items)}
    return frozenset(variables | {word for word in found if not set(word) <= alone})


def _variables(items: Sequence[Item]) -> Iterator[str]:
    """Runs of capitals by which a first derivative is taken, such as ED in ∂f/∂ED_50."""
    for top, bottom in (item.parts for item in items if item.sign == r"\frac"):
        if (
            top[1:]
            and bottom
            and top[0].sign == bottom[0].sign == r"\partial"
            and top[1].sign != "^"
        ):
            runs = [latex_of(run) for run in letter_runs(bottom)]
            yield from (
                run
                for run in runs
                if len(runs) == 1 < len(run) and run.isupper() and bottom[-1].sign == "_"
            )


def _mentions(formula: Formula, vocabulary: Vocabulary) -> tuple[Node, ...]:
    subject = split(formula.items, *RELATIONS)[0]
    if len(subject) > _LONGEST_MENTION:
        return ()
    sizes = split(subject, r"\cdot")
    if len(sizes) == 2 and all(sizes) and len(subject) == len(formula.items):
        shape = tuple(Member(size, vocabulary).tree for size in sizes)  # n × p
        return (Node(Kind.RELATION, r"\times", shape),)
    trees = (Member(piece, vocabulary).tree for piece in split(subject, ",") if piece)
    return tuple(tree for tree in trees if tree and tree.kind is not Kind.DOTS)


def _chains(passage: Passage, sentence: Sentence, vocabulary: Vocabulary) -> Iterator[Chain]:
    slots = [
        slot for slot in SLOT.finditer(sentence.text) if passage.formulas[int(slot[1])].has_equation
    ]
    ends = [0, *(slot.end() for slot in slots)]
    starts = [*(slot.start() for slot in slots), len(sentence.text)]
    last_display = None
    for place, slot in enumerate(slots):
        formula = passage.formulas[int(slot[1])]
        before = sentence.text[ends[place] : slot.start()]
        after = sentence.text[slot.end() : starts[place + 1]]
        # "where x = ..." explains the display before it, so it holds there too.
        is_gloss = last_display is not None and _WHERE.match(sentence.text, last_display[1])
        for statement in (*formula.layout.statements, *formula.layout.named_parts):
            holds_from = statement.items[0].start
            if is_gloss and last_display:
                holds_from = last_display[0]
            elif statement.lead in ("where", "with"):
                holds_from = formula.start
            conditions = tuple(_conditions(statement, vocabulary))
            for members, signs, is_fragment in _runs(statement, vocabulary):
                yield Chain(
                    members,
                    signs,
                    formula.is_display,
                    formula.start,
                    sentence,
                    before,
                    after,
                    statement.lead,
                    holds_from,
                    conditions,
                    is_fragment,
                )
        if formula.is_display and not (is_gloss and re.search("where|with", before)):
            last_display = formula.start, slot.end()


def _runs(
    statement: Statement, vocabulary: Vocabulary
) -> Iterator[tuple[tuple[Member, ...], tuple[str, ...], bool]]:
    """The stretches of a statement between its inequalities and approximations."""
    members: list[Member] = []
    signs: list[str] = []
    is_fragment = False
    if statement.relations[:1] in ([_APPROXIMATION], [r"\gets"]) and all(
        sides := statement.members[:2]
    ):
        yield tuple(Member(items, vocabulary) for items in sides), (_APPROXIMATION,), False
    for items, sign in zip(statement.members, [*statement.relations, ""], strict=True):
        if items:
            members.append(Member(items, vocabulary))
        if items and sign in _LINKS:
            signs.append(sign)
        elif members:
            yield tuple(members), tuple(signs[: len(members) - 1]), is_fragment
            members, signs, is_fragment = [], [], True


def _conditions(statement: Statement, vocabulary: Vocabulary) -> Iterator[Node]:
    for items in statement.conditions:
        if len(items) == 1 and items[0].shape is ItemShape.BRACKETS:
            items = items[0].content
        yield from _comparisons(items, vocabulary)


def _comparisons(items: Items, vocabulary: Vocabulary) -> tuple[Node, ...]:
    """The relations that the items state. A set that cannot be read is opaque."""
    sides = split(items, r"\in")
    if len(sides) == 2 and all(sides) and (space := _space(sides[1], vocabulary)):
        names = (Member(piece, vocabulary).tree for piece in split(sides[0], ",") if piece)
        return tuple(Node(Kind.RELATION, r"\in", (name, space)) for name in names)
    with suppress(Unreadable):
        node = parse_condition(items, vocabulary)
        return node.args if node.kind is Kind.ALL else (node,)
    return ()


def _space(items: Items, vocabulary: Vocabulary) -> Node | None:
    r"""`\mathbb{R}^{n \times p}` as the symbol R with its sizes as indices."""
    text = latex_of(items).rstrip(".,")
    name = re.match(r"(?:\\math(?:bb|bf|cal)\{([RNZS])\}|([R])(?=\^))", text)
    if not name:
        return None
    raised = next((item.content for item in items if item.sign == "^"), ())
    is_positive = bool(re.search(r"[_^]\{(\++|>0|\\ge ?0)\}", text))
    pieces = [] if latex_of(raised) == "+" else split(raised, r"\cdot")
    sizes = [Member(piece, vocabulary).tree for piece in pieces if piece]
    return symbol("#" + (name[1] or name[2]) + "+" * is_positive, *sizes)


def _remarks(formula: Formula, vocabulary: Vocabulary) -> Iterator[Node]:
    signs = {item.sign for item in formula.items} & RELATIONS
    yield from _enumerations(formula.items, vocabulary)
    if signs and signs <= COMPARISONS - {"="} and len(formula.items) < _LONGEST_MENTION:
        yield from _comparisons(formula.items, vocabulary)
        return
    for statement in formula.layout.statements:
        yield from _conditions(statement, vocabulary)
        for sign, (left, right) in zip(
            statement.relations, pairwise(statement.members), strict=True
        ):
            if sign == r"\sim" and left and right:
                yield from _law(split(left, "|", r"\mid")[0], right, vocabulary)
        if statement.relations and set(statement.relations) <= COMPARISONS - {"="}:
            yield from _comparisons(tuple(statement.items), vocabulary)


def _enumerations(items: Items, vocabulary: Vocabulary) -> Iterator[Node]:
    """`k = 0, 1, ..., n` as the set that k lies in."""
    for place, item in enumerate(items):
        rest = (
            split(items[place + 1 :], "\\\\", ".", r"\quad", "=")[0]
            if item.sign == "=" and place
            else ()
        )
        pieces = [piece for piece in split(rest, ",") if piece]
        if (
            len(pieces) > 1
            and all(len(piece) <= 3 for piece in pieces)
            and all(
                latex_of(piece).isdigit() or latex_of(piece) == r"\dots" for piece in pieces[:2]
            )
        ):
            name = items[place - 1 - (items[place - 1].sign == "_" and place > 1) : place]
            values = tuple(Member(piece, vocabulary).tree for piece in pieces)
            yield Node(
                Kind.RELATION,
                r"\in",
                (Member(name, vocabulary).tree, Node(Kind.LIST, r"\{ \}", values)),
            )


def _law(left: Items, right: Items, vocabulary: Vocabulary) -> Iterator[Node]:
    """`X ~ Name(a, b)`, with the law as a call. Its name is in lower case, without a font."""
    places = [place for place, item in enumerate(right) if item.text in ("( )", "[ ]")]
    written = right[: places[0]] if places else right
    pieces = split(right[places[0]].content, ",", ";") if places else []
    scripts = [item.content for item in written if item.sign == "_"]
    letters = [item for item in written if item.sign not in ("_", "^")]
    name = re.sub(r"\\math[a-z]+|i\.?i\.?d|[^a-z]", "", latex_of(letters).lower())
    arguments = [split(piece, "=")[-1] for piece in pieces] or scripts
    if left and all(arguments):
        trees = tuple(Member(items, vocabulary).tree for items in arguments)
        law = Node(Kind.CALL, "," * len(trees), (symbol(name), *trees))
        yield Node(Kind.RELATION, r"\sim", (Member(left, vocabulary).tree, law))
