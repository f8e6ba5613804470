"""The document's own definitions as functions of numbers, against which listings are checked."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from derive.audit.evaluation.evaluator import Evaluator
from derive.audit.evaluation.numbers import Meter, OutsideDomain, Real, arithmetic, mp
from derive.audit.evaluation.points import CONSTANTS, Domain, Point, infer_domains
from derive.audit.judging.context import Context
from derive.audit.latex.parser import parse_latex
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import Kind, derivative, number, symbol
from derive.audit.limits import Unreadable
from derive.audit.meaning.definitions import Definition, Scope
from derive.audit.meaning.expansion import Expander
from derive.audit.meaning.notation import name_of
from derive.errors import InputError

# For each symbol a number; for one with indices, a mapping or function from the index.
Values = Mapping[str, Any]
Variable = str | tuple[str, int]


class Function:
    """A definition, with every other definition put in."""

    def __init__(self, context: Context, definition: Definition, scope: Scope) -> None:
        assert definition.chain is not None
        self._context = context
        self._name = name_of(definition.head)
        self._scope = scope
        self._tree = Expander(scope).formula(definition.head)
        document, members = context.outline.document, definition.chain.members
        self.line = document.lines(members[0].span)[0]
        self.end_line = document.lines(members[-1].span)[1]

    @cached_property
    def symbols(self) -> dict[str, int]:
        """Each free symbol, with its number of indices."""
        return {
            node.name: len(node.args)
            for node in self._tree.find(Kind.SYMBOL)
            if node.name in self._tree.free and (node.args or node.name not in CONSTANTS)
        }

    @cached_property
    def variables(self) -> list[str]:
        """The symbols by which the document differentiates it, in their order there."""
        found = (
            variable.name
            for tree in self._context.outline.trees
            for node in tree.find(Kind.DERIVATIVE)
            if name_of(node.args[0]) == self._name
            for variable in node.args[1:]
        )
        return [name for name in dict.fromkeys(found) if name in self.symbols]

    def stated_at(self, *names: str) -> tuple[int, int] | None:
        """The lines that state the derivative by these symbols."""
        for chain in self._context.outline.displays:
            tree = chain.members[0].tree
            if tree.kind is not Kind.DERIVATIVE or name_of(tree.args[0]) != self._name:
                continue
            lines = self._context.outline.document.lines(chain.members[-1].span)
            if lines[0] >= self.line and sorted(v.name for v in tree.args[1:]) == sorted(names):
                return lines
        return None

    def draw(self, seed: int) -> dict[str, Any]:
        """Seeded values inside the symbols' domains."""
        domains = infer_domains([self._tree], self._scope)
        point = Point(seed, domains)

        def element(name: str) -> Callable[..., float]:
            return lambda *indices: float(point.value(name, indices))

        return {
            name: element(name)
            if count
            else (float if domains.get(name, Domain()).kind == "number" else int)(
                point.value(name, ())
            )
            for name, count in self.symbols.items()
        }

    def value(self, values: Values) -> float:
        return self.derivative(values)

    def derivative(self, values: Values, *variables: Variable) -> float:
        tree = self._tree
        for variable in variables:
            name, *indices = (variable,) if isinstance(variable, str) else variable
            tree = derivative(tree, symbol(str(name), *map(number, indices)))
        with arithmetic():
            try:
                return float(Evaluator(_Given(values), Meter())(tree))
            except OutsideDomain:
                raise InputError(f"{self._name} has no value at this point") from None
            except (Unreadable, TypeError) as error:
                raise InputError(f"{self._name} cannot be evaluated: {error}") from None


class _Given:
    def __init__(self, values: Values) -> None:
        self.values = values

    def value(self, name: str, indices: tuple[int, ...]) -> Real:
        try:
            if not indices:
                return mp.mpf(self.values[name] if name in self.values else CONSTANTS[name])
            given = self.values[name]
            return mp.mpf(
                given(*indices)
                if callable(given)
                else given[indices[0] if len(indices) == 1 else indices]
            )
        except LookupError:
            element = to_latex(symbol(name, *map(number, indices)))
            raise InputError(f"no value is given for {element}") from None


class Model:
    def __init__(self, context: Context) -> None:
        self._context = context

    @cached_property
    def _definitions(self) -> list[Definition]:
        made = self._context.definitions.made
        return [d for d in made if d.chain and d.head.kind in (Kind.SYMBOL, Kind.CALL)]

    @property
    def functions(self) -> list[str]:
        return list(dict.fromkeys(name_of(made.head) for made in self._definitions))

    def function(self, latex: str, *, line: int) -> Function | None:
        """The definition of a name that is in force at a line, or else its first one."""
        try:
            name = name_of(parse_latex(latex, self._context.outline.vocabulary))
        except Unreadable:
            return None
        named = [made for made in self._definitions if name_of(made.head) == name]
        if not named:
            return None
        earlier = [made for made in self._definitions if self._line(made) <= line]
        definition = next((made for made in reversed(named) if self._line(made) <= line), named[0])
        count = max(made.number for made in (definition, *earlier)) + 1
        scope = Scope(self._context.definitions, count)
        try:
            return Function(self._context, definition, scope)
        except Unreadable:
            return None

    def _line(self, definition: Definition) -> int:
        assert definition.chain is not None
        return self._context.line(definition.chain.members[0])
