"""A log-likelihood as the sum of one term over the rows, however its sums are arranged.

With n rows, each sum is n times a mean. The whole must be linear in those means.
"""

import sympy
from sympy import Dummy, Expr, Piecewise, S, Symbol

from derive.audit.bind.names import is_greek, name_of
from derive.audit.extract.doubt import NOT_BY_ROWS, Doubt
from derive.audit.extract.translation import Rows, Translation, inner_product
from derive.audit.parse.printer import quote, to_latex
from derive.audit.parse.tree import Kind, Node, symbol
from derive.audit.rederive.rows import OPERATIONS

_SIZES = ("n", "N", "m")
_ROW_LETTERS = frozenset("int")


def row_term(tree: Node, translation: Translation) -> Expr:
    """A formula with no sum over rows is one row's already."""
    if not (sums := _row_sums(tree)):
        return translation.value(tree, single_row(tree))
    return _Summation(translation, tree, sums).term(tree)


def single_row(tree: Node) -> Rows:
    """The indices of the data in a formula for one row."""
    observed = (
        node for node in tree.find(Kind.SYMBOL) if name_of(node) in ("y", "Y", "t", "x", "u")
    )
    letters = {index.name for node in observed for index in node.args if index.is_letter}
    return frozenset({"i"} | (letters & (_ROW_LETTERS | {"j"}) & tree.free))


def _row_sums(node: Node) -> list[Node]:
    if node.kind in (Kind.SUM, Kind.PRODUCT):
        is_short = node.args[3].name.isdigit() and node.args[1].name not in _ROW_LETTERS
        return [] if inner_product(node) or is_short else [node]
    return [found for part in node.args for found in _row_sums(part)]


def _set_of(node: Node) -> str:
    """The D of a sum over i ∈ D."""
    test = node.args[4].args[0] if len(node.args[4].args) == 1 else node.args[4]
    is_named = (
        test.name == r"\in" and test.args[0] == node.args[1] and test.args[1].kind is not Kind.LIST
    )
    return to_latex(test.args[1]) if is_named else ""


