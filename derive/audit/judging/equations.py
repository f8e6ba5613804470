"""Equations that are being solved. One follows from another if their solutions agree."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from derive.audit.evaluation.numbers import Meter, OutsideDomain, Real, is_array, mp
from derive.audit.judging.edits import Edit
from derive.audit.judging.repairs import find_repair
from derive.audit.judging.trial import Site, Trial
from derive.audit.latex.tree import Kind, Node, symbol
from derive.audit.latex.vocabulary import Choice, Choices, stem
from derive.audit.limits import MAX_OPERATIONS, Unreadable
from derive.audit.meaning.chains import Chain, Formula, tree_of
from derive.audit.meaning.definitions import Scope

_GRID = (-60, -8, -2.5, -0.9, -0.2, 0.004, 0.11, 0.33, 0.62, 0.87, 0.996, 1.4, 2.6, 5, 14, 200)
SOLVING_OPERATIONS = MAX_OPERATIONS // 6  # most equations are no consequence of the last
_TOLERANCE = 1e-11


class Equation(NamedTuple):
    left: Formula
    right: Formula
    chain: Chain

    @property
    def symbols(self) -> list[Node]:
        trees = tree_of(self.left), tree_of(self.right)
        heads = {call.args[0] for tree in trees for call in tree.find(Kind.CALL)}
        return [node for tree in trees for node in tree.find(Kind.SYMBOL) if node not in heads]

    @property
    def isolated(self) -> Node | None:
        """The unknown, if the equation is solved for it."""
        for side, other in ((self.left, self.right), (self.right, self.left)):
            tree = tree_of(side)
            tree = tree.args[0] if tree.kind is Kind.POWER else tree
            if tree.kind is Kind.SYMBOL and tree not in tree_of(other).find(Kind.SYMBOL):
                return tree
        return None


class Slip(NamedTuple):
    """A side of an equation that does not follow, and the edit after which it does."""

    side: int
    edit: Edit
    trial: Trial


def follows(new: Equation, given: Equation, scope: Scope, meter: Meter) -> bool:
    for unknown in _unknowns(new, given):
        for trial in _trials(new, given, unknown, scope, meter):
            with suppress(Unreadable):
                if (
                    _is_multiple(trial, unknown)
                    or _implies(trial, 2, 0, unknown)
                    or _implies(trial, 0, 2, unknown)
                ):
                    return True
    return False


def find_slip(new: Equation, given: Equation, scope: Scope) -> Slip | None:
    for unknown in _unknowns(new, given)[:1]:
        for trial in _trials(new, given, unknown, scope, Meter(SOLVING_OPERATIONS)):
            with suppress(Unreadable, OutsideDomain):
                solved = [
                    roots for site in _first(trial) if (roots := _solve(trial, 2, unknown, site))
                ]
                # With several solutions, the author may be after any of them.
                trial.failures = [roots[0] for roots in solved if len(roots) == 1]
                if len(trial.failures) < 2 or any(_holds(trial, 0, s) for s in trial.failures):
                    continue
                for side in (1, 0):
                    if edit := find_repair(trial, side, telling=True, meter=trial.meter):
                        return Slip(side, edit, trial)
    return None


def _unknowns(new: Equation, given: Equation) -> list[Node]:
    def plain(node: Node) -> Node:
        return symbol(stem(node.name), *node.args) if node.name.startswith(r"\hat") else node

    shared = {plain(node) for node in given.symbols}
    indices = {name for node in new.symbols for index in node.args for name in index.names}
    found = [
        node
        for node in new.symbols
        if plain(node) in shared and node.name not in (*indices, "e", r"\pi", "n", "N")
    ]
    found.sort(key=lambda node: (node != new.isolated, r"\hat" not in node.name, bool(node.args)))
    return list(dict.fromkeys(found))[:3]


def _trials(
    new: Equation, given: Equation, unknown: Node, scope: Scope, meter: Meter
) -> Iterator[Trial]:
    offered: dict[Choice, None] = {}
    forgotten = frozenset({Choice("forget", unknown.name)})
    for reading in (frozenset(), forgotten, frozenset({Choice("same sizes")})):
        if reading <= offered.keys():
            with suppress(Unreadable):
                yield Trial([*new[:2], *given[:2]], scope, Choices(reading, offered), meter)


def _first(trial: Trial) -> list[Site]:
    return [site for site, _ in zip(trial.sites(), range(5), strict=False)]


def _is_multiple(trial: Trial, unknown: Node) -> bool:
    """Whether one equation is the other times something free of the unknown: no need to solve."""
    try:
        for site in _first(trial)[:2]:
            gaps = []
            for value in ("0.37", "0.59"):
                sides = [_setting(site, unknown, mp.mpf(value))(tree) for tree in trial.trees]
                if any(map(is_array, sides)):
                    return False
                gaps.append((sides[0] - sides[1], sides[2] - sides[3]))
            (new, given), (next_new, next_given) = gaps
            if min(abs(new - next_new), abs(given - next_given)) < 1e-9:
                return False
            if not trial.agree(new * next_given, next_new * given, _TOLERANCE):
                return False
    except OutsideDomain:
        return False
    return bool(_first(trial))


def _implies(trial: Trial, source: int, target: int, unknown: Node) -> bool:
    """Whether, at two points, a solution of the `source` equation solves the `target` one."""
    confirmed = 0
    for site in _first(trial):
        if _holds(trial, target, _setting(site, unknown, mp.mpf("0.37"))):
            return False  # it holds wherever the unknown lies, so it tells nothing
        roots = _solve(trial, source, unknown, site)
        verdicts = [
            verdict for root in roots if (verdict := _holds(trial, target, root)) is not None
        ]
        if verdicts and not any(verdicts):
            return False
        confirmed += bool(verdicts)
        if confirmed == 2:
            return True
    return False


def _holds(trial: Trial, first: int, site: Site) -> bool | None:
    try:
        return trial.agree(site(trial.trees[first]), site(trial.trees[first + 1]), _TOLERANCE)
    except OutsideDomain:
        return None


def _setting(site: Site, unknown: Node, value: Real) -> Site:
    """An equation makes no difference between a parameter and its estimate."""
    name = stem(unknown.name) if unknown.name.startswith(r"\hat") else unknown.name
    for spelling in (name, rf"\hat{{{name}}}"):
        site = site.bind(symbol(spelling, *unknown.args), value)
    return site


def _solve(trial: Trial, first: int, unknown: Node, site: Site) -> list[Site]:
    """The point, with the unknown set to each solution."""
    at = partial(_setting, site, unknown)

    def residual(value: Real) -> Real:
        left, right = (at(value)(tree) for tree in trial.trees[first : first + 2])
        if is_array(left) or is_array(right):
            raise Unreadable("an equation between vectors is not solved")
        return left - right

    samples = []
    for value in map(mp.mpf, _GRID):
        with suppress(OutsideDomain):
            samples.append((value, residual(value)))
    if all(abs(gap) < 1e-20 for _, gap in samples):
        return []
    roots = []
    for (low, below), (high, above) in pairwise(samples):
        if below * above < 0:
            with suppress(OutsideDomain, ZeroDivisionError, ValueError):
                root = mp.findroot(
                    residual, (low, high), solver="anderson", tol=1e-26, maxsteps=24, verify=False
                )
                if abs(residual(root)) < 1e-18:  # and no pole
                    roots.append(root)
    # σ² = s has the root -σ too, which nobody means.
    positive = [root for root in roots if root > 0]
    is_mirrored = len(roots) == 2 and abs(roots[0] + roots[1]) < 1e-12
    return [at(root) for root in (positive if is_mirrored else roots)][::-1][:4]
