"""The value of an expanded tree at a point."""

import operator
from collections.abc import Callable
from typing import Protocol

from derive.audit.evaluation import arrays, functions
from derive.audit.evaluation.numbers import (
    STEP,
    Meter,
    OutsideDomain,
    Real,
    Value,
    is_array,
    magnitude,
    mp,
    small_integer,
)
from derive.audit.evaluation.quadrature import integrate
from derive.audit.latex.tree import Kind, Node
from derive.audit.limits import MAX_TERMS, Unreadable

_COMPARISONS = {
    "=": operator.eq,
    r"\ne": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    r"\le": operator.le,
    r"\ge": operator.ge,
}
_FAR = mp.ldexp(1, 60)
_INEXACT = frozenset({Kind.DERIVATIVE, Kind.INTEGRAL, Kind.LIMIT, Kind.SUM})


class Source(Protocol):
    def value(self, name: str, indices: tuple[int, ...]) -> Real: ...


class Frame:
    """One binding on top of others, with the values that were computed under it.

    A frame either binds a symbol, or shifts it: a shift also moves a symbol that has a definition.
    """

    def __init__(
        self,
        parent: "Frame | None" = None,
        name: str = "",
        indices: tuple[int, ...] = (),
        value: Value = None,
        *,
        is_shift: bool = False,
        is_extreme: bool = False,
    ) -> None:
        self.parent = parent
        self.name = name
        self.indices = indices
        self.value = value
        self.is_shift = is_shift
        # Near the end of an integral or limit, cancellation is expected and does no harm.
        self.is_extreme: bool = is_extreme or (parent is not None and parent.is_extreme)
        # By the node's identity, as equal nodes are shared. The node is kept, so its id stays its.
        self.known: dict[int, tuple[Node, Value]] = {}
        self._children: dict[object, Frame] = {}

    def bind(
        self, name: str, indices: tuple[int, ...], value: Value, *, is_shift: bool = False
    ) -> "Frame":
        if is_array(value):
            return Frame(self, name, indices, value)
        key = (name, indices, value._mpf_, is_shift)
        if key not in self._children:
            self._children[key] = Frame(self, name, indices, value, is_shift=is_shift)
        return self._children[key]


