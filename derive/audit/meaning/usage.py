"""Habits of the whole document, from which the meaning of an undefined symbol is inferred."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from derive.audit.latex.tree import ONE, Kind, Node, factors_of, symbol, terms_of
from derive.audit.latex.vocabulary import stem
from derive.audit.meaning.outline import Outline

Range = tuple[Node, Node]
_RANDOM = re.compile(r"[RSTUVWXYZ]|\\(var)?epsilon")
_LABEL = re.compile(r"\^\{[A-Za-z]{2,}\}")
_MATRIX = re.compile(r"[A-Z]|\\(Sigma|Lambda|Omega|Phi|Psi|Gamma|Theta)")


class Usage:
    def __init__(self, outline: Outline) -> None:
        self.prose = outline.prose
        trees = outline.trees
        self.members = Counter(trees)
        self.calls: dict[str, Counter[Node]] = defaultdict(Counter)
        self.ranges: dict[str, Counter[Range]] = defaultdict(Counter)
        self.ranges_of_data: dict[str, Counter[Range]] = defaultdict(Counter)
        self.spellings: Counter[tuple[str, int]] = Counter()
        # What an undefined function or symbol must depend on, for its derivatives to make sense.
        self.hidden: dict[str, dict[Node, None]] = defaultdict(dict)
        self.random = {law[0].name for law in outline.laws if law[0].kind is Kind.SYMBOL}
        self.variables: set[str] = set()
        self.arrays: set[tuple[str, int]] = set()
        self._mentions: dict[str, bool] = {}
        self.parts: Counter[Node] = Counter()
        for tree in self.members:
            for node in tree.walk():
                self.parts[node] += self.members[tree]
                self._note(node)
        self._labelled: dict[tuple[str, int], list[str]] = defaultdict(list)
        for (name, count), _ in self.spellings.most_common():
            if label := _LABEL.search(name):
                self._labelled[name.replace(label[0], ""), count].append(name)
        for _ in range(2 * bool(self.arrays)):
            self._spread_arrays(outline)

    def mentions(self, pattern: str) -> bool:
        if pattern not in self._mentions:
            self._mentions[pattern] = re.search(pattern, self.prose) is not None
        return self._mentions[pattern]

    def is_array(self, node: Node) -> bool:
        return node.kind is Kind.SYMBOL and (node.name, len(node.args)) in self.arrays

    def usual_spelling(self, node: Node, *, is_strict: bool = False) -> str:
        """The commonest name that differs from this one by the case, or the lack, of its label."""
        bare = _LABEL.sub("", node.name)
        for name in self._labelled.get((bare, len(node.args)), ()):
            is_commoner = (
                self.spellings[name, len(node.args)] > self.spellings[bare, len(node.args)]
            )
            if name.lower() == node.name.lower() or (
                node.name == bare and is_commoner and not is_strict
            ):
                return name
        return node.name

    def usual_call(self, head: Node) -> Node:
        """How a function of rows is mostly called, which may lag the form that defines it."""
        for call, _ in self.calls[head.args[0].name].most_common(3):
            if [part.name for part in call.args] == [part.name for part in head.args]:
                return call
        return head

    def _note(self, node: Node) -> None:
        if node.kind is Kind.SYMBOL:
            self.spellings[node.name, len(node.args)] += 1
            if re.search(r"\\mathbf|\\vec", node.name):
                self.arrays.add((node.name, len(node.args)))
        elif node.kind is Kind.CALL:
            self.calls[node.args[0].name][node] += 1
        elif node.kind in (Kind.SUM, Kind.PRODUCT):
            self._note_range(node)
        elif node.kind is Kind.DERIVATIVE:
            self.variables |= {variable.name for variable in node.args[1:] if variable.is_letter}
            self._note_dependence(node.args[0], node.args[1:])
        elif node.kind is Kind.MOMENT:
            for argument in node.args:
                self.random |= {name for name in argument.free if _RANDOM.fullmatch(stem(name))}
                self.random |= {argument.name} if argument.kind is Kind.SYMBOL else set()
        elif node.kind is Kind.TRANSPOSE or node.name in ("norm", "det", "tr"):
            for argument in node.args[:1]:
                self._mark_array(argument)
        if node.kind is Kind.MULTIPLY:
            for left, right in zip(node.args, node.args[1:], strict=False):
                if left.kind is Kind.TRANSPOSE:
                    self._mark_array(right)

    def _note_range(self, series: Node) -> None:
        body, index, lower, upper, _ = series.args
        if lower and upper and upper.names:
            self.ranges[index.name][lower, upper] += 1
            for element in body.find(Kind.SYMBOL):
                if element.args == (index,):
                    self.ranges_of_data[element.name][lower, upper] += 1

    def _note_dependence(self, body: Node, variables: Iterable[Node]) -> None:
        while body.kind is Kind.FUNCTION and body.name == "log":
            body = body.args[0]
        head = body.args[0] if body.kind is Kind.CALL else body
        for variable in variables:
            while variable.kind is Kind.POWER:
                variable = variable.args[0]
            is_named = head.kind is variable.kind is Kind.SYMBOL
            if is_named and variable.name not in body.names and len(self.hidden[head.name]) < 8:
                self.hidden[head.name][variable] = None

    def _mark_array(self, node: Node) -> None:
        """An expression is an array. So is the last factor of each term, and any capital."""
        for term in terms_of(node):
            factors = factors_of(term.args[0] if term.kind is Kind.NEGATE else term)
            for factor in factors:
                base = factor.args[0] if factor.kind is Kind.POWER else factor
                if base.kind is Kind.SYMBOL and (is_matrix(base) or base is factors[-1]):
                    self.arrays.add((base.name, len(base.args)))
                elif base.kind is Kind.ADD and factor is factors[-1]:
                    self._mark_array(base)

    def _spread_arrays(self, outline: Outline) -> None:
        """What is added to an array, or stands to the right of a matrix, is an array."""
        for tree in self.members:
            for node in tree.find(Kind.ADD, Kind.MULTIPLY):
                parts = [part.args[0] if part.kind is Kind.NEGATE else part for part in node.args]
                if (node.kind is Kind.ADD and any(map(self._is_plain_array, parts))) or (
                    node.kind is Kind.MULTIPLY and self._is_plain_array(node)
                ):
                    self._mark_array(node)
        for chain in outline.chains:
            if any(self._is_plain_array(member.tree) for member in chain.members):
                for member in chain.members:
                    self._mark_array(member.tree)

    def _is_plain_array(self, node: Node) -> bool:
        factors = factors_of(node)
        has_array = self.is_array(factors[-1]) or any(
            self.is_array(factor) and is_matrix(factor) for factor in factors
        )
        return has_array and Kind.TRANSPOSE not in node.kinds

    def rows(self, index: str, data: str = "") -> Range:
        """The range of a sum that does not state it."""
        seen = self.ranges_of_data.get(data) or self.ranges.get(index)
        if seen:
            return seen.most_common(1)[0][0]
        return ONE, symbol("n" if index in "it" else f"n_{{{index}}}")


def is_matrix(array: Node) -> bool:
    return _MATRIX.fullmatch(stem(stem(array.name))) is not None
