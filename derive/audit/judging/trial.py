"""Some formulas under one reading, and the points at which they are compared."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from derive.audit.evaluation.arrays import MISFIT, shape
from derive.audit.evaluation.evaluator import Evaluator, Frame
from derive.audit.evaluation.numbers import Meter, OutsideDomain, Value, magnitude, mp, show
from derive.audit.evaluation.points import Domain, Point, infer_domains
from derive.audit.evaluation.shapes import with_shapes
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import Kind, Node, number, symbol
from derive.audit.latex.vocabulary import Choices
from derive.audit.limits import Unreadable
from derive.audit.meaning import constants
from derive.audit.meaning.arrays import is_linear_algebra
from derive.audit.meaning.chains import Formula, read
from derive.audit.meaning.definitions import Scope
from derive.audit.meaning.expansion import Expander
from derive.audit.records import Counterexample

POINTS = 3
_DRAWS = 14  # to find those points inside the domain
_SHOWN = 16  # values of a counterexample's arrays


class Site(NamedTuple):
    """A point, with some of its symbols perhaps bound to other values."""

    evaluator: Evaluator
    frame: Frame

    @property
    def point(self) -> Point:
        assert isinstance(self.evaluator.source, Point)
        return self.evaluator.source

    def __call__(self, node: Node) -> Value:
        return self.evaluator(node, self.frame)

    def bind(self, element: Node, value: Value) -> "Site":
        indices = self.evaluator.indices(element, self.frame)
        return Site(self.evaluator, self.frame.bind(element.name, indices, value))


class Status(Enum):
    HOLDS = auto()
    FAILS = auto()
    MIXED = auto()  # it holds on a part of the domain


class Evaluators:
    """Recent points with their computed values, since neighbouring steps share a member."""

    def __init__(self) -> None:
        self._recent: dict[object, Evaluator] = {}

    def get(self, point: Point, meter: Meter) -> Evaluator:
        key = (point.seed, frozenset(point.domains.items()), point.one_size)
        evaluator = self._recent.pop(key, None) or Evaluator(point, meter)
        evaluator.meter = meter
        self._recent[key] = evaluator
        if len(self._recent) > 24:
            del self._recent[next(iter(self._recent))]
        return evaluator

    def clear(self, *, keep_integrals: bool) -> None:
        kept = {key: old for key, old in self._recent.items() if old.has_integrated}
        self._recent = kept if keep_integrals else {}


class Trial:
    """`trees` are the formulas, expanded."""

    def __init__(
        self,
        formulas: Sequence[Formula],
        scope: Scope,
        choices: Choices,
        meter: Meter,
        evaluators: Evaluators | None = None,
    ) -> None:
        self.scope = scope
        self.reading = choices.taken
        self.meter = meter
        self.expander = Expander(scope, choices)
        self.written = [read(formula, choices) for formula in formulas]
        self._variable = constants.variable_of(self.written, scope.subject, choices)
        self.trees = [self._expanded(tree) for tree in self.written]
        if any(is_linear_algebra(tree, scope.usage.is_array) for tree in self.trees):
            self.expander = Expander(scope, choices, in_arrays=True)
            self.trees = [self._expanded(tree) for tree in self.written]
        meter.spend(sum(tree.size for tree in self.trees))
        self.doubts = list(self.expander.doubts)
        self.domains = infer_domains(self.trees, scope)
        self.one_size = 4 if ("same sizes", None) in choices.taken else 0
        if any(Kind.ARRAY in tree.kinds for tree in self.trees):
            self.trees = with_shapes(self.trees)
            self.one_size = 4 if choices.take("long vectors") else 3
        if scope.usage.mentions(r"binary|bernoulli|dummy|indicator"):
            for name in sorted(set().union(*(tree.free for tree in self.trees)) & set("yYxXtz")):
                if not scope.notation.about(name) and choices.take("binary", name):
                    self.domains[name] = Domain("binary")
        if scope.usage.mentions(r"margin\b|hinge|svm|perceptron|boost") and choices.take("signs"):
            self.domains["y"] = Domain("sign")
        self.tolerance = _tolerance(self.trees)
        self.failures: list[Site] = []
        self.agreements: list[Site] = []
        self._evaluators = evaluators or Evaluators()

    def _expanded(self, tree: Node) -> Node:
        if self._variable:
            tree = constants.up_to_constant(tree, self._variable)
        return self.expander.formula(tree)

    def expand(self, tree: Node) -> Node:
        """Another formula under this reading, to be compared with the first."""
        expanded = self._expanded(tree)
        if Kind.ARRAY in expanded.kinds:
            first, expanded = with_shapes([self._expanded(self.written[0]), expanded])
            if first != self.trees[0]:
                raise Unreadable(MISFIT)
        return expanded

    def sites(self) -> Iterator[Site]:
        """Seeded points that meet the stated conditions. Not all lie in the formulas' domain."""
        for seed in range(_DRAWS):
            point = Point(seed, self.domains, one_size=self.one_size)
            evaluator = self._evaluators.get(point, self.meter)
            site = Site(evaluator, evaluator.root)
            if all(_meets(site, condition) for condition in self.scope.conditions):
                yield site

    def run(self, *, until_failure: bool = False) -> Status:
        """Compare the first two formulas."""
        self.failures, self.agreements = [], []
        is_piecewise = any(Kind.RELATION in tree.kinds for tree in self.trees)
        is_costly = any(Kind.INTEGRAL in tree.kinds for tree in self.trees)
        wanted = POINTS - 1 if is_costly else POINTS * (1 + 2 * is_piecewise)
        for site in self.sites():
            is_first = not self.failures and not self.agreements
            if self._compare_at(site) and is_first and is_piecewise:
                for branch in _branches(site, self.trees):
                    self._compare_at(branch)
            if self.failures and until_failure:
                return Status.FAILS
            if len(self.failures) + len(self.agreements) >= wanted:
                break
        if len(self.failures) + len(self.agreements) < 2:
            raise Unreadable(
                "no point was found at which both sides have a finite value; "
                "give its symbols a `domain` in the notation"
            )
        if not self.failures:
            return Status.HOLDS
        return Status.MIXED if self.agreements else Status.FAILS

    def _compare_at(self, site: Site) -> bool:
        try:
            agrees = self.agree(site(self.trees[0]), site(self.trees[1]))
        except OutsideDomain:
            return False
        (self.agreements if agrees else self.failures).append(site)
        return True

    def agree(self, first: Value, second: Value, tolerance: float = 0.0) -> bool:
        """Raises OutsideDomain where the values are too close to part, and too far to match."""
        if shape(first) != shape(second):
            if shape(first) == shape(second)[::-1] and 1 in shape(first):
                second = second.T  # texts differ on whether a gradient is a row
            elif not any(shape(value) == (1, 1) and not value for value in (first, second)):
                raise Unreadable(MISFIT)
        tolerance = max(tolerance, self.tolerance)
        size = max(magnitude(first), magnitude(second))
        if not mp.isfinite(size):
            raise OutsideDomain
        gap = magnitude(first - second)
        if gap <= tolerance * size or size < min(tolerance, 1e-9) * 1e-4:
            return True
        if gap <= min(1e3 * tolerance, 0.05) * size or size < 1e-14:
            raise OutsideDomain
        return False

    def holds_for(self, first: Node, second: Node, tolerance: float = 0.0) -> bool:
        """Whether two other expanded trees agree wherever this trial's formulas differ."""
        try:
            return all(self.agree(site(first), site(second), tolerance) for site in self.failures)
        except (Unreadable, OutsideDomain):
            return False

    def depends_on(self, name: str) -> bool:
        """Whether the first formula's value changes with a symbol."""
        site = self.failures[0]
        other = Point(site.point.seed, self.domains, one_size=self.one_size)
        other.read = {
            key: value * (0.9 if key[0] == name else 1) for key, value in site.point.read.items()
        }
        try:
            return not self.agree(site(self.trees[0]), Evaluator(other, Meter())(self.trees[0]))
        except (Unreadable, OutsideDomain):
            return True

    def kind_of(self, name: str) -> str:
        return self.domains.get(name, Domain()).kind

    def is_vacuous(self) -> bool:
        """Whether it held only as 0 = 0."""
        return all(magnitude(site(self.trees[0])) < 1e-20 for site in self.agreements)

    def counterexample(self, expected: int = 0) -> Counterexample:
        site = self.failures[0]
        point = Point(site.point.seed, self.domains, one_size=self.one_size)
        evaluator = Evaluator(point, Meter())
        frame, bound = evaluator.root, {}
        above = site.frame
        while above.parent is not None:
            frame = frame.bind(above.name, above.indices, above.value)
            bound[above.name, above.indices], above = above.value, above.parent
        values = [evaluator(tree, frame) for tree in self.trees[:2]]
        return Counterexample(
            describe(point.read | bound), show(values[1 - expected]), show(values[expected])
        )


