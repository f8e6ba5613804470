"""The shapes of a claim's symbols, and the sizes that an instance gives them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from derive.audit.bind.names import plain
from derive.audit.parse.tree import (
    Kind,
    Node,
)

Key = tuple[str, int]  # a name as it is spelled, and its number of indices
Axis = tuple[object, ...]
Costs = Mapping[str, float]

FORMS = ("scalar", "column", "row", "matrix")
ROW_COUNTS = frozenset("nNmT")
# For each instance: the numbers of rows, and the other sizes. In the last, all matrices are square.
_SIZES = (((3, 3, 3), (2, 2, 2)), ((5, 4, 6), (3, 2, 4)), ((3, 3, 3), (3, 3, 3)))


class Sizes(NamedTuple):
    """The numbers that one instance gives to size symbols and to the axes of arrays."""

    symbols: Mapping[str, int]
    axis: Callable[[str, int], range]


def key_of(head: Node) -> Key:
    return head.name, len(head.args)


@dataclass(frozen=True)
class Shapes:
    """`numerator` is the layout of derivatives, and `entrywise` the product of two columns.

    `aliases` join the spellings of one thing, such as X and x_i. `counts` are sizes by row.
    """

    forms: Mapping[Key, str]
    aliases: Mapping[str, str]
    numerator: bool = False
    entrywise: bool = False
    misfit: float = 0
    classes: Mapping[Axis, Axis] | None = None
    limits: Mapping[str, int] | None = None
    counts: frozenset[str] = frozenset()
    index_letters: frozenset[str] = frozenset()

    def base(self, name: str) -> str:
        name = plain(name)
        return self.aliases.get(name, name)

    def form(self, head: Node) -> str:
        return self.forms.get((head.name, len(head.args)), "scalar")

    def lays_body_down(self, form: str, variable: Node, order: int) -> bool:
        """Whether a vector's derivative by a vector has a row for each entry of the former."""
        return form == "column" and (variable.kind is Kind.TRANSPOSE or order > 1 or self.numerator)

    def _class(self, axis: Axis) -> Axis:
        return (self.classes or {}).get(axis, axis)

    @property
    def square(self) -> frozenset[str]:
        return frozenset(
            self.base(name)
            for (name, count), form in self.forms.items()
            if form == "matrix"
            and self._class(("axis", self.base(name), count))
            == self._class(("axis", self.base(name), count + 1))
        )

    def sizes(self, instance: int) -> Sizes:
        limits, classes = self.limits or {}, self.classes or {}
        tall = {
            self._class(("size", name))
            for name in limits
            if (name[0] in ROW_COUNTS or name[0] == "(") and limits[name] >= 0
        }
        tall |= {
            self._class(("axis", self.base(name), count))
            for (name, count), form in self.forms.items()
            if form == "matrix" and self.base(name) not in self.square
        }
        values: dict[Axis, int] = {
            root: int(str(axis[1])) for axis, root in classes.items() if axis[0] == "fixed"
        }
        starts = {self._class(("size", name)): 0 for name, shift in limits.items() if shift > 0}

        def size(axis: Axis) -> int:
            root = self._class(axis)
            if root not in values:
                series = _SIZES[instance][root not in tall]
                values[root] = series[
                    sum((other in tall) == (root in tall) for other in values) % 3
                ]
            return values[root]

        def axis_range(base: str, position: int) -> range:
            axis = "axis", base, position
            start = starts.get(self._class(axis), 1)
            return range(start, start + size(axis))

        ordered = sorted(limits, key=lambda name: (name not in "nN", name))
        return Sizes(
            {name: size(("size", name)) - (limits[name] == 1) for name in ordered}, axis_range
        )
