"""What a symbol means when no definition says so."""

import re
from typing import TYPE_CHECKING

from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import (
    EMPTY,
    ONE,
    Kind,
    Node,
    at,
    derivative,
    divide,
    function,
    symbol,
    total,
)
from derive.audit.latex.vocabulary import stem
from derive.audit.limits import Unreadable
from derive.audit.meaning.arrays import is_matrix
from derive.audit.meaning.chains import tree_of
from derive.audit.meaning.signatures import PROBABILITY_LETTERS

if TYPE_CHECKING:
    from derive.audit.meaning.expansion import Bound, Expander

_LIKELIHOODS = {"L": Kind.PRODUCT, r"\mathcal{L}": Kind.PRODUCT, r"\ell": Kind.SUM, "l": Kind.SUM}
_SHARES = r"one-hot|softmax|sums? (up )?to|multinomial|categorical|simplex|mixture|probabilities"
_ROW = symbol("i")


def undefined_symbol(expander: "Expander", node: Node, plain: Node, bound: "Bound") -> Node:
    for infer in (
        _other_spelling,
        _function_value,
        over_rows,
        _row_value,
        _sample_mean,
        _primed,
        _subscripted_derivative,
        _kronecker,
    ):
        if (meaning := infer(expander, node)) is not None:
            return expander.expand(meaning, bound)
    usage, choices = expander.scope.usage, expander.choices
    if expander.is_array(node):
        return as_array(expander, plain)
    if _may_vary(expander, node.name) and (hidden := hidden_variables(expander, node.name, bound)):
        return Node(Kind.NAMED, "", (plain, Node(Kind.GENERIC, node.name, (*plain.args, *hidden))))
    if len(node.args) == 2 and choices.take("symmetric", node.name):
        return plain.with_args(function("min", *plain.args), function("max", *plain.args))
    if node.args and usage.mentions(_SHARES) and choices.take("shares", node.name):
        index = symbol("#k")
        element = plain.with_args(*plain.args[:-1], index)
        limits = usage.rows(node.args[-1].name, node.name)
        choices.take("same sizes")
        return divide(plain, Node(Kind.SUM, "", (element, index, *limits, EMPTY)))
    return plain


def _may_vary(expander: "Expander", name: str) -> bool:
    """That μ depends on β is of no concern to a derivative by θ."""
    scope = expander.scope
    hidden = {variable.name for variable in scope.usage.hidden.get(name, ())}
    return not scope.variables or bool(hidden & scope.variables or scope.notation.about(name))


def as_array(expander: "Expander", plain: Node) -> Node:
    expander.doubt(f"the shape of {to_latex(plain)} is not stated")
    shape = "vector"
    if stem(plain.name) == "I":
        shape = "identity"
    elif is_matrix(plain) != expander.choices.take("shape", plain.name):
        is_usual = stem(plain.name) in (r"\Sigma", r"\Lambda", r"\Omega", "V")
        is_design = stem(plain.name) in ("X", "Z")
        is_symmetric = is_usual or (
            not is_design and expander.choices.take("symmetric", plain.name)
        )
        shape = "symmetric" if is_symmetric else "matrix"
    return Node(Kind.ARRAY, shape, (plain,))


def hidden_variables(expander: "Expander", name: str, bound: "Bound") -> list[Node]:
    """What an undefined name depends on: as declared, or else all that it is differentiated by."""
    declared = expander.scope.notation.about(name)
    if declared and declared.depends_on is not None:
        variables = list(declared.depends_on)
    else:
        variables = list(expander.scope.usage.hidden.get(name, ()))
        if not variables or name in expander.resolving or expander.choices.take("constant", name):
            return []
        expander.doubt(f"{name} is never defined; give it `means` or `depends_on` in the notation")
    expander.resolving.add(name)
    try:
        return [expander.expand(variable, bound) for variable in variables]
    finally:
        expander.resolving.discard(name)


def _other_spelling(expander: "Expander", node: Node) -> Node | None:
    """A label in the other case is the same label. A label left off may be meant."""
    usual = expander.scope.usage.usual_spelling(node)
    if usual == node.name:
        return None
    is_same = usual.lower() == node.name.lower()
    if is_same or expander.choices.take("spelling", (node.name, usual)):
        return symbol(usual, *node.args)
    return None


