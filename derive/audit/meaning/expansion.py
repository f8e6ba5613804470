"""Put the definitions into a tree, until only free symbols and standard functions are left.

Each inference that could be wrong either offers a second reading or leaves a doubt. A doubt never
stops a step from being confirmed; it raises the evidence needed to call it an error.
"""

from collections import defaultdict
from collections.abc import Callable

from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import INFINITY, ONE, ZERO, Kind, Node, at, negate, symbol
from derive.audit.latex.vocabulary import Choices, stem
from derive.audit.limits import MAX_EXPANDED_NODES, Unreadable
from derive.audit.meaning import calls, operators, symbols
from derive.audit.meaning.arrays import is_bold
from derive.audit.meaning.chains import Chain, Formula, encloses, read
from derive.audit.meaning.definitions import Definition, Scope, key_of
from derive.audit.meaning.notation import name_of
from derive.audit.meaning.signatures import Match, matches, substitute
from derive.audit.meaning.usage import Range

Bound = frozenset[str]
_OTHER_BASE = r"\bbits?\b|base.(2|10)|decibel|entropy"
_MAX_DEPTH = 24  # of definitions in terms of definitions


class Expander:
    """Expands trees under one reading. `ranges` notes over what each row index has run."""

    def __init__(
        self, scope: Scope, choices: Choices | None = None, *, in_arrays: bool = False
    ) -> None:
        self.in_arrays = in_arrays
        self.scope = scope
        self.choices = choices or Choices()
        self.doubts: dict[str, None] = {}
        self.ranges: dict[str, dict[Range, None]] = defaultdict(dict)
        self.has_open_range = False
        self.resolving: set[str] = set()
        self._open: list[Definition] = []
        self._done: dict[tuple[Node, Bound], Node] = {}
        self._shared = scope.definitions.shared

    def formula(self, formula: Formula) -> Node:
        try:
            return self._assuming(read(formula, self.choices))
        except RecursionError:
            raise Unreadable("its definitions are nested too deep") from None

    def _assuming(self, tree: Node) -> Node:
        expanded = self.expand(tree, frozenset())
        relevant = {
            letter: value
            for letter, value in self.scope.assumptions
            if letter.name in expanded.names
        }
        is_all = len(relevant) > 1 and self.choices.take("assume all")
        for letter, value in relevant.items():
            if self.choices.take("assume", (letter, value)) or is_all:
                tree = at(tree, letter, value)
        return self.expand(tree, frozenset())

    def doubt(self, reason: str) -> None:
        self.doubts[reason] = None

    def is_array(self, node: Node) -> bool:
        """A plain letter may be a vector in one formula and a number in the next."""
        return self.scope.usage.is_array(node) and (self.in_arrays or is_bold(node))

    def is_open(self, definition: Definition) -> bool:
        """Whether a definition is being expanded, so that its own name cannot refer to it."""
        return definition in self._open

    def expand(self, node: Node, bound: Bound) -> Node:
        if not node.args and node.kind not in (Kind.SYMBOL, Kind.OPAQUE):
            return self._shared.setdefault(node, node)
        if (node, bound) not in self._done:
            expanded = _EXPANSIONS.get(node.kind, Expander._children)(self, node, bound)
            if expanded.size > MAX_EXPANDED_NODES:
                raise Unreadable(f"with its definitions it has over {MAX_EXPANDED_NODES:,} parts")
            self._done[node, bound] = self._shared.setdefault(expanded, expanded)
        return self._done[node, bound]

    def _children(self, node: Node, bound: Bound) -> Node:
        return node.map(lambda child: self.expand(child, bound))

    def find(self, use: Node, bound: Bound = frozenset()) -> Match | None:
        """The definition that a use refers to, in this reading."""
        made = [found for found in self.scope.lookup(key_of(use)) if found not in self._open]
        fitting = matches(use, made, bound)
        name = use.args[0].name if use.kind is Kind.CALL else use.name
        if (
            fitting
            and fitting[0].is_other_variable
            and not self.choices.take("same function", name)
        ):
            return None
        if len(fitting) > 1 and self.choices.take("earlier definition", name):
            return fitting[1]
        if not fitting or self._is_superseded(use, fitting[0].definition):
            return None
        chain = fitting[0].definition.chain
        is_distant = chain is not None and not encloses(chain.section, self.scope.section)
        if (use.kind is Kind.SYMBOL or is_distant) and self.choices.take("forget", name):
            return None
        return fitting[0]

    def _is_superseded(self, use: Node, definition: Definition) -> bool:
        """Whether `L = ...` has since been defined as `L(θ) = ...`, or the other way round."""
        if use.kind is Kind.SYMBOL and use.name not in self.scope.definitions.formals:
            later = self.scope.lookup((Kind.CALL, use.name, len(use.args)))
        elif (
            use.kind is Kind.CALL
            and definition.chain
            and self._is_stale(definition, definition.chain)
        ):
            later = self.scope.lookup(key_of(use.args[0]))
        else:
            return False
        return bool(later) and later[0].number > definition.number and later[0] not in self._open

    def apply(self, match: Match, bound: Bound) -> Node:
        """A definition's body, with the use's indices and arguments."""
        definition = match.definition
        self._note_use(match)
        tree, bindings = read(definition.body, self.choices), {}
        for formal, actual in match.bindings.items():
            if self.scope.usage.is_array(formal):
                tree = tree.replace({formal: actual})
                continue
            letter = symbol(f"#{formal.name}'") if formal.args else formal
            tree, bindings[letter] = tree.replace({formal: letter}), actual
        self._open.append(definition)
        try:
            body = self.expand(tree, bound | {formal.name for formal in bindings})
        finally:
            self._open.pop()
        if Kind.DOTS in body.kinds:
            raise Unreadable("an ellipsis stands where a value is expected")
        letters = (
            {node.name for node in body.find(Kind.SYMBOL) if not node.args} if bindings else ()
        )
        for formal, actual in list(bindings.items()):
            if formal.name in letters:
                bindings[formal] = self.expand(actual, bound)
                continue
            if stem(formal.name).lower() != stem(actual.name).lower() or r"\hat" in actual.name:
                self.doubt(f"it is not clear what {to_latex(actual)} replaces in the definition")
            del bindings[formal]
        return substitute(body, bindings)

    def _note_use(self, match: Match) -> None:
        definition = match.definition
        if len(self._open) > _MAX_DEPTH:
            raise Unreadable(f"its definitions are nested more than {_MAX_DEPTH} deep")
        chain = definition.chain
        if match.misfit > 1 or match.is_other_variable:
            self.doubt(f"the arguments differ from those of {to_latex(definition.head)}")
        elif chain and (chain.is_conditional or self._is_stale(definition, chain)):
            self.doubt(f"the definition of {to_latex(definition.head)} may not hold here")

    def _is_stale(self, definition: Definition, chain: Chain) -> bool:
        """Whether another section may have given the name a new meaning in words."""
        head = definition.head
        is_element = head.kind is Kind.SYMBOL and bool(head.args)
        is_unique = name_of(head) in self.scope.usage.sole_objectives
        user = self._open[-1].chain if self._open else None
        sections = (self.scope.section, user.section) if user else (self.scope.section,)
        return not (is_element or is_unique or any(encloses(chain.section, s) for s in sections))

    def _symbol(self, node: Node, bound: Bound) -> Node:
        plain = self._children(node, bound)
        if node.name in bound and not node.args:
            return plain
        if body := self._value_of(node, bound):
            return Node(Kind.NAMED, "", (plain, body))
        return symbols.undefined_symbol(self, node, plain, bound)

    def _call(self, node: Node, bound: Bound) -> Node:
        if body := self._value_of(node, bound):
            return calls.named_call(self._children(node.args[0], bound), body)
        return calls.undefined_call(self, node, bound)

    def _value_of(self, use: Node, bound: Bound) -> Node | None:
        """A name whose definition cannot be read is treated as unknown."""
        match = self.find(use, bound)
        try:
            return self.apply(match, bound) if match else None
        except Unreadable as error:
            self.doubt(f"the definition of {to_latex(use)} is not read: {error}")
            return None

    def _term(self, node: Node, bound: Bound) -> Node:
        """A moment, a gradient or a piece of unread LaTeX, which the document may have defined."""
        if match := self.find(node, bound):
            if node.kind is not Kind.GRADIENT:
                self.doubt(f"{to_latex(node)} is taken as the document states it")
            return self.apply(match, bound)
        if node.kind is Kind.MOMENT:
            return operators.moment(self, node, bound)
        if node.kind is Kind.GRADIENT:
            return self.expand(operators.gradient(self, node), bound)
        raise Unreadable(f"{node.name[:40]} has no value that the audit can compute")

    def _series(self, node: Node, bound: Bound) -> Node:
        written, index, lower, upper, condition = node.args
        inside = bound | {index.name}
        body = self.expand(written, inside)
        is_row = not _is_used_as_value(written, index.name)
        if not upper:
            rows = (
                (ONE, symbol(f"|{node.name}|")) if node.name else self.scope.usage.rows(index.name)
            )
            self.has_open_range = True
            if self.choices.take("same sizes"):
                rows = (ONE, symbol("n"))
            if not is_row:
                self.doubt(f"the sum does not say over which values {index.name} runs")
            is_endless = bool(lower) and not is_row
            lower, upper = lower or rows[0], INFINITY if is_endless else rows[1]
        lower = lower or ONE
        if is_row and upper.names:
            self.ranges[index.name][lower, upper] = None
            if len(self.ranges[index.name]) > 1:
                self.choices.take("rows", index.name)
            if ("rows", index.name) in self.choices.taken:
                lower, upper = next(iter(self.ranges[index.name]))
        limits = (self.expand(lower, bound), self.expand(upper, bound))
        return Node(node.kind, "", (body, index, *limits, self.expand(condition, inside)))

    def _binder(self, node: Node, bound: Bound) -> Node:
        body, variable, *rest = node.args
        if variable.kind is not Kind.SYMBOL:
            raise Unreadable(f"{to_latex(variable)} is not a plain variable")
        if node.kind is Kind.INTEGRAL and not rest[0]:
            self.doubt("the integral does not state its limits")
            rest = [negate(INFINITY), INFINITY]
            if self.choices.take("positive range", variable.name):
                rest = [ZERO, INFINITY]
            elif self.choices.take("unit range", variable.name):
                rest = [ZERO, ONE]
        if self.is_array(variable) and node.kind is Kind.INTEGRAL:
            raise Unreadable("an integral over a vector is not read")
        inner = self.expand(body, bound | {variable.name})
        others = (self.expand(part, bound) for part in rest)
        return node.with_args(inner, self._children(variable, bound), *others)

    def _derivative(self, node: Node, bound: Bound) -> Node:
        return operators.differentiated(self, node, bound)

    def _product(self, node: Node, bound: Bound) -> Node:
        inside = operators.factor_inside_sum(node)
        if inside and self.choices.take("factor inside"):
            return self.expand(inside, bound)
        return self._children(node, bound)

    def _function(self, node: Node, bound: Bound) -> Node:
        is_numeric = not node.names
        if node.name == "log" and (is_numeric or self.scope.usage.mentions(_OTHER_BASE)):
            for name in ("log2", "log10"):
                if self.choices.take(name):
                    return self._children(Node(Kind.FUNCTION, name, node.args), bound)
        return self._children(node, bound)


def _is_used_as_value(node: Node, name: str) -> bool:
    """Whether an index does more than pick out elements."""
    if node.kind is Kind.SYMBOL:
        return node.name == name
    if node.kind is Kind.RELATION:
        return False
    return name in node.names and any(_is_used_as_value(child, name) for child in node.args)


_EXPANSIONS: dict[Kind, Callable[[Expander, Node, Bound], Node]] = {
    Kind.SYMBOL: Expander._symbol,
    Kind.CALL: Expander._call,
    Kind.MOMENT: Expander._term,
    Kind.GRADIENT: Expander._term,
    Kind.OPAQUE: Expander._term,
    Kind.SUM: Expander._series,
    Kind.PRODUCT: Expander._series,
    Kind.INTEGRAL: Expander._binder,
    Kind.LIMIT: Expander._binder,
    Kind.AT: Expander._binder,
    Kind.DERIVATIVE: Expander._derivative,
    Kind.MULTIPLY: Expander._product,
    Kind.FUNCTION: Expander._function,
}
