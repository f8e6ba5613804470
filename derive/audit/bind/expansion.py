"""Put in what each name stands for, so that only data, parameters and unknown functions remain."""

import re
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from derive.audit.bind.conventions import standard_call, standard_symbol
from derive.audit.bind.definitions import Definition
from derive.audit.bind.lookup import Match, find, match
from derive.audit.bind.names import (
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    LOSSES,
    index_letters,
    is_bold,
    is_capital,
    is_greek,
    lower_label,
    name_of,
    plain,
    symbols_in,
    without_hat,
)
from derive.audit.bind.shapes import array_hints
from derive.audit.bind.site import Options, Site
from derive.audit.bind.substitution import match_indices, substitute
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import Range, slopes_in, subject_of
from derive.audit.limits import MAX_EXPANDED_NODES, Unreadable
from derive.audit.parse.ellipses import as_vector
from derive.audit.parse.items import is_unknown_macro
from derive.audit.parse.printer import quote, to_latex
from derive.audit.parse.tree import (
    EMPTY,
    INFINITY,
    ONE,
    SLOT,
    TWO,
    ZERO,
    Kind,
    Node,
    at,
    derivative,
    entries_of,
    function,
    head_of,
    listed,
    moment,
    multiply,
    negate,
    power,
    symbol,
    total,
    transpose,
)

UNKNOWN_OPERATOR = "the operator"
_DEEPEST = 24  # definitions inside each other
_ARRAYS = frozenset({Kind.TRANSPOSE, Kind.MATRIX, Kind.LIST, Kind.VECTOR})


class _Scope(NamedTuple):
    """Inside a definition: the names that its head or a sum binds, and the definitions entered."""

    bound: frozenset[str] = frozenset()
    entered: tuple[Definition, ...] = ()

    def binds(self, use: Node) -> bool:
        """An argument α takes in its elements, but α_0 may be another thing."""
        return name_of(use) in self.bound and (use.args != (ZERO,) or bool(self.entered))

    def binding(self, *names: str) -> "_Scope":
        return self._replace(bound=self.bound | set(names))


