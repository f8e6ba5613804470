"""Put in what each name stands for, so that only data, parameters and unknown functions remain."""

from derive.audit.bind.conventions import standard_call, standard_symbol
from derive.audit.bind.definitions import Definition
from derive.audit.bind.lookup import Match
from derive.audit.bind.names import (
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    LOSSES,
    index_letters,
    is_bold,
    is_capital,
    is_greek,
    layer_of,
    name_of,
    other_case,
    plain,
    without_hat,
)
from derive.audit.bind.operators import Operators
from derive.audit.bind.resolver import Scope
from derive.audit.bind.substitution import match_indices, substitute
from derive.audit.limits import Unreadable
from derive.audit.parse.ellipses import as_vector
from derive.audit.parse.items import is_unknown_macro
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import (
    CASE,
    EMPTY,
    ONE,
    RAISED_INDEX,
    SLOT,
    TWO,
    Kind,
    Node,
    add,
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
    unsigned,
)

UNKNOWN_OPERATOR = "the operator"
# The usual letters of densities and distribution functions, each with the latter.
_DISTRIBUTIONS = {
    name: names[0] for names in ("Ff", "Gg", (r"\Phi", r"\phi", r"\varphi")) for name in names
}
_GLOSS = 100  # characters after a formula, in which its symbols are explained
_CALLS_LOOKED_AT = 4
_DEEPEST = 24  # definitions inside each other


