"""What is known at a place in a document: definitions, assumptions, equations and results."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from derive.audit.document import Span
from derive.audit.judging.comparison import Comparer
from derive.audit.judging.equations import Equation
from derive.audit.judging.trial import Trial
from derive.audit.latex.parser import parse_latex
from derive.audit.latex.tree import Kind, Node
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import Chain, Member, Section, encloses, tree_of
from derive.audit.meaning.conventions import moments_of
from derive.audit.meaning.definitions import Definition, Definitions, Scope
from derive.audit.meaning.notation import Notation
from derive.audit.meaning.outline import Outline
from derive.audit.meaning.usage import Usage
from derive.audit.records import Counterexample, Finding, Severity, Step

_CACHED_TREES = 3000
_INDICES = ("i", "j", "k", "l", "q")
_NEAR = 4  # displays over which an assumption or an equation may still hold


@dataclass(frozen=True)
class Result:
    """A chain's first member, and what the author made of it."""

    subject: Member
    stated: Member
    chain: Chain


@dataclass(frozen=True)
class Confirmed:
    """A step that holds, and the reading under which it does."""

    left: Member
    right: Member
    chain: Chain
    trial: Trial


@dataclass
class Context:
    outline: Outline
    definitions: Definitions
    comparer: Comparer = field(default_factory=Comparer)
    steps: list[Step] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    scopes: dict[Chain, Scope] = field(default_factory=dict)
    confirmed: list[Confirmed] = field(default_factory=list)
    slips: deque[Result] = field(default_factory=lambda: deque(maxlen=8))
    scores: deque[Result] = field(default_factory=lambda: deque(maxlen=6))
    equations: deque[Equation] = field(default_factory=lambda: deque(maxlen=5))
    assumptions: deque[Equation] = field(default_factory=lambda: deque(maxlen=6))
    # Definitions with which a later, different formula has agreed.
    borne_out: set[Definition] = field(default_factory=set)
    seen: set[str] = field(default_factory=set)
    _bounds: int = 0

    @cached_property
    def blocks(self) -> dict[int, list[Chain]]:
        """The chains of each display."""
        blocks: dict[int, list[Chain]] = {}
        for chain in self.outline.displays:
            blocks.setdefault(chain.block, []).append(chain)
        return blocks

    def scope_of(self, chain: Chain) -> Scope:
        bounds = self.outline.bounds
        while self._bounds < len(bounds) and bounds[self._bounds][0] < chain.start:
            self._bounds += 1
        near = bounds[max(self._bounds - 12, 0) : self._bounds]
        assumed = [
            (equation.left, equation.right)
            for equation in self.assumptions
            if is_near(equation.chain, chain)
            and (tree_of(equation.left).name not in _INDICES or _leads_to(equation.chain, chain))
        ] + [
            relation.args
            for condition in chain.conditions
            for relation in condition.find(Kind.RELATION)
            if relation.name == "=" and relation.args[0].is_letter
        ]
        trees = [member.tree for member in chain.members]
        derivatives = [node for tree in trees for node in tree.find(Kind.DERIVATIVE)]
        return Scope(
            self.definitions,
            len(self.definitions.made),
            chain.section,
            tuple(assumed),  # type: ignore[arg-type]
            tuple(bound for _, section, bound in near if encloses(section, chain.section)),
            tuple(chain.conditions),
            _subject(chain.members[0].tree),
            any(node.name == "Cov" for tree in trees for node in tree.find(Kind.MOMENT)),
            frozenset().union(
                *(variable.names for node in derivatives for variable in node.args[1:])
            ),
        )

    def forget_values(self) -> None:
        """Drop the cached values. Integrals are dear, so they stay while there is room."""
        is_full = len(self.definitions.shared) > _CACHED_TREES
        self.comparer.evaluators.clear(keep_integrals=not is_full)
        if is_full:
            self.definitions.shared.clear()

    def finding(
        self,
        span: Span,
        severity: Severity,
        rule: str,
        message: str,
        *,
        counterexample: Counterexample | None = None,
        correction: str | None = None,
    ) -> Finding:
        document = self.outline.document
        return Finding.at(
            document,
            span,
            severity,
            rule,
            message,
            counterexample=counterexample,
            correction=correction,
        )

    def spoken_of(self, section: Section) -> set[str]:
        """The symbols that a section has in its inline maths."""
        return self._inline_names.get(section, set())

    @cached_property
    def _inline_names(self) -> dict[Section, set[str]]:
        names: dict[Section, set[str]] = {}
        for chain in self.outline.chains:
            for member in () if chain.is_display else chain.members:
                names.setdefault(chain.section, set()).update(member.tree.names)
        return names

    def line(self, member: Member) -> int:
        return self.outline.document.lines(member.span)[0]


def _subject(tree: Node) -> Node | None:
    calls = tree.find(Kind.CALL)
    return calls[0].args[1] if calls and calls[0].args[1].is_letter else None


def _leads_to(inline: Chain, display: Chain) -> bool:
    """Whether inline maths stands just before a display, as in "If i = j:"."""
    return (
        not inline.is_display
        and inline.block + 1 == display.block
        and len(display.before) - len(inline.before) < 80
    )


def is_near(earlier: Chain, later: Chain) -> bool:
    return earlier.section == later.section and later.block - earlier.block <= _NEAR


def open_context(outline: Outline, notation: Notation) -> Context:
    definitions = Definitions(Usage(outline), notation)
    for entry in notation.symbols:
        if entry.means:
            with suppress(Unreadable):
                definitions.add(entry.head, parse_latex(entry.means, outline.vocabulary), None)
    declared = [variable for variable, _ in outline.laws]
    for variable, law in outline.laws:
        if variable.kind is Kind.SYMBOL and declared.count(variable) == 1:
            for name, moment in zip(("E", "Var"), moments_of(law) or (), strict=False):
                if moment:
                    definitions.add(Node(Kind.MOMENT, name, (variable,)), moment, None)
    return Context(outline, definitions)
