"""Equations that are posed, and the claims that later ones follow from them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from derive.audit.bind.definitions import plain_names
from derive.audit.bind.names import plain, symbols_in, without_hat
from derive.audit.claims.claim import Claim, Relation, Standing
from derive.audit.claims.estimators import is_iterate
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import ZERO, Kind, Node, head_of, symbol, unsigned

_REACH = 2500  # characters, after which an equation is no longer being solved
_SOLVING = re.compile(
    r"set(ting)?\b.*\b(zero|⟨\d+⟩|0)|equat(e|ing)|solv|\broot|first[ -]order|stationar"
    r"|vanish|normal equation"
)


@dataclass(frozen=True)
class Posed:
    """`unknowns` are what it is solved for. It is empty for any equation that is no identity."""

    chain: Chain
    left: Member
    right: Member
    unknowns: frozenset[str]
    is_faulty: bool = False

    @property
    def names(self) -> set[str]:
        return set(map(without_hat, plain_names(self.left.tree) | plain_names(self.right.tree)))


def is_derivative(tree: Node) -> bool:
    tree = unsigned(tree)
    return tree.kind in (Kind.DERIVATIVE, Kind.GRADIENT) or (
        tree.kind is Kind.CALL and tree.args[0].name.endswith("'")
    )


def estimates_in(*trees: Node) -> set[str]:
    return {
        without_hat(name)
        for tree in trees
        for name in plain_names(tree)
        if without_hat(name) != name
    }


def unknowns_of(chain: Chain) -> frozenset[str]:
    """The variables of a derivative that is set to zero, or else the estimates in the equation."""
    found: set[str] = set()
    for tree in chain.trees if ZERO in chain.trees else ():
        for node in tree.find(Kind.DERIVATIVE, Kind.GRADIENT, Kind.CALL):
            if (
                node.kind is not Kind.CALL
                or "'" in node.args[0].name
                or plain(node.args[0].name) in "US"
            ):
                found |= {
                    without_hat(plain(head_of(s).name.rstrip("'")))
                    for v in node.args[1:2]
                    for s in v.find(Kind.SYMBOL)[:1]
                }
            if node.kind is Kind.GRADIENT and not node.args[1]:
                found |= {
                    without_hat(name)
                    for call in node.find(Kind.CALL)[:1]
                    for name in plain_names(call.args[1])
                }
    return frozenset(found or estimates_in(*chain.trees))


def is_set_to_zero(chain: Chain) -> bool:
    """A first derivative that equals 0 is an equation, as is all after "setting ... to zero"."""
    orders = [
        len(node.args) - 1 if node.kind is Kind.DERIVATIVE else int(node.name)
        for tree in chain.trees
        for node in tree.find(Kind.DERIVATIVE, Kind.GRADIENT)
    ]
    is_second = (bool(orders) and max(orders) > 1) or any(
        "''" in name for tree in chain.trees for name in tree.names
    )
    is_moment = any(Kind.MOMENT in tree.kinds for tree in chain.trees)
    return ZERO in chain.trees and (
        not (is_second or is_moment)
        or bool(_SOLVING.search(chain.sentence.text))
        or "inflect" in chain.sentence.text
    )


def live(posed: Sequence[Posed], chain: Chain) -> list[Posed]:
    """The equations that a statement may follow from, latest first."""
    near = [
        one
        for one in posed[-6:]
        if one.chain.section == chain.section and chain.start - one.chain.end < _REACH
    ]
    return [
        one
        for one in reversed(near)
        if one.unknowns
        or (
            one is near[-1]
            and (one.chain.block == chain.block or one.chain.sentence is chain.sentence)
        )
    ]


def consequence(
    posed: Sequence[Posed],
    chain: Chain,
    left: Member,
    right: Member,
    line_of: Callable[[Member], int],
) -> Claim | None:
    """That the equation holds wherever the one before it does, or several before it."""
    names = set(map(without_hat, plain_names(left.tree) | plain_names(right.tree)))
    sound = [
        one
        for one in live(posed, chain)
        if not one.is_faulty and (one.unknowns & names or (not one.unknowns and one.names & names))
    ]
    if Kind.DERIVATIVE in left.tree.kinds:  # It is right or wrong by itself.
        sound = [one for one in sound if one.unknowns]
    if not sound or (is_iterate(left.tree) and left.tree not in symbols_in(sound[0].left.tree)):
        return None

    def claim(premises: list[Posed]) -> Claim:
        unknowns = sorted(frozenset().union(*(one.unknowns for one in premises)))
        is_next = premises[0].chain.block == chain.block and bool(unknowns)
        return Claim(
            left,
            right,
            f"what follows from the equation in line {line_of(premises[0].right)}",
            Relation.FOLLOWS,
            Standing.NAMED
            if is_next and len({one.unknowns for one in sound}) == 1 and len(unknowns) == 1
            else Standing.WRITTEN,
            tuple(map(symbol, unknowns)),
            tuple((one.left, one.right) for one in premises),
            rule="solution",
            assumes="" if unknowns else f"line {line_of(premises[0].right)} holds",
        )

    groups = [[one] for one in sound[:3]] + [sound] * (len(sound) > 1)
    return replace(claim(groups[0]), equivalents=tuple(map(claim, groups[1:])))