class Evaluator:
    def __init__(self, source: Source, meter: Meter) -> None:
        self.source = source
        self.meter = meter
        self.root = Frame()
        self.has_integrated = False

    def __call__(self, node: Node, frame: Frame | None = None) -> Value:
        try:
            return self.value(node, frame or self.root)
        except (ZeroDivisionError, OverflowError):
            raise OutsideDomain from None
        except RecursionError:
            raise Unreadable("it is nested too deep to evaluate") from None

    def value(self, node: Node, frame: Frame) -> Value:
        # What does not mention a binding is computed once, outside it.
        names = node.names
        while frame.parent is not None and frame.name not in names:
            frame = frame.parent
        if known := frame.known.get(id(node)):
            return known[1]
        self.meter.spend(1)
        value = _RULES.get(node.kind, Evaluator._refuse)(self, node, frame)
        frame.known[id(node)] = node, value
        return value

    def number(self, node: Node, frame: Frame) -> Real:
        value = self.value(node, frame)
        if is_array(value):
            raise Unreadable("a vector or matrix stands where a number is expected")
        return value

    def _refuse(self, node: Node, frame: Frame) -> Value:
        what = {Kind.DOTS: "an ellipsis"}.get(node.kind, "a condition")
        raise Unreadable(f"{what} stands where a value is expected")

    def _literal(self, node: Node, frame: Frame) -> Value:
        return mp.mpf(node.name)

    def integer(self, node: Node, frame: Frame) -> int:
        value = small_integer(self.number(node, frame))
        if value is None:
            raise Unreadable("an index or a limit is not a whole number")
        return value

    def indices(self, symbol: Node, frame: Frame) -> tuple[int, ...]:
        return tuple([self.integer(index, frame) for index in symbol.args])

    def element(self, name: str, indices: tuple[int, ...], frame: Frame) -> Value:
        shift = None
        while frame.parent is not None:
            if frame.name == name and frame.indices == indices:
                if not frame.is_shift:
                    return frame.value if shift is None else frame.value + shift
                shift = frame.value if shift is None else shift + frame.value
            frame = frame.parent
        value = self.source.value(name, indices)
        return value if shift is None else value + shift

    def _symbol(self, node: Node, frame: Frame) -> Value:
        return self.element(node.name, self.indices(node, frame), frame)

    def _named(self, node: Node, frame: Frame) -> Value:
        head, body = node.args
        shifts, above = [], frame
        while above.parent is not None:
            if above.name == head.name:
                is_same = above.indices == self.indices(head, frame)
                if above.is_shift and (is_same or not above.indices):
                    shifts.append(above.value)
                elif is_same and node.name != "call":
                    return sum(shifts, above.value)
            above = above.parent
        return sum(shifts, self.value(body, frame))

    def _add(self, node: Node, frame: Frame) -> Value:
        terms = [self.value(term, frame) for term in node.args]
        if any(map(is_array, terms)):
            self.meter.spend(40 * len(terms))
            return arrays.add(terms)
        total = sum(terms[1:], terms[0])
        if total and not frame.is_extreme:
            if not mp.isfinite(total):
                raise OutsideDomain
            lost = mp.mag(terms[0]) - mp.mag(total) if terms[0] else 0
            if lost > 220:
                return mp.zero
            if lost > 70 and node.kinds.isdisjoint(_INEXACT):
                raise OutsideDomain  # as in 1 - Φ(15): too few digits are left to differentiate
        return total

    def _negate(self, node: Node, frame: Frame) -> Value:
        return -self.value(node.args[0], frame)

    def _multiply(self, node: Node, frame: Frame) -> Value:
        factors = node.args
        guards = [part for part in factors if part.name == "indicator"]
        if not all(self.value(guard, frame) for guard in guards):
            return mp.zero  # where the other factors may have no value
        values = [self.value(factor, frame) for factor in factors]
        if any(map(is_array, values)):
            self.meter.spend(120 * len(values))
            return arrays.multiply(values)
        product = values[0]
        for value in values[1:]:
            product *= value
        return product

    def _divide(self, node: Node, frame: Frame) -> Value:
        return self.value(node.args[0], frame) / self.number(node.args[1], frame)

    def _power(self, node: Node, frame: Frame) -> Value:
        base, exponent = self.value(node.args[0], frame), self.number(node.args[1], frame)
        if is_array(base):
            self.meter.spend(600)
            return arrays.power(base, exponent)
        if node.args[0].name == "e" and base == mp.e:
            return functions.apply("exp", [exponent], self.meter)
        self.meter.spend(8 if small_integer(exponent) is None else 1)
        return functions.raised(base, exponent)

    def _function(self, node: Node, frame: Frame) -> Value:
        if node.name == "indicator":
            return mp.mpf(self.holds(node.args[0], frame))
        values = [self.value(argument, frame) for argument in node.args]
        if any(map(is_array, values)):
            self.meter.spend(300)
            return arrays.apply(node.name, values[0])
        if node.name in ("norm", "det", "tr"):
            return abs(values[0]) if node.name == "norm" else values[0]
        return functions.apply(node.name, values, self.meter)

    def _generic(self, node: Node, frame: Frame) -> Value:
        self.meter.spend(40)
        values = [self.value(argument, frame) for argument in node.args]
        return functions.generic(node.name, arrays.flatten(values))

    def holds(self, condition: Node, frame: Frame) -> bool:
        if condition.kind is not Kind.RELATION:
            return all(self.holds(part, frame) for part in condition.args)
        left, right = condition.args
        value = self.number(left, frame)
        if condition.name in _COMPARISONS:
            return bool(_COMPARISONS[condition.name](value, self.number(right, frame)))
        if right.kind is not Kind.LIST:
            raise Unreadable("membership of a named set is not read")
        listed = [self.number(part, frame) for part in right.args]
        is_inside = value in listed if right.name == r"\{ \}" else listed[0] <= value <= listed[-1]
        return bool(is_inside) == (condition.name == r"\in")

    def _cases(self, node: Node, frame: Frame) -> Value:
        for value, condition in zip(node.args[::2], node.args[1::2], strict=True):
            if self.holds(condition, frame):
                return self.value(value, frame)
        raise OutsideDomain

    def _series(self, node: Node, frame: Frame) -> Value:
        body, index, lower, upper, condition = node.args
        first, is_sum = self.integer(lower, frame), node.kind is Kind.SUM
        is_endless = self.number(upper, frame) == mp.inf
        last = first + MAX_TERMS if is_endless else self.integer(upper, frame)
        if last - first > MAX_TERMS or (is_endless and not is_sum):
            raise Unreadable(f"the sum or product has more than {MAX_TERMS} terms")
        result, small = None, 0
        for position in range(first, last + 1):
            inner = frame.bind(index.name, (), mp.mpf(position))
            if condition and not self.holds(condition, inner):
                continue
            self.meter.spend(1)
            term = self.value(body, inner)
            if result is None:
                result = term
            elif is_array(term) or is_array(result):
                result = (arrays.add if is_sum else arrays.multiply)([result, term])
            else:
                result = result + term if is_sum else result * term
            if is_endless:
                small = small + 1 if magnitude(term) <= 1e-24 * magnitude(result) else 0
                if small > 8:
                    return result
                if position > first + 60 and magnitude(term) > 1e-3 * magnitude(result):
                    break
        if is_endless:
            raise OutsideDomain
        return mp.mpf(not is_sum) if result is None else result

    def _near(self, body: Node, variable: Node, frame: Frame) -> Callable[[Real], Real]:
        indices = self.indices(variable, frame)
        return lambda x: self.number(body, Frame(frame, variable.name, indices, x, is_extreme=True))

    def _integral(self, node: Node, frame: Frame) -> Value:
        body, variable, lower, upper = node.args
        limits = self.number(lower, frame), self.number(upper, frame)
        self.has_integrated = True
        return integrate(self._near(body, variable, frame), *limits)

    def _limit(self, node: Node, frame: Frame) -> Value:
        body, variable, written = node.args
        target, at = self.number(written, frame), self._near(body, variable, frame)
        if mp.isinf(target):
            near, nearer = (at(mp.sign(target) * far) for far in (_FAR, _FAR * 2**20))
        else:
            side = -1 if node.name == "-" else 1
            near, nearer = (at(target + side / far) for far in (_FAR, _FAR * 2**20))
        if abs(near - nearer) > 1e-11 * max(abs(nearer), 1):
            raise OutsideDomain
        return nearer if abs(nearer) > 1e-14 else mp.zero

    def _at(self, node: Node, frame: Frame) -> Value:
        body, variable, value = node.args
        indices = self.indices(variable, frame)
        return self.value(body, frame.bind(variable.name, indices, self.value(value, frame)))

    def _derivative(self, node: Node, frame: Frame) -> Value:
        body, variable = node.args
        if variable.kind is Kind.ARRAY:
            name, elements = variable.args[0].name, self._elements(variable, frame)
            return arrays.stack(
                [[self._slope(body, name, e, frame) for e in row] for row in elements]
            )
        return self._slope(body, variable.name, self.indices(variable, frame), frame)

    def _slope(self, body: Node, name: str, indices: tuple[int, ...], frame: Frame) -> Value:
        above = self.value(body, frame.bind(name, indices, STEP, is_shift=True))
        below = self.value(body, frame.bind(name, indices, -STEP, is_shift=True))
        return (above - below) / (2 * STEP)

    def _elements(self, array: Node, frame: Frame) -> list[list[tuple[int, ...]]]:
        symbol, *shape = array.args
        if not shape:
            raise Unreadable(arrays.MISFIT)
        rows, columns = (self.integer(size, frame) for size in shape)
        return arrays.element_indices(array, self.indices(symbol, frame), rows, columns)

    def _array(self, node: Node, frame: Frame) -> Value:
        name, elements = node.args[0].name, self._elements(node, frame)
        self.meter.spend(6 * len(elements) * len(elements[0]))
        return arrays.fill(node.name, elements, lambda indices: self.element(name, indices, frame))

    def _matrix(self, node: Node, frame: Frame) -> Value:
        rows = node.args if node.kind is Kind.MATRIX else [node]
        return arrays.literal([[self.number(entry, frame) for entry in row.args] for row in rows])

    def _transpose(self, node: Node, frame: Frame) -> Value:
        value = self.value(node.args[0], frame)
        if not is_array(value):
            raise Unreadable("the shapes of its vectors and matrices are not clear")
        return value.T


_RULES: dict[Kind, Callable[[Evaluator, Node, Frame], Value]] = {
    Kind.NUMBER: Evaluator._literal,
    Kind.SYMBOL: Evaluator._symbol,
    Kind.NAMED: Evaluator._named,
    Kind.ADD: Evaluator._add,
    Kind.NEGATE: Evaluator._negate,
    Kind.MULTIPLY: Evaluator._multiply,
    Kind.DIVIDE: Evaluator._divide,
    Kind.POWER: Evaluator._power,
    Kind.FUNCTION: Evaluator._function,
    Kind.GENERIC: Evaluator._generic,
    Kind.CASES: Evaluator._cases,
    Kind.SUM: Evaluator._series,
    Kind.PRODUCT: Evaluator._series,
    Kind.INTEGRAL: Evaluator._integral,
    Kind.LIMIT: Evaluator._limit,
    Kind.AT: Evaluator._at,
    Kind.DERIVATIVE: Evaluator._derivative,
    Kind.ARRAY: Evaluator._array,
    Kind.MATRIX: Evaluator._matrix,
    Kind.LIST: Evaluator._matrix,
    Kind.TRANSPOSE: Evaluator._transpose,
}
