"""The gradient and Hessian of a row term, by the chain rule over its named intermediates."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement

from sympy import (
    Add,
    DiracDelta,
    Expr,
    Mul,
    S,
    Symbol,
    count_ops,
    factor,
    factor_terms,
    log,
    ordered,
)

from derive.symbolic.primitives import Primitive
from derive.symbolic.program import Assignment, CodeBlock, Names, jet_call

_LARGEST_TO_FACTOR = 30  # operations


def differentiate(
    term: Expr, where: Mapping[Symbol, Expr], parameters: Sequence[Symbol], names: Names
) -> CodeBlock:
    """A block whose outputs are the value, the gradient and the Hessian's upper triangle."""
    chain = _ChainRule(names)
    for symbol, value in where.items():
        chain.define(symbol, value)
    term = chain.name_sums(chain.name_primitives(term))
    gradient = {p: chain.derivative(term, p) for p in parameters}
    pairs = combinations_with_replacement(parameters, 2)
    hessian = [chain.derivative(gradient[first], second) for first, second in pairs]
    return CodeBlock(tuple(chain.assignments), (term, *gradient.values(), *hessian), chain.origins)


def partial_derivative(term: Expr, where: Mapping[Symbol, Expr], by: Symbol) -> Expr:
    """One derivative, in the term's own symbols. The slopes of `where` must be single products."""
    chain = _ChainRule(Names(term.free_symbols))
    for symbol, value in where.items():
        chain.define(symbol, value)
    return chain.derivative(term, by)


def shortest(expression: Expr) -> Expr:
    return min(_equal_forms(expression), key=count_ops)


def _equal_forms(expression: Expr) -> Iterator[Expr]:
    yield expression
    yield factor_terms(expression)
    if count_ops(expression) < _LARGEST_TO_FACTOR and expression.is_rational_function():
        yield factor(expression)


class _ChainRule:
    """Forward differentiation. A derivative that is more than a product gets a name of its own."""

    def __init__(self, names: Names) -> None:
        self.assignments: list[Assignment] = []
        self._names = names
        self._values: dict[Symbol, Expr] = {}
        self._calls: dict[Expr, Symbol] = {}
        # For a member of a jet: the members that are its partials, each with its argument.
        self._partials: dict[Symbol, list[tuple[Symbol, Expr]]] = {}
        self._derivatives: dict[tuple[Symbol, Symbol], Expr] = {}
        self.origins: dict[Symbol, tuple[Symbol, Symbol]] = {}

    def define(self, symbol: Symbol, value: Expr) -> Symbol:
        self._values[symbol] = value = self.name_primitives(value)
        self.assignments.append(Assignment((symbol,), value))
        return symbol

    def name_primitives(self, expression: Expr) -> Expr:
        return expression.replace(lambda e: isinstance(e, Primitive), self._call)

    def name_sums(self, expression: Expr) -> Expr:
        """Name each sum under a log, or its terms would multiply out in the quotient rule."""
        return expression.replace(
            lambda e: isinstance(e, log) and e.args[0].is_Add,
            lambda e: log(self._operand(e.args[0], "total")),
        )

    def derivative(self, expression: Expr, by: Symbol) -> Expr:
        parts = [
            expression.diff(symbol) * slope
            for symbol in ordered(expression.free_symbols)
            if (slope := self._slope(symbol, by)) != 0
        ]
        # A kink has probability zero.
        return self._tidy(Add(*parts).replace(DiracDelta, lambda *_: S.Zero))

    def _call(self, call: Primitive) -> Symbol:
        if call not in self._calls:
            arguments = [self._operand(self.name_sums(argument), "inner") for argument in call.args]
            axes = range(len(arguments))
            stem = (
                f"{call.stem}_{call.args[0].free_symbols.pop()}" if _is_plain(call) else call.stem
            )
            value = self._calls[call] = self._names.fresh(stem)
            letters = "xyz" if len(arguments) > 1 else [""]
            first = [self._names.fresh(f"{value}_d{letters[i]}") for i in axes]
            second = {
                (i, j): self._names.fresh(f"{value}_d{letters[i]}d{letters[j]}")
                for i, j in combinations_with_replacement(axes, 2)
            }
            self._partials[value] = list(zip(first, arguments, strict=True))
            for i in axes:
                row = [second[min(i, j), max(i, j)] for j in axes]
                self._partials[first[i]] = list(zip(row, arguments, strict=True))
            targets = (value, *first, *second.values())
            self.assignments.append(Assignment(targets, jet_call(call.func(*arguments))))
        return self._calls[call]

    def _operand(self, argument: Expr, stem: str) -> Expr:
        if argument.is_Atom or (-argument).is_Atom:
            return argument
        for symbol, value in self._values.items():
            if argument in (value, -value):
                return symbol if argument == value else -symbol
        return self.define(self._names.fresh(stem), argument)

    def _slope(self, symbol: Symbol, by: Symbol) -> Expr:
        if (symbol, by) not in self._derivatives:
            self._derivatives[symbol, by] = self._new_slope(symbol, by)
        return self._derivatives[symbol, by]

    def _new_slope(self, symbol: Symbol, by: Symbol) -> Expr:
        if symbol in self._partials:
            chain = self._partials[symbol]
            slope = self._tidy(Add(*(outer * self.derivative(x, by) for outer, x in chain)))
        elif symbol in self._values:
            slope = self.derivative(self._values[symbol], by)
        else:
            return S.One if symbol == by else S.Zero
        if not slope.has(Add) or (symbol in self._values and count_ops(slope) <= 2):
            return slope
        if symbol in self.origins:
            base, first = self.origins[symbol]
            name = f"d2{base}_d{first}2" if first == by else f"d2{base}_d{first}_d{by}"
        else:
            name = f"d{symbol}_d{by}"
        named = self.define(self._names.fresh(name), slope)
        self.origins[named] = (symbol, by)
        return named

    def _tidy(self, expression: Expr) -> Expr:
        return min(map(self._recognise, _equal_forms(expression)), key=count_ops)

    def _recognise(self, expression: Expr) -> Expr:
        """Use the name of an intermediate that is a factor: ∂z/∂ρ is -z, not -(t - α)/exp(ρ)."""
        for symbol, value in self._values.items():
            sums = [f for f in Mul.make_args(value) if f.as_base_exp()[0].is_Add]
            if sums and all(f in Mul.make_args(expression) for f in sums):
                ratio = expression / value
                if _poles(ratio) <= _poles(expression):
                    expression = min(expression, symbol * ratio, key=count_ops)
        return expression


def _is_plain(call: Primitive) -> bool:
    return len(call.args) == 1 and call.args[0].as_coeff_Mul()[1].is_Symbol


def _poles(product: Expr) -> set[Expr]:
    factors = Mul.make_args(product)
    return {f.base for f in factors if f.is_Pow and f.exp.is_negative and not f.base.is_positive}