class Expander:
    """Expands the formulas of one claim, and keeps a record of what it drew on."""

    def __init__(
        self, symbols: Symbols, site: Site, options: Options, written: Sequence[Node]
    ) -> None:
        self.symbols, self.site, self.options, self.usage = symbols, site, options, symbols.usage
        self.used: dict[Definition, None] = {}
        self.rivals: dict[str, list[Definition]] = {}
        self.doubts: set[str] = set()
        self._picks = dict(options.picks)
        self._done: dict[tuple[Node, _Scope], Node] = {}
        self._depending: list[str] = []
        self._slopes: list[tuple[Node, Node]] = []
        self._inverted: dict[str, Definition] = {}
        self.written = written
        nodes = [
            node
            for tree in written
            for node in tree.find(Kind.CALL, Kind.DERIVATIVE, Kind.GRADIENT)
        ]
        self._calls = {
            (name_of(node), len(node.args[0].args)): node
            for node in reversed(nodes)
            if node.kind is Kind.CALL and Kind.DOTS not in node.kinds
        }
        self.among_arrays = any(self._has_arrays(tree) for tree in written)
        operators = [self._as_derivative(node) for node in nodes if node.kind is not Kind.CALL]
        self._slopes = [pair for node in operators for pair in slopes_in(node)]
        self._slopes += self._upstream()
        self.variables = list(dict.fromkeys(_bare(v) for node in operators for v in node.args[1:]))
        self._inverted = self._inversions()
        fixed = {name for node in operators for name in self._held_fixed(node)}
        # In a claim with x_l, the l is an index, and no log-likelihood.
        letters = {"l", r"\ell"} & set().union(*map(index_letters, written))
        self._top = _Scope(frozenset(fixed | letters - {name_of(head) for head, _ in self._slopes}))

    def _upstream(self) -> Iterator[tuple[Node, Node]]:
        """Given g = ∂L/∂y, a claim that has g says that L depends on y."""
        subjects = {name_of(head) for head, _ in self._slopes}
        names = {plain(name) for tree in self.written for name in tree.names} if subjects else ()
        for name in sorted(names):
            made = self.symbols.definitions.names.latest(name, self.site.chain.start)
            if made and made.body().kind is Kind.DERIVATIVE:
                yield from (pair for pair in slopes_in(made.body()) if name_of(pair[0]) in subjects)

    def _inversions(self) -> dict[str, Definition]:
        """By Λ = Σ⁻¹, it is Λ that is free, and Σ that stands for its inverse."""
        variable = self.variables[0] if len(self.variables) == 1 else EMPTY
        found = variable.is_letter and is_capital(variable.name) and self.lookup(variable, _Scope())
        body = found.definition.body() if found else EMPTY
        if body.kind is not Kind.POWER or body.args[1] != negate(ONE) or not body.args[0].is_letter:
            return {}
        self._picks[name_of(variable)] = None
        return {name_of(body.args[0]): Definition(body.args[0], power(variable, body.args[1]))}

    def __call__(self, node: Node) -> Node:
        return self.expand(node.unplaced, self._top)

    def expand(self, node: Node, scope: _Scope) -> Node:
        if (result := self._done.get((node, scope))) is None:
            method = _RULES[node.kind]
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

    def range_of(self, letter: str) -> Range:
        """The limits of a sum that has none: those that its index has in the claim, or nearby."""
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
        if found := next(
            (ends for ends in (*own, *near) if all(ends) and ends[1] != INFINITY), None
        ):
            return found[0], found[1]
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
            sizes = [name for name in "nNm" if name not in self.usage.indices] or ["#rows"]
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

    # Names

    def lookup(self, use: Node, scope: _Scope) -> Match | None:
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
        if found and found.definition.is_recursion and not self._slopes:
            return None  # Only a derivative can be carried through one step of it.
        if found is None or any(
            name_of(made.head) == name
            and (
                made.chain is found.definition.chain
                or not (made.formals or found.definition.formals)
            )
            for made in scope.entered
        ):
            return None
        return found

    def _symbol(self, node: Node, scope: _Scope) -> Node:
        name = plain(node.name)
        if (
            self.site.solving
            and without_hat(name) != name
            and (without_hat(name) in self.usage.variables)
        ):
            return self.expand(symbol(without_hat(node.name), *node.args), scope)
        if scope.binds(node) or name[0] == "#":
            return node
        if is_unknown_macro(node.name):
            self.doubts.add(f"{node.name} is defined nowhere")
        found = self.lookup(node, scope)
        if found and found.definition.formals and not self._stands_for_call(node, found.definition):
            found = None
        if found and (result := self._applied(found, node, scope)):
            return result
        if name.endswith("'") and (result := self._primed(node, scope)):
            return result
        if known := standard_symbol(
            node, self.symbols, self.site.chain.start, among_arrays=self.among_arrays
        ):
            return self.expand(known, scope) if known.kind is Kind.DIVIDE else known
        if entry := self._subscripted(node, scope):
            return entry
        call = self._calls.get((name, len(node.args)))
        if (
            call
            and not any(name in map(plain, part.names) for part in call.args[1:])
            and not standard_call(call, self.symbols)
            and not self.lookup(call, scope)
        ):
            indices = match_indices(call.args[0].args, node.args) or {}
            return self.expand(substitute(call, indices), scope)
        needs = self._dependence(node, [], scope)
        return Node(Kind.GENERIC, "", (node, *needs)) if needs else node

    def _stands_for_call(self, node: Node, made: Definition) -> bool:
        """A function's bare name is its value, unless the letter is a number too, as p may be."""
        name = plain(node.name)
        is_differentiated = any(name_of(head) == name for head, _ in self._slopes)
        return name not in made.body().free and (
            is_differentiated or name not in (r"\pi", "p", "n", r"\sigma", r"\phi", r"\psi")
        )

    def _applied(self, found: Match, use: Node, scope: _Scope) -> Node:
        """The definition's body for this use, or EMPTY if their indices cannot be reconciled."""
        made, head = found.definition, head_of(use)
        patterns = head_of(made.head).args
        if use.kind is Kind.SYMBOL and made.formals and not patterns:
            # μ_i stands for the usual call, such as μ(x_i).
            call = self.usage.calls.get(name_of(use), made.head)
            letters = tuple(
                map(
                    symbol,
                    sorted(
                        {name for name in index_letters(call) if name in self.usage.ranges}
                        or index_letters(call)
                    ),
                )
            )
            if letters and len(head.args) in (0, len(letters)):
                return self.expand(
                    substitute(call, dict(zip(letters, head.args, strict=False))), scope
                )
        if len(scope.entered) > _DEEPEST:
            raise Unreadable(f"its definitions are more than {_DEEPEST} deep")
        inner = _Scope(
            self._top.bound | {plain(formal.name) for formal in found.arguments},
            (*scope.entered, made),
        )
        written = dict(self.options.mended).get(made.member) if made.member else None
        body = made.body(self.options.departure, written)
        body = self.expand(transpose(body) if body.kind is Kind.LIST else body, inner)
        arguments = {
            formal: self.expand(actual, scope) for formal, actual in found.arguments.items()
        }
        if Kind.MOMENT in body.kinds and any(
            actual.kind is not Kind.SYMBOL for actual in found.arguments.values()
        ):
            self.doubts.add(
                f"{UNKNOWN_OPERATOR} {head.name} may mean the same for another parameter"
            )
        for formal, actual in found.arguments.items():
            is_tied = actual.is_letter and any(
                one.name in self.usage.ties.get(other.name, ())
                for one, other in ((actual, formal), (formal, actual))
            )
            if is_tied and is_greek(formal.name) and actual.name not in made.body().names:
                self.doubts.add(f"{quote(use)} may be the same function in another parameter")
        result = substitute(body, found.indices | arguments)
        if len(head.args) > len(patterns):
            result = self._element_of(result, head.args[len(patterns) :], made)
        elif use.kind is Kind.SYMBOL or not found.indices:
            result = self._over_rows(result, head, patterns[len(head.args) :])
        if not result or Kind.DOTS in result.kinds:
            return EMPTY
        self.used[made] = None
        return result

    def _element_of(self, body: Node, indices: tuple[Node, ...], made: Definition) -> Node:
        """η_i, given η = Xβ; or μ_i, given μ = exp(η) for each row."""
        has_product = any(
            is_capital(p.args[0].name)
            and p.args[0].name not in "NT"
            and not any(index.names for index in p.args[0].args)
            and p.args[0].kind is Kind.SYMBOL
            for p in body.find(Kind.MULTIPLY)
        )
        is_array = (
            is_bold(head_of(made.head).name)
            or body.kind in (Kind.VECTOR, Kind.MATRIX)
            or body.name == "diag"
        )
        if body.kind is Kind.TRANSPOSE or is_array or has_product:
            return Node(Kind.ELEMENT, "", (body, *indices))
        rows = {
            part: symbol(part.name, *indices)
            for part in body.find(Kind.SYMBOL)
            if not part.args
            and self.usage.subscripts.get(plain(part.name), ())[: len(indices)] == indices
        }
        return body.replace(rows) if rows and not body.kinds & {Kind.SUM, Kind.PRODUCT} else EMPTY

    def _over_rows(self, body: Node, head: Node, letters: tuple[Node, ...]) -> Node:
        """A name without the indices of its definition: the total, the vector, or still one row."""
        name = plain(head.name)
        if letters and name in LOG_LIKELIHOODS | LIKELIHOODS | LOSSES:
            is_product = name in LIKELIHOODS and (
                body.name == "exp" or "log" not in {n.name for n in body.find(Kind.FUNCTION)}
            )
            kind = Kind.PRODUCT if is_product else Kind.SUM
        elif letters and (is_bold(head.name) or self.among_arrays):
            kind = Kind.VECTOR
        else:
            return body
        for letter in reversed(letters):
            body = Node(kind, "", (body, letter, *self.range_of(letter.name), EMPTY))
        return body

    def _primed(self, node: Node, scope: _Scope) -> Node:
        """A prime is a function's derivative, an array's transpose, or else part of a name."""
        base = symbol(node.name.rstrip("'"), *node.args)
        order, name = len(node.name) - len(base.name), plain(base.name)
        found = self.lookup(base, scope)
        shapes = self.symbols.declarations.shapes.holding(name, self.site.chain.start)
        is_array = (
            is_bold(base.name)
            or (name, len(node.args)) in self.usage.arrays
            or any(s.form != "scalar" for s in shapes)
        )
        if found and found.definition.formals and not is_array:
            variable = self._gradient_variable(found.definition.head)
            return self.expand(derivative(base, *[variable] * order), scope)
        return transpose(self.expand(base, scope)) if is_array and order == 1 else EMPTY

    def _subscripted(self, use: Node, scope: _Scope) -> Node:
        """S_θ for the derivative of a function S by θ."""
        name, letters = lower_label(head_of(use).name)
        call, own = self.usage.calls.get(name), head_of(use).args
        if (
            call
            and own
            and not call.args[0].args
            and all(index.is_letter and index in call.args[1:] for index in own)
        ):
            letters, own = [index.name for index in own] + letters, ()
        if not letters or call is None or name in ("p", "P", "f", "F", "q", "M", "E"):
            return EMPTY
        spelled = {plain(part.name): part.name for part in call.find(Kind.SYMBOL)}
        variables = [symbol(spelled.get(letter, letter)) for letter in letters]
        arguments = {plain(part) for part in call.free}
        if not all(
            letter in arguments or (is_greek(letter) and letter in self.usage.variables)
            for letter in letters
        ):
            return EMPTY
        body = (
            use.with_args(symbol(name, *own), *use.args[1:])
            if use.kind is Kind.CALL
            else self._calls.get((name, 0), call)
        )
        self._slopes += [(head_of(body), variable) for variable in variables]
        if name not in LOG_LIKELIHOODS and "subscript" not in self.usage.prose:
            self.doubts.add(f"the subscript of {quote(use)} may be no derivative")
        return self.expand(derivative(body, *variables), scope)

    def _call(self, node: Node, scope: _Scope) -> Node:
        head, *arguments = node.args
        name = plain(head.name)
        if name.endswith("'"):
            return self._slope(node, scope)
        if is_unknown_macro(head.name):
            self.doubts.add(f"{UNKNOWN_OPERATOR} {head.name} is defined nowhere")
        if (
            name != r"\Gamma"
            and (found := self.lookup(node, scope))
            and (result := self._applied(found, node, scope))
        ):
            return result
        if result := standard_call(node, self.symbols) or self._probability(node):
            return self.expand(result, scope)
        if result := self._subscripted(node, scope) or self._by_partner(node, scope):
            return result
        if all(argument.kind is Kind.DOTS for argument in arguments):
            usual = self._calls.get((name, len(head.args))) or self.usage.calls[name]
            arguments = list(usual.args[1:])
        return self._unknown(head, node.name, arguments, scope)

    def _by_partner(self, call: Node, scope: _Scope) -> Node:
        """Where neither is defined, f is the derivative of F, and ℓ the logarithm of L."""
        head, name = call.args[0], name_of(call)
        is_density = name in ("f", "g") and len(call.args) == 2
        partner = name.upper() if is_density else "L" if name in LOG_LIKELIHOODS else ""
        usual = self._calls.get((partner, len(head.args)))
        if usual is None and is_density:
            usual = self.usage.calls.get(partner)
        if usual is None or len(usual.args) != len(call.args) or self.lookup(usual, scope):
            return EMPTY
        other = symbol(usual.args[0].name + "'" * is_density, *head.args)
        call = call.with_args(other, *call.args[1:])
        return self.expand(call if is_density else function("log", call), scope)

    def _slope(self, call: Node, scope: _Scope) -> Node:
        head, first, *rest = call.args
        if first.kind is Kind.DOTS:
            return call
        base = symbol(head.name.rstrip("'"), *head.args)
        order, plain_call = len(head.name) - len(base.name), call.with_args(base, first, *rest)
        found = self.lookup(plain_call, scope)
        if (
            found
            and (first in found.definition.formals or not found.definition.formals)
            and first.kind in (Kind.SYMBOL, Kind.POWER)
        ):
            return self.expand(derivative(plain_call, *[first] * order), scope)
        body = self.expand(call.with_args(base, SLOT, *rest), scope)
        return at(derivative(body, *[SLOT] * order), SLOT, self.expand(first, scope))

    def _probability(self, call: Node) -> Node:
        event = call.args[1]
        if (
            name_of(call) != "P"
            or len(call.args) > 2
            or event.kind not in (Kind.RELATION, Kind.ALL)
            or event.name == "="
        ):
            return EMPTY
        laws = (
            self.symbols.laws.latest(plain(name).lower(), self.site.chain.start)
            for name in event.names
            if is_capital(name)
        )
        return (
            moment("E", function("indicator", event))
            if any(law and law.readings[0].has_law for law in laws)
            else EMPTY
        )

    def _unknown(self, head: Node, separators: str, arguments: list[Node], scope: _Scope) -> Node:
        """A function that is never defined: an arbitrary one, of all that it depends on."""
        name, letters = lower_label(head.name)
        is_inverse = head.name.endswith("^{-1}")
        if (
            "|" not in separators
            and plain(name) in ("f", "p", "P")
            and all(part.kind is Kind.SYMBOL for part in arguments)
            and letters
        ):
            arguments = sorted(
                arguments, key=lambda part: part.name
            )  # a joint density has no order
        marks = "|" * ("|" in separators) + "".join(
            part.name for part in arguments if part.kind is Kind.RELATION
        )
        parts = [
            listed(*part.args) if part.kind is Kind.RELATION else part
            for part in arguments
            if part.kind is not Kind.DOTS
        ]
        parts += [symbol(letter) for letter in letters if is_greek(letter)]
        values = [self._whole(self.expand(part, scope)) for part in parts]
        values += self._dependence(head, values, scope)
        base = plain(head.name).removesuffix("^{-1}")
        if len(values) == 1 and (
            is_inverse
            or base + "^{-1}" in self.usage.counts
            or (
                base in "gh"
                and any(base + "^{-1}" in made.template.names for made in self._links())
            )
        ):
            # A link maps (0, 1) to the line, and a distribution function the other way.
            kind = "inverse" if is_inverse == is_capital(base) else "entrywise"
            return Node(Kind.GENERIC, kind, (symbol(base, *head.args), *values))
        # c(η) beside c'(η) is a function of each entry, or else the sum of those.
        kind = "separable" if len(values) == 1 and base + "'" in self.usage.calls else ""
        return Node(Kind.GENERIC, kind, (symbol(head.name + marks, *head.args), *values))

    def _links(self) -> list[Definition]:
        return [
            made
            for name in (r"\mu", "p", r"\pi")
            for made in self.symbols.definitions.names.holding(name, self.site.chain.start)
        ]

    def _whole(self, value: Node) -> Node:
        """θ as an argument is all of θ, if the claim differentiates by θ_j."""
        for variable in self.variables if value.is_letter else ():
            if (
                variable.args
                and plain(variable.name) == plain(value.name)
                and variable.kind is Kind.SYMBOL
            ):
                return self._all_of(variable, set())
        return value

    def _all_of(self, variable: Node, own: Set[str]) -> Node:
        """The vector of a variable's elements, over the indices that are not in `own`."""
        letters = [index for index in variable.args if index.is_letter and index.name not in own]
        if variable.kind is not Kind.SYMBOL:
            letters = []
        for place, letter in enumerate(letters[:2]):
            fresh = symbol(f"#k{place}")
            usual = self.usage.subscripts.get(plain(name_of(variable)), (letter,))
            ends = self.range_of(
                letter.name if letter.name in self.usage.ranges else usual[-1].name
            )
            variable = Node(
                Kind.VECTOR, "", (substitute(variable, {letter: fresh}), fresh, *ends, EMPTY)
            )
        return variable

    def _dependence(self, head: Node, arguments: list[Node], scope: _Scope) -> list[Node]:
        """What an undefined name depends on besides its arguments: what it is differentiated by."""
        name, entry = plain(head.name), self.symbols.notation.about(plain(head.name))
        if name in self._depending or (name in self.usage.weights and not entry):
            return []
        active = {name_of(variable) for variable in self.variables}
        pairs = [pair for pair in self._slopes if name_of(pair[0]) == name]
        # Where the claim shows which of its symbols vary, the others are constant in it.
        is_shown = any(
            name_of(other) not in self.usage.calls
            and name_of(other) not in self.symbols.definitions.names
            for other, _ in self._slopes
        )
        if arguments or not is_shown:
            pairs += [
                pair for pair in self.usage.slopes.get(name, ()) if name_of(pair[1]) in active
            ]
        if entry and entry.depends_on is not None:
            pairs = [(head, variable) for variable in entry.depends_on]
        elif (
            arguments or (not head.args and name in LOG_LIKELIHOODS | LIKELIHOODS)
        ) and not name.startswith(r"\tilde"):
            pairs += [(head, variable) for variable in self.options.depends]
        if not pairs:
            return []
        own = index_letters(head).union(*map(index_letters, arguments))
        self._depending.append(name)
        try:
            wanted = [
                self._all_of(
                    substitute(variable, match_indices(pattern.args, head.args) or {}), own
                )
                for pattern, variable in pairs
                if name_of(variable) not in self._depending
                and (len(pattern.args) == len(head.args) or not head.args or not pattern.args)
            ]
            needs = sorted({self.expand(variable, scope) for variable in wanted}, key=to_latex)
        finally:
            self._depending.pop()
        # In a chain rule, L depends on w through a, and not directly.
        return [
            need
            for need in needs
            if head not in symbols_in(need)  # α does not depend on t = log α
            and not any(
                other is not need and other.size >= need.size and _contains(other, need)
                for other in (*arguments, *needs)
            )
        ]

    # Operators

    def _as_derivative(self, node: Node) -> Node:
        if node.kind is Kind.DERIVATIVE:
            return node
        variable = node.args[1] or self._gradient_variable(node.args[0])
        if variable.kind is Kind.SYMBOL and not node.args[1] and variable.name == "#theta":
            others = (n.args[0] for tree in self.written for n in tree.find(Kind.GRADIENT))
            variable = next(
                (v for v in map(self._gradient_variable, others) if v.name != "#theta"),
                symbol(r"\mathbf{\theta}"),
            )
        return derivative(node.args[0], *[variable] * int(node.name))

    def _gradient_variable(self, body: Node) -> Node:
        """The parameters of the first function in the body: θ in ℓ(θ; x) and in f(x | θ)."""
        for node in body.find(Kind.CALL, Kind.SYMBOL):
            found = (
                None
                if node.kind is Kind.CALL
                and node.args[1].kind is not Kind.DOTS
                and all(a.kind in (Kind.SYMBOL, Kind.POWER) for a in node.args[1:])
                and not self.lookup(node, _Scope())
                else self.lookup(node, _Scope())
            )
            call = found.definition.head if found and found.definition.formals else node
            if call.kind is Kind.CALL and (parameters := parameters_of(call)):
                return parameters[0] if len(parameters) == 1 else transpose(listed(*parameters))
            if found:
                slopes = [variable for _, variable in self.usage.slopes.get(name_of(node), ())]
                names = [symbol(v.name) for v in slopes] or [
                    s
                    for s in found.definition.body().find(Kind.SYMBOL)
                    if s.name in (r"\theta", r"\beta", "w")
                    or plain(s.name) in (r"\theta", r"\beta", "w")
                ]
                if names := list(dict.fromkeys(symbol(n.name) for n in names)):
                    return names[0] if len(names) == 1 else transpose(listed(*names))
        return symbol("#theta")

    def _held_fixed(self, node: Node) -> list[str]:
        """A partial derivative by one argument holds the other arguments fixed."""
        subject = subject_of(node.args[0])
        found = self.lookup(subject, _Scope()) if subject.kind in (Kind.CALL, Kind.SYMBOL) else None
        formals = (
            {name_of(_bare(formal)) for formal in found.definition.formals} if found else set()
        )
        variables = {name_of(_bare(variable)) for variable in node.args[1:]}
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

    def _gradient(self, node: Node, scope: _Scope) -> Node:
        return self.expand(self._as_derivative(node), scope)

    def _derivative(self, node: Node, scope: _Scope) -> Node:
        body, *variables = node.args
        estimates = {}
        if body.kind is Kind.CALL:  # dℓ(θ̂)/dθ is the derivative at θ̂.
            names = {name_of(_bare(variable)) for variable in variables}
            found = self.lookup(body, scope)
            estimates = (
                {
                    f: a
                    for f, a in found.arguments.items()
                    if name_of(f) in names and name_of(f) not in map(plain, a.names)
                }
                if found
                else {}
            )
            if estimates:
                body = body.with_args(
                    body.args[0],
                    *(part.replace({a: f for f, a in estimates.items()}) for part in body.args[1:]),
                )
        result = derivative(
            self.expand(body, scope), *(self._variable(variable, scope) for variable in variables)
        )
        for formal, actual in estimates.items():
            value = self.expand(actual, scope)
            result = at(result, formal, value) if value != formal else result
        return result

    def _variable(self, variable: Node, scope: _Scope) -> Node:
        result = self.expand(variable, scope)
        if variable.kind is Kind.SYMBOL and result == variable and variable.name.endswith("'"):
            twin = symbol(variable.name[:-1], *variable.args)
            return transpose(self.expand(twin, scope)) if self.among_arrays else result
        return result

    def _sum(self, node: Node, scope: _Scope) -> Node:
        body, index, lower, upper, condition = node.args
        inner = (
            scope.binding(index.name)
            if index.name in self.symbols.definitions.names or index.name in self.usage.calls
            else scope
        )
        values = next(
            (
                part.args[1]
                for part in condition.args
                if part.name == r"\in" and part.args[1].kind is Kind.LIST
            ),
            EMPTY,
        )
        if values and Kind.DOTS not in values.kinds:
            terms = [
                substitute(self.expand(body, inner), {index: self.expand(value, scope)})
                for value in values.args
            ]
            return Node(Kind.ADD if node.kind is Kind.SUM else Kind.MULTIPLY, "", tuple(terms))
        if node.name and not condition:
            condition = Node(Kind.RELATION, r"\in", (index, symbol(node.name)))
        if not upper:
            if (
                index.name not in index_letters(body)
                and node.name == ""
                and index.name in body.free
            ):
                self.doubts.add(f"the sum over {index.name} has no range")
            first, upper = self.range_of(index.name)
            lower = lower or first
        condition = (
            condition.map(lambda part: self._condition(part, inner))
            if condition.kind is Kind.ALL
            else condition
        )
        return Node(
            node.kind,
            "",
            (
                self.expand(body, inner),
                index,
                self._limit_of(lower or ONE),
                self._limit_of(upper),
                condition,
            ),
        )

    _product = _vector = _sum

    def _limit_of(self, node: Node) -> Node:
        if node.kind is Kind.FUNCTION and node.name == "abs" and node.args[0].kind is Kind.SYMBOL:
            return symbol(f"|{node.args[0].name}|")
        if node.kind is Kind.ADD and self.among_arrays and all(term.names for term in node.args):
            return symbol(f"({to_latex(node)})")
        return node.map(self._limit_of) if node.kind in (Kind.ADD, Kind.NEGATE) else node

    def _condition(self, node: Node, scope: _Scope) -> Node:
        if (
            node.kind is Kind.RELATION
            and node.name in (r"\in", r"\notin")
            and node.args[1].kind is not Kind.LIST
        ):
            among = (
                node.args[1]
                if node.args[1].kind is Kind.SYMBOL
                else symbol(quote(node.args[1]), *map(symbol, sorted(index_letters(node.args[1]))))
            )
            name = plain(among.name)  # Authors vary the case of a set's labels.
            return node.with_args(
                node.args[0], symbol(f"#{name[0].upper()}{name[1:].lower()}", *among.args)
            )
        return node.map(lambda part: self.expand(part, scope))

    _relation = _condition

    def _integral(self, node: Node, scope: _Scope) -> Node:
        body, variable, lower, upper = node.args
        body = self.expand(body, scope.binding(plain(variable.name)))
        is_unknown = any(variable.name in part.free for part in body.find(Kind.GENERIC))
        if is_unknown and upper == INFINITY:
            lower = upper = EMPTY
        return Node(
            Kind.INTEGRAL,
            "",
            (body, variable, self.expand(lower, scope), self.expand(upper, scope)),
        )

    def _at(self, node: Node, scope: _Scope) -> Node:
        body, variable, value = node.args
        if _bare(variable).kind is not Kind.SYMBOL:
            raise Unreadable(f"{quote(variable)} is no variable that could take a value")
        inner = scope.binding(plain(variable.name)) if node.kind is Kind.LIMIT else scope
        return node.with_args(
            self.expand(body, inner), self.expand(variable, inner), self.expand(value, scope)
        )

    _limit = _at

    def _moment(self, node: Node, scope: _Scope) -> Node:
        if node.name != "given":
            return node.map(lambda part: self.expand(part, scope))
        inner, *conditions = node.args
        known = {
            name
            for name in inner.names
            if self.symbols.laws.latest(plain(name).lower(), self.site.chain.start)
        }
        if known and all(known.isdisjoint(condition.names) for condition in conditions):
            return self.expand(inner, scope)
        return symbol(to_latex(node))

    def _opaque(self, node: Node, scope: _Scope) -> Node:
        return symbol(node.name or "?")

    def _power(self, node: Node, scope: _Scope) -> Node:
        base, exponent = node.args
        if (
            base.is_letter
            and base.name == "e"
            and (exponent != TWO or not self.lookup(base, scope))
        ):
            return function("exp", self.expand(exponent, scope))
        if (
            exponent.is_letter
            and exponent.name in ("t", r"\dagger")
            and (self._has_arrays(base) or (self.among_arrays and "t" not in self.usage.variables))
        ):
            return transpose(self.expand(base, scope))
        base = self.expand(base, scope)
        if (
            base.kind is Kind.FUNCTION
            and base.name == "sqrt"
            and exponent == TWO
            and node.args[0].kind is Kind.SYMBOL
        ):
            return base.args[0]
        return node.with_args(base, self.expand(exponent, scope))

    def _multiply(self, node: Node, scope: _Scope) -> Node:
        factors = [
            function("pi")
            if factor.name == r"\pi" and not factor.args and node.args[0].name == "2"
            else self.expand(factor, scope)
            for factor in node.args
        ]
        return multiply(*factors)

    def _function(self, node: Node, scope: _Scope) -> Node:
        if node.name == "diag" and (vector := as_vector(list(node.args))):
            return function("diag", self.expand(vector, scope))
        if (
            node.name == "diag"
            and len(node.args) == 1
            and len(letters := set(index_letters(node) & node.free)) == 1
        ):
            return function(
                "diag", self.expand(total(node.args[0], symbol(letters.pop()), Kind.VECTOR), scope)
            )
        result = node.map(lambda part: self.expand(part, scope))
        is_named = node.name == "log" and node.args[0].kind in (Kind.SYMBOL, Kind.CALL)
        return (
            result.args[0].args[0]
            if is_named and result.args[0].name == "exp" and result.args[0].kind is Kind.FUNCTION
            else result
        )

    def _list(self, node: Node, scope: _Scope) -> Node:
        if vector := as_vector(list(node.args)):
            return transpose(self.expand(vector, scope))
        return node.map(lambda part: self.expand(part, scope))

    def _matrix(self, node: Node, scope: _Scope) -> Node:
        rows = [list(row.args) for row in node.args]
        if 1 in (len(rows), len(rows[0])) and (vector := as_vector(entries_of(node))):
            return self.expand(vector if len(rows) > 1 else transpose(vector), scope)
        if all(len(row) == len(rows) for row in rows):  # A symmetric matrix may show one half.
            rows = [
                [rows[j][i] if cell.kind is Kind.DOTS else cell for j, cell in enumerate(row)]
                for i, row in enumerate(rows)
            ]
        return node.with_args(
            *(listed(*(self.expand(cell, scope) for cell in row)) for row in rows)
        )


