"""Lower a bound tree for given sizes and free indices."""

import zlib
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from itertools import product
from math import inf

from derive.audit.bind.setting import Given, Setting
from derive.audit.bind.shapes import Sizes
from derive.audit.limits import MAX_TERMS, Unreadable
from derive.audit.lower import arrays
from derive.audit.lower.arrays import Misshapen, Value, each, entries, transposed
from derive.audit.lower.expectation import Expectations
from derive.audit.lower.functions import COMPOSED, PRIMITIVE, arbitrary, convex
from derive.audit.lower.graph import Graph, Term
from derive.audit.lower.integrals import average, definite
from derive.audit.lower.slopes import Slopes
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import INFINITY, SLOT, Kind, Node

# The values of the indices, as pairs, so that they can be part of a key.
Indices = tuple[tuple[str, int], ...]
_IDENTITY = Node(Kind.FUNCTION, "identity")
_ORDERS = {"<": ("<", 1), ">": ("<", -1), r"\le": ("<=", 1), r"\ge": ("<=", -1)}


class Lowering:
    """One instance of a claim: every size is a small number, and so is every free index."""

    def __init__(self, setting: Setting, sizes: Sizes, free: Mapping[str, int]) -> None:
        self.setting, self.shapes, self.sizes = setting, setting.shapes, sizes
        self.free: Indices = tuple(free.items())
        self.graph = Graph()
        self.slopes = Slopes(self.graph, holds_fixed=setting.holds_fixed)
        self.expectations = Expectations(self.graph, setting, self.lower)
        self._done: dict[tuple[int, Indices], tuple[Node, Value]] = {}
        for given in setting.given:
            self._take(given)

    def __call__(self, node: Node) -> Value:
        return self.lower(node, self.free)

    def lower(self, node: Node, indices: Indices) -> Value:
        names = node.names
        for name, _ in indices:
            if name not in names:
                indices = tuple([pair for pair in indices if pair[0] in names])
                break
        key = id(node), indices  # Equal nodes are mostly one object, and its address hashes fast.
        if (done := self._done.get(key)) is None:
            if (lowerer := _LOWERERS.get(node.kind)) is None:
                raise Unreadable(f"{quote(node)} has no value")
            self.graph.spend(1)
            done = self._done[key] = node, lowerer(self, node, indices)
        return done[1]

    def scalar(self, node: Node, indices: Indices) -> Term:
        if isinstance(value := self.lower(node, indices), Term):
            return value
        raise Misshapen(f"{quote(node)} is an array, where a number is needed")

    def whole(self, node: Node, indices: Indices) -> int:
        term = self.scalar(node, indices)
        is_lag = term.op == "add" and all(leaf.data[1] for leaf in self.graph.leaves_of(term))
        if term.op == "leaf" or is_lag:  # as in H_{u_i}, a class y_i, or a lag t - j_k
            values = {
                leaf: self.graph.term(1 + zlib.crc32(repr(leaf.data).encode()) % 2)
                for leaf in self.graph.leaves_of(term)
            }
            term = self.graph.substitute(term, values)
        if type(term.data) is not int:
            raise Unreadable(f"{quote(node)} is not a whole number")
        return term.data

    def _take(self, given: Given) -> None:
        """Take a stated derivative for the true one, at every value of its indices."""
        body, *variables = given.derivative.args
        letters = sorted(given.derivative.free & self.shapes.index_letters)[:3]
        for values in product(
            range(max([3, *self.sizes.symbols.values()][: 9 if len(letters) < 2 else 1]) + 1),
            repeat=len(letters),
        ):
            indices = (
                *zip(letters, values, strict=True),
                *(p for p in self.free if p[0] not in letters),
            )
            inner = self.lower(given.derivative.with_args(body, *variables[:-1]), indices)
            terms, by = entries(inner), entries(self.lower(variables[-1], indices))
            slopes = entries(self.lower(given.value, indices))
            if len(slopes) != len(terms) * len(by):
                raise Misshapen("a stated derivative has the wrong shape")
            for (term, variable), slope in zip(product(terms, by), slopes, strict=True):
                self.slopes.state(term, variable, slope)
        self._done = {
            key: done for key, done in self._done.items() if Kind.DERIVATIVE not in done[0].kinds
        }

    def _number(self, node: Node, indices: Indices) -> Value:
        name = node.name
        return self.graph.term(
            inf if name == "inf" else int(name) if name.isdigit() else Fraction(name)
        )

    def _symbol(self, node: Node, indices: Indices) -> Value:
        if not node.args:
            value = dict(indices).get(node.name, self.sizes.symbols.get(node.name))
            if value is not None:
                return self.graph.term(value)
        own = tuple([self.whole(index, indices) for index in node.args])
        base = self.shapes.base(node.name)
        if base in self.shapes.counts:
            return self.graph.term(2 + sum(own) % 2)
        if base.startswith("1"):
            return self.components(node, own, lambda _: self.graph.one)
        if base in self.setting.diagonal and self.shapes.form(node) == "matrix":
            places = self.sizes.axis(base, len(own))
            return arrays.diagonal([self.graph.leaf(base, (*own, k)) for k in places])
        return self.components(node, own, lambda place: self.graph.leaf(base, place))

    def components(
        self, head: Node, own: tuple[int, ...], entry: Callable[[tuple[int, ...]], Term]
    ) -> Value:
        """The array that a symbol stands for. Its axes follow its own indices."""
        form = self.shapes.form(head)
        if form == "scalar":
            return entry(own)
        base = self.shapes.base(head.name)
        rows = self.sizes.axis(base, len(own))
        if form == "matrix":
            columns = self.sizes.axis(base, len(own) + 1)
            return arrays.table([[entry((*own, i, j)) for j in columns] for i in rows])
        vector = arrays.column([entry((*own, i)) for i in rows])
        return vector if form == "column" else transposed(vector)

    def _generic(self, node: Node, indices: Indices) -> Value:
        head, *rest = node.args
        values = [self.lower(argument, indices) for argument in rest]
        own = tuple(self.whole(index, indices) for index in head.args)
        name, is_inverse = self.shapes.base(head.name), node.name == "inverse"

        def applied(place: tuple[int, ...], *arguments: Term) -> Term:
            return arbitrary(self.graph, f"{name}{place}", arguments, inverse=is_inverse)

        if node.name in ("convex", "slope inverse"):
            return each(partial(convex, inverse=node.name != "convex"), values[0])
        if node.name:
            result = each(lambda term: applied(own, term), values[0])
            is_total = node.name == "separable" and self.shapes.form(head) == "scalar"
            return self.graph.total(entries(result)) if is_total else result
        terms = [term for value in values for term in entries(value)]
        if self.shapes.form(head) != "matrix":
            return self.components(head, own, lambda place: applied(place, *terms))
        is_symmetric = name in self.setting.symmetric

        def entry(place: tuple[int, ...]) -> Term:
            *_, i, j = place
            term = applied((*own, *sorted((i, j))) if is_symmetric else place, *terms)
            return term + 2 if i == j else term * Fraction(1, 2)

        return self.components(head, own, entry)

    def _add(self, node: Node, indices: Indices) -> Value:
        return reduce(arrays.add, [self.lower(term, indices) for term in node.args])

    def _negate(self, node: Node, indices: Indices) -> Value:
        return each(Term.__neg__, self.lower(node.args[0], indices))

    def _multiply(self, node: Node, indices: Indices) -> Value:
        factors = [self.lower(factor, indices) for factor in node.args]
        return arrays.multiply(factors, entrywise=self.shapes.entrywise)

    def _divide(self, node: Node, indices: Indices) -> Value:
        top, bottom = (self.lower(part, indices) for part in node.args)
        if arrays.is_square(bottom):
            raise Misshapen("it divides by a matrix")
        return each(Term.__truediv__, top, bottom)

    def _power(self, node: Node, indices: Indices) -> Value:
        base, exponent = (self.lower(part, indices) for part in node.args)
        if arrays.form_of(base) != "matrix":
            return each(Term.__pow__, base, exponent)
        assert not isinstance(base, Term)
        if not isinstance(exponent, Term):
            raise Misshapen("it raises a matrix to an array")
        if sum(term is not self.graph.zero for term in base.flat) == len(base) and base[0, 0].mask:
            return arrays.diagonal([term**exponent for term in base.diagonal()])
        if type(exponent.data) is not int or not 0 < abs(exponent.data) < 5:
            raise Unreadable(f"the matrix power {quote(node)} is not read")
        factor = base if exponent.data > 0 else arrays.eliminate(base)[0]
        return arrays.multiply([factor] * abs(exponent.data), entrywise=False)

    def _function(self, node: Node, indices: Indices) -> Value:
        name, graph = node.name, self.graph
        if name == "pi":
            return graph.node("pi")
        if name == "identity":
            return (
                arrays.diagonal([graph.one] * self.whole(node.args[0], indices))
                if node.args
                else graph.one
            )
        values = [self.lower(argument, indices) for argument in node.args]
        value, terms = values[0], [term for value in values for term in entries(value)]
        if name == "det" or (name == "abs" and arrays.is_square(value)):
            return arrays.eliminate(value)[1]
        if name == "norm" or (name == "abs" and len(terms) > 1):
            return graph.total(term**2 for term in terms) ** Fraction(1, 2)
        if name == "norm1":
            return graph.total(term.apply("abs") for term in terms)
        if name in ("tr", "diag") and arrays.form_of(value) == "matrix":
            along = list(arrays.as_array(value).diagonal())
            return graph.total(along) if name == "tr" else arrays.column(along)
        if name in ("tr", "indicator"):
            return value
        if name == "diag":
            return arrays.diagonal(terms)
        if name == "softmax":
            weights = each(lambda term: term.apply("exp"), value)
            return each(Term.__truediv__, weights, graph.total(entries(weights)))
        if name == "multinormal":
            return arrays.normal_density(*values)
        if name == "kronecker":
            unit = arrays.diagonal([graph.one] * max(max(arrays.as_array(v).shape) for v in values))
            pairs = zip(node.args, values, strict=True)
            return arrays.kronecker(*(unit if part == _IDENTITY else own for part, own in pairs))
        if name == "vec":
            return arrays.column(entries(transposed(value)))
        if name == "hadamard":
            return each(Term.__mul__, *values)
        if name in PRIMITIVE and len(values) == 1:
            return each(lambda term: term.apply(name), value)
        if name not in COMPOSED or COMPOSED[name].__code__.co_argcount != len(values):
            raise Unreadable(f"{quote(node)} is not read")
        return each(COMPOSED[name], *values)

    def _series(self, node: Node, indices: Indices) -> Value:
        body, index, lower, upper, condition = node.args
        outer = tuple(pair for pair in indices if pair[0] != index.name)
        if upper == INFINITY:
            if condition or node.kind is not Kind.SUM:
                raise Unreadable("of the endless series, only plain sums are read")
            parts = (
                self.scalar(body, outer),
                self.graph.leaf(index.name),
                self.scalar(lower, indices),
            )
            return self.graph.node("series", *parts)
        first, last = self.whole(lower, indices), self.whole(upper, indices)
        if last - first > MAX_TERMS:
            raise Unreadable(f"the sum has more than {MAX_TERMS} terms")
        neutral = self.graph.one if node.kind is Kind.PRODUCT else self.graph.zero
        terms: list[Value] = []
        for value in range(first, last + 1):
            inner = (*outer, (index.name, value))
            holds = self.scalar(condition, inner) if condition else self.graph.one
            if holds is self.graph.one:
                terms.append(self.lower(body, inner))
            elif holds is not self.graph.zero:
                terms.append(self._where(holds, self.lower(body, inner), neutral))
        if node.kind is Kind.VECTOR:
            if not terms:
                raise Unreadable("the vector has no entries")
            return arrays.table([entries(term) for term in terms])
        if not terms:
            return neutral
        return (
            reduce(arrays.add, terms)
            if node.kind is Kind.SUM
            else arrays.multiply(terms, entrywise=True)
        )

    def _where(self, holds: Term, value: Value, other: Value) -> Value:
        return each(lambda a, b: self.graph.apply("where", holds, a, b), value, other)

    def _cases(self, node: Node, indices: Indices) -> Value:
        result: Value = self.graph.node("undefined")
        for value, condition in reversed(list(zip(node.args[::2], node.args[1::2], strict=True))):
            holds = self.scalar(condition, indices) if condition else self.graph.one
            if holds is not self.graph.zero:
                result = self._where(holds, self.lower(value, indices), result)
        return result

    def _relation(self, node: Node, indices: Indices) -> Value:
        graph, left = self.graph, self.scalar(node.args[0], indices)
        if node.name in (r"\in", r"\notin"):
            inside = self._membership(left, node.args[1], indices)
            return inside if node.name == r"\in" else 1 - inside
        right = self.scalar(node.args[1], indices)
        if node.name not in _ORDERS and not dict(indices).keys().isdisjoint(
            side.name for side in node.args if side.is_letter
        ):  # What is compared with an index is a class, as in y_i = k.
            left, right = (graph.term(self.whole(side, indices)) for side in node.args)
        if node.name in _ORDERS:
            sign, direction = _ORDERS[node.name]
            return graph.apply(sign, *(left, right)[::direction])
        return (
            graph.apply("==", left, right)
            if node.name == "="
            else 1 - graph.apply("==", left, right)
        )

    def _membership(self, member: Term, among: Node, indices: Indices) -> Term:
        graph = self.graph
        if among.kind is Kind.LIST:
            ends = [self.scalar(entry, indices) for entry in among.args]
            if among.name.startswith(r"\{"):
                return graph.total(graph.apply("==", member, end) for end in ends)
            return graph.apply("<", ends[0], member) * graph.apply("<", member, ends[-1])
        if member.op != "constant":
            raise Unreadable(f"the set {quote(among)} is not read")
        # An unknown set: one in three is missing from it, and never the row that it belongs to.
        own = sum(self.whole(index, indices) for index in among.args)
        missing = own + 2 if among.args else 2 + zlib.crc32(among.name.encode()) % 2
        return graph.term(int((member.data - missing) % 3 != 0))

    def _all(self, node: Node, indices: Indices) -> Value:
        return self.graph.product(self.scalar(part, indices) for part in node.args)

    def _transpose(self, node: Node, indices: Indices) -> Value:
        return transposed(self.lower(node.args[0], indices))

    def _list(self, node: Node, indices: Indices) -> Value:
        values = [self.lower(entry, indices) for entry in node.args]
        if any(arrays.form_of(value) == "matrix" for value in values):
            return arrays.blocks([values])
        return transposed(arrays.column([term for value in values for term in entries(value)]))

    def _matrix(self, node: Node, indices: Indices) -> Value:
        return arrays.blocks(
            [[self.lower(entry, indices) for entry in row.args] for row in node.args]
        )

    def _element(self, node: Node, indices: Indices) -> Value:
        array = arrays.as_array(self.lower(node.args[0], indices))
        place = tuple(self.whole(index, indices) - 1 for index in node.args[1:])
        array = array.ravel() if 1 in array.shape else array
        if len(place) > array.ndim or not all(
            0 <= k < n for k, n in zip(place, array.shape, strict=False)
        ):
            raise Misshapen(f"{quote(node)} is outside its array")
        return array[place] if len(place) == array.ndim else arrays.column(array[place])

    def _derivative(self, node: Node, indices: Indices) -> Value:
        body, *variables = node.args
        value = self.lower(body, indices)
        for variable in variables:
            by = self.lower(variable, indices)
            if isinstance(by, Term):
                value = each(self.slopes.derivative, value, by)
            elif isinstance(value, Term):
                value = each(self.slopes.derivative, value, by)
                is_vector = arrays.form_of(by) != "matrix"
                value = (
                    transposed(value)
                    if is_vector and self.shapes.numerator and variable.kind is not Kind.TRANSPOSE
                    else value
                )
            elif "matrix" in (arrays.form_of(value), arrays.form_of(by)):
                raise Unreadable("a derivative with three or more axes is not read")
            else:
                jacobian = arrays.table(
                    [[self.slopes.derivative(a, b) for b in by.flat] for a in value.flat]
                )
                is_down = self.shapes.lays_body_down(
                    arrays.form_of(value), variable, len(variables)
                )
                value = jacobian if is_down else transposed(jacobian)
        return value

    def _at(self, node: Node, indices: Indices) -> Value:
        body, variable, value = (self.lower(part, indices) for part in node.args)
        if node.args[1] == SLOT:
            slot = self.graph.leaf(SLOT.name)
            return each(lambda term, new: self.graph.substitute(term, {slot: new}), body, value)
        old, new = entries(variable), entries(value)
        if len(new) not in (1, len(old)) or any(not term.mask for term in old):
            raise Misshapen(f"{quote(node.args[1])} cannot take the value {quote(node.args[2])}")
        replacements = dict(zip(old, new * len(old), strict=False))
        return each(lambda term: self.graph.substitute(term, replacements), body)

    def _limit(self, node: Node, indices: Indices) -> Value:
        variable, target = (self.scalar(part, indices) for part in node.args[1:])
        if variable.op != "leaf":
            raise Unreadable("a limit in the number of rows is not read")
        side = self.graph.term(-1 if node.name == "-" else 1)
        body = self.lower(node.args[0], indices)
        return each(lambda term: self.graph.node("limit", term, variable, target, side), body)

    def _integral(self, node: Node, indices: Indices) -> Value:
        body, variables = (
            self.lower(node.args[0], indices),
            entries(self.lower(node.args[1], indices)),
        )
        if any(variable.op != "leaf" for variable in variables):
            raise Unreadable("the integral is not over a plain variable")
        if not node.args[3] or len(variables) > 1:
            self.slopes.doubts.add("its integral is read as an arbitrary average")
            return each(lambda term: average(term, variables), body)
        lower, upper = (self.scalar(end, indices) for end in node.args[2:])
        return each(lambda term: definite(self.slopes, term, variables[0], lower, upper), body)

    def _moment(self, node: Node, indices: Indices) -> Value:
        def mean(value: Value) -> Value:
            return each(lambda term: self.expectations.mean(term, self.slopes), value)

        values = [self.lower(argument, indices) for argument in node.args]
        if node.name == "E":
            return mean(values[0])
        first, second = (
            arrays.column(entries(each(Term.__sub__, value, mean(value))))
            for value in (values[0], values[-1])
        )
        return mean(arrays.multiply([first, transposed(second)], entrywise=False))