def describe(values: dict[tuple[str, tuple[int, ...]], Value]) -> dict[str, str]:
    """The values that were read, with the elements of an array gathered under its name."""
    arrays: dict[str, dict[tuple[int, ...], Value]] = {}
    shown = {}
    for (name, indices), value in sorted(values.items(), key=lambda entry: entry[0]):
        if indices:
            arrays.setdefault(name, {})[indices] = value
        elif value not in (mp.pi, mp.e):
            shown[name] = show(value)
    for name, elements in arrays.items():
        first, last = (",".join(map(str, end(elements))) for end in (min, max))
        listed = ", ".join(map(show, list(elements.values())[:_SHOWN]))
        listed += ", ..." * (len(elements) > _SHOWN)
        if first == last:
            shown[to_latex(symbol(name, number(first)))] = listed
        else:
            shown[to_latex(symbol(name, number(f"{first}..{last}")))] = f"({listed})"
    return shown


def _tolerance(trees: Sequence[Node]) -> float:
    numbers = [node.name for tree in trees for node in tree.find(Kind.NUMBER) if "." in node.name]
    # 0.5 is exact, but 0.693 is rounded, and so may be what was computed from it.
    rounded = [len(text.replace(".", "").lstrip("0")) for text in numbers if text != "0.5"]
    if rounded:
        return max(min(0.02, 10.0 ** (2 - min(rounded))), 1e-9)
    is_endless = any(
        node.name == "inf" for tree in trees if Kind.SUM in tree.kinds for node in tree.walk()
    )
    is_numerical = any(tree.kinds & {Kind.INTEGRAL, Kind.LIMIT} for tree in trees)
    return 1e-9 if is_numerical or is_endless else 1e-15


def _meets(site: Site, condition: Node) -> bool:
    if any(relation.name in ("=", r"\in") for relation in condition.find(Kind.RELATION)):
        return True  # these are assumptions or domains, which no draw would meet by chance
    try:
        return site.evaluator.holds(condition, site.frame)
    except (Unreadable, OutsideDomain, ZeroDivisionError):
        return True


def _branches(site: Site, trees: Sequence[Node]) -> Iterator[Site]:
    """Points in the branches for j = 0 or i = j, which a draw would miss."""
    for tree in trees:
        conditions = [part for cases in tree.find(Kind.CASES) for part in cases.args[1::2]]
        conditions += [
            node.args[0] for node in tree.find(Kind.FUNCTION) if node.name == "indicator"
        ]
        for condition in conditions[:8]:
            branch = site
            for relation in condition.find(Kind.RELATION):
                left, right = relation.args
                if relation.name == "=" and left.is_letter and relation.free <= tree.free:
                    try:
                        branch = branch.bind(left, branch(right))
                    except OutsideDomain:
                        continue
            if branch is not site:
                yield branch
