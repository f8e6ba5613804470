"""Which statements give a name its meaning, and which only give a parameter a value."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf

from derive.audit.bind.abbreviations import abbreviated
from derive.audit.bind.declarations import own_elements
from derive.audit.bind.definitions import (
    DOT,
    Definition,
    Definitions,
    is_lagged,
    plain_names,
    trails_off,
)
from derive.audit.bind.isolation import HOLE, isolate
from derive.audit.bind.names import (
    CONSTANT,
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    NOISE,
    OBJECTIVE,
    are_numbered_apart,
    is_greek,
    name_of,
    plain,
    without_hat,
)
from derive.audit.bind.notation import Notation
from derive.audit.bind.roles import OBJECTIVES, Role, role_by_name, role_of
from derive.audit.bind.scopes import Examples, Said, Scoped
from derive.audit.bind.usage import Usage
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.items import is_unknown_macro
from derive.audit.parse.outline import Outline
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.tree import (
    ZERO,
    Kind,
    Node,
    add,
    head_of,
    subtract,
    symbol,
    terms_of,
    transpose,
)
from derive.audit.parse.vocabulary import stem

_STANDARD = (r"\Gamma", "e", r"\nabla")
_SMALLEST_OBJECTIVE = 8  # parts
_OPTIMUM = re.compile(r"maxim|minim|estimat|\bmle|solv|\broot|zero|stationary|optim|\bmode\b")


def definitions_of(
    outline: Outline, notation: Notation, examples: Examples, usage: Usage
) -> Definitions:
    reader = _Reader(outline, examples, usage)
    for entry in notation.symbols:
        if entry.means:
            reader.add(Definition(entry.head, parse_latex(entry.means, outline.vocabulary)))
    for chain in outline.chains:
        reader.read(chain)
    reader.read_natural_parameters()
    reader.read_approximations(outline.approximations)
    abbreviating = frozenset(reader.read_abbreviations(outline.chains))
    names = Scoped(
        (name, Said(reader.start_of(made), reader.end_of(made), made))
        for name, found in reader.named.items()
        for made in reversed(found)
    )
    values = Scoped(
        (name_of(made.head), Said(made.start, reader.end_of(made), made)) for made in reader.values
    )
    inverses = Scoped(
        (name_of(made.head), Said(made.start, made.end, made)) for made in reader.inverses
    )
    return Definitions(names, values, reader.made, abbreviating, inverses)


class _Reader:
    """Goes through the chains in order, since what is a definition depends on the earlier ones."""

    def __init__(self, outline: Outline, examples: Examples, usage: Usage) -> None:
        self.examples, self.usage, self.indices = examples, usage, outline.vocabulary.indices
        self.noise = NOISE | {
            name_of(law.tree.args[0])
            for law in outline.laws
            if law.tree.args[1].args[1:2] == (ZERO,) and law.tree.args[0].args
        } & {"e", "u"}
        self.named: dict[str, list[Definition]] = defaultdict(list)
        self.values: list[Definition] = []
        self.inverses: list[Definition] = []
        self.revoked: dict[Definition, int] = {}
        self.made: dict[Chain, list[Definition]] = defaultdict(list)
        self.seen: set[str] = set()
        self.parameters: dict[str, tuple[float, set[str]]] = {}
        self.posed: Chain | None = None
        self.openings: dict[int, Chain] = {}

    def add(self, made: Definition) -> None:
        self.named[name_of(made.head)].append(made)
        if made.chain:
            self.made[made.chain].append(made)
            names = plain_names(made.body())
            for formal in made.formals:
                self.parameters |= dict.fromkeys(plain_names(formal), (made.end, names))
            for value in self.values[-20:]:
                is_later = (
                    value.chain and value.chain.sentence.paragraph < made.chain.sentence.paragraph
                )
                if name_of(value.head) in (names if is_later else plain_names(made.head)):
                    self.revoked.setdefault(value, made.start)

    def start_of(self, made: Definition) -> int:
        """A new name that follows a definition in its display explains that definition."""
        if made.chain is None:
            return -1
        is_first = self.named[name_of(made.head)][0].chain is made.chain
        opening = self.openings.get(made.chain.block)
        is_gloss = (
            opening is not None
            and opening in self.made
            and name_of(made.head) in plain_names(opening.trees[-1])
            and not made.chain.lead
        )
        return min(made.chain.holds_from, made.chain.block if is_first and is_gloss else made.start)

    def end_of(self, made: Definition) -> float:
        return min(self.revoked.get(made, inf), made.end)

    def current(self, name: str, chain: Chain) -> list[Definition]:
        return [made for made in self.named.get(name, [])[-8:] if chain.start < made.end]

    def reaches(self, tree: Node, head: Node, chain: Chain) -> bool:
        """Whether the tree depends on the head, directly or through definitions."""
        target, pending = name_of(head), [tree]
        seen: set[str] = set()
        while pending and len(seen) < 60:
            part = pending.pop()
            if head.kind is Kind.CALL:
                if any(
                    call.name == head.name
                    and call.args[0] == head.args[0]
                    and _stems(call) == _stems(head)
                    for call in part.find(Kind.CALL)
                ):
                    return True
            elif any(
                plain(node.name) == target
                and node.name in part.free
                and len(node.args) == len(head.args)
                and not _is_summed_into(node, head, part)
                and not is_lagged(node, head)
                and not are_numbered_apart(node, head)
                and node not in _heads(part)
                for node in part.find(Kind.SYMBOL)
            ):
                return True
            for name in plain_names(part) - seen - {target}:
                seen.add(name)
                uses = [node for node in part.find(Kind.SYMBOL) if plain(node.name) == name]
                fitting = [
                    made
                    for made in self.current(name, chain)
                    if not all(are_numbered_apart(use, made.head) for use in uses)
                ]
                pending += [made.body() for made in fitting[-1:] if not made.formals]
        return False

    def read(self, chain: Chain) -> None:
        trees = chain.trees
        # After a change of variable, the new one is a variable in its own right.
        for area in (node for tree in trees for node in tree.find(Kind.INTEGRAL)):
            for made in self.current(name_of(area.args[1]), chain):
                if made.chain and made.head == area.args[1]:
                    self.revoked.setdefault(made, chain.end)
        self.read_objective(chain)
        if len(trees) == 2 and trees[0].kind is trees[1].kind is Kind.LIST:
            self.read_tuples(chain)
        if len(trees) > 1 and not chain.is_fragment:
            self.read_equation(chain)
            if ZERO in trees and any(
                tree.kinds & {Kind.DERIVATIVE, Kind.GRADIENT} or "'" in head_of(tree).name
                for tree in trees
            ):
                self.posed = chain
        for tree in trees if len(trees) > 1 else ():
            self.seen |= plain_names(tree)

    def read_tuples(self, chain: Chain) -> None:
        """(a, b) = (μφ, φ - μφ) defines both, if they are new."""
        heads, bodies = (tree.args for tree in chain.trees)
        is_new = all(head.is_letter and head.name not in self.seen for head in heads)
        if is_new and len(heads) == len(bodies) and all(body.size > 1 for body in bodies):
            for head, body in zip(heads, bodies, strict=True):
                if body.names and head.name not in chain.trees[1].names:
                    made = Definition(head, body, None, chain, self.examples.end(chain.section))
                    self.named[name_of(head)].append(made)

    def read_objective(self, chain: Chain) -> None:
        """One that has no name: it stands after `arg min`, or alone after the words for it."""
        member, end = chain.members[-1], self.examples.end(chain.section)
        tree = member.tree
        if tree.kind is Kind.OPAQUE and tree.args and tree.args[0].kind is not Kind.CALL:
            role = Role("loss" if "min" in tree.name[:30] else "log-likelihood")
            made = Definition(symbol(OBJECTIVE), tree.args[0], None, chain, end, role=role)
        elif (
            tree.size > _SMALLEST_OBJECTIVE
            and chain.is_display
            and not (chain.signs or chain.is_fragment)
        ):
            made = Definition(symbol(OBJECTIVE), HOLE, member, chain, end, role=role_of(chain))
        else:
            return
        if made.role.name in OBJECTIVES:
            self.named[OBJECTIVE].append(made)

    def read_natural_parameters(self) -> None:
        """Where μ = b'(θ) for an unknown b, and a link defines μ too, θ follows from μ."""
        for found in list(self.named.values()):
            slope = next((made for made in found if _is_first_slope(made.body())), None)
            link = next((made for made in found if "^{-1}" in head_of(made.body()).name), None)
            if not (slope and link and slope.chain and link.chain):
                continue
            primed, natural = slope.body().args
            if self.named.keys().isdisjoint({name_of(natural), name_of(primed)[:-1]}):
                body = Node(Kind.CALL, "", (symbol(primed.name + "^{-1}"), link.body()))
                later = max(slope, link, key=lambda made: made.start)
                self.named[name_of(natural)].append(
                    Definition(natural, body, None, later.chain, later.end)
                )

    def read_approximations(self, chains: Sequence[Chain]) -> None:
        """ℓ ≈ ... or z ← ... defines a name that is differentiated, if nothing else does."""
        exact = set(self.named)
        for chain in chains:
            found, member = isolate(chain.trees[0]), chain.members[1]
            if not (found and member.tree) or self.reaches(member.tree, found[0], chain):
                continue
            if (name := name_of(found[0])) in self.usage.slopes and name not in exact:
                end = self.examples.end(chain.section)
                self.named[name].append(
                    Definition(*found, member, chain, end, is_proportional=True)
                )

    def read_abbreviations(self, chains: Sequence[Chain]) -> Iterator[Member]:
        """The members that bring in a name which is used again, and which nothing else defines."""
        seen = set(self.named) | {name_of(made.head) for made in self.values}

        def is_new(node: Node) -> bool:
            name = name_of(node)
            return (
                (node.kind is Kind.SYMBOL or (node.kind is Kind.CALL and bool(isolate(node))))
                and name not in seen
                and self.usage.counts[name] > 1
                and not name.endswith("'")
                and not name.startswith(r"\bar")
                and not CONSTANT.fullmatch(name)
                and name not in (*_STANDARD, r"\pi", r"\Phi", r"\phi", r"\psi", r"\sigma", "n", "N")
            )

        for chain in filter(lambda chain: chain.signs, chains):
            for left, right in pairwise(chain.members):
                seen |= plain_names(left.tree)
                found = abbreviated(left.tree, right.tree, is_new)
                for head, body in found.items():
                    made = Definition(head, body, None, chain, self.examples.end(chain.section))
                    self.named[name_of(head)].append(replace(made, is_abbreviation=True))
                yield from [right] * bool(found)
            seen |= plain_names(chain.trees[-1])

    def read_equation(self, chain: Chain) -> None:
        role, end, defined = role_of(chain), self.examples.end(chain.section), set()
        # The words before a display are about its first statement, and others of the same name.
        opening = self.openings.setdefault(chain.block, chain)
        if stem(head_of(opening.trees[0]).name) != stem(head_of(chain.trees[0]).name):
            role = Role()
        for place, member in enumerate(chain.members):
            found = self.head_in(chain, place)
            if found is None or (place and not self.is_new(found[0], chain, place)):
                continue
            head, template = found
            if head.kind is Kind.CALL and [part.kind for part in head.args[1:]] == [Kind.DOTS]:
                is_dotted = any(Kind.DOTS in tree.kinds for tree in chain.trees[place + 1 :])
                head = head.with_args(head.args[0], DOT) if is_dotted else head
            forms = [
                other
                for other in chain.members
                if other is not member
                and other not in defined
                and other.tree
                and not (
                    place == 1 and other is chain.members[0] and other.tree.kind is Kind.MOMENT
                )
                and self.can_define(head, other.tree, chain)
            ]
            forms = [
                form
                for form in forms
                if form.tree.kind is not Kind.SYMBOL or not self.is_new(form.tree, chain, 1)
            ] or forms[:1]
            last = chain.members[-1]
            if (
                not (forms or place)
                and head.is_letter
                and last.tree
                and head.name not in last.tree.names
            ):
                self.inverses.append(Definition(head, template, last, chain, end))
            if not forms or (
                not place
                and forms[0] is not chain.members[1]
                and self.reaches(chain.members[1].tree, head, chain)
            ):
                continue
            defined.add(member)
            if self.is_value(head, forms[-1].tree, chain):
                self.values.append(Definition(head, template, forms[-1], chain, end))
                continue
            if noise := self.noise_in(head, forms[0].tree):
                others = (term for term in terms_of(forms[0].tree) if term != noise)
                self.add(
                    Definition(
                        noise,
                        subtract(member.tree, add(*others)),
                        None,
                        chain,
                        end,
                    )
                )
                continue
            self.link(head, forms[0], chain, end)
            role = (
                role_by_name(head, forms[0].tree, role, role_of(chain), self.usage)
                if not place
                else role
            )
            for rank, form in enumerate(forms):
                is_proportional = r"\propto" in chain.signs[: max(place, chain.members.index(form))]
                is_proportional |= trails_off(form.tree)
                self.add(
                    Definition(
                        head,
                        template,
                        form,
                        chain,
                        end,
                        rank,
                        role if not place else Role(),
                        is_proportional,
                    )
                )

    def head_in(self, chain: Chain, place: int) -> tuple[Node, Node] | None:
        found = isolate(chain.members[place].tree)
        if found is None:
            return None
        head, name = found[0], name_of(found[0])
        others = set().union(
            *(plain_names(tree) for k, tree in enumerate(chain.trees) if k != place)
        )
        if (
            head.kind is Kind.CALL
            and name in ("g", "h")
            and len(head.args) == 2
            and name_of(head.args[1]) in (r"\mu", "p", r"\pi")
            and name_of(head.args[1]) not in others
        ):
            return head.args[1], Node(Kind.CALL, "", (symbol(name + "^{-1}"), found[1]))
        base = name.rstrip("'")
        is_slope = base != name and (
            head.kind is Kind.CALL
            or base in LOG_LIKELIHOODS | LIKELIHOODS
            or any(made.formals for made in self.current(base, chain))
        )
        is_index = (
            head.is_letter
            and name in "ijkl"
            and name != "l"
            and all(tree.names <= self.indices for tree in chain.trees)
            and name not in self.usage.variables
        )
        is_array = (name, 0) in self.usage.arrays
        if (
            is_slope
            or is_index
            or (head.kind is Kind.CALL and is_unknown_macro(name))
            or (name in _STANDARD and not (head.kind is Kind.SYMBOL and (head.args or is_array)))
            or name[0] in "1#"
            or (CONSTANT.fullmatch(name) and len(name) > 6)
        ):
            return None
        if base != name and (base, len(head.args)) in self.usage.arrays:
            return symbol(head.name.rstrip("'"), *head.args), transpose(found[1])
        return found

    def is_new(self, head: Node, chain: Chain, place: int) -> bool:
        """Whether a name that is not the first member can be what the chain defines."""
        name, first = name_of(head), chain.members[0].tree
        if self.current(name, chain) or without_hat(name) != name:
            return False
        if head.kind is Kind.CALL:
            return chain.signs[place - 1] == "=:"
        is_link = chain.members[place].tree != head and isolate(first) is not None
        return (
            is_link
            or chain.signs[place - 1] == "=:"
            or (
                name not in self.seen
                and not first.kinds & {Kind.DERIVATIVE, Kind.GRADIENT, Kind.MOMENT}
                and (len(chain.members) > 2 or first.size > 3)
            )
            or (first.kind is Kind.MOMENT and place == 1 and len(chain.members) == 3)
            or (name == r"\eta" and first.kind is not Kind.DERIVATIVE)
        )

    def can_define(self, head: Node, body: Node, chain: Chain) -> bool:
        is_listing = head.kind is Kind.SYMBOL and own_elements(head, body) is not None
        is_moment = (
            body.kind is Kind.MOMENT
            and body.args[0].kind is Kind.SYMBOL
            and bool(body.args[0].args)
            and not head.args
        )
        is_own_slope = head.kind is Kind.CALL and head.args[0].name + "'" in body.names
        return (
            not is_listing
            and not is_moment
            and not is_own_slope
            and not self.reaches(body, head, chain)
        )

    def is_value(self, head: Node, body: Node, chain: Chain) -> bool:
        """Whether it sets a parameter to a number or to its estimate, and does not define it."""
        name = name_of(head)
        is_total = head.args == (ZERO,) and body.kind is Kind.SUM
        if head.kind is not Kind.SYMBOL or Kind.DOTS in body.kinds or is_total:
            return False
        if not body.names - {"e", r"\pi"}:
            return not body.kinds & {Kind.MATRIX, Kind.LIST} or name in self.parameters
        if body.is_letter and "substitut" in chain.before:
            return True
        end, companions = self.parameters.get(name, (-1, set()))
        if (
            body.kinds & {Kind.LIST, Kind.MATRIX}
            or chain.lead in ("where", "with")
            or chain.holds_from < chain.block
        ):
            return False
        is_posed = (
            self.posed is not None
            and self.posed.section == chain.section
            and chain.start - self.posed.end < 600
            and name in set().union(*map(plain_names, self.posed.trees))
        )
        is_old = plain_names(body) <= companions
        return is_posed or (chain.start < end and (is_old or bool(_OPTIMUM.search(chain.before))))

    def noise_in(self, head: Node, body: Node) -> Node | None:
        """In y = Xβ + ε it is the noise that gets its meaning: y is data."""
        terms = terms_of(body)
        is_model = head.kind is Kind.SYMBOL and len(terms) > 1 and not is_greek(name_of(head))
        is_model &= name_of(head) not in self.noise
        is_model &= name_of(head) not in self.usage.slopes
        return next(
            (t for t in terms if is_model and t.kind is Kind.SYMBOL and name_of(t) in self.noise),
            None,
        )

    def link(self, head: Node, form: Member, chain: Chain, end: float) -> None:
        """After η = log μ, the statement η = xβ defines μ too."""
        for earlier in self.current(name_of(head), chain)[-1:]:
            found = isolate(earlier.body())
            if (
                found
                and found[0].kind is Kind.SYMBOL
                and found[1] != HOLE
                and not self.current(name_of(found[0]), chain)
                and not self.reaches(form.tree, found[0], chain)
            ):
                self.add(Definition(found[0], found[1], form, chain, end))


def _is_first_slope(node: Node) -> bool:
    is_primed = node.kind is Kind.CALL and re.fullmatch(r"[^']+'", name_of(node))
    return bool(is_primed) and len(node.args) == 2 and node.args[1].kind is Kind.SYMBOL


def _is_summed_into(node: Node, head: Node, body: Node) -> bool:
    """In α_0 = Σ α_k, the α_k are other things than α_0."""
    return head.args == (ZERO,) and bool(node.args[0].names - body.free)


def _stems(call: Node) -> list[tuple[str, int]]:
    return (
        [(name_of(argument), len(argument.args)) for argument in call.args[1:2]]
        if name_of(call) in "pPf"
        else []
    )


def _heads(tree: Node) -> Iterator[Node]:
    return (call.args[0] for call in tree.find(Kind.CALL))