_LOWERERS: dict[Kind, Callable[[Lowering, Node, Indices], Value]] = {
    Kind.NUMBER: Lowering._number,
    Kind.SYMBOL: Lowering._symbol,
    Kind.GENERIC: Lowering._generic,
    Kind.ADD: Lowering._add,
    Kind.NEGATE: Lowering._negate,
    Kind.MULTIPLY: Lowering._multiply,
    Kind.DIVIDE: Lowering._divide,
    Kind.POWER: Lowering._power,
    Kind.FUNCTION: Lowering._function,
    Kind.SUM: Lowering._series,
    Kind.PRODUCT: Lowering._series,
    Kind.VECTOR: Lowering._series,
    Kind.CASES: Lowering._cases,
    Kind.RELATION: Lowering._relation,
    Kind.ALL: Lowering._all,
    Kind.TRANSPOSE: Lowering._transpose,
    Kind.LIST: Lowering._list,
    Kind.MATRIX: Lowering._matrix,
    Kind.ELEMENT: Lowering._element,
    Kind.DERIVATIVE: Lowering._derivative,
    Kind.AT: Lowering._at,
    Kind.LIMIT: Lowering._limit,
    Kind.INTEGRAL: Lowering._integral,
    Kind.MOMENT: Lowering._moment,
}
