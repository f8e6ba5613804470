"""Compare the two sides of a bound claim, in a few small instances and at seeded points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import product

import numpy as np

from derive.audit.bind.domains import REAL
from derive.audit.bind.reading import Reading
from derive.audit.claims.claim import Claim, Relation
from derive.audit.judge.instance import ROUGH, Bench, Instance
from derive.audit.limits import Unreadable
from derive.audit.lower.arrays import Misshapen
from derive.audit.lower.evaluation import Evaluator, Floats
from derive.audit.lower.graph import Term
from derive.audit.lower.lowering import Lowering
from derive.audit.lower.points import PART, POINTS, drawing
from derive.audit.lower.precise import difference_at
from derive.audit.parse.tree import ZERO, Kind, Node

_AGREEMENT = 1e-9  # in floats; a larger difference is looked at in high precision
_SQUARE = 2  # the instance for a claim whose matrices are singular in the others
_FEWEST = 3  # points with values, for a verdict
_MOST_PROBED = 10  # symbols, to see which of them a step needs to be positive


class Status(Enum):
    HOLDS = auto()
    FAILS = auto()
    UNDEFINED = auto()  # the written side has no value where the other has one
    MISSHAPEN = auto()


@dataclass(frozen=True)
class Witness:
    """Where the sides differ."""

    instance: "Instance"
    evaluator: Evaluator
    point: int
    entry: int
    expected: Term
    written: Term


@dataclass(frozen=True)
class Result:
    """`is_partial` says that it failed though it holds at other points or indices."""

    status: Status
    assumes: tuple[str, ...] = ()
    witness: Witness | None = None
    is_partial: bool = False
    is_void: bool = False
    problem: str = ""

    @property
    def holds(self) -> bool:
        return self.status is Status.HOLDS


def _turns_on_a_sign(
    instance: Instance, pairs: list[tuple[Term, Term]], agrees: Floats, valid: Floats
) -> bool:
    """Whether it fails just where a symbol that is said to take both signs is negative."""
    terms = [term for pair in pairs for term in pair]
    signed = [
        leaf
        for leaf in instance.graph.leaves_of(*terms)
        if instance.setting.domains.get(leaf.data[0]) == REAL
        and leaf not in instance.unknowns(*terms)
    ]
    return (valid & ~agrees).sum() > 1 and any(
        ((instance.evaluator.table([leaf])[0] > 0) == agrees)[valid].all() for leaf in signed
    )


def _has_neighbours(trees: list[Node], letters: list[str]) -> bool:
    """Whether it is a total's derivative by x_j in terms of x_{j-1}, and so for an inner j."""
    steps = (index for node in trees[1].find(Kind.SYMBOL) for index in node.args)
    by = {name for node in trees[0].find(Kind.DERIVATIVE) for name in node.args[1].names}
    return (
        len(letters) == 1
        and letters[0] in by
        and Kind.SUM in trees[0].kinds
        and any(index.kind is Kind.ADD and index.names == set(letters) for index in steps)
    )