def _function_value(expander: "Expander", node: Node) -> Node | None:
    """μ or μ_i, where μ is a defined function: its value at the usual arguments."""
    scope = expander.scope
    made = scope.lookup((Kind.CALL, node.name, 0))
    indexed = scope.lookup((Kind.CALL, node.name, len(node.args))) if node.args else []
    if indexed:
        return indexed[0].head.with_args(node, *indexed[0].head.args[1:])
    if not made or len(node.args) > 1 or expander.is_open(made[0]):
        return None
    is_parameter = node.name in scope.definitions.formals or node.name in PROBABILITY_LETTERS
    if is_parameter != expander.choices.take("value of function", node.name):
        return None
    head = made[0].head
    usual = scope.usage.usual_call(head)
    if not node.args:
        return usual
    indices = [index for part in usual.args[1].find(Kind.SYMBOL) for index in part.args]
    letters = [leaf for index in indices for leaf in index.find(Kind.SYMBOL) if leaf.is_letter]
    if not letters or node.args[0].kind is Kind.NUMBER:
        return None
    return usual if letters[0] == node.args[0] else at(usual, letters[0], node.args[0])


def over_rows(expander: "Expander", node: Node) -> Node | None:
    """L, where only L_i is defined: the likelihood of all rows."""
    if node.args or node.name not in _LIKELIHOODS:
        return None
    keys = [(kind, node.name, 1) for kind in (Kind.SYMBOL, Kind.CALL)]
    if not any(map(expander.scope.lookup, keys)):
        return None
    expander.doubt(f"{node.name} is never defined; give it `means` in the notation")
    is_sum = (_LIKELIHOODS[node.name] is Kind.SUM) != expander.choices.take("total", node.name)
    return total(symbol(node.name, _ROW), _ROW, Kind.SUM if is_sum else Kind.PRODUCT)


def _row_value(expander: "Expander", node: Node) -> Node | None:
    """μ, where only μ_i is defined: its value in the row at hand."""
    made = [] if node.args else expander.scope.lookup((Kind.SYMBOL, node.name, 1))
    if not made or not made[0].head.args[0].is_letter or expander.is_open(made[0]):
        return None
    scope = expander.scope
    is_likely = (
        node.name,
        0,
    ) in scope.usage.variables and node.name not in scope.definitions.formals
    return made[0].head if is_likely != expander.choices.take("row value", node.name) else None


def _sample_mean(expander: "Expander", node: Node) -> Node | None:
    match = re.fullmatch(r"\\bar\{([^{}]+)\}", node.name)
    usage = expander.scope.usage
    if not match or node.args not in ((), (symbol("n"),)) or not usage.spellings[match[1], 1]:
        return None
    limits = (_ROW, *usage.rows("i", match[1]), EMPTY)
    expander.choices.take("same sizes")
    rows = (Node(Kind.SUM, "", (body, *limits)) for body in (symbol(match[1], _ROW), ONE))
    return divide(*rows)


def _primed(expander: "Expander", node: Node) -> Node | None:
    name = node.name.rstrip("'")
    order = len(node.name) - len(name)
    if not order or name in "ijklmn":
        return None
    unprimed = symbol(name, *node.args)
    if made := expander.scope.lookup((Kind.CALL, name, len(node.args))):
        return made[0].head.with_args(node, *made[0].head.args[1:])
    if match := expander.find(unprimed):
        parts = tree_of(match.definition.body).find(Kind.SYMBOL)
        variables = {part for part in parts if part.name not in ("e", r"\pi", *"ijk")}
        if len(variables) == 1 and not match.bindings:
            expander.doubt(f"{to_latex(node)} is taken for a derivative")
            return derivative(unprimed, *list(variables) * order)
    raise Unreadable(f"{to_latex(node)} is never defined; give it `means` in the notation")


def _subscripted_derivative(expander: "Expander", node: Node) -> Node | None:
    """ℓ_{αβ}, where ℓ(α, β) is defined."""
    match = re.fullmatch(r"(.+?)_\{(.+)\}", node.name)
    made = expander.scope.lookup((Kind.CALL, match[1], 0)) if match and not node.args else []
    if not match or not made or expander.is_open(made[0]):
        return None
    variables = [symbol(name) for name in re.findall(r"\\[a-zA-Z]+|[^\s,]", match[2])]
    if len(variables) > 2 or not set(variables) <= set(made[0].head.args[1:]):
        return None
    expander.doubt(f"{node.name} is taken for a derivative")
    return derivative(made[0].head, *variables)


def _kronecker(expander: "Expander", node: Node) -> Node | None:
    if node.name != r"\delta" or len(node.args) != 2 or expander.choices.take("plain", node.name):
        return None
    return function("indicator", Node(Kind.RELATION, "=", node.args))
