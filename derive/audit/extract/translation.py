"""One row's part of a bound tree, in SymPy. A vector stands as one symbol, and is marked."""

from collections.abc import Callable

import sympy
from sympy import Expr, Piecewise, S
from sympy.logic.boolalg import Boolean

from derive.audit.bind.names import is_greek, name_of
from derive.audit.bind.substitution import substitute
from derive.audit.extract.doubt import NOT_BY_ROWS, Doubt
from derive.audit.extract.letters import Letters, identifier
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import Kind, Node, factors_of, head_of, number, symbol
from derive.audit.rederive.rows import FUNCTIONS, OPERATIONS
from derive.symbolic.primitives import normal_cdf, softplus

Rows = frozenset[str]  # the indices that tell the rows apart

_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **FUNCTIONS,
    "normal_cdf": normal_cdf,
    "normal_pdf": lambda z: sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi),
    "normal_quantile": lambda p: sympy.sqrt(2) * sympy.erfinv(2 * p - 1),
    "softplus": softplus,
    "log1p": lambda x: sympy.log(1 + x),
    "expm1": lambda x: sympy.exp(x) - 1,
    "relu": lambda x: sympy.Max(x, 0),
    "max": sympy.Max,
    "min": sympy.Min,
    **{name: getattr(sympy, name) for name in ("erf", "erfc", "sech", "besseli", "besselk")},
}
_RELATIONS = {
    "=": sympy.Eq,
    r"\ne": sympy.Ne,
    "<": sympy.Lt,
    ">": sympy.Gt,
    r"\le": sympy.Le,
    r"\ge": sympy.Ge,
}
_UNFIT = {
    Kind.INTEGRAL: "has an integral. Write its closed form",
    Kind.DERIVATIVE: "has a derivative. Write it out",
    Kind.MOMENT: "has an expectation. Write it out",
}
_MOST_TERMS = 12
_LARGEST_NUMBER = 200  # as an exponent or in a function, where SymPy would work out every digit
_MOST_DIGITS = 30


class Translation:
    """`limits` gathers the conditions outside which a density is 0."""

    def __init__(self) -> None:
        self.letters = Letters()
        self.limits: list[Boolean] = []

    def value(self, node: Node, rows: Rows) -> Expr:
        kind = node.kind
        if kind is Kind.NUMBER:
            return _number(node)
        if kind is Kind.SYMBOL:
            return self._symbol(node, rows)
        if kind is Kind.TRANSPOSE:
            return self._vector(node.args[0], rows)
        if kind in (Kind.SUM, Kind.PRODUCT):
            return self._series(node, rows)
        if kind is Kind.CASES:
            return self._cases(node, rows, self.value)
        if kind in (Kind.GENERIC, Kind.CALL):
            arguments = (self.value(part, rows) for part in node.args[1:])
            return sympy.Function(
                identifier(name_of(node).replace("^{-1}", " inverse")), real=True
            )(*arguments)
        if kind is Kind.FUNCTION and node.name == "log":
            return self.log(node.args[0], rows)
        if kind is Kind.FUNCTION and node.name == "indicator":
            return Piecewise((1, self.condition(node.args[0], rows)), (0, True))
        if kind is Kind.FUNCTION and node.name in ("norm", "norm1"):
            return sympy.Abs(self._vector(node.args[0], rows))
        if kind is Kind.MULTIPLY:
            node = _with_bases_as_vectors(node)
        operation = OPERATIONS.get(kind) or (kind is Kind.FUNCTION and _FUNCTIONS.get(node.name))
        if not operation:
            raise Doubt(f"it {_UNFIT.get(kind) or f'has {quote(node)}, which is no plain number'}")
        parts = [self.value(part, rows) for part in node.args]
        is_costly = kind in (Kind.POWER, Kind.FUNCTION) and all(part.is_number for part in parts)
        if (is_costly and any(abs(part) > _LARGEST_NUMBER for part in parts)) or (
            kind is Kind.POWER and parts[1].is_number and abs(parts[1]) > _LARGEST_NUMBER
        ):
            raise Doubt(f"{quote(node)} is too large to work out. Write it as one number")
        return operation(*parts)

    def log(self, node: Node, rows: Rows) -> Expr:
        """The logarithm of a density, without the factors that only say where it is 0."""
        if node.kind is Kind.CASES:
            return self._cases(node, rows, self.log)
        if node.kind is Kind.FUNCTION and node.name == "exp":
            return self.value(node.args[0], rows)
        if node.kind is Kind.FUNCTION and node.name == "indicator":
            self.limits.append(self.condition(node.args[0], rows))
            return S.Zero
        if node.kind in (Kind.GENERIC, Kind.CALL) and name_of(node).startswith(r"\mathbb{1}"):
            return S.Zero
        if node.kind is Kind.DIVIDE and _has_cases(node.args[0]):
            return self.log(node.args[0], rows) - self.log(node.args[1], rows)
        if node.kind is Kind.MULTIPLY and _has_cases(node):
            return sympy.Add(*(self.log(factor, rows) for factor in node.args))
        return sympy.log(self.value(node, rows))

    def condition(self, node: Node, rows: Rows) -> Boolean:
        if not node:
            return S.true
        if node.kind is Kind.ALL:
            return sympy.And(*(self.condition(part, rows) for part in node.args))
        if node.kind is Kind.RELATION and node.name in _RELATIONS:
            return _RELATIONS[node.name](*(self.value(part, rows) for part in node.args))
        if node.kind is Kind.RELATION and node.name == r"\in" and node.args[1].kind is Kind.LIST:
            subject, entries = self.value(node.args[0], rows), node.args[1].args
            if entries[-1].kind is Kind.DOTS:
                return subject >= self.value(entries[0], rows)
            if node.args[1].name.startswith(r"\{") and Kind.DOTS not in node.kinds:
                return sympy.Or(*(sympy.Eq(subject, self.value(each, rows)) for each in entries))
            low, high = (self.value(end, rows) for end in (entries[0], entries[-1]))
            return sympy.And(subject >= low, subject <= high)
        raise Doubt(f"the condition {quote(node)} is not a comparison. Write one, as in d_i = 1")

    def _cases(self, node: Node, rows: Rows, read: Callable[[Node, Rows], Expr]) -> Expr:
        pairs = list(zip(node.args[::2], node.args[1::2], strict=True))
        kept = [pair for pair in pairs if pair[0] != number(0) or read != self.log]
        cases = [(read(value, rows), self.condition(test, rows)) for value, test in kept]
        if len(cases) == 1 < len(pairs):
            self.limits.append(cases[0][1])
            return cases[0][0]
        return Piecewise(*cases)

    def _symbol(self, node: Node, rows: Rows, *, is_vector: bool = False) -> Expr:
        labels = [index for index in node.args if not (index.is_letter and index.name in rows)]
        if any(index.names & rows for index in labels):
            raise Doubt(
                f"{quote(node)} takes its index from another row, or from the data. Give it a "
                "symbol of its own, or write the cases out"
            )
        if "?" in node.name or not name_of(node).strip("#"):
            raise Doubt("it has a part that cannot be read. `derive audit --unread` names it")
        is_row = len(labels) < len(node.args)
        return self.letters.of(symbol(node.name, *labels), is_row=is_row, is_vector=is_vector)

    def _vector(self, node: Node, rows: Rows) -> Expr:
        if node.kind is not Kind.SYMBOL:
            raise Doubt(f"{quote(node)} is a vector. Each row must have one number as its response")
        return self._symbol(node, rows, is_vector=True)

    def _series(self, node: Node, rows: Rows) -> Expr:
        body, index, lower, upper, _ = node.args
        if pair := inner_product(node):
            return sympy.Mul(*(self._vector(part, rows) for part in pair))
        ends = [int(end.name) for end in (lower, upper) if end.name.isdigit()]
        if len(ends) < 2 or ends[1] - ends[0] >= _MOST_TERMS:
            raise Doubt(
                f"a row's term has a sum or product over {quote(index)} that is no linear "
                f"predictor. {NOT_BY_ROWS}; write out a short sum"
            )
        terms = (substitute(body, {index: number(k)}) for k in range(ends[0], ends[1] + 1))
        total = sympy.Add if node.kind is Kind.SUM else sympy.Mul
        return total(*(self.value(term, rows) for term in terms))


