"""Steps that hold up to an additive constant: `... + const`, and antiderivatives."""

import re
from collections.abc import Sequence

from derive.audit.latex.tree import Kind, Node, add, derivative, number, symbol, terms_of
from derive.audit.latex.vocabulary import Choices

_CONSTANT = re.compile(r"\\mathrm\{(const|cst|terms? )[^}]*\}.*", re.IGNORECASE)


def _is_constant(term: Node, *, is_antiderivative: bool) -> bool:
    is_letter = is_antiderivative and term.name in ("C", "c", "K")
    return term.kind is Kind.SYMBOL and (is_letter or _CONSTANT.fullmatch(term.name) is not None)


def _open_integrals(tree: Node) -> list[Node]:
    return [node for node in tree.find(Kind.INTEGRAL) if not node.args[2] and not node.name]


def variable_of(trees: Sequence[Node], subject: Node | None, choices: Choices) -> Node | None:
    """The symbol of which an unspecified constant is free, if the trees have such a constant."""
    integrals = [node for tree in trees for node in _open_integrals(tree)]
    terms = [term for tree in trees if tree.kind is Kind.ADD for term in tree.args]
    if not any(_is_constant(term, is_antiderivative=bool(integrals)) for term in terms):
        return None
    if integrals:
        return integrals[0].args[1]
    shared = sorted(frozenset.intersection(*(tree.free for tree in trees)) - {"e", r"\pi"})
    others = [name for name in shared if not _CONSTANT.fullmatch(name)][:8]
    chosen = [symbol(name) for name in others if not subject and choices.take("variable", name)]
    return chosen[0] if chosen else subject


def up_to_constant(tree: Node, variable: Node) -> Node:
    """Two formulas differ by a constant if their derivatives agree."""
    start = number("0.5")
    tree = tree.replace(
        {
            node: node.with_args(*node.args[:2], start, node.args[1])
            for node in _open_integrals(tree)
        }
    )
    return derivative(
        add(*(t for t in terms_of(tree) if not _is_constant(t, is_antiderivative=False))), variable
    )
