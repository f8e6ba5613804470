"""Solve one side of an equation for the name in it."""

from derive.audit.bind.names import CONSTANT, LIKELIHOODS, LOG_LIKELIHOODS, LOSSES, name_of
from derive.audit.parse.tree import (
    ONE,
    TWO,
    Kind,
    Node,
    divide,
    function,
    head_of,
    multiply,
    negate,
    power,
    subtract,
    symbol,
    transpose,
)

HOLE = symbol("#body")
_INVERSES = {"log": "exp", "exp": "log", "logit": "expit", "atanh": "tanh"}
_OBJECTIVES = LIKELIHOODS | LOG_LIKELIHOODS | LOSSES


def isolate(tree: Node, other: Node = HOLE) -> tuple[Node, Node] | None:
    """The name in one side of an equation, and the other side solved for it."""
    if tree.kind is Kind.SYMBOL or (tree.kind is Kind.CALL and all(map(_is_formal, tree.args[1:]))):
        if tree.kind is Kind.CALL and head_of(tree).name in (r"\Phi^{-1}", r"\mathrm{probit}"):
            return isolate(tree.args[1], function("normal_cdf", other))
        return tree, other
    first = tree.args[0] if tree.args else tree
    if tree.kind is Kind.FUNCTION and tree.name == "log" and (chance := _chance_in(first, other)):
        return isolate(*chance)
    if tree.kind is Kind.FUNCTION and tree.name in _INVERSES:
        is_ratio = first.kind is Kind.DIVIDE
        return None if is_ratio else isolate(first, function(_INVERSES[tree.name], other))
    if tree.kind is Kind.POWER and first.kind is Kind.SYMBOL and tree.args[1] in (TWO, negate(ONE)):
        return first, function("sqrt", other) if tree.args[1] == TWO else power(other, negate(ONE))
    is_objective = not tree.names.isdisjoint(_OBJECTIVES)
    if tree.kind is Kind.NEGATE and (first.kind in (Kind.FUNCTION, Kind.CALL) or is_objective):
        return isolate(first, negate(other))
    if is_objective and (unscaled := _unscaled(tree, other)):  # -2 log L = ...
        found = isolate(*unscaled)
        return found if found and name_of(found[0]) in _OBJECTIVES else None
    if tree.kind is Kind.DIVIDE and first == ONE and tree.args[1].kind is Kind.SYMBOL:
        return tree.args[1], divide(ONE, other)
    is_turned = tree.kind is Kind.TRANSPOSE and first.kind is Kind.SYMBOL
    return (first, transpose(other)) if is_turned else None


def _chance_in(inner: Node, other: Node) -> tuple[Node, Node] | None:
    """The p in log(p / (1 - p)) or log(-log(1 - p)), and what it then equals."""
    if inner.kind is Kind.DIVIDE and inner.args[1] == subtract(ONE, inner.args[0]):
        return inner.args[0], function("expit", other)
    for chance in inner.find(Kind.SYMBOL)[:1]:
        if inner == negate(function("log", subtract(ONE, chance))):
            return chance, subtract(ONE, function("exp", negate(function("exp", other))))
    return None


def _unscaled(tree: Node, other: Node) -> tuple[Node, Node] | None:
    """An objective without the factor, divisor or constant beside it."""
    if tree.kind is Kind.MULTIPLY:
        *factors, last = tree.args
        scale = multiply(*factors)
        is_scale = scale.names <= {"n", "N", r"\sigma"} and (
            last.args or r"\sigma" not in scale.names
        )
        return (last, divide(other, scale)) if is_scale else None
    if len(tree.args) != 2:
        return None
    first, second = tree.args
    if tree.kind is Kind.DIVIDE and second.names <= {"n", "N"}:
        return first, multiply(second, other)
    is_constant = second.kind is Kind.SYMBOL and CONSTANT.fullmatch(second.name)
    return (first, subtract(other, second)) if tree.kind is Kind.ADD and is_constant else None


def _is_formal(node: Node) -> bool:
    if node.kind in (Kind.LIST, Kind.ALL):
        return all(map(_is_formal, node.args))
    if node.kind is Kind.RELATION:
        return node.name == "=" or node.args[1].kind is Kind.SYMBOL
    is_square = node.kind is Kind.POWER and node.args[1] == TWO and node.args[0].kind is Kind.SYMBOL
    return is_square or node.kind in (Kind.SYMBOL, Kind.DOTS, Kind.OPAQUE)
