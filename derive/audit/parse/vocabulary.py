"""How a document uses its letters. It settles whether `a(b)` is a call, and `x_t` an element."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from derive.audit.parse.commands import words
from derive.audit.parse.tree import ONE, Kind, Node, head_of

USUAL_INDICES = frozenset("ijklmnt")
_POSSIBLE_INDICES = frozenset([*"abcdghpqrsuvJKMNT", r"\ell"])
USUAL_FUNCTIONS = frozenset(
    words(r"f g F G \ell \mathcal{L} \Phi \phi \varphi \psi \Psi \Gamma o O \mathcal{O}")
)


class Choice(NamedTuple):
    """A departure from the first reading of something doubtful: of what kind, and of what."""

    kind: str
    subject: object = None


@dataclass
class Choices:
    """The departures that one reading takes, and all those that it came across."""

    taken: frozenset[Choice] = frozenset()
    offered: dict[Choice, None] = field(default_factory=dict)
    has_bare_sums: bool = False
    # With this, nodes get no spans, and a formula that stands twice is parsed once.
    parsed: dict[str, Node] | None = None

    def take(self, kind: str, subject: object = None) -> bool:
        choice = Choice(kind, subject)
        self.offered[choice] = None
        return choice in self.taken


@dataclass(frozen=True)
class Vocabulary:
    """`functions` and `values` hold (name, whether it has indices). A name may be in both.

    `labels` and `lower_labels` hold (name, script) where the script is no exponent and no index.
    `layers` are the letters that number symbols from above, as l does in W^l. `arguments` has the
    letters that a function is called with, and `tables` (name, its number of indices).
    `has_bare_sums` says that the author sums several terms without brackets.
    """

    functions: frozenset[tuple[str, bool]] = frozenset()
    values: frozenset[tuple[str, bool]] = frozenset()
    indices: frozenset[str] = USUAL_INDICES
    letters: frozenset[str] = frozenset()
    labels: frozenset[tuple[str, str]] = frozenset()
    lower_labels: frozenset[tuple[str, str]] = frozenset()
    transposed: frozenset[str] = frozenset()
    redefined: frozenset[str] = frozenset()
    defined: frozenset[str] = frozenset()
    has_bare_sums: bool = False
    layers: frozenset[str] = frozenset()
    arguments: dict[str, set[str]] = field(default_factory=dict, compare=False)
    tables: frozenset[tuple[str, int]] = frozenset()
    words: frozenset[str] = frozenset()
    is_survey: bool = False
    parsed: dict[str, Node] = field(default_factory=dict, repr=False, compare=False)


def surveying(words: frozenset[str]) -> Vocabulary:
    """The first pass takes every `a(b)` for a call, only to see how the letters are used."""
    return Vocabulary(indices=USUAL_INDICES | _POSSIBLE_INDICES, words=words, is_survey=True)


def survey(
    members: Iterable[Node],
    equations: Iterable[list[Node]],
    declared: set[str],
    mentioned: set[str],
    has_bare_sums: bool,
    words: frozenset[str],
) -> Vocabulary:
    """The vocabulary of trees that were parsed while `surveying`."""
    usage = _Usage()
    for member in members:
        usage.visit(member)
    functions = usage.listed | (usage.plainly_called - usage.values)
    functions |= {(name, False) for name in declared}
    labels, lower_labels, redefined = set(), set(), set()
    defined = {name for name, _ in usage.plainly_called | usage.listed}
    for side, right, *_ in equations:
        defined.add(side.name)
        # E(w) = Σ (t - w x)² names an error function, and is no expectation.
        if side.kind is Kind.MOMENT and stem(side.args[0].name) in ("w", r"\theta", r"\beta"):
            redefined |= {"E"} if Kind.SUM in right.kinds or _has_norm(right) else set()
        # In ℓ(α, x_m), with no sum over m anywhere, x_m is no element of x.
        for argument in side.args[1:] if side.kind is Kind.CALL else ():
            letter = argument.args[0].name if argument.kind is Kind.SYMBOL and argument.args else ""
            if letter in ("m", "t") and letter not in usage.indices:
                lower_labels.add((argument.name, letter))
        # In ℓ^c = ..., a letter that is never a number by itself is a label.
        if (
            side.kind is Kind.POWER
            and side.args[1].is_letter
            and (side.args[1].name not in usage.standalone or side.args[0].name == r"\ell")
        ):
            labels.add((side.args[0].name, side.args[1].name))
        if side.kind is Kind.CALL and side.args[1].kind in (Kind.SYMBOL, Kind.DOTS):
            functions.add(_key(side.args[0]))
    # No one differentiates by a power with a letter in it, so there the letter numbers the symbol.
    raised = usage.raised - (usage.standalone - {"l", r"\ell", "L"})
    layers = raised & (USUAL_INDICES | {r"\ell", "L"})
    labels |= {(name, letter) for name in usage.standalone - {"e"} for letter in raised - layers}
    labels |= {(name, digit) for name in usage.numbered for digit in "0123"}
    # A letter is an index if it stands where a known index does: q, given θ_j and θ_q.
    indices = USUAL_INDICES | usage.indices
    indices = indices.union(*(used for used in usage.subscripts.values() if used & indices))
    return Vocabulary(
        frozenset(functions),
        frozenset(usage.values),
        indices,
        frozenset(usage.letters | usage.standalone | mentioned),
        frozenset(labels),
        frozenset(lower_labels),
        frozenset(usage.transposed),
        frozenset(redefined),
        frozenset(defined),
        has_bare_sums,
        frozenset(layers | {"L"} if "l" in layers or r"\ell" in layers else layers),
        usage.arguments,
        frozenset(usage.tables),
        words,
    )


@lru_cache(maxsize=4096)
def stem(name: str) -> str:
    r"""A name without its accent, labels and primes: `\beta` for `\hat{\beta}_{OLS}`."""
    name = re.split(r"(?<!\\)[_^']", name)[0]
    while plain := re.fullmatch(r"\\(?:hat|tilde|bar|mathbf|vec|underline)\{(.*)\}", name):
        name = plain[1]
    return name


def _has_norm(tree: Node) -> bool:
    return any(node.name == "norm" for node in tree.find(Kind.FUNCTION))


def _is_stepped(power: Node) -> bool:
    """Whether it is a^{l-1}, which does not show that l is a number."""
    base, exponent = power.args
    return (
        base.kind is Kind.SYMBOL
        and exponent.kind is Kind.ADD
        and exponent.names in ({"l"}, {"L"}, {"t"})
    )


def _key(head: Node) -> tuple[str, bool]:
    return head.name, bool(head.args)


class _Usage:
    def __init__(self) -> None:
        self.listed: set[tuple[str, bool]] = set()
        self.plainly_called: set[tuple[str, bool]] = set()
        self.values: set[tuple[str, bool]] = set()
        self.indices: set[str] = set()
        self.letters: set[str] = set()
        self.transposed: set[str] = set()
        self.numbered: set[str] = set()
        self.raised: set[str] = set()
        self.arguments: dict[str, set[str]] = {}
        self.tables: set[tuple[str, int]] = set()
        self._seen: set[Node] = set()
        self.standalone: set[str] = set()
        self.subscripts: dict[str, set[str]] = {}

    def visit(self, node: Node) -> None:
        if node in self._seen:
            return
        self._seen.add(node)
        children = node.args
        if node.kind is Kind.SYMBOL:
            self.values.add(_key(node))
            self.standalone.add(node.name)
            self.tables.add((node.name, len(node.args)))
            for index in node.args:
                letters = {part.name for part in index.walk() if part.is_letter}
                self.subscripts.setdefault(node.name, set()).update(letters)
            return
        if node.kind is Kind.POWER and children[1] == ONE and children[0].kind is Kind.SYMBOL:
            self.numbered.add(children[0].name)  # No one writes the power x¹, so x² is none either.
        if node.kind is Kind.CALL:
            head, children = node.args[0], node.args[1:]
            if len(children) > 1:
                self.listed.add(_key(head))
            elif children[0].kind is Kind.SYMBOL and children[0].name != head.name:
                self.plainly_called.add(_key(head))
                self.arguments.setdefault(head.name, set()).add(children[0].name)
        elif node.kind in (Kind.DERIVATIVE, Kind.GRADIENT):
            powers = [by.args for by in children[1:] if by.kind is Kind.POWER]
            self.raised |= {letter.name for _, letter in powers if letter.is_letter}
        elif node.kind in (Kind.SUM, Kind.PRODUCT):
            self.indices |= node.args[1].names | node.args[3].names
        elif node.kind is Kind.MULTIPLY:
            self.transposed |= {
                left.name
                for left, right in pairwise(children)
                if left.kind is right.kind is Kind.SYMBOL and re.fullmatch(r"[^']+'", left.name)
            }
        elif [part.kind for part in children] == [Kind.SYMBOL, Kind.MULTIPLY]:
            may_be_label = node.kind is Kind.POWER and children[0].name != "e"
            children = children[:1] if may_be_label else children
        elif (
            node.kind is Kind.POWER
            and head_of(children[0]).kind is Kind.SYMBOL
            and children[1].is_letter
        ):
            self.letters.add(children[1].name)
            children = children if children[0].name == "e" else children[:1]
        elif node.kind is Kind.POWER and _is_stepped(node):
            self.letters |= children[1].names
            children = children[:1]
        for child in children:
            self.visit(child)