def inner_product(node: Node) -> tuple[Node, Node] | None:
    """The vectors β and x_i, if the node is the sum of β_j x_ij."""
    factors, index = factors_of(node.args[0]), node.args[1]
    if node.kind is not Kind.SUM or len(factors) != 2:
        return None
    if not all(part.kind is Kind.SYMBOL and index.name in part.names for part in factors):
        return None
    coefficient, other = sorted(factors, key=lambda part: (part.size, not is_greek(part.name)))
    is_usual = is_greek(coefficient.name) or name_of(coefficient) in ("w", "a", "b", "c")
    if coefficient.args != (index,) or not is_usual or (index.name == "i" and other.size == 2):
        return None
    rest = [each for each in other.args if index.name not in each.names]
    if len(rest) == len(other.args) - 1 and index in other.args:
        return symbol(rf"\mathbf{{{name_of(coefficient)}}}"), symbol(other.name, *rest)
    # Lags, as in θ_j u_{i-j}, are columns of their own.
    return symbol(coefficient.name), symbol(rf"{name_of(other)}_{{lags}}", symbol("i"))


def _number(node: Node) -> Expr:
    if len(node.name) > _MOST_DIGITS:
        raise Doubt(f"it has a number of more than {_MOST_DIGITS} digits. Round it")
    return sympy.oo if node.name == "inf" else sympy.Rational(node.name)


def _has_cases(node: Node) -> bool:
    return any(
        part.name == "indicator" or name_of(part).startswith(r"\mathbb{1}")
        for part in factors_of(node)
    )


def _with_bases_as_vectors(product: Node) -> Node:
    """In wᵀφ(x_i), the values of the basis φ are the covariates."""
    factors = list(product.args)
    for place, factor in enumerate(factors[1:], 1):
        if factor.kind is Kind.GENERIC and factors[place - 1].kind is Kind.TRANSPOSE:
            rows = [index for part in factor.find(Kind.SYMBOL) for index in part.args][:1]
            factors[place] = symbol(rf"\mathbf{{{name_of(head_of(factor))}}}", *rows)
    return product.with_args(*factors)