class _Summation:
    def __init__(self, translation: Translation, tree: Node, sums: list[Node]) -> None:
        self.translation, self.count = translation, Dummy("n", positive=True)
        self.means: dict[Symbol, Expr] = {}
        limits = list(dict.fromkeys(node.args[3] for node in sums if node.args[3]))
        if len(limits) > 1:
            raise Doubt(
                f"its sums end at {quote(limits[0])} and at {quote(limits[1])}. Write one sum over "
                "all rows, with an indicator for each part"
            )
        self.sets = list(dict.fromkeys(map(_set_of, sums)))
        stated = [part for limit in limits for part in limit.find(Kind.SYMBOL)[:1]]
        self.sizes = set(stated or [symbol(name) for name in _SIZES if name in tree.free][:1])

    def term(self, tree: Node) -> Expr:
        n, whole = self.count, self.total(tree)
        means = [mean for mean in self.means if whole.has(mean)]
        weights = [whole.diff(mean) for mean in means]
        if any(weight.has(*means) for weight in weights):
            raise Doubt(f"it is not linear in its sums over the rows. {NOT_BY_ROWS}")
        rest = whole.xreplace(dict.fromkeys(means, S.Zero))
        parts = [weight * self.means[mean] for weight, mean in zip(weights, means, strict=True)]
        if not any(_each(n * part, n).has(n) for part in parts):  # It is the mean over the rows.
            parts, rest = [n * part for part in parts], n * rest
        row = sympy.Add(*(_each(part, n) for part in parts))
        constant, growing = sympy.expand_mul(rest).as_independent(n, as_Add=True)
        own = row.free_symbols - {n}
        for part in sympy.Add.make_args(growing):
            each = _each(part, n)
            row, constant = (row, constant + part) if each.has(n) else (row + each, constant)
        letters = self.translation.letters
        outside = [s for s in constant.free_symbols - {n} if s in own or is_greek(letters[s].name)]
        if outside:
            names = ", ".join(sorted(letters[s].latex for s in outside))
            raise Doubt(
                f"a term in {names} stands outside the sum over the rows, as a penalty or a prior "
                f"does. {NOT_BY_ROWS}"
            )
        if row.has(n):
            raise Doubt("a row's term depends on the number of rows. Give that a symbol of its own")
        return row

    def total(self, node: Node) -> Expr:
        if node in self.sizes:
            return self.count
        if not self._spans_rows(node):
            return self._outside(self.translation.value(node, frozenset()), node)
        if node.kind is Kind.SUM:
            return self._sum(node, node.args[0], is_logged=False)
        if node.kind is Kind.FUNCTION and node.name == "log":
            return self.log(node.args[0])
        if node.kind in OPERATIONS:
            return OPERATIONS[node.kind](*map(self.total, node.args))
        if node.kind is Kind.PRODUCT:
            return sympy.exp(self.log(node))
        if not _row_sums(node):
            return self._in_rows(node, frozenset(), is_logged=False)
        raise Doubt(f"its sum over the rows stands within {quote(node)}. {NOT_BY_ROWS}")

    def log(self, node: Node) -> Expr:
        kind, parts = node.kind, node.args
        if not self._spans_rows(node):
            return self._outside(self.translation.log(node, frozenset()), node)
        if kind is Kind.PRODUCT:
            return self._sum(node, parts[0], is_logged=True)
        if kind is Kind.MULTIPLY:
            return sympy.Add(*map(self.log, parts))
        if kind is Kind.DIVIDE:
            return self.log(parts[0]) - self.log(parts[1])
        if kind is Kind.POWER:
            return self.total(parts[1]) * self.log(parts[0])
        if kind is Kind.FUNCTION and node.name in ("exp", "sqrt"):
            return self.total(parts[0]) if node.name == "exp" else self.log(parts[0]) / 2
        return sympy.log(self.total(node))

    def _spans_rows(self, node: Node) -> bool:
        return bool(_row_sums(node)) or not self.sizes.isdisjoint(node.find(Kind.SYMBOL))

    def _outside(self, value: Expr, node: Node) -> Expr:
        if loose := [p for p in node.find(Kind.SYMBOL) if p.args == (symbol("i"),)]:
            raise Doubt(f"{quote(loose[0])} stands outside its sum. Put brackets around the terms")
        return value

    def _sum(self, node: Node, body: Node, *, is_logged: bool) -> Expr:
        rows, tests = frozenset([node.args[1].name]), [] if _set_of(node) else [node.args[4]]
        while body.kind is node.kind and _row_sums(body):  # A row for each pair i, j.
            rows, body, tests = rows | {body.args[1].name}, body.args[0], [*tests, body.args[4]]
        value = self._in_rows(body, rows, is_logged=is_logged)
        for test in filter(None, tests):
            value = Piecewise((value, self.translation.condition(test, rows)), (0, True))
        has_index = not rows.isdisjoint(body.free.union(*(test.free for test in tests)))
        if not has_index and any(name_of(p) in "xyt" and p.args for p in body.find(Kind.SYMBOL)):
            raise Doubt(f"its data lack the index {quote(node.args[1])} of their sum. Correct that")
        if value.is_number:
            return self.count * value
        mean = Dummy("mean", real=True)
        self.means[mean] = self._share(_set_of(node)) * value
        return self.count * mean

    def _in_rows(self, node: Node, rows: Rows, *, is_logged: bool) -> Expr:
        value = (self.translation.log if is_logged else self.translation.value)(node, rows)
        letters = self.translation.letters
        sizes = {s: self.count for s in letters if letters[s].node in self.sizes}
        return value.xreplace({s: n for s, n in sizes.items() if not letters[s].is_row})

    def _share(self, name: str) -> Expr:
        """1 on the rows of a named set. Just two sets are each other's complement."""
        if not name or len(self.sets) == 1:
            return S.One
        is_rest = len(self.sets) == 2 and all(self.sets) and name == self.sets[1]
        letters = self.translation.letters
        flag = letters.of(symbol(f"in_{{{self.sets[0] if is_rest else name}}}"), is_row=True)
        letters[flag].is_membership = True
        return 1 - flag if is_rest else flag


def _each(part: Expr, n: Symbol) -> Expr:
    """What one row adds to a part of the total."""
    share = part / n
    return sympy.factor_terms(share) if share.has(n) else share