class Trial:
    """One reading of a claim. `compare` takes its own two sides, or edits of them."""

    def __init__(self, reading: Reading, claim: Claim, bench: Bench) -> None:
        self.reading, self.claim, self._bench = reading, claim, bench
        self._made: dict[int, Instance] = {}
        rounded = set(claim.written.tree.find(Kind.NUMBER)) - set(
            reading.trees[0].find(Kind.NUMBER)
        )
        digits = [len(number.name.partition(".")[2]) for number in rounded]
        self.rounding = 0.0 if max(digits, default=0) < 2 else 10.0 ** (1 - max(digits))

    @cached_property
    def plans(self) -> list[tuple[int, dict[str, int]]]:
        """Small sizes with the free indices equal, then other sizes with them apart."""
        setting, trees = self.reading.setting, self.reading.trees
        letters = sorted(setting.shapes.index_letters & set().union(*(tree.free for tree in trees)))
        conditions = [*setting.conditions]
        has_zero = any(
            ZERO in relation.args
            for tree in (*trees, *conditions)
            for relation in tree.find(Kind.RELATION)
            if relation.names and relation.names <= set(letters)
        )
        wanted = [
            [1] * len(letters),
            [1 + k % 3 for k in range(len(letters))],
            [2 - k % 2 for k in range(len(letters))],
        ]
        if has_zero or conditions:
            wanted += map(
                list, product(range(0 if has_zero else 1, 3), repeat=min(len(letters), 3))
            )
        options = [
            dict(zip(letters, [*values, *[1] * len(letters)], strict=False)) for values in wanted
        ]
        options = [free for free in options if self._meets(conditions, free)]
        if flag := self.reading.options.flags & {"apart", "together"}:
            options = [
                free for free in options if (len(set(free.values())) > 1) == ("apart" in flag)
            ]
        options = [free for place, free in enumerate(options) if free not in options[:place]]
        if len(letters) == 1 and not has_zero:
            options = [options[0], options[-1]] if options else []
        if not options:
            raise Unreadable("no indices meet its conditions")
        if _has_neighbours(trees, letters):
            return [(1, dict.fromkeys(letters, 2))]
        is_sized = bool(setting.shapes.limits or setting.shapes.forms)
        plans = [
            (int(place > 0), free) for place, free in enumerate(options[: 9 if has_zero else 3])
        ]
        plans += [(1, options[0])] * (is_sized and len(plans) == 1)
        return plans + [(_SQUARE, options[-1])] * ("matrix" in setting.shapes.forms.values())

    def _meets(self, conditions: list[Node], free: dict[str, int]) -> bool:
        if not conditions:
            return True
        lowering = Lowering(
            replace(self.reading.setting, given=()), self.reading.setting.shapes.sizes(1), free
        )
        return all(lowering(condition) is not lowering.graph.zero for condition in conditions)

    def instances(self) -> Iterator[Instance]:
        for place, plan in enumerate(self.plans):
            if place not in self._made:
                self._made[place] = Instance(self.reading, self.claim, *plan, self._bench)
            yield self._made[place]

    def refill(self) -> None:
        for instance in self._made.values():
            instance.graph.refill()

    @property
    def doubts(self) -> set[str]:
        return set(self.reading.doubts).union(
            *(made.lowering.slopes.doubts for made in self._made.values())
        )

    def compare(self, left: Node, right: Node) -> Result:
        """Raises Unreadable if no instance has points at which both sides have values."""
        results: list[Result] = []
        with np.errstate(all="ignore"):
            for (number, _), instance in zip(self.plans, self.instances(), strict=True):
                if number == _SQUARE and any(result.holds for result in results):
                    break
                try:
                    first, *turned = instance.pairs(left, right)
                except Misshapen as error:
                    return Result(Status.MISSHAPEN, problem=str(error))
                result = self._test(instance, first, probe=not results)
                if turned and result and not result.holds:
                    other = self._test(instance, turned[0], probe=not results)
                    result = other if other and other.holds else result
                if result and result.status is Status.FAILS:
                    return replace(
                        result, is_partial=result.is_partial or any(one.holds for one in results)
                    )
                results += [result] if result else []
        held = [result for result in results if result.holds]
        if held:
            return replace(held[0], is_void=all(result.is_void for result in held))
        if results:
            return results[0]
        raise Unreadable("no point was found at which both sides have a value")

    def _test(
        self, instance: Instance, pairs: list[tuple[Term, Term]], *, probe: bool
    ) -> Result | None:
        if all(a is b for a, b in pairs):
            is_void = all(a is instance.graph.zero for a, _ in pairs)
            if is_void or np.isfinite(instance.evaluator.table([pairs[0][0]])).any():
                return Result(Status.HOLDS, is_void=is_void)
        tolerance = max(ROUGH if instance.is_rough(pairs) else _AGREEMENT, self.rounding)
        evaluator = instance.evaluator
        differs, has_left, has_right = instance.differences(pairs, evaluator, tolerance)
        valid = has_left & has_right
        if valid.sum() < _FEWEST:
            return (
                Result(Status.UNDEFINED, problem="it has no value where the other side has one")
                if has_left.sum() >= PART > has_right.sum() * 4
                else None
            )
        if not differs.any() and all(
            (abs(evaluator.table(list(pair))[:, valid]) < 1e-12).all() for pair in pairs
        ):
            return Result(Status.HOLDS, is_void=True)
        if self.claim.relation is Relation.FOLLOWS:
            # An equation may have other roots than the one that the text goes on with.
            agrees = valid & ~differs.any(0)
            if agrees.sum() >= max(2, valid.sum() / 4) and not _turns_on_a_sign(
                instance, pairs, agrees, valid
            ):
                return Result(Status.HOLDS)
            return Result(
                Status.FAILS,
                witness=self._confirmed(instance, evaluator, pairs, differs, tolerance),
                is_partial=bool(agrees.any()),
            )
        parts = np.arange(POINTS) // PART
        home = parts <= parts[valid][_FEWEST - 1]
        if witness := self._confirmed(instance, evaluator, pairs, differs & home, tolerance):
            return Result(
                Status.FAILS,
                witness=witness,
                is_partial=bool((valid & home & ~differs.any(0)).any()),
            )
        away = self._confirmed(instance, evaluator, pairs, differs & ~home, tolerance)
        is_gapped = tolerance < ROUGH and (has_left & ~has_right & ~home).any()
        if not away and not (is_gapped and probe):
            return Result(Status.HOLDS, is_void=all(a is instance.graph.zero for a, _ in pairs))
        return self._attributed(instance, pairs, tolerance, away)

    def _attributed(
        self,
        instance: Instance,
        pairs: list[tuple[Term, Term]],
        tolerance: float,
        away: Witness | None,
    ) -> Result:
        """It holds only near home: a fault on a stated domain, and else an assumption."""
        setting, parts = instance.setting, np.arange(POINTS) // PART

        def probed(roams: Callable[[str], bool]) -> tuple[Witness | None, Floats, Evaluator]:
            evaluator = Evaluator(drawing(setting, roams), POINTS)
            differs, has_left, has_right = instance.differences(pairs, evaluator, tolerance)
            witness = self._confirmed(instance, evaluator, pairs, differs, tolerance)
            return witness, (differs.any(0) & bool(witness)) | (has_left & ~has_right), evaluator

        witness, broken, evaluator = probed(lambda name: False)
        if witness:
            return Result(Status.FAILS, witness=witness, is_partial=True)
        leaves = instance.graph.leaves_of(*(term for pair in pairs for term in pair))
        names = list(dict.fromkeys(leaf.data[0].partition("@")[0] for leaf in leaves))
        if tolerance < ROUGH and broken.sum() > 1 and not broken[parts < 2].any():
            point = int(np.flatnonzero(broken)[0])
            signed = [leaf.data[0] for leaf in leaves if evaluator.table([leaf])[0, point] < 0]
            if signed:
                return Result(
                    Status.HOLDS,
                    (f"{signed[0]} > 0",),
                    Witness(instance, evaluator, point, 0, *pairs[0]),
                )
        assumes = []
        for name in [name for name in names if name not in setting.domains and name[0] != "#"][
            :_MOST_PROBED
        ]:
            _, lost, _ = probed(name.__eq__)
            lost &= ~broken
            if lost[parts == 1].any() and name not in setting.shares:
                assumes.append(f"0 < {name} < 1")
            elif lost.any():
                assumes.append(f"0 < {name} < 1" if name in setting.shares else f"{name} > 0")
        if away and not assumes:
            assumes.append("its symbols are positive")
        return Result(Status.HOLDS, tuple(assumes))

    def _confirmed(
        self,
        instance: Instance,
        evaluator: Evaluator,
        pairs: list[tuple[Term, Term]],
        differs: Floats,
        tolerance: float,
    ) -> Witness | None:
        """A difference that is no rounding error."""
        points = np.flatnonzero(differs.any(0))
        for point in map(
            int, dict.fromkeys([*points[:1], *points[len(points) // 2 :][:1], *points[-1:]])
        ):
            rows = np.flatnonzero(differs[:, point])
            gaps = [abs(np.subtract(*evaluator.table(list(pairs[row]))[:, point])) for row in rows]
            entry = int(rows[np.argmax(gaps)])
            scale = abs(evaluator.table(list(pairs[entry]))[:, point]).max()
            if tolerance >= ROUGH:
                is_real = (
                    max(gaps) > 50 * ROUGH * scale + 1e-7 and len(points) > 1
                ) or self.claim.relation is Relation.FOLLOWS
            else:
                is_gross = (
                    len(points) >= PART and max(gaps) > 1e-3 and 1e-2 * scale < max(gaps) < 1e3
                )
                is_real = is_gross or difference_at(evaluator.at(point), *pairs[entry]) > 1e-14
            if is_real:
                return Witness(instance, evaluator, point, entry, *pairs[entry])
        return None

    def seems_to_hold(self, result: Result, left: Node, right: Node) -> bool:
        """A quick look, in floats and only where the result failed."""
        instance = result.witness.instance if result.witness else next(self.instances())
        with np.errstate(all="ignore"):
            evaluator = result.witness.evaluator if result.witness else instance.evaluator
            for pairs in instance.pairs(left, right):
                if result.witness and result.witness.entry < len(pairs):
                    a, b = evaluator.table(list(pairs[result.witness.entry]))[
                        :, result.witness.point
                    ]
                    if (
                        not abs(a - b) <= 1e-5 * min(abs(a), abs(b)) + 1e-8 + self.rounding
                        and self.claim.relation is not Relation.FOLLOWS
                    ):
                        continue
                differs, has_left, has_right = instance.differences(
                    pairs, evaluator, max(1e-5, self.rounding)
                )
                valid = has_left & has_right
                if (valid & ~differs.any(0)).sum() >= max(2, valid.sum() / 4):
                    return True
        return False
