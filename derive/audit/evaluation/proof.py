"""Prove an identity with SymPy, where that is cheap.

Both sides become ratios of polynomials in their symbols, logarithms, powers and other functions,
all taken as independent. If the difference is zero even so, it is zero. Nothing is searched for
and no greatest common divisor is taken, so the work is bounded.
"""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import sympy
from sympy.polys.rings import ring

from derive.audit.evaluation.points import Domain
from derive.audit.latex.commands import words
from derive.audit.latex.tree import Kind, Node
from derive.audit.limits import MAX_PROOF_TERMS

_MAX_NODES = 600
_GENERATORS = 20
_FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    name: getattr(sympy, name)
    for name in words("exp log sqrt sin cos sinh cosh tanh atan erf gamma digamma trigamma")
} | {
    "tan": lambda x: sympy.sin(x) / sympy.cos(x),
    "factorial": lambda x: sympy.gamma(x + 1),
    "expit": lambda x: 1 / (1 + sympy.exp(-x)),
    "beta": lambda a, b: sympy.gamma(a) * sympy.gamma(b) / sympy.gamma(a + b),
    "normal_pdf": lambda x: sympy.exp(-(x**2) / 2) / sympy.sqrt(2 * sympy.pi),
    "normal_cdf": lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
}
Fraction = tuple[Any, Any]


class _TooHard(Exception):
    pass


def proves(left: Node, right: Node, domains: Mapping[str, Domain]) -> bool:
    if left == right:
        return True
    if max(left.size, right.size) > _MAX_NODES:
        return False
    try:
        translator = _Translator(domains, left.free | right.free)
        difference = translator.linear(left) - translator.linear(right)
        return difference == 0 or not _Polynomials().of(sympy.expand_log(difference))[0]
    except _TooHard:
        return False


class _Translator:
    """Anything that it does not know becomes a symbol, by which it then cannot differentiate."""

    def __init__(self, domains: Mapping[str, Domain], free: frozenset[str]) -> None:
        self.free = free
        self.domains = domains
        self.symbols: dict[object, sympy.Symbol] = {}
        self.variables: list[Node] = []

    def atom(self, key: object, *, positive: bool = False) -> sympy.Symbol:
        assumption = {"positive": True} if positive else {"real": True}
        return self.symbols.setdefault(key, sympy.Symbol(f"s{len(self.symbols)}", **assumption))

    def linear(self, node: Node) -> sympy.Expr:
        """Where a sum enters linearly, one marked term of it stands for all.

        Two such sums agree if their terms do, whatever the number of rows.
        """
        if Kind.SUM not in node.kinds:
            return self.plain(node)
        if node.kind is Kind.SUM:
            body, index, *limits = node.args
            # Only a parameter with a fixed index, as β_0, is the same in every row.
            if any(len(v.names) > 1 and v.name in body.names for v in self.variables):
                raise _TooHard
            if index.name in self.free:
                raise _TooHard
            return self.atom((index, *limits)) * self.plain(body)
        if node.kind is Kind.ADD:
            return sympy.Add(*(self.linear(term) for term in node.args))
        if node.kind is Kind.NEGATE:
            return -self.linear(node.args[0])
        if node.kind is Kind.NAMED and not self._is_variable(node.args[0]):
            is_leaf = node.args[1].kind is Kind.ADD and node.args[1].size < 20
            return self.plain(node) if is_leaf else self.linear(node.args[1])
        if node.kind is Kind.DERIVATIVE:
            return self._derivative(node, self.linear)
        summed = [part for part in node.args if Kind.SUM in part.kinds]
        if node.kind is Kind.MULTIPLY and len(summed) == 1:
            others = (self.plain(part) for part in node.args if part is not summed[0])
            return sympy.Mul(self.linear(summed[0]), *others)
        if node.kind is Kind.DIVIDE and summed == [node.args[0]]:
            return self.linear(node.args[0]) / self.plain(node.args[1])
        return self.plain(node)

    def _is_variable(self, symbol: Node) -> bool:
        return any(variable.name == symbol.name for variable in self.variables)

    def plain(self, node: Node) -> sympy.Expr:
        kind = node.kind
        if kind is Kind.NUMBER and node.name != "inf":
            return sympy.Rational(node.name)
        if kind is Kind.SYMBOL:
            return self._symbol(node)
        if kind is Kind.NAMED:
            if self._is_variable(node.args[0]):
                raise _TooHard
            is_sum = node.args[1].kind is Kind.ADD and Kind.SUM in node.args[1].kinds
            return self._opaque(node.args[1]) if is_sum else self.plain(node.args[1])
        if kind is Kind.DERIVATIVE:
            return self._derivative(node, self.plain)
        if kind is Kind.AT and node.args[1].is_letter and not node.args[0].kinds & _BINDING:
            return self.plain(node.args[0].replace({node.args[1]: node.args[2]}))
        if kind not in _OPERATIONS and node.name not in _FUNCTIONS and kind is not Kind.GENERIC:
            return self._opaque(node)
        parts = [self.plain(part) for part in node.args]
        if kind is Kind.POWER and parts[1].is_Rational and max(abs(parts[1].p), parts[1].q) > 12:
            raise _TooHard
        if kind is Kind.GENERIC:
            return sympy.Function(str(self.atom(node.name)), positive=True)(*parts)
        if kind is Kind.FUNCTION and any(part.is_Rational and abs(part) > 99 for part in parts):
            raise _TooHard
        return (_OPERATIONS.get(kind) or _FUNCTIONS[node.name])(*parts)

    def _symbol(self, node: Node) -> sympy.Expr:
        domain = self.domains.get(node.name, Domain())
        is_moved = self._is_variable(node)
        if domain.kind == "constant" and not node.args and not is_moved:
            return sympy.E if node.name == "e" else sympy.pi
        if is_moved and node not in self.variables and len(node.names) > 1:
            raise _TooHard  # θ_i may or may not be θ_j
        return self.atom(node, positive=domain.lower >= 0 and domain.kind not in ("binary", "sign"))

    def _opaque(self, node: Node) -> sympy.Expr:
        if any(variable.name in node.names for variable in self.variables):
            raise _TooHard
        return self.atom(node)

    def _derivative(self, node: Node, translate: Callable[..., sympy.Expr]) -> sympy.Expr:
        body, variable = node.args
        if variable.kind is not Kind.SYMBOL or len(self.variables) >= 2:
            raise _TooHard
        self.variables.append(variable)
        try:
            return translate(body).diff(self._symbol(variable))
        finally:
            self.variables.pop()


