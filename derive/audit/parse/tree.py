"""The syntax tree. One immutable node type serves every construct, so that walks are generic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import wraps
from operator import is_
from typing import Any, Generic, TypeVar

from derive.audit.document import Span


class Kind(Enum):
    """What a node is. The comments give its `name`, then its `args`."""

    __hash__ = object.__hash__  # Enum's own is written in Python, and slow

    EMPTY = auto()  # a part that the author left out
    NUMBER = auto()  # its digits, or "inf"
    SYMBOL = auto()  # its LaTeX, with accents and labels; indices
    ADD = auto()
    NEGATE = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    FUNCTION = auto()  # a standard function; arguments
    CALL = auto()  # the separators between the arguments; the author's symbol, arguments
    SUM = auto()  # the set that it runs over, if any; body, index, lower, upper, condition
    PRODUCT = auto()  # as SUM
    INTEGRAL = auto()  # ; body, variable, lower, upper
    DERIVATIVE = auto()  # ; body, one variable for each order
    GRADIENT = auto()  # its order; body, variable
    LIMIT = auto()  # the side; body, variable, target
    AT = auto()  # ; body, variable, the value that it takes
    CASES = auto()  # ; value, condition, value, condition, ...
    RELATION = auto()  # the sign; left, right
    ALL = auto()  # ; conditions that hold together
    LIST = auto()  # its two brackets; entries
    MATRIX = auto()  # ; rows, each a LIST
    TRANSPOSE = auto()
    MOMENT = auto()  # "E", "Var" or "Cov"; arguments. Or "given"; a moment, its conditions
    DOTS = auto()
    OPAQUE = auto()  # LaTeX with no value of its own; for an optimum, its objective
    # These arise in binding.
    GENERIC = auto()  # ; a function that is never defined, all that it depends on
    VECTOR = auto()  # as SUM: the column whose entries are the body
    ELEMENT = auto()  # ; a vector or matrix, the indices of an entry or a row


SERIES = (Kind.SUM, Kind.PRODUCT, Kind.VECTOR)
BINDERS = (*SERIES, Kind.INTEGRAL, Kind.LIMIT, Kind.AT)


# In the name of a symbol whose first index stands above it, as in x^{(i)}.
RAISED_INDEX = "^{()}"

T = TypeVar("T")
_SHARED: dict[tuple[object, ...], "Node"] = {}
_MOST_SHARED = 200_000


class _lazy(Generic[T]):
    """`cached_property` without its lock, which costs more than these properties do."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, node: Any, owner: type) -> T:
        value = node.__dict__[self.compute.__name__] = self.compute(node)
        return value


def per_node(compute: Callable[["Node"], T]) -> Callable[["Node"], T]:
    """Keep a function's result with the node. The caller must not change it."""

    @wraps(compute)
    def kept(node: "Node") -> T:
        if (value := node.__dict__.get(compute)) is None:  # type: ignore[call-overload]
            value = node.__dict__[compute] = compute(node)  # type: ignore[index]
        return value

    return kept


class Node:
    """Nodes are equal when they say the same, wherever they stand.

    Equal nodes without a span are mostly one object, so what is worked out for one serves all.
    """

    kind: Kind
    name: str
    args: tuple["Node", ...]
    span: Span | None
    size: int
    _hash: int
    _found: dict[tuple[Kind, ...], list["Node"]]

    def __new__(
        cls, kind: Kind, name: str = "", args: tuple["Node", ...] = (), span: Span | None = None
    ) -> "Node":
        key = kind, name, *map(id, args)
        if span is None and (known := _SHARED.get(key)) is not None:
            return known
        node = super().__new__(cls)
        node.kind, node.name, node.args, node.span, node._found = kind, name, args, span, {}
        node.size = 1 + sum([arg.size for arg in args])
        node._hash = hash((kind, name, *[arg._hash for arg in args]))
        if span is None:
            if len(_SHARED) > _MOST_SHARED:
                _SHARED.clear()
            _SHARED[key] = node
        return node

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Node)
            and self._hash == other._hash
            and (self.kind, self.name, self.args) == (other.kind, other.name, other.args)
        )

    def __bool__(self) -> bool:
        return self.kind is not Kind.EMPTY

    def __repr__(self) -> str:
        parts = [repr(self.name)] * bool(self.name) + [repr(arg) for arg in self.args]
        return f"{self.kind.name}({', '.join(parts)})"

    @_lazy
    def names(self) -> frozenset[str]:
        """Every symbol in the tree, bound or free."""
        own = frozenset([self.name] if self.kind is Kind.SYMBOL else [])
        return own.union(*[arg.names for arg in self.args])

    @_lazy
    def kinds(self) -> frozenset[Kind]:
        return frozenset([self.kind]).union(*[arg.kinds for arg in self.args])

    @_lazy
    def free(self) -> frozenset[str]:
        """The symbols that no sum, integral or substitution binds."""
        if self.kind in BINDERS:
            body, variable, *rest = self.args
            inner, outer = [body, *rest[2:]], [*variable.args, *rest[:2]]
            inside = frozenset().union(*(node.free for node in inner))
            inside -= set() if variable.args else {variable.name}
            return inside.union(*(node.free for node in outer))
        own = frozenset([self.name] if self.kind is Kind.SYMBOL else [])
        return own.union(*[arg.free for arg in self.args])

    @_lazy
    def unplaced(self) -> "Node":
        return Node(self.kind, self.name, tuple([arg.unplaced for arg in self.args]))

    @property
    def is_letter(self) -> bool:
        """Whether this is a symbol without indices."""
        return self.kind is Kind.SYMBOL and not self.args

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in the order of reading."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))

    def find(self, *kinds: Kind) -> Sequence["Node"]:
        """The nodes of these kinds, in the order of reading."""
        if self.kinds.isdisjoint(kinds):
            return []
        if (found := self._found.get(kinds)) is None:
            found = self._found[kinds] = [self] if self.kind in kinds else []
            for arg in self.args:
                found += arg.find(*kinds)
        return found

    def with_args(self, *args: "Node") -> "Node":
        if len(args) == len(self.args) and all(map(is_, args, self.args)):
            return self
        return Node(self.kind, self.name, args, self.span)

    def placed(self, span: Span) -> "Node":
        return Node(self.kind, self.name, self.args, span)

    def map(self, change: Callable[["Node"], "Node"]) -> "Node":
        return self.with_args(*map(change, self.args))

    def replace(self, replacements: Mapping["Node", "Node"]) -> "Node":
        if self in replacements:
            return replacements[self]
        return self.map(lambda arg: arg.replace(replacements))


