"""Sharing subexpressions across all the outputs of a block.

The cost that matters is the number of operations on arrays. SymPy's `cse` does not know which
symbols are arrays, so it mixes numbers into array products and leaves NumPy's slow powers in.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

from sympy import Add, Expr, Mul, Pow, S, Symbol, default_sort_key, exp, ordered, sqrt

from derive.symbolic.naming import with_names
from derive.symbolic.program import Assignment, CodeBlock, Names, pruned

_HIGHEST_POWER = 16  # that is worth writing as products

Pair = tuple[Expr, Expr]


def share(
    block: CodeBlock, rows: Iterable[Symbol], names: Names, stems: Sequence[str] = ()
) -> CodeBlock:
    """The same outputs, with nothing computed twice or in vain.

    `rows` are the array inputs, and `stems` name the outputs that others are built on.
    """
    graph = _Graph(rows)
    # A derivative that is a product merges into its users, whose numbers then join its own.
    products: dict[Symbol, Expr] = {}
    for targets, value in pruned(block).assignments:
        if targets[0] in block.origins and value.is_Mul:
            products[targets[0]] = value.xreplace(products)
        else:
            graph.assign(targets, value.xreplace(products))
    outputs = tuple(graph.atom(output.xreplace(products)) for output in block.outputs)
    graph.share_pairs(_pairs_of_factors, Mul)
    graph.share_pairs(_pairs_of_terms, Add)
    steps = [Assignment((symbol,), value) for symbol, value in graph.values.items()]
    shared = pruned(CodeBlock((*steps, *graph.jets), outputs))
    return with_names(shared, graph.labels, dict(zip(outputs, stems, strict=False)), names)


class _Graph:
    """Each distinct operation once, as a temporary whose operands are atoms or their negatives."""

    def __init__(self, rows: Iterable[Symbol]) -> None:
        self.arrays = set(rows)
        self.values: dict[Symbol, Expr] = {}
        self.jets: list[Assignment] = []
        self.labels: dict[Symbol, Symbol] = {}  # the names that temporaries already have
        self._atoms: dict[Expr, Expr] = {}

    def assign(self, targets: tuple[Symbol, ...], value: Expr) -> None:
        if len(targets) > 1:
            call = value.func(*map(self.atom, value.args))
            self.jets.append(Assignment(targets, call))
            self.arrays.update(targets if self._is_array(call) else ())
            return
        atom = self.atom(value)
        if (-atom) in self.values and -atom not in self.labels:
            atom = self._temporary(atom)
        self._atoms[targets[0]] = atom
        if atom in self.values:
            self.labels.setdefault(atom, targets[0])

    def atom(self, node: Expr) -> Expr:
        if node.is_Atom or node.is_number:
            return self._atoms.get(node, node)
        if node.is_Add:
            return self._sum([self.atom(term) for term in ordered(node.args)])
        if node.is_Mul or _is_small_power(node) or _is_power_of_exponential(node):
            return self._product(list(self._factors(node)))
        return self._temporary(node.func(*map(self.atom, node.args)))

    def share_pairs(self, pairs_of: Callable[[Expr], list[Pair]], combine: type) -> None:
        """Give the commonest pair of operands a temporary, until no pair occurs twice."""
        while True:
            pairs = {s: pairs_of(value) for s, value in self.values.items() if s in self.arrays}
            counts = Counter(pair for found in pairs.values() for pair in found)
            best = max(counts, key=counts.__getitem__, default=None)
            if best is None or counts[best] < 2:
                return
            value = combine(*best)
            whole = {other: symbol for symbol, other in self.values.items()}
            shared = -whole[-value] if -value in whole else whole.get(value) or self._new(value)
            for symbol, found in pairs.items():
                if symbol not in shared.free_symbols and best in found:
                    self.values[symbol] = _with_shared(self.values[symbol], best, shared)

    def _is_array(self, atom: Expr) -> bool:
        return bool(atom.free_symbols & self.arrays)

    def _new(self, value: Expr) -> Symbol:
        symbol = Symbol(f"_{len(self.values):04}")
        self.values[symbol] = value
        self.arrays.update([symbol] if self._is_array(value) else ())
        return symbol

    def _temporary(self, value: Expr) -> Expr:
        if value.is_Atom or value.is_number:
            return value
        if value not in self._atoms:
            self._atoms[value] = self._new(value)
        return self._atoms[value]

    def _signed(self, value: Expr) -> Expr:
        if (-value).is_Atom:
            return value
        return -self._atoms[-value] if -value in self._atoms else self._temporary(value)

    def _sum(self, terms: list[Expr]) -> Expr:
        arrays = [term for term in terms if self._is_array(term)]
        scalar = self._signed(Add(*(term for term in terms if not self._is_array(term))))
        return self._signed(Add(scalar, *arrays))

    def _product(self, factors: list[Expr]) -> Expr:
        constant, symbols = Mul(*factors).as_independent(Symbol, as_Add=False)
        sign = -1 if constant.is_negative else 1
        arrays = [f for f in Mul.make_args(symbols) if self._is_array(f)]
        scalars = [f for f in Mul.make_args(symbols) if not self._is_array(f)]
        scalar = self._temporary(Mul(sign * constant, *scalars))
        return sign * self._temporary(Mul(scalar, *arrays))

    def _factors(self, node: Expr) -> Iterator[Expr]:
        for factor in ordered(Mul.make_args(node)):
            if _is_power_of_exponential(factor):
                n, x = factor.args[0].as_coeff_Mul()
                yield self._temporary(exp(self.atom(x if n > 0 else -x))) ** abs(n)
            elif _is_small_power(factor):
                base = self.atom(factor.base)
                base = base if factor.exp.is_Integer else self._temporary(sqrt(base))
                sign, base = base.as_coeff_Mul()
                base = base if factor.exp > 0 else self._temporary(1 / base)
                yield (sign * base) ** abs(factor.exp.p)
            else:
                yield self.atom(factor)


def _is_small_power(node: Expr) -> bool:
    if not isinstance(node, Pow) or node.is_number:
        return False
    return bool((2 * node.exp).is_Integer and abs(node.exp) <= _HIGHEST_POWER)


def _is_power_of_exponential(node: Expr) -> bool:
    if not isinstance(node, exp):
        return False
    n, x = node.args[0].as_coeff_Mul()
    return bool(x.is_Symbol and n.is_Integer and 1 < abs(n) <= _HIGHEST_POWER)


def _pairs_of_factors(value: Expr) -> list[Pair]:
    if not (value.is_Mul or (value.is_Pow and value.exp.is_Integer and value.exp > 1)):
        return []
    powers = [(f, 1) if f.is_number else f.as_base_exp() for f in ordered(Mul.make_args(value))]
    powers = [(base, int(n)) for base, n in powers if base != -1]
    mixed = [(a, b) for (a, m), (b, n) in combinations(powers, 2) for _ in range(min(m, n))]
    squares = [(base, base) for base, n in powers for _ in range(n // 2)]
    return [tuple(sorted(pair, key=default_sort_key)) for pair in mixed + squares]


def _pairs_of_terms(value: Expr) -> list[Pair]:
    if not value.is_Add:
        return []
    terms = sorted(value.args, key=lambda term: default_sort_key(term.as_coeff_Mul()[1]))
    return [(-a, -b) if a.could_extract_minus_sign() else (a, b) for a, b in combinations(terms, 2)]


def _with_shared(value: Expr, pair: Pair, shared: Expr) -> Expr:
    a, b = pair
    if value.is_Add:
        sign = S.One if a in value.args and b in value.args else S.NegativeOne
        return value + sign * (shared - a - b)
    return value * (shared / a / b) ** _pairs_of_factors(value).count(pair)
