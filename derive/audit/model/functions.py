"""The document's definitions as functions of numbers, against which listings are checked."""

from collections.abc import Callable, Mapping
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np

from derive.audit.bind.choice import expand
from derive.audit.bind.definitions import Definition
from derive.audit.bind.names import name_of, plain, symbols_in
from derive.audit.bind.reading import settle
from derive.audit.bind.shapes import Sizes
from derive.audit.bind.site import Options, Site
from derive.audit.bind.symbols import Symbols
from derive.audit.limits import MISHAPS, Unreadable
from derive.audit.lower.evaluation import Evaluator
from derive.audit.lower.graph import Graph, Term
from derive.audit.lower.lowering import Lowering
from derive.audit.lower.points import PART, drawing
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import Kind, derivative, number, symbol
from derive.errors import InputError

# For each symbol a number; for one with indices, a mapping or function from the index.
Values = Mapping[str, Any]
By = str | tuple[str, int]


class Function:
    """A definition, with every other definition put in."""

    def __init__(self, symbols: Symbols, made: Definition, offset: int) -> None:
        assert made.chain is not None
        self._symbols, self._name = symbols, name_of(made.head)
        site = Site(symbols.outline.place(max(offset, made.chain.end)), anchor=made)
        self._reading = settle(expand(symbols, site, [made.head, made.head], Options()))
        self._tree, self._shapes = self._reading.trees[0], self._reading.setting.shapes
        if self._shapes.forms:
            raise Unreadable("it has vectors or matrices")
        self._lowered: dict[object, Lowering] = {}
        document, members = symbols.outline.document, made.chain.members
        self.line, self.end_line = (
            document.lines(members[0].span)[0],
            document.lines(members[-1].span)[1],
        )

    @cached_property
    def symbols(self) -> dict[str, int]:
        """Each free symbol, with its number of indices."""
        return {
            plain(node.name): len(node.args)
            for node in symbols_in(self._tree)
            if node.args or node.name not in self._shapes.index_letters
        }

    @cached_property
    def variables(self) -> list[str]:
        """The symbols by which the document differentiates it, in their order there."""
        found = (
            name_of(variable) for _, variable in self._symbols.usage.slopes.get(self._name, ())
        )
        return [name for name in dict.fromkeys(found) if name in self.symbols]

    def draw(self, seed: int) -> dict[str, Any]:
        """Seeded values inside the symbols' domains."""
        draw, graph, sizes = drawing(self._reading.setting), Graph(), self._shapes.sizes(1).symbols

        def element(name: str) -> Callable[..., float]:
            return lambda *indices: float(
                draw(graph.leaf(name, indices))[(PART + seed // 2 if seed % 2 == 0 else seed // 2)]
            )

        return {
            name: sizes.get(name) or (element(name) if count else element(name)())
            for name, count in self.symbols.items()
        }

    def value(self, values: Values) -> float:
        return self.derivative(values)

    def derivative(self, values: Values, *variables: By) -> float:
        tree = self._tree
        for variable in variables:
            name, *indices = (variable,) if isinstance(variable, str) else variable
            tree = derivative(tree, symbol(str(name), *map(number, indices)))
        try:
            sizes = tuple((name, int(values.get(name, 3))) for name in self._shapes.limits or ())
            if sizes not in self._lowered:
                free = dict.fromkeys(self._shapes.index_letters & self._tree.free, 1)
                self._lowered[sizes] = Lowering(
                    self._reading.setting, Sizes(dict(sizes), lambda *_: range(0)), free
                )
            lowering = self._lowered[sizes]
            lowering.graph.refill()
            with np.errstate(all="ignore"):
                result = float(
                    Evaluator(lambda leaf: _given(values, leaf), 1).table(
                        [lowering.scalar(tree, lowering.free)]
                    )[0, 0]
                )
        except MISHAPS as error:
            raise InputError(f"{self._name} cannot be evaluated: {error}") from None
        if not isfinite(result):
            raise InputError(f"{self._name} has no value at this point")
        return result


def _given(values: Values, leaf: Term) -> float:
    name, indices = leaf.data
    try:
        given = values[name]
        return float(
            given
            if not indices
            else given(*indices)
            if callable(given)
            else given[indices[0] if len(indices) == 1 else indices]
        )
    except LookupError:
        raise InputError(
            f"no value is given for {to_latex(symbol(name, *map(number, indices)))}"
        ) from None


class Functions:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._made = [made[0] for made in symbols.definitions.made.values() if made[0].member]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name_of(made.head) for made in self._made))

    def function(self, latex: str, *, line: int) -> Function | None:
        """The definition of a name that is in force at a line, or else its first one."""
        document = self._symbols.outline.document
        try:
            name = name_of(parse_latex(latex, self._symbols.outline.vocabulary))
            named = [
                made
                for made in self._made
                if name_of(made.head) == name and made.head.kind in (Kind.SYMBOL, Kind.CALL)
            ]
            earlier = [made for made in self._made if document.position(made.start).line <= line]
            made = next(
                (made for made in reversed(named) if made in earlier), next(iter(named), None)
            )
            if made is None:
                return None
            return Function(
                self._symbols, made, earlier[-1].chain.end if earlier and earlier[-1].chain else 0
            )
        except MISHAPS:
            return None
