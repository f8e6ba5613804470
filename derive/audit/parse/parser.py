"""Parse one member of a statement.

Where the writing allows two readings, the parser takes the likelier and offers the other as a
`Choice`. It never guesses at what it does not know: that raises `Unreadable`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from derive.audit.limits import MAX_MEMBER_TOKENS, Unreadable
from derive.audit.parse import calculus, commands, functions, names, tables
from derive.audit.parse.cursor import END, Cursor
from derive.audit.parse.ellipses import close_gaps
from derive.audit.parse.items import (
    Item,
    Items,
    ItemShape,
    latex_of,
    letter_runs,
    spelled_out,
    spelling_of,
    split,
)
from derive.audit.parse.nesting import nest
from derive.audit.parse.tokens import tokenize
from derive.audit.parse.tree import (
    INFINITY,
    ONE,
    ZERO,
    Kind,
    Node,
    add,
    derivative,
    divide,
    function,
    multiply,
    negate,
    power,
    symbol,
    transpose,
)
from derive.audit.parse.vocabulary import Choices, Vocabulary

_BIG_OPERATORS = (r"\sum", r"\prod", r"\int", r"\partial", r"\nabla")
_FACTOR_SIGNS = (
    *_BIG_OPERATORS,
    r"\frac",
    r"\sqrt",
    r"\binom",
    r"\infty",
    r"\dots",
    ".",
    "|",
    r"\|",
)
_ENCLOSING = {"| |": "abs", r"\| \|": "norm", r"\lfloor \rfloor": "floor", r"\lceil \rceil": "ceil"}


def parse(items: Sequence[Item], vocabulary: Vocabulary, choices: Choices | None = None) -> Node:
    if _count(items) > MAX_MEMBER_TOKENS:
        raise Unreadable(f"one side has more than {MAX_MEMBER_TOKENS:,} tokens")
    try:
        return _Parser((), vocabulary, choices or Choices()).read(items)
    except RecursionError:
        raise Unreadable("its operators are nested too deep") from None


def parse_condition(items: Sequence[Item], vocabulary: Vocabulary) -> Node:
    if _count(items) > MAX_MEMBER_TOKENS:
        raise Unreadable(f"the condition has more than {MAX_MEMBER_TOKENS:,} tokens")
    try:
        return _Parser((), vocabulary, Choices()).condition(items)
    except RecursionError:
        raise Unreadable("its operators are nested too deep") from None


def parse_latex(latex: str, vocabulary: Vocabulary | None = None) -> Node:
    """The first reading of an expression that stands alone."""
    items, strays = nest(tokenize(latex))
    if strays:
        raise Unreadable(f"the bracket {strays[0].text} has no partner")
    return parse(items, vocabulary or Vocabulary())


def _is_mixed_number(factors: list[Node]) -> bool:
    kinds = [factor.kind for factor in factors]
    return kinds == [Kind.NUMBER, Kind.DIVIDE] and not factors[1].names


def _count(items: Sequence[Item]) -> int:
    return len(items) + sum([_count(part) for item in items for part in item.parts])


class _Parser(Cursor):
    def __init__(self, items: Sequence[Item], vocabulary: Vocabulary, choices: Choices) -> None:
        super().__init__(_tidied(_respelled(items, vocabulary)), vocabulary, choices)
        # Operators look ahead to find their reach. Without this, that takes exponential time.
        self._terms: dict[int, tuple[Node, int]] = {}
        self._inner: dict[Any, Node] = {} if choices.parsed is None else choices.parsed

    def _on(self, items: Sequence[Item]) -> "_Parser":
        return _Parser(items, self.vocabulary, self.choices)

    def read(self, items: Sequence[Item]) -> Node:
        key = tuple(items) if self.choices.parsed is None else spelling_of(items)
        if key not in self._inner:
            parser = self._on(items)
            self._inner[key] = parser._expression()
            if parser.peek() is not END:
                del self._inner[key]
                raise parser.unexpected()
        return self._inner[key]

    def factors(self, items: Sequence[Item]) -> list[Node]:
        parser, found = self._on(items), []
        while parser.peek() is not END:
            found.append(parser.factor())
        return found

    def condition(self, items: Sequence[Item]) -> Node:
        if any(item.text.lower() == "or" or item.sign in (r"\lor", r"\vee") for item in items):
            raise Unreadable("a condition with 'or' is not read")
        comma = Item(ItemShape.ATOM, ",", 0, 0)
        items = [comma if item.shape is ItemShape.TEXT else item for item in items]
        if items and items[-1].sign == ".":
            items = items[:-1]
        relations: list[Node] = []
        listed: list[Node] = []
        for piece in split(items, ",", ";", r"\land", r"\wedge"):
            signs = [item.sign for item in piece if item.sign in commands.COMPARISONS]
            if all(item.sign in ("&", r"\quad", ":") for item in piece):
                continue
            sides = [self.read(side) for side in split(piece, *commands.COMPARISONS)]
            if not signs:
                listed += sides  # the `a` of `a, b > 0`
                continue
            relations += [Node(Kind.RELATION, signs[0], (left, sides[1])) for left in listed]
            for sign, pair in zip(signs, pairwise(sides), strict=True):
                relations.append(Node(Kind.RELATION, sign, pair))
            listed = []
        if listed or not relations:
            raise Unreadable(f"the condition {latex_of(items)[:40]} is not read")
        return relations[0] if len(relations) == 1 else Node(Kind.ALL, "", tuple(relations))

    def _expression(self) -> Node:
        terms = [self.term()]
        while self.peek().sign in ("+", "-"):
            terms.append(self.term())
        node = add(*close_gaps(terms, Kind.SUM))
        while self._at_evaluation_bar():
            self.take()
            is_last_only = len(terms) > 1 and not self.choices.take("reach", self.peek().start)
            terms = terms if is_last_only else [node]
            terms[-1] = calculus.read_evaluation(self, terms[-1])
            while self.peek().sign in ("+", "-"):
                terms.append(self.term())
            node = add(*terms)
        return node

    def _at_evaluation_bar(self) -> bool:
        return self.peek().sign in ("|", r"\mid") and self.peek(1).sign in ("_", "^")

    def term(self) -> Node:
        start = self.position
        if start not in self._terms:
            is_negative = False
            while self.peek().sign in ("+", "-"):
                is_negative ^= self.take().sign == "-"
            node = self._product()
            node = negate(node) if is_negative else node
            self._terms[start] = (self._placed(node, start), self.position)
        node, self.position = self._terms[start]
        return node

    def _placed(self, node: Node, start: int) -> Node:
        return self.placed(node, self.items[start : self.position])

    def _product(self) -> Node:
        factors = [self.factor()]
        while True:
            if self.accept(r"\cdot", "*"):
                factors.append(negate(self.factor()) if self.accept("-") else self.factor())
            elif self.accept(r"\odot", r"\circ"):
                factors = [function("hadamard", multiply(*factors), self._product())]
            elif self.accept(r"\otimes"):
                factors = [function("kronecker", multiply(*factors), self._product())]
            elif self.accept(r"\oslash"):
                factors = [divide(multiply(*factors), self.factor())]
            elif self.accept("/"):
                factors = [divide(multiply(*factors), self._divisor())]
            elif self.at_factor():
                place = self.peek().start
                factors.append(self.factor())
                if _is_mixed_number(factors) and self.choices.take("mixed number", place):
                    factors = [add(*factors)]
            else:
                return multiply(*close_gaps(factors, Kind.PRODUCT))

    def _divisor(self) -> Node:
        """After a slash: 1/2σ² is mostly 1/(2σ²), but 1/2 log x is half the logarithm."""
        place = self.peek().start
        factors = [negate(self.factor()) if self.accept("-") else self.factor()]
        if self.at_factor() and self.at_plain_factor() != self.choices.take("reach", place):
            factors.append(self.factor())
            while self.at_plain_factor():
                factors.append(self.factor())
        return multiply(*factors)

    def at_factor(self) -> bool:
        item = self.peek()
        if item.shape is not ItemShape.ATOM:
            return item.shape is not ItemShape.STRAY or item.text in commands.OPENERS
        is_factor = item.sign.isdigit() or item.sign in _FACTOR_SIGNS or names.begins_name(item)
        return is_factor and not self._at_evaluation_bar()

    def at_plain_factor(self) -> bool:
        item = self.peek()
        is_function = item.text in commands.FUNCTIONS or self.peek(1).text == "( )"
        return (names.begins_name(item) and not is_function) or item.sign == r"\sqrt"

    def factor(self) -> Node:
        start = self.position
        node, primed = self._primary(), None
        while True:
            item = self.peek()
            if self.accept("!"):
                if self.peek().sign == "!":
                    raise self.unexpected()
                node = function("factorial", node)
            elif item.sign == "^" and latex_of(item.content) in ("T", r"\top"):
                self.take()
                node = transpose(symbol(r"\mathbf{1}") if node == ONE else node)
            elif item.sign == "^" and latex_of(item.content) in names.INVERSE_TRANSPOSES:
                self.take()
                node = transpose(power(node, negate(ONE)))
            elif item.sign == "^" and latex_of(item.content) in names.ARRAY_SQUARES:
                self.take()
                is_outer = item.content[0].sign == r"\otimes"
                node = (
                    multiply(node, transpose(node))
                    if is_outer
                    else function("hadamard", node, node)
                )
            elif item.sign == "'" or (item.sign == "^" and latex_of(item.content) == "'"):
                self.take()
                node = primed = self._primed(node, is_second=node is primed)
            elif item.sign == "_" and latex_of(item.content) == "+":
                self.take()
                node = function("max", node, ZERO)
            elif item.sign == "_" and (indices := names.indices_in(self, item.content)):
                self.take()
                node = Node(Kind.ELEMENT, "", (node, *indices))
            elif item.sign == "_" and self._is_place(item.content):
                node = calculus.read_evaluation(self, node)
            elif item.sign == "^" and node.kind is Kind.CALL and latex_of(item.content) == "(i)":
                raise self.unexpected()
            elif self.accept("^"):
                node = power(node, self.read(item.content))
            else:
                return self._placed(node, start)

    def _is_place(self, script: Sequence[Item]) -> bool:
        """Whether a bracket's subscript says where it is evaluated, and lists no range."""
        sides = split(script, "=")
        is_range = self.peek(1).sign == "^" or any(item.sign == r"\dots" for item in script)
        return len(sides) == 2 and all(sides) and not is_range

    def _primed(self, node: Node, *, is_second: bool) -> Node:
        """A prime on a bracket: a derivative if it is clear by what, and else a transpose."""
        letters = node.free - {call.args[0].name for call in node.find(Kind.CALL)} - {"e"}
        is_array = node.kinds & {Kind.TRANSPOSE, Kind.LIST, Kind.MATRIX, Kind.GRADIENT} or any(
            name.endswith("'") or name.startswith(r"\mathbf") for name in letters
        )
        is_curve = len(letters) == 1 or ("x" in letters and Kind.FUNCTION in node.kinds)
        if is_curve and not is_array and (is_second or Kind.DERIVATIVE not in node.kinds):
            return derivative(node, symbol("x" if "x" in letters else min(letters)))
        return transpose(node)

    def _primary(self) -> Node:
        item = self.peek()
        if item.shape is ItemShape.WORD and item.text in (
            *commands.FUNCTIONS,
            "lim",
            *commands.OPTIMA,
        ):
            return (
                calculus.read_limit(self) if item.text == "lim" else functions.read_function(self)
            )
        if item.shape is ItemShape.BRACKETS:
            return self._brackets(self.take())
        if item.shape is ItemShape.BRACES:
            return self._braces()
        if item.shape is ItemShape.STRAY and item.text in commands.OPENERS:
            return self._unclosed()
        if item.shape is ItemShape.ENVIRONMENT:
            return tables.read_environment(self, self.take())
        if (slashed := self._slashed_derivative()) is not None:
            return slashed
        if names.begins_name(item) or (item.sign == "1" and names.follows_one(self.peek(1))):
            return names.read_name(self)
        if item.sign.isdigit() or item.sign == ".":
            return names.read_number(self)
        if item.sign in (r"\sum", r"\prod"):
            return calculus.read_series(self)
        if item.sign == r"\int":
            return calculus.read_integral(self)
        if item.sign in (r"\partial", r"\nabla"):
            return calculus.read_subscripted(self)
        if item.sign in ("|", r"\|"):
            return self._between_bars()
        return self._command()

    def _command(self) -> Node:
        item = self.peek()
        if not self.accept(r"\frac", r"\binom", r"\sqrt", r"\infty", r"\dots"):
            raise self.unexpected()
        if not item.parts:
            return INFINITY if item.sign == r"\infty" else Node(Kind.DOTS)
        if item.sign == r"\frac" and calculus.is_leibniz(*item.parts):
            return calculus.read_leibniz(self, *item.parts)
        parts = [self.read(part) for part in item.parts]
        if item.sign == r"\frac":
            return divide(*parts)
        if item.sign == r"\binom":
            return function("binomial", *parts)
        return power(parts[0], divide(ONE, parts[1])) if parts[1:] else function("sqrt", *parts)

    def _slashed_derivative(self) -> Node | None:
        r"""`\partial f / \partial x`."""
        sign = self.peek().sign
        if sign not in (r"\partial", "d") or self.peek(1).sign == "_":
            return None
        rest = self.items[self.position :]
        rest = split(rest, "+", "-", r"\cdot")[0]
        sides = split(rest, "/")
        if len(sides) != 2 or not calculus.is_leibniz(*sides):
            return None
        bottom = sides[1]
        ends = [place for place, item in enumerate(bottom) if place > 1 and item.text == "( )"]
        bottom = bottom[: min(ends, default=len(bottom))]
        self.position += len(sides[0]) + 1 + len(bottom)
        return calculus.read_leibniz(self, sides[0], bottom)

    def _unclosed(self) -> Node:
        """A bracket that is never closed takes in all the rest, or else is one too many."""
        opener = self.take()
        if self.choices.take("bracket", opener.start):
            return self.factor()
        rest, self.position = self.items[self.position :], len(self.items)
        return self.read(rest)

    def _braces(self) -> Node:
        braces = self.take()
        if self.peek().sign == "_":  # {x'}_i is x'_i
            return self.read((*braces.content, self.take()))
        return self.read(braces.content)

    def _brackets(self, item: Item) -> Node:
        content = item.content
        if len(content) == 1 and content[0].shape is ItemShape.ENVIRONMENT and item.text == r"\{ .":
            return tables.read_cases(self, content[0])
        if item.text in _ENCLOSING:
            return self._enclosed(_ENCLOSING[item.text], content)
        if item.text in (r"\langle \rangle", "< >") and len(pair := split(content, ",")) == 2:
            return multiply(transpose(self.read(pair[0])), self.read(pair[1]))
        if item.text in (r"\langle \rangle", "< >") and len(split(content, ",", "|")) == 1:
            self.position += self.peek().sign == "_"
            return Node(Kind.MOMENT, "E", (self.read(content),))
        if item.text == ". |":
            return calculus.read_evaluation(self, self.read(content))
        if item.text == "[ ]" and any(part.sign in commands.COMPARISONS for part in content):
            return function("indicator", self.condition(content))
        entries = split(content, ",")
        if len(entries) > 1:
            return Node(Kind.LIST, item.text, tuple(tables.read_entry(self, e) for e in entries))
        if item.text.split()[0] not in ("(", "[", r"\{"):
            raise Unreadable(f"the brackets {item.text} are not read")
        node = self.read(content)
        if vector := calculus.read_entries(self, node):
            return vector
        if {self.peek().sign, self.peek(1).sign} == {"_", "^"}:
            return calculus.read_evaluation(self, node)
        return node

    def _between_bars(self) -> Node:
        bar = self.take().sign
        rest = self.items[self.position :]
        inside = split(rest, bar)[0]
        if len(inside) == len(rest):
            raise Unreadable(f"the bar {bar} has no partner")
        self.position += len(inside) + 1
        return self._enclosed("abs" if bar == "|" else "norm", inside)

    def _enclosed(self, name: str, content: Items) -> Node:
        node = function(name, self.read(content))
        if name != "norm":
            return node
        has_two = [self.peek(ahead).sign == "_" for ahead in (0, 1)]
        if not any(has_two) or (has_two[1] and self.peek().sign != "^"):
            return node
        lower, upper = self.scripts()
        if latex_of(lower) == "1":
            node = function("norm1", *node.args)
        elif latex_of(lower) not in ("2", "F"):
            raise Unreadable("only the norms 1, 2 and F are read")
        return power(node, self.read(upper)) if upper else node