_RULES = {kind: getattr(Expander, f"_{kind.name.lower()}", None) for kind in Kind}


def parameters_of(call: Node) -> list[Node]:
    """The arguments that are parameters: those on the side of `;` or `|` that has them."""
    groups: list[list[Node]] = [[]]
    for separator, argument in zip("," + call.name, call.args[1:], strict=False):
        groups += [[]] * (separator != ",") and [[]]
        parts = argument.args if argument.kind is Kind.LIST else (argument,)
        groups[-1] += [part for part in parts if part.kind in (Kind.SYMBOL, Kind.POWER)]
    letters = [symbol(letter) for letter in lower_label(call.args[0].name)[1] if is_greek(letter)]

    def is_data(group: list[Node]) -> bool:
        return not group or all(
            re.fullmatch(
                r"[t-zT-Z]|D|\\mathcal\{D\}|\\mathrm\{data\}", name_of(_bare(part)).split("_")[0]
            )
            and name_of(part) != "w"
            for part in group
        )

    others = [group for group in groups if not is_data(group)]
    others.sort(key=lambda group: not any(is_greek(_bare(part).name) for part in group))
    chosen = letters or [*others, groups[0]][0]
    return [part for part in chosen if not is_data([part])] or chosen


def _bare(variable: Node) -> Node:
    """σ for σ², log σ or σᵀ."""
    while variable.kind in (Kind.POWER, Kind.TRANSPOSE, Kind.FUNCTION) and variable.args:
        variable = variable.args[0]
    return variable


def _contains(tree: Node, part: Node) -> bool:
    inner = part
    while inner.kind is Kind.VECTOR:
        inner = inner.args[0]
    if inner.kind is Kind.SYMBOL:
        return any(
            plain(node.name) == plain(inner.name)
            and (tree.kind is not Kind.SYMBOL or node.args == inner.args or not node.args)
            for node in tree.find(Kind.SYMBOL)
        )
    return any(
        node == part
        or (node.kind is inner.kind is Kind.GENERIC and name_of(node) == name_of(inner))
        for node in tree.walk()
    )
