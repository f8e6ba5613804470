"""The syntax tree. One immutable node type serves every construct, so that walks are generic."""

from collections.abc import Callable, Iterator, Mapping
from enum import Enum, auto
from functools import cached_property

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
    MOMENT = auto()  # "E", "Var" or "Cov"; arguments
    DOTS = auto()
    OPAQUE = auto()  # LaTeX with no value of its own, which a document may still define
    # These arise only when definitions are put in.
    NAMED = auto()  # ; a defined symbol, what it stands for
    GENERIC = auto()  # a function that is never defined; all that it depends on
    ARRAY = auto()  # "vector", "matrix", "symmetric" or "identity"; a symbol


BINDERS = (Kind.SUM, Kind.PRODUCT, Kind.INTEGRAL, Kind.LIMIT, Kind.AT)


class Node:
    """Nodes are equal when they say the same, wherever they stand."""

    def __init__(
        self, kind: Kind, name: str = "", args: tuple["Node", ...] = (), span: Span | None = None
    ) -> None:
        self.kind = kind
        self.name = name
        self.args = args
        self.span = span
        self.size: int = 1 + sum(arg.size for arg in args)
        self._hash = hash((kind, name, args))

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

    @cached_property
    def names(self) -> frozenset[str]:
        """Every symbol in the tree, bound or free."""
        own = frozenset([self.name] if self.kind is Kind.SYMBOL else [])
        return own.union(*(arg.names for arg in self.args))

    @cached_property
    def kinds(self) -> frozenset[Kind]:
        return frozenset([self.kind]).union(*(arg.kinds for arg in self.args))

    @cached_property
    def free(self) -> frozenset[str]:
        """The symbols that no sum, integral or substitution binds."""
        if self.kind in BINDERS:
            body, variable, *rest = self.args
            inner, outer = [body, *rest[2:]], [*variable.args, *rest[:2]]
            inside = frozenset().union(*(node.free for node in inner))
            inside -= set() if variable.args else {variable.name}
            return inside.union(*(node.free for node in outer))
        if self.kind is Kind.NAMED:
            return self.args[1].free
        if self.kind is Kind.DERIVATIVE:
            indices = (index.free for variable in self.args[1:] for index in variable.args)
            return self.args[0].free.union(*indices)
        own = frozenset([self.name] if self.kind is Kind.SYMBOL else [])
        return own.union(*(arg.free for arg in self.args))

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

    def find(self, *kinds: Kind) -> list["Node"]:
        if self.kinds.isdisjoint(kinds):
            return []
        return [node for node in self.walk() if node.kind in kinds]

    def with_args(self, *args: "Node") -> "Node":
        if len(args) == len(self.args) and all(
            a is b for a, b in zip(args, self.args, strict=True)
        ):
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
    return Node(Kind.SYMBOL, name, indices)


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
SLOT = symbol("#x")  # the argument of a function that is differentiated; no author can write it
