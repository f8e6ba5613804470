"""Habits of the whole document, from which the meaning of an undefined symbol is inferred."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from derive.audit.latex.tree import ONE, Kind, Node, symbol
from derive.audit.latex.vocabulary import stem
from derive.audit.meaning.arrays import find_arrays
from derive.audit.meaning.notation import name_of
from derive.audit.meaning.outline import Outline

Range = tuple[Node, Node]
_RANDOM = re.compile(r"[RSTUVWXYZ]|\\(var)?epsilon")
_LABEL = re.compile(r"\^\{[A-Za-z]{2,}\}")
_OBJECTIVES = re.compile(r"[lLJQ]|\\ell|\\math(cal|rm)\{.*")


class Usage:
    def __init__(self, outline: Outline) -> None:
        self.prose = outline.prose
        trees = outline.trees
        self.members = Counter(trees)
        self.calls: dict[tuple[frozenset[str], int], Counter[Node]] = defaultdict(Counter)
        self.ranges: dict[str, Counter[Range]] = defaultdict(Counter)
        self.ranges_of_data: dict[str, Counter[Range]] = defaultdict(Counter)
        self.spellings: Counter[tuple[str, int]] = Counter()
        # What an undefined function or symbol must depend on, for its derivatives to make sense.
        self.hidden: dict[str, dict[Node, None]] = defaultdict(dict)
        self.random = {law[0].name for law in outline.laws if law[0].kind is Kind.SYMBOL}
        self.variables: set[tuple[str, int]] = set()
        self.arrays = find_arrays(outline)
        self.sole_objectives = _sole_objectives(outline)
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
        alike = self.calls[head.names, len(head.args)]
        calls = (call for call, _ in alike.most_common() if call.args[0] == head.args[0])
        return next(calls, head)

    def _note(self, node: Node) -> None:
        if node.kind is Kind.SYMBOL:
            self.spellings[node.name, len(node.args)] += 1
        elif node.kind is Kind.CALL:
            self.calls[node.names, len(node.args)][node] += 1
        elif node.kind in (Kind.SUM, Kind.PRODUCT):
            self._note_range(node)
        elif node.kind is Kind.DERIVATIVE:
            self.variables |= {(variable.name, len(variable.args)) for variable in node.args[1:]}
            self._note_dependence(node.args[0], node.args[1:])
        elif node.kind is Kind.MOMENT:
            for argument in node.args:
                self.random |= {name for name in argument.free if _RANDOM.fullmatch(stem(name))}
                self.random |= {argument.name} if argument.kind is Kind.SYMBOL else set()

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

    def rows(self, index: str, data: str = "") -> Range:
        """The range of a sum that does not state it."""
        seen = self.ranges_of_data.get(data) or self.ranges.get(index)
        if seen:
            return seen.most_common(1)[0][0]
        return ONE, symbol("n" if index in "it" else f"n_{{{index}}}")


def _sole_objectives(outline: Outline) -> set[str]:
    """Likelihoods and losses that only one section defines, so that they hold in all."""
    sections = defaultdict(set)
    for chain in outline.chains:
        name = name_of(chain.members[0].tree)
        if len(chain.members) > 1 and _OBJECTIVES.fullmatch(name):
            sections[name].add(chain.section)
    return {name for name, where in sections.items() if len(where) == 1}
