"""Find the symbols that are vectors or matrices, from the company that they keep."""

import re
from collections.abc import Callable
from itertools import pairwise

from derive.audit.latex.tree import Kind, Node, factors_of, terms_of
from derive.audit.latex.vocabulary import stem
from derive.audit.meaning.outline import Outline

_MATRIX = re.compile(r"[A-Z]|\\(Sigma|Lambda|Omega|Phi|Psi|Gamma|Theta)")
_ROUNDS = 3


def is_matrix(array: Node) -> bool:
    return _MATRIX.fullmatch(stem(stem(array.name))) is not None


def is_bold(node: Node) -> bool:
    return node.kind is Kind.SYMBOL and re.search(r"\\mathbf|\\vec", node.name) is not None


def is_linear_algebra(tree: Node, is_array: Callable[[Node], bool]) -> bool:
    """Whether a tree does anything with its arrays that would not be the same for numbers."""
    if tree.kinds & {Kind.TRANSPOSE, Kind.ARRAY}:
        return True
    for node in tree.find(Kind.FUNCTION, Kind.MULTIPLY, Kind.POWER):
        parts = [_core(part) for part in node.args]
        matrices = sum(is_array(part) and is_matrix(part) for part in parts)
        others = sum(is_array(part) or part.kind in (Kind.ADD, Kind.NAMED) for part in parts)
        if node.name in ("norm", "det", "tr") or (matrices and (others > 1 or node.name == "abs")):
            return True
    return False


def find_arrays(outline: Outline) -> set[tuple[str, int]]:
    """Each with its number of indices: x_i may be a vector, while x_{ij} is a number."""
    finder = _Finder()
    nodes = list(dict.fromkeys(node for tree in outline.trees for node in tree.walk()))
    for node in nodes:
        if is_bold(node):
            finder.mark(node)
        elif node.kind is Kind.TRANSPOSE or (node.name in ("norm", "det", "tr") and node.args):
            finder.mark(node.args[0])
    for _ in range(_ROUNDS if finder.found else 0):
        for node in nodes:
            finder.spread(node)
        for chain in outline.chains:
            finder.alike([member.tree for member in chain.members])
    return finder.found


def _core(factor: Node) -> Node:
    while factor.kind in (Kind.POWER, Kind.NEGATE):
        factor = factor.args[0]
    return factor


class _Finder:
    def __init__(self) -> None:
        self.found: set[tuple[str, int]] = set()
        self._arguments: set[tuple[str, int]] = set()

    def has(self, node: Node) -> bool:
        return node.kind is Kind.SYMBOL and (node.name, len(node.args)) in self.found

    def mark(self, node: Node) -> None:
        """An expression is an array. So is the last factor of each term, and any capital."""
        for term in terms_of(node):
            factors = factors_of(term.args[0] if term.kind is Kind.NEGATE else term)
            for factor in factors:
                base, is_last = _core(factor), factor is factors[-1]
                is_needed = is_last and base is factor and not any(map(self.is_vector, factors))
                if base.kind is Kind.SYMBOL and (is_matrix(base) or is_needed):
                    self.found.add((base.name, len(base.args)))
                elif base.kind is Kind.ADD and is_needed:
                    self.mark(base)

    def is_vector(self, node: Node) -> bool:
        return self.has(node) and not is_matrix(node)

    def spread(self, node: Node) -> None:
        if node.kind is Kind.ADD:
            self.alike(list(node.args))
        elif node.kind is Kind.MULTIPLY:
            for left, right in pairwise(node.args):
                is_operator = left.kind is Kind.TRANSPOSE or (
                    self.has(_core(left)) and is_matrix(_core(left))
                )
                if is_operator or (left.kind is Kind.POWER and Kind.TRANSPOSE in left.kinds):
                    self.mark(right)
                if self.has(right) and _core(left).kind is Kind.SYMBOL and is_matrix(_core(left)):
                    self.mark(left)
        elif node.kind is Kind.CALL and not node.name.strip(","):
            for place, argument in enumerate(node.args[1:]):
                if self.has(argument):
                    self._arguments.add((node.args[0].name, place))
                elif (node.args[0].name, place) in self._arguments and argument.kind is Kind.SYMBOL:
                    self._mark_kin(argument)
        elif node.kind is Kind.SYMBOL and node.name.startswith(r"\hat"):
            self._mark_kin(node, len(node.args))

    def _mark_kin(self, node: Node, indices: int = 0) -> None:
        """The estimate of a vector is a vector, and so is one row's x_i given to f(x)."""
        if (stem(node.name), indices) in self.found:
            self.mark(node)

    def alike(self, nodes: list[Node]) -> None:
        """Terms of one sum, or members of one chain: if one is an array, all are."""
        if any(map(self._yields_array, nodes)):
            for node in nodes:
                self.mark(node)

    def _yields_array(self, node: Node) -> bool:
        if node.kind in (Kind.ADD, Kind.NEGATE):
            return any(map(self._yields_array, node.args))
        factors = factors_of(node)
        rows = sum(f.kind is Kind.TRANSPOSE and not self._is_matrix(f.args[0]) for f in factors)
        return not rows and any(self.has(f) or self._is_matrix(_core(f)) for f in factors)

    def _is_matrix(self, node: Node) -> bool:
        return self.has(node) and is_matrix(node)