def number(value: int | str) -> Node:
    return Node(Kind.NUMBER, str(value))


def symbol(name: str, *indices: Node) -> Node:
    return Node(Kind.SYMBOL, name if indices else name.replace(RAISED_INDEX, ""), indices)


def function(name: str, *args: Node) -> Node:
    return Node(Kind.FUNCTION, name, args)


def add(*terms: Node) -> Node:
    return Node(Kind.ADD, "", terms) if len(terms) > 1 else terms[0] if terms else ZERO


def multiply(*factors: Node) -> Node:
    return Node(Kind.MULTIPLY, "", factors) if len(factors) > 1 else factors[0] if factors else ONE


def negate(node: Node) -> Node:
    return Node(Kind.NEGATE, "", (node,))


def subtract(left: Node, right: Node) -> Node:
    return add(left, negate(right))


def divide(top: Node, bottom: Node) -> Node:
    return Node(Kind.DIVIDE, "", (top, bottom))


def power(base: Node, exponent: Node) -> Node:
    return Node(Kind.POWER, "", (base, exponent))


def derivative(body: Node, *variables: Node) -> Node:
    return Node(Kind.DERIVATIVE, "", (body, *variables))


def at(body: Node, variable: Node, value: Node) -> Node:
    return Node(Kind.AT, "", (body, variable, value))


def transpose(node: Node) -> Node:
    return Node(Kind.TRANSPOSE, "", (node,))


def moment(name: str, *args: Node) -> Node:
    return Node(Kind.MOMENT, name, args)


def integral(body: Node, variable: Node, lower: Node, upper: Node) -> Node:
    return Node(Kind.INTEGRAL, "", (body, variable, lower, upper))


def listed(*entries: Node) -> Node:
    return Node(Kind.LIST, "( )", entries)


def head_of(node: Node) -> Node:
    """The symbol that a call applies. Anything else is its own head."""
    return node.args[0] if node.kind in (Kind.CALL, Kind.GENERIC) else node


def unsigned(node: Node) -> Node:
    return node.args[0] if node.kind is Kind.NEGATE else node


def total(body: Node, index: Node, kind: Kind = Kind.SUM) -> Node:
    """A sum or product whose limits are left unsaid."""
    return Node(kind, "", (body, index, EMPTY, EMPTY, EMPTY))


def terms_of(node: Node) -> tuple[Node, ...]:
    return node.args if node.kind is Kind.ADD else (node,)


def factors_of(node: Node) -> tuple[Node, ...]:
    return node.args if node.kind is Kind.MULTIPLY else (node,)


def entries_of(node: Node) -> list[Node]:
    """The entries of a list or matrix, row by row. Anything else has none."""
    rows = node.args if node.kind is Kind.MATRIX else (node,) if node.kind is Kind.LIST else ()
    return [entry for row in rows for entry in row.args]


EMPTY = Node(Kind.EMPTY)
ZERO, ONE, TWO = number(0), number(1), number(2)
INFINITY = number("inf")
UNSAID = symbol(r"\bullet")  # the operand of a derivative that has none
SLOT = symbol("#x")  # the argument of a function that is differentiated; no author can write it
CASE = symbol(r"\mathrm{case}")  # numbers the cases whose conditions are words
