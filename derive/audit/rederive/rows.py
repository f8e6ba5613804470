"""A bound tree in SymPy: one row term under each sum, differentiated as generation does."""

from collections.abc import Callable
from functools import partial

import sympy

from derive.audit.bind.names import plain
from derive.audit.bind.shapes import Shapes
from derive.audit.bind.substitution import substitute
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import Kind, Node, factors_of, function, multiply, unsigned
from derive.symbolic.differentiate import partial_derivative

# The terms under each list of sums. A sum is given by its node, with the body left out.
Rows = dict[tuple[Node, ...], sympy.Expr]


class Beyond(Exception):
    """SymPy is not given this: matrices, integrals, expectations, unknown functions."""


class Phi(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return phi(self.args[0])


class phi(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -self.args[0] * self


FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{
        name: getattr(sympy, name)
        for name in (
            "exp",
            "log",
            "sqrt",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "atan",
            "sign",
            "gamma",
            "loggamma",
            "factorial",
            "binomial",
            "digamma",
            "trigamma",
        )
    },
    "abs": sympy.Abs,
    "pi": lambda: sympy.pi,
    "expit": lambda x: 1 / (1 + sympy.exp(-x)),
    "logit": lambda p: sympy.log(p / (1 - p)),
    "beta": lambda a, b: sympy.gamma(a) * sympy.gamma(b) / sympy.gamma(a + b),
    "normal_cdf": Phi,
    "normal_pdf": phi,
}


class SymPyForms:
    """`trees` gives the tree that each SymPy symbol stands for."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self.trees: dict[sympy.Symbol, Node] = {}

    def symbol(self, node: Node) -> sympy.Symbol:
        name = to_latex(node)
        made = sympy.Symbol(
            name if node.kind is Kind.SYMBOL and "^" not in name else f"({name})", real=True
        )
        self.trees[made] = node
        return made

    def rows(self, node: Node) -> Rows:
        """Split the tree at its outer sums."""
        first = node.args[0] if node.args else node
        if node.kind is Kind.ADD:
            return _total([self.rows(term) for term in node.args])
        if node.kind is Kind.NEGATE:
            return _each(self.rows(first), lambda term: -term)
        if node.kind is Kind.SUM:
            over = node.with_args(Node(Kind.EMPTY), *node.args[1:])
            return {(over, *sums): term for sums, term in self.rows(first).items()}
        if node.name == "log" and node.kind is Kind.FUNCTION and first.kind is Kind.PRODUCT:
            return self.rows(
                Node(Kind.SUM, first.name, (function("log", first.args[0]), *first.args[1:]))
            )
        if node.kind is Kind.DERIVATIVE:
            return self.derivative(node)
        factors = factors_of(first if node.kind is Kind.DIVIDE else node)
        outer = [
            factor
            for factor in factors
            if unsigned(factor).kind is Kind.SUM or Kind.DERIVATIVE in factor.kinds
        ]
        if len(outer) == 1 and node.kind in (Kind.MULTIPLY, Kind.DIVIDE):
            scale = self.scalar(multiply(*(factor for factor in factors if factor is not outer[0])))
            scale /= self.scalar(node.args[1]) if node.kind is Kind.DIVIDE else 1
            inner = self.rows(outer[0])
            if any(
                over.args[1].name in self.trees[s].free
                for sums in inner
                for over in sums
                for s in scale.free_symbols
            ):
                raise Beyond
            return _each(inner, lambda term: scale * term)
        return {(): self.scalar(node)}

    def derivative(self, node: Node) -> Rows:
        body, *variables = node.args
        rows = self.rows(body)
        for variable in variables:
            variable = variable.args[0] if variable.kind is Kind.TRANSPOSE else variable
            rows = _total([self._slope(sums, term, variable) for sums, term in rows.items()])
        return rows

    def _slope(self, sums: tuple[Node, ...], term: sympy.Expr, variable: Node) -> Rows:
        inner = variable.args[0] if variable.kind in (Kind.POWER, Kind.FUNCTION) else variable
        if inner.kind is not Kind.SYMBOL:
            raise Beyond
        by, where = self.symbol(inner), {}
        for part in term.free_symbols - {by}:
            tree = self.trees[part]
            if plain(inner.name) not in map(plain, tree.names):
                continue
            if (
                tree.kind is Kind.SYMBOL
                and sums
                and tree.args == sums[-1].args[1:2]
                and len(inner.args) == 1
                and inner.args[0].names
            ):
                # Of a sum over the elements of β, one term has β_j.
                rename = partial(substitute, replacements={tree.args[0]: inner.args[0]})
                term = term.xreplace(
                    {s: self.symbol(rename(self.trees[s])) for s in term.free_symbols}
                )
                return self._slope(sums[:-1], term, variable)
            if slope := self._coefficient(tree, inner):
                where[part] = self.scalar(slope, as_numbers=True) * by
        result = partial_derivative(term, where, by)
        return {sums: result / sympy.diff(self.scalar(variable, as_numbers=True), by)}

    def _coefficient(self, tree: Node, variable: Node) -> Node | None:
        """The slope of a linear predictor, or None where it lacks the variable."""
        if tree.kind is Kind.SYMBOL:
            if tree.args and variable.args and not (tree.args[0].names and variable.args[0].names):
                return None
            raise Beyond
        factors = [
            f.args[0] if f.kind is Kind.TRANSPOSE else f
            for f in factors_of(tree.args[0] if tree.kind is Kind.SUM else tree)
        ]
        own = [factor for factor in factors if plain(variable.name) in map(plain, factor.names)]
        if len(own) != 1 or own[0].kind is not Kind.SYMBOL or len(factors) != 2:
            raise Beyond
        other = factors[1 - factors.index(own[0])]
        if tree.kind is Kind.SUM and own[0].args == tree.args[1:2] and len(variable.args) == 1:
            return (
                None
                if variable.args[0].name == "0" != tree.args[2].name
                else substitute(other, {tree.args[1]: variable.args[0]})
            )
        if tree.kind is Kind.MULTIPLY and other.kind is Kind.SYMBOL and len(own[0].args) == 0:
            return Node(
                Kind.SYMBOL,
                plain(other.name) if variable.args else other.name,
                (*other.args, *variable.args),
            )
        raise Beyond

    def scalar(self, node: Node, *, as_numbers: bool = False) -> sympy.Expr:
        """An inner sum or an inner product becomes one symbol."""
        kind = node.kind
        if kind is Kind.NUMBER:
            return sympy.oo if node.name == "inf" else sympy.Rational(node.name)
        if kind is Kind.SYMBOL and not as_numbers and self.shapes.form(node) != "scalar":
            raise Beyond
        if kind in (Kind.SYMBOL, Kind.SUM, Kind.PRODUCT):
            return self.symbol(node)
        if kind is Kind.MULTIPLY and not as_numbers:
            arrays = [
                f
                for f in node.args
                if (f.args[0] if f.kind is Kind.TRANSPOSE else f).kind is Kind.SYMBOL
                and self.shapes.form(f.args[0] if f.kind is Kind.TRANSPOSE else f) != "scalar"
            ]
            if (
                len(arrays) == 2
                and (arrays[0].kind is Kind.TRANSPOSE or self.shapes.form(arrays[0]) == "row")
                and all(
                    self.shapes.form(s) != "matrix" for a in arrays for s in a.find(Kind.SYMBOL)
                )
            ):
                return self.symbol(multiply(*arrays)) * self.scalar(
                    multiply(*(f for f in node.args if f not in arrays))
                )
        if kind is Kind.DERIVATIVE:
            rows = self.derivative(node)
            if set(rows) != {()}:
                raise Beyond
            return rows[()]
        if kind not in OPERATIONS and (kind is not Kind.FUNCTION or node.name not in FUNCTIONS):
            raise Beyond
        operation = OPERATIONS.get(kind) or FUNCTIONS[node.name]
        parts = [self.scalar(part, as_numbers=as_numbers) for part in node.args]
        if any(part.is_Number and abs(part) > 50 for part in parts[-1:]) and kind in (
            Kind.POWER,
            Kind.FUNCTION,
        ):
            raise Beyond  # SymPy would work out every digit.
        return operation(*parts)


OPERATIONS: dict[Kind, Callable[..., sympy.Expr]] = {
    Kind.ADD: sympy.Add,
    Kind.MULTIPLY: sympy.Mul,
    Kind.NEGATE: lambda a: -a,
    Kind.DIVIDE: lambda a, b: a / b,
    Kind.POWER: sympy.Pow,
}


def _each(rows: Rows, change: Callable[[sympy.Expr], sympy.Expr]) -> Rows:
    return {sums: change(term) for sums, term in rows.items()}


def _total(parts: list[Rows]) -> Rows:
    total: Rows = {}
    for rows in parts:
        for sums, term in rows.items():
            total[sums] = total.get(sums, 0) + term
    return total
