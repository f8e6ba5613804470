"""One small instance of a claim: its sides as pairs of terms that must be equal."""

from collections import deque
from functools import cached_property

import numpy as np

from derive.audit.bind.names import symbols_in, without_hat
from derive.audit.bind.reading import Reading
from derive.audit.bind.setting import Setting
from derive.audit.claims.claim import Claim, Relation
from derive.audit.judge.roots import solved
from derive.audit.limits import MAX_OPERATIONS, Unreadable
from derive.audit.lower import arrays
from derive.audit.lower.arrays import Misshapen, Value
from derive.audit.lower.evaluation import Evaluator, Floats
from derive.audit.lower.graph import Term, below
from derive.audit.lower.lowering import Lowering
from derive.audit.lower.points import POINTS, drawing
from derive.audit.parse.tree import Kind, Node

ROUGH = 2e-6  # where a side has an integral or a series, or stands at a root


class Bench:
    """Keeps the last few lowerings, since neighbouring steps have most of their terms in common."""

    def __init__(self) -> None:
        self._kept: deque[tuple[object, Lowering, Evaluator]] = deque(maxlen=6)

    def lowering(
        self, setting: Setting, number: int, free: dict[str, int]
    ) -> tuple[Lowering, Evaluator]:
        key = number, free, setting
        for other, lowering, evaluator in self._kept:
            if (
                other == key
                and not lowering.slopes.doubts
                and len(lowering.graph.terms) < MAX_OPERATIONS
            ):
                lowering.graph.refill()
                return lowering, evaluator
        made = (
            Lowering(setting, setting.shapes.sizes(number), free),
            Evaluator(drawing(setting), POINTS),
        )
        self._kept.appendleft((key, *made))
        return made


class Instance:
    def __init__(
        self, reading: Reading, claim: Claim, number: int, free: dict[str, int], bench: Bench
    ) -> None:
        self.reading, self.claim, self.free = reading, claim, free
        self.setting = reading.setting
        self.lowering, self._plain = bench.lowering(self.setting, number, free)
        self.graph = self.lowering.graph

    def unknowns(self, *terms: Term) -> list[Term]:
        """The leaves of the claim's variables, with their definitions put in."""
        base, leaves = self.setting.shapes.base, self.graph.leaves_of(*terms)
        if not self.claim.variables:
            return [leaf for leaf in leaves if not leaf.data[1]] or leaves
        present = {leaf.data[0] for leaf in leaves}
        own, inner = set(), set()
        for variable in self.claim.variables:
            names = set(map(base, variable.names))
            own |= (names := present & (names | set(map(without_hat, names))))
            if not names:
                inner |= {base(node.name) for node in symbols_in(self.reading.rebind(variable))}
        wanted = own if own and self.claim.relation is Relation.FOLLOWS else own | inner
        return [leaf for leaf in leaves if leaf.data[0] in wanted]

    @cached_property
    def evaluator(self) -> Evaluator:
        if self.claim.relation is not Relation.FOLLOWS:
            return self._plain
        sides = [self.lowering(tree) for tree in self.reading.trees[2:]]
        residuals = [
            a - b
            for pair in zip(sides[::2], sides[1::2], strict=True)
            for a, b in _aligned(*pair, True)[0]
        ]
        residuals = [residual for residual in residuals if residual.mask]
        if not (unknowns := self.unknowns(*residuals)):
            raise Unreadable("the equation before it lacks its unknown")
        return Evaluator(solved(self.lowering.slopes, residuals, unknowns, self._plain), POINTS)

    def pairs(self, left: Node, right: Node) -> list[list[tuple[Term, Term]]]:
        """The terms that must be equal, for each way in which the sides may be laid out."""
        # ∂β ∂γᵀ says which variable runs along the rows.
        is_either = self.reading.options.layout is None and any(
            len(node.args) == 2 or all(by.kind is not Kind.TRANSPOSE for by in node.args[1:])
            for node in left.find(Kind.DERIVATIVE)
        )
        sides = self.lowering(left), self.lowering(right)
        if is_either and all(map(arrays.is_square, sides)) and self.reading.is_by_matrix:
            is_either = "turned" in self.reading.options.flags
        ways = _aligned(*sides, is_either)
        relation = self.claim.relation
        if relation not in (Relation.SHIFTED, Relation.PROPORTIONAL):
            return ways
        slope = self.lowering.slopes.partial
        if not (leaves := self.unknowns(*(term for pair in ways[0] for term in pair))):
            raise Unreadable("it does not say what the constant is free of")
        if relation is Relation.SHIFTED:
            return [[(slope(a, leaf), slope(b, leaf)) for a, b in ways[0] for leaf in leaves]]
        signs = [((a * b).apply("sign"), self.graph.one) for a, b in ways[0]]
        return [
            [(slope(a, leaf) / a, slope(b, leaf) / b) for a, b in ways[0] for leaf in leaves]
            + signs
        ]

    def differences(
        self, pairs: list[tuple[Term, Term]], evaluator: Evaluator, tolerance: float
    ) -> tuple[Floats, Floats, Floats]:
        """By entry and point: whether they differ. By point: whether each side has a value."""
        left, right = (evaluator.table(list(side)) for side in zip(*pairs, strict=True))
        has_left, has_right = (
            (np.isfinite(side) | (np.isinf(side) & (left == right) & self._has_limits(pairs))).all(
                0
            )
            for side in (left, right)
        )
        scale = np.maximum(abs(left), abs(right)).max(0)
        floor = 1e-8 if tolerance >= ROUGH else 0
        return (
            (abs(left - right) > tolerance * scale + floor) & has_left & has_right,
            has_left,
            has_right,
        )

    def _has_limits(self, pairs: list[tuple[Term, Term]]) -> bool:
        return any(term.op == "constant" for term in pairs[0])

    def is_rough(self, pairs: list[tuple[Term, Term]]) -> bool:
        if self.claim.relation is Relation.FOLLOWS:
            return True
        return self.graph.has_binders and any(
            term.op in self.graph.BINDERS
            for term in below(*(term for pair in pairs for term in pair))
        )


def _aligned(left: Value, right: Value, may_turn: bool) -> list[list[tuple[Term, Term]]]:
    sides = [left, right]
    for own, other in (0, 1), (1, 0):
        value, array = sides[own], sides[other]
        if isinstance(value, Term) and not isinstance(array, Term):
            if value is value.graph.zero:
                sides[own] = arrays.each(lambda _, zero=value: zero, array)
            elif arrays.is_square(array) and not value.mask:
                sides[own] = arrays.diagonal([value] * len(array))
    a, b = map(arrays.as_array, sides)
    turns = (
        [b, b.T]
        if 1 not in a.shape and may_turn
        else [b]
        if 1 not in a.shape or a.shape == b.shape
        else [b.T]
    )
    ways = [list(zip(a.flat, turn.flat, strict=True)) for turn in turns if turn.shape == a.shape]
    if not ways:
        raise Misshapen(
            f"one side is a {arrays.form_of(left)} and the other a {arrays.form_of(right)}"
            if arrays.form_of(left) != arrays.form_of(right)
            else "its sides have different sizes"
        )
    return ways
