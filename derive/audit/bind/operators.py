"""Derivatives, sums, integrals and moments: the third layer of `Expander`."""

from derive.audit.bind.names import (
    index_letters,
    is_bold,
    is_capital,
    name_of,
    plain,
)
from derive.audit.bind.parameters import bare_variable
from derive.audit.bind.resolver import Scope
from derive.audit.bind.substitution import substitute
from derive.audit.bind.unknowns import Unknowns
from derive.audit.limits import Unreadable
from derive.audit.parse.printer import quote, to_latex
from derive.audit.parse.tree import (
    EMPTY,
    INFINITY,
    ONE,
    Kind,
    Node,
    at,
    derivative,
    function,
    multiply,
    negate,
    symbol,
    transpose,
)


class Operators(Unknowns):
    """Gives each operator its variable and its range."""

    def _gradient(self, node: Node, scope: Scope) -> Node:
        return self.expand(self._as_derivative(node), scope)

    def _derivative(self, node: Node, scope: Scope) -> Node:
        body, *variables = node.args
        if len(variables) == 1 and (matrix := self._inverted_matrix(variables[0], scope)):
            # By the chain rule, since dΣ = -Σ d(Σ⁻¹) Σ.
            turned, slope = transpose(matrix), derivative(body, matrix)
            return self.expand(negate(multiply(turned, slope, turned)), scope)
        if len(variables) == 1 and self._is_stacked(body, variables[0]):
            stacked = derivative(function("vec", body), transpose(function("vec", variables[0])))
            self.doubts.add("a derivative by a matrix has several layouts")
            return stacked.map(lambda part: self.expand(part, scope))
        estimates = {}
        if body.kind is Kind.CALL:  # dℓ(θ̂)/dθ is the derivative at θ̂.
            names = {plain(name) for variable in variables for name in variable.names}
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
            if (
                found
                and len(body.args) > 2
                and not body.args[1].names | body.args[2].names
                and len(estimates) != len(body.args) - 1
            ):
                raise Unreadable(f"it is not clear at which point {quote(body)} is differentiated")
            if len(estimates) == len(body.args) - 1 > 1:
                body = body.with_args(body.args[0], *estimates)
            elif estimates:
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

    def _is_stacked(self, body: Node, variable: Node) -> bool:
        """Beside a Kronecker product, ∂F/∂A is ∂vec F/∂(vec A)ᵀ, after Magnus and Neudecker."""
        functions = {node.name for tree in self.written for node in tree.find(Kind.FUNCTION)}
        return (
            "kronecker" in functions
            and "vec" not in functions
            and variable.kind is Kind.SYMBOL
            and is_capital(variable.name)
            and body.kind is not Kind.FUNCTION
        )

    def _inverted_matrix(self, variable: Node, scope: Scope) -> Node:
        is_inverse = variable.kind is Kind.POWER and variable.args[1] == negate(ONE)
        base = variable.args[0] if is_inverse else EMPTY
        is_matrix = base.kind is Kind.SYMBOL and is_capital(base.name) and self.among_arrays
        return base if is_matrix and not self.lookup(base, scope) else EMPTY

    def _variable(self, variable: Node, scope: Scope) -> Node:
        result = self.expand(variable, scope)
        if (
            variable.kind is Kind.SYMBOL
            and result == variable
            and variable.name.endswith("'")
            and variable not in self._entries
        ):
            twin = symbol(variable.name[:-1], *variable.args)
            return transpose(self.expand(twin, scope)) if self.among_arrays else result
        return result

    def _sum(self, node: Node, scope: Scope) -> Node:
        body, index, lower, upper, condition = node.args
        if scope.entered and (meant := self._meant_index(node, scope)):
            self.remarks["unbound-index", f"a sum over {index.name} has terms in {meant.name}"] = (
                None
            )
            index = meant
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
            first, upper = self.range_over(index.name, self.expand(body, inner))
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

    def _meant_index(self, series: Node, scope: Scope) -> Node:
        """The i of a definition L = Σ_k f(y_i), whose own k stands nowhere."""
        body, index = series.args[:2]
        made = scope.entered[-1]
        stray = index_letters(body) & made.body().free & (self.usage.indices | {"i"})
        stray -= made.head.names
        return symbol(min(stray)) if len(stray) == 1 and index.name not in body.names else EMPTY

    def _limit_of(self, node: Node) -> Node:
        if node.kind is Kind.FUNCTION and node.name == "abs" and node.args[0].kind is Kind.SYMBOL:
            return symbol(f"|{node.args[0].name}|")
        is_total = node.kind is Kind.ADD and all(term.names for term in node.args)
        if self.among_arrays and (is_total or (node.kind is Kind.SYMBOL and is_bold(node.name))):
            return symbol(f"({plain(to_latex(node))})")
        return node.map(self._limit_of) if node.kind in (Kind.ADD, Kind.NEGATE) else node

    def _condition(self, node: Node, scope: Scope) -> Node:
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

    def _integral(self, node: Node, scope: Scope) -> Node:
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

    def _at(self, node: Node, scope: Scope) -> Node:
        body, variable, value = node.args
        if bare_variable(variable).kind is not Kind.SYMBOL:
            raise Unreadable(f"{quote(variable)} is no variable that could take a value")
        inner = scope.binding(plain(variable.name)) if node.kind is Kind.LIMIT else scope
        return node.with_args(
            self.expand(body, inner), self.expand(variable, inner), self.expand(value, scope)
        )

    _limit = _at

    def _moment(self, node: Node, scope: Scope) -> Node:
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
