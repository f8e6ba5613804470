"""How likely each form is for a symbol, before its claim's own operations are looked at."""

import re

from derive.audit.bind.declarations import Shape
from derive.audit.bind.names import is_bold, is_capital, is_greek, plain, symbols_in
from derive.audit.bind.shapes import FORMS, Costs, Key, key_of
from derive.audit.bind.symbols import Symbols
from derive.audit.parse.tree import Kind, Node

_NEVER = 25.0
_NUMBERS = re.compile(
    r"[nNmK]|\\(sigma|lambda|alpha|tau|nu|phi|kappa|gamma|rho)|\\mathrm\{const\w*\}"
)
_DECLARED: dict[str, Costs] = {
    "scalar": {"scalar": 0},
    "matrix": {"matrix": 0},
    "column": {"column": 0},
    "row": {"row": 0},
    "vector": {"column": 0, "row": 4},
    "listed": {"column": 0, "row": 1, "scalar": 5},
}


class Priors:
    def __init__(
        self, symbols: Symbols, offset: int, trees: list[Node], *, among_arrays: bool
    ) -> None:
        self.symbols, self.offset, self.among_arrays = symbols, offset, among_arrays
        kinds = Kind.SYMBOL, Kind.DERIVATIVE, Kind.MULTIPLY, Kind.ELEMENT
        nodes = {id(node): node for tree in trees for node in tree.find(*kinds)}.values()
        self.depths: dict[str, int] = {}
        for node in nodes:
            if node.kind is Kind.SYMBOL and any(index.names for index in node.args):
                name = plain(node.name).lower()
                self.depths[name] = max(self.depths.get(name, 0), len(node.args))
        self.variables = {
            v.name for node in nodes if node.kind is Kind.DERIVATIVE for v in node.args[1:]
        }
        # Beside c_j with a free j, a bare c is that element.
        self.single = {
            node.name
            for node in symbols_in(trees[0])
            if len(node.args) == 1 and node.args[0].name in trees[0].free
        }
        self.small = {node.args[1].name for tree in trees for node in tree.find(Kind.LIMIT)}
        self.bold = {
            plain(node.name): len(node.args)
            for node in nodes
            if node.kind is Kind.SYMBOL and is_bold(node.name)
        }
        products = [
            part
            for node in nodes
            if node.kind is Kind.ELEMENT
            for part in node.args[0].find(Kind.MULTIPLY)
        ]
        self.matrices = {
            key_of(first)
            for first, *_ in (product.args for product in products)
            if is_capital(first.name) and not any(index.names for index in first.args)
        }
        self.after_matrix = {
            node.args[-1].name
            for node in nodes
            if node.kind is Kind.MULTIPLY
            and is_capital(node.args[-2].name)
            and not _NUMBERS.fullmatch(node.args[-2].name)
            and not node.args[-2].args
        }

    def declared(self, key: Key) -> Shape | None:
        shapes = self.symbols.declarations.shapes.holding(plain(key[0]), self.offset)
        own = [shape for shape in shapes if shape.indices == key[1]]
        return next(
            (shape for shape in own if shape.sizes and shape.form == own[0].form),
            next(iter(own), None),
        )

    def sizes(self, key: Key) -> tuple[Node, ...]:
        shape = self.declared(key)
        return shape.sizes if shape else ()

    def __call__(self, key: Key, is_hinted: bool) -> Costs:
        costs = self._costs(key, is_hinted)
        return {form: costs.get(form, _NEVER) for form in FORMS}

    def _costs(self, key: Key, is_hinted: bool) -> Costs:
        spelled, count = key
        name = plain(spelled)
        if spelled in self.small:
            return {"scalar": 0}
        if r"\in" in name.partition("_")[2] and not count:
            return {"matrix": 0, "column": 1, "row": 1, "scalar": 2}
        is_matrix = (
            is_capital(name) and name != "Y" and (not count or is_greek(name) or name not in "XZ")
        )
        array = (
            {"matrix": 0.0, "column": 0.5, "row": 1.5}
            if is_matrix
            else {"column": 0.0, "row": 0.8, "matrix": 2.5}
        )
        if (shape := self.declared(key)) and (
            shape.form != "listed" or self.among_arrays or spelled in self.variables
        ):
            # Words may be misread, so a declaration gives way where nothing else fits.
            return {form: 9 + cost for form, cost in (array | {"scalar": 0.0}).items()} | dict(
                _DECLARED[shape.form]
            )
        if is_bold(spelled) or is_hinted or key in self.matrices:
            return array | {"scalar": 5 if is_bold(spelled) and not count else 2}
        has_elements = self.depths.get(name.lower(), 0) > count
        has_elements &= self.among_arrays or spelled not in self.single
        is_known = (name, count) in self.symbols.usage.arrays or self.bold.get(name) == count
        if (
            is_known
            and (self.among_arrays or is_capital(name) or has_elements)
            and not _NUMBERS.fullmatch(name)
        ):
            return array | {"scalar": 1.2}
        if has_elements and (self.among_arrays or spelled in self.variables) and name not in "nNmK":
            return array | {"scalar": 1.2}
        if (
            spelled in self.after_matrix
            and self.among_arrays
            and not count
            and not _NUMBERS.fullmatch(name)
        ):
            return array | {"scalar": 0.5}
        extra = 3.5 if _NUMBERS.fullmatch(name) else 0.9 if not count else 1.6
        return {form: cost + extra for form, cost in array.items()} | {"scalar": 0}
