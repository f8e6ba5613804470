"""What the names of one claim refer to: the first layer of `Expander`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar, NamedTuple

from derive.audit.bind.definitions import Definition
from derive.audit.bind.hints import array_hints
from derive.audit.bind.lookup import Match, find, match
from derive.audit.bind.names import (
    are_numbered_apart,
    index_letters,
    is_bold,
    is_capital,
    is_greek,
    layer_of,
    name_of,
    plain,
)
from derive.audit.bind.parameters import bare_variable, parameters_of
from derive.audit.bind.site import Options, Site
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import Place, Range, places_of, slopes_in, subject_of
from derive.audit.limits import MAX_EXPANDED_NODES, Unreadable
from derive.audit.parse.tree import (
    EMPTY,
    INFINITY,
    ONE,
    ZERO,
    Kind,
    Node,
    derivative,
    listed,
    negate,
    power,
    symbol,
    transpose,
)

_ARRAYS = frozenset({Kind.TRANSPOSE, Kind.MATRIX, Kind.LIST, Kind.VECTOR})


class Scope(NamedTuple):
    """Inside a definition: the names that its head or a sum binds, and the definitions entered."""

    bound: frozenset[str] = frozenset()
    entered: tuple[Definition, ...] = ()

    def binds(self, use: Node) -> bool:
        """An argument α takes in its elements, but α_0 may be another thing."""
        return name_of(use) in self.bound and (use.args != (ZERO,) or bool(self.entered))

    def binding(self, *names: str) -> "Scope":
        return self._replace(bound=self.bound | set(names))


def _is_by_its_argument(slope: Node) -> bool:
    """∇f(x) and ∇f(y) are one function at two points, and show no further dependence."""
    call = slope.args[0]
    return call.kind is Kind.CALL and call.args[1:] == slope.args[1:2] and name_of(call) in "fgh"


class Resolver:
    """Holds the formulas of one claim, and keeps a record of what they drew on."""

    # For each kind of node, the method of the subclass that expands it.
    _RULES: ClassVar[dict[Kind, Any]]

    def __init__(
        self, symbols: Symbols, site: Site, options: Options, written: Sequence[Node]
    ) -> None:
        self.symbols, self.site, self.options, self.usage = symbols, site, options, symbols.usage
        self.used: dict[Definition, None] = {}
        self.rivals: dict[str, list[Definition]] = {}
        self.doubts: set[str] = set()
        self.remarks: dict[tuple[str, str], None] = {}
        self._picks = dict(options.picks)
        self._done: dict[tuple[Node, Scope], Node] = {}
        self._depending: list[str] = []
        self._slopes: list[tuple[Node, Node]] = []
        self._inverted: dict[str, Definition] = {}
        self._entries: dict[Node, tuple[Node, str]] = {}
        self.written = written
        nodes = [
            node
            for tree in written
            for node in tree.find(Kind.CALL, Kind.DERIVATIVE, Kind.GRADIENT)
        ]
        self._differentiates = any(node.kind is not Kind.CALL for node in nodes)
        self._first_layer = min(
            (
                layer_of(by) or 0
                for node in nodes
                if node.kind is not Kind.CALL
                for by in node.args[1:]
            ),
            default=0,
        )
        self._extents: dict[Place, Range] = {}
        self._calls = {
            (name_of(node), len(node.args[0].args)): node
            for node in reversed(nodes)
            if node.kind is Kind.CALL and Kind.DOTS not in node.kinds
        }
        self._bare = Counter(node for tree in written for node in tree.find(Kind.SYMBOL))
        self._bare -= Counter(node.args[0] for node in nodes if node.kind is Kind.CALL)
        self.doubts |= {
            f"{name_of(call)} may be the same function in another parameter"
            for call in nodes
            if call.kind is Kind.CALL
            for other in self._calls.values()
            if name_of(other) == name_of(call)
            for pair in zip(call.args[1:], other.args[1:], strict=False)
            if pair[0] != pair[1] and pair[0].is_letter and self.usage.are_tied(*pair)
        }
        self.among_arrays = any(self._has_arrays(tree) for tree in written)
        operators = [self._as_derivative(node) for node in nodes if node.kind is not Kind.CALL]
        self._slopes = [
            pair for node in operators if not _is_by_its_argument(node) for pair in slopes_in(node)
        ]
        self._slopes += self._upstream()
        self._slopes += [
            (symbol(dotted[1]), variable)
            for name in set().union(*(tree.names for tree in written))
            if (dotted := re.fullmatch(r"\\d?dot\{(.*)\}", name))
            and name not in symbols.definitions.names
            for node in operators[:1]
            for variable in node.args[1:]
        ]
        self.variables = list(
            dict.fromkeys(bare_variable(v) for node in operators for v in node.args[1:])
        )
        self._inverted = self._inversions() or self._changed_variables()
        self._entries = dict(self._entries_of_matrices())
        fixed = {name for node in operators for name in self._held_fixed(node)}
        # In a claim with x_l, the l is an index, and no log-likelihood.
        letters = {"l", r"\ell"} & set().union(*map(index_letters, written))
        self._top = Scope(frozenset(fixed | letters - {name_of(head) for head, _ in self._slopes}))

    def _upstream(self) -> Iterator[tuple[Node, Node]]:
        """Given g = ∂L/∂y, a claim that has g says that L depends on y."""
        subjects = {name_of(head) for head, _ in self._slopes}
        names = {plain(name) for tree in self.written for name in tree.names} if subjects else ()
        for name in sorted(names):
            made = self.symbols.definitions.names.latest(name, self.site.chain.start)
            if made and made.body().kind is Kind.DERIVATIVE:
                yield from (pair for pair in slopes_in(made.body()) if name_of(pair[0]) in subjects)

    def _entries_of_matrices(self) -> Iterator[tuple[Node, tuple[Node, str]]]:
        """A symbol labelled b ∈ B marks where the variable b lies in the matrix B."""
        for node in (node for tree in self.written for node in tree.find(Kind.SYMBOL)):
            if found := re.fullmatch(r"[^_]+_\{(.+?) ?\\in ?(.+)\}", node.name):
                variable = symbol(found[1])
                if variable in self.variables:
                    yield variable, (node.unplaced, found[2])

    def _inversions(self) -> dict[str, Definition]:
        """By Λ = Σ⁻¹, it is Λ that is free, and Σ that stands for its inverse."""
        variable = self.variables[0] if len(self.variables) == 1 else EMPTY
        found = variable.is_letter and is_capital(variable.name) and self.lookup(variable, Scope())
        body = found.definition.body() if found else EMPTY
        if body.kind is not Kind.POWER or body.args[1] != negate(ONE) or not body.args[0].is_letter:
            return {}
        self._picks[name_of(variable)] = None
        return {name_of(body.args[0]): Definition(body.args[0], power(variable, body.args[1]))}

    def _changed_variables(self) -> dict[str, Definition]:
        """By the new variables, the old ones are what the inverse functions give."""
        inverses, variables = self.symbols.definitions.inverses, set(map(name_of, self.variables))
        found = {
            name: made
            for name in sorted(set(map(name_of, self.varying)) - variables)
            if (made := inverses.latest(name, self.site.chain.start))
            and not variables.isdisjoint(map(plain, made.body().names))
        }
        shown = {plain(name) for made in found.values() for name in made.body().names}
        new = {name for name in shown if found.keys() & self.usage.ties.get(name, ())}
        self._picks |= dict.fromkeys(sorted(new | (shown & variables)))
        return found

    def __call__(self, node: Node) -> Node:
        return self.expand(node.unplaced, self._top)

    def expand(self, node: Node, scope: Scope) -> Node:
        if (result := self._done.get((node, scope))) is None:
            method = self._RULES[node.kind]
            result = (
                method(self, node, scope)
                if method
                else node.map(lambda part: self.expand(part, scope))
            )
            if result.size > MAX_EXPANDED_NODES:
                raise Unreadable(
                    f"with its definitions it has more than {MAX_EXPANDED_NODES:,} parts"
                )
            self._done[node, scope] = result
        return result

    @property
    def varying(self) -> list[Node]:
        """The names that the claim differentiates."""
        return [head for head, _ in self._slopes]

    def names_within(self, made: Definition) -> set[str]:
        """The names that a definition in use draws on, directly or through others."""
        found: set[str] = set()
        pending = [made]
        while pending:
            one = pending.pop()
            new = set(map(plain, one.body().names)) - found
            found |= new
            pending += [other for other in self.used if name_of(other.head) in new]
        return found

    def usual_call(self, name: str) -> Node | None:
        if name not in self.site.usual:
            self.site.usual[name] = self.usage.usual_call(name, self.site.chain.end)
        return self.site.usual[name]

    def range_over(self, letter: str, body: Node) -> Range:
        """The limits of a sum that has none. Sums along one axis of one array agree."""
        places, offset = places_of(body, letter), self.site.chain.start
        stated = (
            said.value
            for place in places
            for near in self.usage.extents.around(place, offset, reach=1)
            for said in near
            if offset < said.end and said.start < self.symbols.examples.end(self.site.chain.section)
        )
        known = (self._extents[place] for place in places if place in self._extents)
        ends = (
            self._stated_range(letter) or next(chain(stated, known), None) or self.range_of(letter)
        )
        self._extents = dict.fromkeys(places, ends) | self._extents
        return ends

    def _stated_range(self, letter: str) -> Range | None:
        """The limits that an index has in the claim, or nearby."""
        letter, offset = letter.rstrip("'#"), self.site.chain.start
        own = (
            node.args[2:4]
            for tree in self.written
            for node in tree.find(Kind.SUM)
            if node.args[1].name == letter
        )
        before, after = self.usage.ranges.around(letter, offset, reach=1)
        near = [said.value for said in before if offset < said.end]
        near += [
            said.value
            for said in after
            if said.start < self.symbols.examples.end(self.site.chain.section)
        ]
        limited = (ends for ends in (*own, *near) if all(ends) and ends[1] != INFINITY)
        return next(((ends[0], ends[1]) for ends in limited), None)

    def range_of(self, letter: str) -> Range:
        letter = letter.rstrip("'#")
        if found := self._stated_range(letter):
            return found
        # The j of x_j runs over what the i of x_i does.
        written = [node for tree in self.written for node in tree.find(Kind.SYMBOL)]
        names = [node.name for node in written if node.args == (symbol(letter),)]
        usual = [self.usage.subscripts.get(plain(name), ()) for name in names]
        usual += [node.args for node in written if node.name in names]
        if twin := next(
            (
                indices[0].name
                for indices in usual
                if len(indices) == 1 and indices[0].is_letter and indices[0].name < letter
            ),
            None,
        ):
            return self.range_of(twin)
        if letter == "i":
            taken = self.usage.indices | self.usage.variables | self.usage.subscripts.keys()
            sizes = [name for name in "nNm" if name not in taken] or ["#rows"]
            return ONE, symbol(next((name for name in sizes if self.usage.counts[name]), sizes[0]))
        return ONE, symbol("N" if letter == "n" else "#columns")

    def _has_arrays(self, tree: Node) -> bool:
        shapes, start = self.symbols.declarations.shapes, self.site.chain.start
        arguments = [part for call in tree.find(Kind.CALL) for part in call.args[1:]]
        symbols = tree.find(Kind.SYMBOL)
        return bool(tree.kinds & _ARRAYS or array_hints(tree)) or any(
            # A vector that is only passed to a function takes no part in the arithmetic.
            (is_bold(node.name) and symbols.count(node) > arguments.count(node))
            or (is_capital(node.name) and (plain(node.name), len(node.args)) in self.usage.arrays)
            or any(
                shape.form == "matrix" and shape.indices == len(node.args)
                for shape in shapes.holding(plain(node.name), start)
            )
            for node in symbols
        )

    def lookup(self, use: Node, scope: Scope) -> Match | None:
        name = name_of(use)
        if scope.binds(use):
            return None
        anchor = next((made for made in scope.entered if made.chain), self.site.anchor)
        found, others = find(self.symbols, self.site, use, anchor)
        if found is None and name in self.site.implied:
            found = match(self.site.implied[name], use)
        if found is None and name in self._inverted:
            found = match(self._inverted[name], use)
        if name in self._picks and self._picks[name] is None and found:
            others = [found, *others]
        if others:
            self.rivals.setdefault(name, [other.definition for other in others])
        if name in self._picks:
            pick = self._picks[name]
            found = next(
                (other for other in others if other.definition is pick), found if pick else None
            )
        if found and found.definition.is_recursion and not self._differentiates:
            return None  # Only a derivative can be carried through one step of it.
        if (layer := layer_of(use)) is not None:  # Earlier layers are given.
            return found if layer >= self._first_layer else None
        if found is None or any(
            name_of(made.head) == name
            and not are_numbered_apart(made.head, found.definition.head)
            and (
                made.chain is found.definition.chain
                or not (made.formals or found.definition.formals)
            )
            for made in scope.entered
        ):
            return None
        return found

    def _as_derivative(self, node: Node) -> Node:
        if node.kind is Kind.DERIVATIVE:
            return node
        variable = node.args[1] or self._gradient_variable(node.args[0])
        if variable.kind is Kind.SYMBOL and not node.args[1] and not is_greek(variable.name):
            # The bare ∇ of one claim are all by its parameters, if one of them shows which.
            bodies = (n.args[0] for tree in self.written for n in tree.find(Kind.GRADIENT))
            shown = [v for v in map(self._gradient_variable, bodies) if v.name != "#theta"]
            if variable.name == "#theta":
                variable = next(iter(shown), symbol(r"\mathbf{\theta}"))
            elif variable.args:
                variable = next((v for v in shown if is_greek(v.name)), variable)
        return derivative(node.args[0], *[variable] * int(node.name))

    def _gradient_variable(self, body: Node) -> Node:
        """The parameters of the first function in the body: θ in ℓ(θ; x) and in f(x | θ)."""
        for node in body.find(Kind.CALL, Kind.SYMBOL):
            found = (
                None
                if node.kind is Kind.CALL
                and node.args[1].kind is not Kind.DOTS
                and all(a.kind in (Kind.SYMBOL, Kind.POWER) for a in node.args[1:])
                and not self.lookup(node, Scope())
                else self.lookup(node, Scope())
            )
            call = found.definition.head if found and found.definition.formals else node
            if call.kind is Kind.CALL and (parameters := parameters_of(call)):
                return parameters[0] if len(parameters) == 1 else transpose(listed(*parameters))
            if not found and call is body and len(call.args) == 2 and call.kind is Kind.CALL:
                return call.args[1]
            if found:
                slopes = [variable for _, variable in self.usage.slopes.get(name_of(node), ())]
                names = [symbol(v.name) for v in slopes] or [
                    s
                    for s in found.definition.body().find(Kind.SYMBOL)
                    if plain(s.name) in (r"\theta", r"\beta", "w") and s.args != (symbol("i"),)
                ]
                if names := list(dict.fromkeys(symbol(n.name) for n in names)):
                    return names[0] if len(names) == 1 else transpose(listed(*names))
        return symbol("#theta")

    def _held_fixed(self, node: Node) -> list[str]:
        """A partial derivative by one argument holds the other arguments fixed."""
        subject = subject_of(node.args[0])
        found = self.lookup(subject, Scope()) if subject.kind in (Kind.CALL, Kind.SYMBOL) else None
        formals = (
            {name_of(bare_variable(formal)) for formal in found.definition.formals}
            if found
            else set()
        )
        variables = {name_of(bare_variable(variable)) for variable in node.args[1:]}
        return (
            sorted(
                name
                for name in formals
                if not any(
                    made.body().kinds & {Kind.LIST, Kind.MATRIX}
                    for made in self.symbols.definitions.names.holding(name, self.site.chain.start)
                )
            )
            if variables <= formals
            else []
        )
