"""Expectations as averages over a small sample space, on which their algebra holds exactly.

A random variable is its mean plus its standard deviation times standardised noise. Independent
variables read their noise along different lines of a finite plane, which makes them pairwise
independent: all that sums of variances and covariances need.
"""

from collections.abc import Callable
from zlib import crc32

from derive.audit.latex.tree import (
    EMPTY,
    ONE,
    TWO,
    Kind,
    Node,
    add,
    divide,
    function,
    multiply,
    number,
    power,
    subtract,
    symbol,
)

OUTCOMES = 7  # a prime, so that the lines of the plane meet once
_FIRST, _SECOND = symbol("#a"), symbol("#b")


def in_expectations(moment: Node) -> Node:
    """A variance or covariance in terms of expectations."""
    first, last = moment.args[0], moment.args[-1]
    joint = power(first, TWO) if moment.name == "Var" else multiply(first, last)
    return subtract(expectation(joint), multiply(expectation(first), expectation(last)))


def expectation(node: Node) -> Node:
    return Node(Kind.MOMENT, "E", (node,))


def has_products(body: Node, random: list[str]) -> bool:
    """Whether different random variables meet in a way on which their independence bears."""

    def variables(node: Node) -> set[Node]:
        return {part for part in node.find(Kind.SYMBOL) if part.name in random}

    for node in body.find(Kind.MULTIPLY, Kind.POWER, Kind.FUNCTION, Kind.PRODUCT):
        is_several = len(variables(node)) > 1 or bool(node.kinds & {Kind.SUM, Kind.PRODUCT})
        carriers = sum(bool(variables(part)) for part in node.args)
        if is_several and carriers > (node.kind is Kind.MULTIPLY):
            return True
    return False


def average(
    body: Node,
    random: list[str],
    mean_and_variance: Callable[[Node], tuple[Node, Node]],
    *,
    independent: bool,
) -> Node:
    def realise(node: Node) -> Node:
        if node.kind is Kind.NAMED:
            return node.with_args(node.args[0], realise(node.args[1]))
        if node.kind is Kind.DERIVATIVE:
            return node.with_args(realise(node.args[0]), *node.args[1:])
        if node.free.isdisjoint(random):
            return node
        if node.kind is not Kind.SYMBOL or node.name not in random:
            return node.map(realise)
        mean, variance = mean_and_variance(node)
        line = add(number(4 * random.index(node.name)), *node.args)
        outcome = add(_FIRST, multiply(line, _SECOND)) if independent else _FIRST
        table = add(number(crc32(node.name.encode()) % 9973), *(() if independent else node.args))
        return add(mean, multiply(function("sqrt", variance), function("noise", table, outcome)))

    result = realise(body)
    for index in (_FIRST, _SECOND)[: 1 + independent]:
        outcomes = Node(Kind.SUM, "", (result, index, ONE, number(OUTCOMES), EMPTY))
        result = divide(outcomes, number(OUTCOMES))
    return result
