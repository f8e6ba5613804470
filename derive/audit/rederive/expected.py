"""What a claim should equal, as SymPy derives it."""

import sympy

from derive.audit.bind.shapes import Shapes
from derive.audit.limits import MAX_DERIVED_NODES
from derive.audit.parse.tree import (
    ONE,
    ZERO,
    Kind,
    Node,
    add,
    divide,
    function,
    multiply,
    negate,
    number,
    power,
    transpose,
    unsigned,
)
from derive.audit.rederive.rows import Beyond, SymPyForms

_NAMES = {"Abs": "abs", "Phi": "normal_cdf", "phi": "normal_pdf"}


def rederive(tree: Node, shapes: Shapes) -> Node | None:
    """The tree with its derivatives taken and its logarithms expanded, where SymPy can do that."""
    if tree.size > MAX_DERIVED_NODES:
        return None
    translation = SymPyForms(shapes)
    try:
        rows = translation.rows(tree)
        terms = [
            term
            for sums, row in rows.items()
            for term in _summed(sums, sympy.expand_log(row, force=True), translation)
        ]
    except Beyond:
        return None
    return add(*terms) if terms else ZERO


def _summed(sums: tuple[Node, ...], row: sympy.Expr, translation: SymPyForms) -> list[Node]:
    """Terms that no row index enters leave their sum, n times over."""
    if not sums:
        return [_tree(term, translation) for term in row.as_ordered_terms() if term != 0]
    over = sums[0]
    is_counted = (
        len(sums) == 1
        and over.args[2] == ONE
        and over.args[3].is_letter
        and over.args[3].name[0] != "#"
        and not over.args[4]
    )
    own = [s for s in row.free_symbols if over.args[1].name in translation.trees[s].free]
    constant, varying = row.as_independent(*own, as_Add=True) if is_counted else (sympy.S.Zero, row)
    terms = _summed(
        (),
        sympy.Add(
            *(translation.symbol(over.args[3]) * term for term in sympy.Add.make_args(constant))
        ),
        translation,
    )
    if varying != 0:
        is_negative = varying.could_extract_minus_sign()
        body = _tree(-varying if is_negative else varying, translation)
        for inner in reversed(sums):
            is_open = inner.args[3].name.startswith("#")
            body = inner.with_args(
                body,
                inner.args[1],
                *([Node(Kind.EMPTY)] * 2 if is_open else inner.args[2:4]),
                inner.args[4],
            )
        terms.append(negate(body) if is_negative else body)
    return terms


def _tree(expression: sympy.Expr, translation: SymPyForms) -> Node:
    def tree(part: sympy.Expr) -> Node:
        return _tree(part, translation)

    if expression.is_Symbol:
        return translation.trees[expression]
    if expression.is_Add:
        terms = [tree(term) for term in expression.as_ordered_terms()]
        return add(*sorted(terms, key=lambda term: term is not unsigned(term)))
    if expression.could_extract_minus_sign() and (expression.is_Mul or expression.is_Number):
        return negate(tree(-expression))
    if expression.is_Integer:
        return number(int(expression))
    top, bottom = sympy.fraction(expression, exact=True)
    if bottom != 1 and not isinstance(expression, sympy.exp):
        return divide(tree(top.doit(deep=False)), tree(bottom.doit(deep=False)))
    if expression.is_Mul:
        return multiply(
            *sorted(
                map(tree, expression.as_ordered_factors()),
                key=lambda factor: _is_vector(factor, translation),
            )
        )
    if expression.is_Pow:
        base, exponent = map(tree, expression.args)
        if _is_vector(base, translation):
            return multiply(base, transpose(base))
        return function("sqrt", base) if expression.exp == sympy.S.Half else power(base, exponent)
    name = type(expression).__name__
    if name == "polygamma" and expression.args[0] < 2:
        return function(("digamma", "trigamma")[int(expression.args[0])], tree(expression.args[1]))
    if expression is sympy.pi or expression is sympy.E:
        return function("pi") if expression is sympy.pi else function("exp", ONE)
    if not expression.is_Function or name == "polygamma":
        raise Beyond
    return function(_NAMES.get(name, name), *map(tree, expression.args))


def _is_vector(node: Node, translation: SymPyForms) -> bool:
    node = (
        node.args[0]
        if node.kind is Kind.MULTIPLY and node.args[-1].kind is Kind.TRANSPOSE
        else node
    )
    return node.kind is Kind.SYMBOL and translation.shapes.form(node) != "scalar"