def _respelled(items: Sequence[Item], vocabulary: Vocabulary) -> Iterator[Item]:
    """ABC is a product where its letters are symbols, and `net` a name where it is defined."""
    runs = letter_runs(items) if vocabulary.words else ()
    words = {run[0]: run for run in runs if latex_of(run) in vocabulary.words}
    inside = {item for run in words.values() for item in run}
    for item in items:
        if run := words.get(item):
            yield Item(ItemShape.WORD, latex_of(run), item.start, run[-1].end)
        elif item.shape is ItemShape.WORD and (
            2 * len(set(item.text) & vocabulary.letters) >= len(set(item.text))
            and rf"\mathrm{{{item.text}}}" not in vocabulary.defined
        ):
            yield from spelled_out(item)
        elif item not in inside:
            yield item


def _tidied(items: Iterable[Item]) -> list[Item]:
    r"""Read `||` as `\|`, and `\hat{\beta_0}` as `\hat{\beta}_0`.

    The mean `\bar{x^2}` stays, as it is not `\bar{x}^2`.
    """
    plain: list[Item] = []
    for item in items:
        if item.sign == "|" and plain and plain[-1].sign == "|" and plain[-1].end == item.start:
            plain[-1] = Item(ItemShape.ATOM, r"\|", plain[-1].start, item.end)
            continue
        if (
            item.sign == "_"
            and plain
            and plain[-1].sign in (r"\Sigma", r"\Pi")
            and any(part.sign == "=" for part in item.content)
        ):
            plain[-1] = Item(
                ItemShape.ATOM,
                r"\sum" if plain[-1].sign == r"\Sigma" else r"\prod",
                plain[-1].start,
                plain[-1].end,
            )
        if item.sign == "^" and [part.sign for part in item.content] == ["^"]:
            item = item.content[0]  # from a macro that brings its own caret
        if item.sign == "^" and len(item.content) > 1 and item.content[0].text in ("( )", "[ ]"):
            first, *rest = item.content  # x^{(i)T} is (x^{(i)})^T
            if latex_of(rest) in ("T", r"\top", "'", r"^{T}", r"^{\top}"):
                turn = rest[0].content or tuple(rest)
                plain += [replace(item, parts=((first,),)), replace(item, parts=(turn,))]
                continue
        scripts = item.content[1:]
        movable = ("_",) if item.sign == r"\bar" else ("_", "^", "'")
        is_styled = item.sign in commands.ACCENTS or item.sign in commands.FONTS
        if is_styled and scripts and all(script.sign in movable for script in scripts):
            plain += [Item(item.shape, item.text, item.start, item.end, (item.content[:1],))]
            plain += scripts
        else:
            plain.append(item)
    return plain