class Expander(Operators):
    """Expands the formulas of one claim."""

    def _symbol(self, node: Node, scope: Scope) -> Node:
        name = plain(node.name)
        if (
            (self.site.solving or "at estimates" in self.options.flags)
            and without_hat(name) != name
            and (without_hat(name) in self.usage.variables)
            and (self.site.solving or name not in map(name_of, self.varying))
        ):
            return self.expand(symbol(without_hat(node.name), *node.args), scope)
        if scope.binds(node) or name[0] == "#":
            return node
        if node in self._entries:
            return node
        if moves := [
            multiply(self.expand(entry, scope), place)
            for entry, (place, matrix) in self._entries.items()
            if matrix == name and not node.args
        ]:
            return add(node, *moves)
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
        if entry := self._subscripted(node, scope) or self._dotted(node, scope):
            return entry
        if row := self._row_of_call(node, scope) or self._diagonal(node, scope):
            return self.expand(row, scope)
        is_normal = _DISTRIBUTIONS.get(name) == r"\Phi" and symbol(r"\Phi") in self._bare
        if is_normal and not node.args and not self.among_arrays and (usual := self._usual(node)):
            return self.expand(usual, scope)
        call = self._calls.get((name, len(node.args))) or self._only_call(node)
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

    def _only_call(self, node: Node) -> Node | None:
        """The call that a differentiated name stands for, if the text nearby has just one."""
        name = plain(node.name)
        if node not in self.varying or name in self.symbols.definitions.names:
            return None
        before, _ = self.usage.calls.around(name, self.site.chain.start, _CALLS_LOOKED_AT)
        calls = {said.value for said in before if Kind.DOTS not in said.value.kinds}
        call = calls.pop() if len(calls) == 1 else None
        return call if call and call.args[0] == node else None

    def _row_of_call(self, node: Node, scope: Scope) -> Node:
        """F_i stands for the usual F(x_i β), and f_i beside it for f(x_i β)."""
        name = plain(node.name)
        if not (len(node.args) == 1 and self.variables and name in _DISTRIBUTIONS):
            return EMPTY
        partner = _DISTRIBUTIONS[name]
        found = self.lookup(symbol(partner, *node.args), scope)
        call = (
            found.definition.body() if found else self.usual_call(name) or self.usual_call(partner)
        )
        if not call or call.kind is not Kind.CALL or name_of(call) not in (name, partner):
            return EMPTY
        letters = index_letters(call)
        if (
            len(letters) != 1
            or call.args[0].args
            or len(call.args) != 2
            or self.lookup(call, scope)
        ):
            return EMPTY
        call = call.with_args(symbol(node.name), call.args[1])
        return substitute(call, {symbol(min(letters)): node.args[0]})

    def _diagonal(self, node: Node, scope: Scope) -> Node:
        """The diagonal matrix W, of which only the entries w_i are defined."""
        name = plain(node.name)
        said = self.symbols.declarations.properties.holding(name, self.site.chain.end + _GLOSS)
        if node.args or not is_capital(name) or not ("diagonal" in said or name == "W"):
            return EMPTY
        entry = symbol(other_case(name), symbol("i"))
        found = self.among_arrays and self.lookup(entry, scope)
        is_entry = found and len(head_of(found.definition.head).args) == 1
        return function("diag", entry) if is_entry else EMPTY

    def _stands_for_call(self, node: Node, made: Definition) -> bool:
        """A function's bare name is its value, unless the letter is a number too, as p may be."""
        name = plain(node.name)
        is_differentiated = any(name_of(head) == name for head, _ in self._slopes)
        return name not in made.body().free and (
            is_differentiated or name not in (r"\pi", "p", "n", r"\sigma", r"\phi", r"\psi")
        )

    def _applied(self, found: Match, use: Node, scope: Scope) -> Node:
        """The definition's body for this use, or EMPTY if their indices cannot be reconciled."""
        made, head = found.definition, head_of(use)
        patterns = head_of(made.head).args
        if use.kind is Kind.SYMBOL and made.formals and not patterns:
            # μ_i stands for the usual call, such as μ(x_i).
            call = self.usual_call(name_of(use)) or made.head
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
        inner = Scope(
            self._top.bound | {plain(formal.name) for formal in found.arguments},
            (*scope.entered, made),
        )
        written = dict(self.options.mended).get(made.member) if made.member else None
        body = made.body(self.options.departure, written)
        body = _one_row(body) if "one row" in self.options.flags else body
        if _leaves_out_the_row(patterns, head.args) and (rows := self._in_row(body, head.args[0])):
            patterns, body = (head.args[0], *patterns), rows
            found = found._replace(indices=match_indices(patterns, head.args) or {})
        if layer_of(use) is not None:
            body, found = substitute(body, found.indices), found._replace(indices={})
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
            is_tied = actual.is_letter and self.usage.are_tied(actual, formal)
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

    def _in_row(self, body: Node, row: Node) -> Node:
        """The body, with the row's index on each name that has one more index elsewhere."""
        rows = {
            part: symbol(part.name, row, *part.args)
            for part in body.find(Kind.SYMBOL)
            if part.args and (plain(part.name), len(part.args) + 1) in self.usage.depths
        }
        return body.replace(rows) if rows and row.name not in body.names else EMPTY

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
        if len(letters) == 2 and letters[0] == letters[1]:  # W_ii gives a diagonal matrix.
            return function("diag", self._over_rows(body, symbol(r"\mathbf{w}"), letters[:1]))
        is_loss = name in LOSSES and (not self.varying or name in map(name_of, self.varying))
        if letters and (is_loss or name in LOG_LIKELIHOODS | LIKELIHOODS):
            is_product = name in LIKELIHOODS and (
                body.name == "exp" or "log" not in {n.name for n in body.find(Kind.FUNCTION)}
            )
            kind = Kind.PRODUCT if is_product else Kind.SUM
        elif letters and (is_bold(head.name) or self.among_arrays):
            kind = Kind.VECTOR
        else:
            return body
        for letter in reversed(letters):
            body = Node(kind, "", (body, letter, *self.range_over(letter.name, body), EMPTY))
        return body

    def _primed(self, node: Node, scope: Scope) -> Node:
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

    def _call(self, node: Node, scope: Scope) -> Node:
        head, *arguments = node.args
        name = plain(head.name)
        if all(part.kind is Kind.DOTS for part in arguments) and (usual := self._usual(head)):
            return self.expand(usual, scope)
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
        if result := self._by_product_rule(node, scope):
            return result
        return self._unknown(head, node.name, arguments, scope)

    def _usual(self, head: Node) -> Node:
        """The call that f(·) stands for: with the arguments that f, or else F, has elsewhere."""
        name = plain(head.name)
        calls = (
            self._calls.get((one, len(head.args))) or self.usual_call(one)
            for one in (name, _DISTRIBUTIONS.get(name, name.rstrip("'")))
        )
        call = next((call for call in calls if call and Kind.DOTS not in call.kinds), EMPTY)
        return call.with_args(head, *call.args[1:]) if call else EMPTY

    def _slope(self, call: Node, scope: Scope) -> Node:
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
        if body.kind is Kind.GENERIC:  # It must depend on no more than the function's value does.
            value = self.expand(plain_call, scope)
            if value.kind is Kind.GENERIC and value.args[1] == self.expand(first, scope):
                body = value.with_args(value.args[0], SLOT, *value.args[2:])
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

    def _cases(self, node: Node, scope: Scope) -> Node:
        values = node.args[::2]
        if CASE.name in node.names:
            self.doubts.add("its cases are told apart by words")
        chosen = [value for k, value in enumerate(values) if f"case {k}" in self.options.flags]
        if chosen and scope.entered:
            return self.expand(chosen[0], scope)
        return node.map(lambda part: self.expand(part, scope))

    def _opaque(self, node: Node, scope: Scope) -> Node:
        return symbol(node.name or "?")

    def _power(self, node: Node, scope: Scope) -> Node:
        base, exponent = node.args
        if (
            base.is_letter
            and base.name == "e"
            and (exponent != TWO or not self.lookup(base, scope))
        ):
            return function("exp", self.expand(exponent, scope))
        mark = unsigned(exponent)
        if (
            mark.is_letter
            and mark.name in ("t", r"\dagger")
            and (self._has_arrays(base) or (self.among_arrays and "t" not in self.usage.variables))
        ):
            turned = transpose(self.expand(base, scope))
            return turned if mark is exponent else power(turned, negate(ONE))
        base = self.expand(base, scope)
        if (
            base.kind is Kind.FUNCTION
            and base.name == "sqrt"
            and exponent == TWO
            and node.args[0].kind is Kind.SYMBOL
        ):
            return base.args[0]
        return node.with_args(base, self.expand(exponent, scope))

    def _multiply(self, node: Node, scope: Scope) -> Node:
        factors = [
            function("pi")
            if factor.name == r"\pi" and not factor.args and node.args[0].name == "2"
            else self.expand(factor, scope)
            for factor in node.args
        ]
        return multiply(*factors)

    def _function(self, node: Node, scope: Scope) -> Node:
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

    def _list(self, node: Node, scope: Scope) -> Node:
        if vector := as_vector(list(node.args)):
            return transpose(self.expand(vector, scope))
        return node.map(lambda part: self.expand(part, scope))

    def _matrix(self, node: Node, scope: Scope) -> Node:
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


def _leaves_out_the_row(patterns: tuple[Node, ...], indices: tuple[Node, ...]) -> bool:
    """As P_j does, where the text goes on with P_ij."""
    return (
        len(indices) == len(patterns) + 1 > 1 and indices[0].is_letter and indices[0].name in "in"
    )


def _one_row(tree: Node) -> Node:
    """A total or a mean over the rows, for a single row that has no index."""
    sums = tree.find(Kind.SUM, Kind.PRODUCT)
    if not sums:
        return tree
    row, size = sums[0].args[1], sums[0].args[3]

    def stripped(node: Node) -> Node:
        if node.kind in (Kind.SUM, Kind.PRODUCT) and node.args[1] == row:
            return stripped(node.args[0])
        if node.kind is Kind.SYMBOL and node != size:
            name = node.name.replace(RAISED_INDEX, "") if node.args[:1] == (row,) else node.name
            return symbol(name, *(index for index in node.args if index != row))
        return ONE if node == size and size else node.map(stripped)

    return stripped(tree)


Expander._RULES = {kind: getattr(Expander, f"_{kind.name.lower()}", None) for kind in Kind}