_BINDING = {Kind.DERIVATIVE, Kind.INTEGRAL, Kind.LIMIT, Kind.AT, Kind.SUM, Kind.PRODUCT}
_OPERATIONS: dict[Kind, Callable[..., sympy.Expr]] = {
    Kind.ADD: sympy.Add,
    Kind.MULTIPLY: sympy.Mul,
    Kind.NEGATE: lambda x: -x,
    Kind.DIVIDE: lambda top, bottom: top / bottom,
    Kind.POWER: sympy.Pow,
}


@cache
def _ring() -> Any:
    return ring([f"g{place}" for place in range(_GENERATORS)], sympy.ZZ)[0]


class _Polynomials:
    def __init__(self) -> None:
        self.ring = _ring()
        self.generators: dict[object, Any] = {}

    def of(self, expression: sympy.Expr) -> Fraction:
        if expression.is_Rational:
            return self.ring(expression.p), self.ring(expression.q)
        if expression.is_Add:
            return reduce(self._sum, map(self.of, expression.args))
        if expression.is_Mul:
            return reduce(self._product, map(self.of, expression.args))
        if expression.is_Pow or isinstance(expression, sympy.exp):
            base, exponent = expression.as_base_exp()
            terms = sympy.Add.make_args(exponent)
            return reduce(self._product, (self._power(base, term) for term in terms))
        if expression.is_number and not expression.is_finite:
            raise _TooHard
        return self._generator(expression)

    def _generator(self, key: object) -> Fraction:
        if key not in self.generators:
            if len(self.generators) == _GENERATORS:
                raise _TooHard
            self.generators[key] = self.ring.gens[len(self.generators)]
        return self.generators[key], self.ring.one

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Fraction:
        coefficient, rest = exponent.as_coeff_Mul(rational=True)
        if rest == 1:
            whole, part = divmod(coefficient, 1)
            root = self._generator((base, part)) if part else (self.ring.one,) * 2
            return self._product(self._repeated(self.of(base), int(whole)), root)
        return self._repeated(self._generator((base, rest / coefficient.q)), coefficient.p)

    def _repeated(self, fraction: Fraction, times: int) -> Fraction:
        if abs(times) > 12:
            raise _TooHard
        factors = [fraction if times > 0 else fraction[::-1]] * abs(times)
        return reduce(self._product, factors, (self.ring.one, self.ring.one))

    def _sum(self, first: Fraction, second: Fraction) -> Fraction:
        if first[1] == second[1]:
            return first[0] + second[0], first[1]
        top = _times(first[0], second[1]) + _times(second[0], first[1])
        return top, _times(first[1], second[1])

    def _product(self, first: Fraction, second: Fraction) -> Fraction:
        return _times(first[0], second[0]), _times(first[1], second[1])


def _times(first: Any, second: Any) -> Any:
    if len(first) * len(second) > MAX_PROOF_TERMS:
        raise _TooHard
    return first * second
