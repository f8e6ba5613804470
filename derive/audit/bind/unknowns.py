"""Functions that are never defined: the second layer of `Expander`."""

import re
from collections.abc import Set

from derive.audit.bind.definitions import Definition
from derive.audit.bind.names import (
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    OVERLOADED,
    index_letters,
    is_capital,
    is_greek,
    layer_of,
    lower_label,
    name_of,
    plain,
    symbols_in,
)
from derive.audit.bind.resolver import Resolver, Scope
from derive.audit.bind.substitution import match_indices, substitute
from derive.audit.parse.printer import quote, to_latex
from derive.audit.parse.tree import (
    EMPTY,
    Kind,
    Node,
    derivative,
    divide,
    function,
    head_of,
    listed,
    symbol,
    terms_of,
)

# What a link or its inverse may be, with the inverse of that.
LINKS = {
    "the logit": ("logit", "expit"),
    "the inverse logit": ("expit", "logit"),
    "the logarithm": ("log", "exp"),
    "the exponential": ("exp", "log"),
    "the probit": ("normal_quantile", "normal_cdf"),
    "the inverse probit": ("normal_cdf", "normal_quantile"),
}


class Unknowns(Resolver):
    """Works out all that such a function depends on."""

    def _subscripted(self, use: Node, scope: Scope) -> Node:
        """S_θ for the derivative of a function S by θ."""
        name, letters = lower_label(head_of(use).name)
        call, own = self.usual_call(name), head_of(use).args
        if (
            call
            and own
            and not call.args[0].args
            and all(index.is_letter and index in call.args[1:] for index in own)
        ):
            letters, own = [index.name for index in own] + letters, ()
        if not letters or call is None or name in OVERLOADED | set("fFME") or use in self.variables:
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

    def _dotted(self, use: Node, scope: Scope) -> Node:
        """V̇_k for the derivative of V by θ_k, with two dots and indices for the second."""
        head = head_of(use)
        dots = re.fullmatch(r"\\(d?)dot\{(.*)\}", head.name)
        if not dots or not self.variables:
            return EMPTY
        by, order = self.variables[0], 1 + len(dots[1])
        count = order * len(by.args)
        if by.kind is not Kind.SYMBOL or len(by.args) > 1 or len(head.args) < count:
            return EMPTY
        own, indices = head.args[: len(head.args) - count], head.args[len(head.args) - count :]
        variables = [symbol(by.name, index) for index in indices] or [by] * order
        body = symbol(dots[2], *own)
        body = use.with_args(body, *use.args[1:]) if use.kind is Kind.CALL else body
        return self.expand(derivative(body, *variables), scope)

    def _by_partner(self, call: Node, scope: Scope) -> Node:
        """Where neither is defined, f is the derivative of F, and ℓ the logarithm of L."""
        head, name = call.args[0], name_of(call)
        is_density = name in ("f", "g") and len(call.args) == 2
        partner = name.upper() if is_density else "L" if name in LOG_LIKELIHOODS else ""
        usual = self._calls.get((partner, len(head.args)))
        if usual is None and is_density:
            usual = self.usual_call(partner)
        if usual is None or len(usual.args) != len(call.args) or self.lookup(usual, scope):
            return EMPTY
        other = symbol(usual.args[0].name + "'" * is_density, *head.args)
        call = call.with_args(other, *call.args[1:])
        return self.expand(call if is_density else function("log", call), scope)

    def _by_product_rule(self, call: Node, scope: Scope) -> Node:
        """p(y | u) is p(y, u) / p(u), in a claim that has that joint density too."""
        if call.name.count("|") != 1 or ";" in call.name:
            return EMPTY
        head, *arguments = call.args
        given = arguments[call.name.index("|") + 1 :]
        joint = next(
            (
                other
                for tree in self.written
                for other in tree.find(Kind.CALL)
                if other.args[0] == head
                and "|" not in other.name
                and set(other.args[1:]) == set(arguments)
            ),
            None,
        )
        if joint is None or self.lookup(joint, scope):
            return EMPTY
        margin = Node(Kind.CALL, "," * (len(given) - 1), (head, *given))
        return self.expand(divide(joint, margin), scope)

    def _unknown(self, head: Node, separators: str, arguments: list[Node], scope: Scope) -> Node:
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
        base = plain(head.name).removesuffix("^{-1}")
        for link, functions in LINKS.items():
            if len(values) == 1 and f"{base} is {link}" in self.options.flags:
                return function(functions[is_inverse], *values)
        values += self._dependence(head, values, scope)
        if len(values) == 1 and self._is_cumulant(base.rstrip("'")):
            kind = "slope inverse" if is_inverse else "convex"
            return Node(Kind.GENERIC, kind, (symbol(base.rstrip("'"), *head.args), *values))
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

    def _is_cumulant(self, name: str) -> bool:
        """Whether it is the b of a θ that is defined by the inverse of b'."""
        names = self.symbols.definitions.names
        return any(
            head_of(made.template).name == name + "'^{-1}"
            for natural in (r"\theta", r"\eta", r"\vartheta")
            for made in names.holding(natural, self.site.chain.start)
        )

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
        indices = variable.args[layer_of(variable) is not None :]
        letters = [index for index in indices if index.is_letter and index.name not in own]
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

    def _is_made_of(self, variable: Node, name: str) -> bool:
        made = self.symbols.definitions.names.latest(name_of(variable), self.site.chain.start)
        if made is None or name_of(variable) in self._picks:
            return False
        return name in map(plain, made.body().free)

    def _dependence(self, head: Node, arguments: list[Node], scope: Scope) -> list[Node]:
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
        if arguments or not (is_shown or "constant" in self.options.flags):
            pairs += [
                pair for pair in self.usage.slopes.get(name, ()) if name_of(pair[1]) in active
            ]
        if entry and entry.depends_on is not None:
            pairs = [(head, variable) for variable in entry.depends_on]
        elif (
            arguments or (not head.args and name in LOG_LIKELIHOODS | LIKELIHOODS)
        ) and not name.startswith(r"\tilde"):
            pairs += [(head, variable) for variable in self.options.depends]
        # σ does not depend on η = log σ.
        pairs = [pair for pair in pairs if arguments or not self._is_made_of(pair[1], name)]
        if not pairs:
            return []
        # The lag s in h_{t-s} does not tie it to a_s alone.
        own = {name for index in head.args for name in terms_of(index)[0].names}
        own = own.union(*map(index_letters, arguments))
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
