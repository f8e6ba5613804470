"""A model in matrix form, such as (y - Xβ)ᵀ(y - Xβ), as a sum over its rows."""

from derive.audit.bind.laws import standard
from derive.audit.bind.names import name_of
from derive.audit.bind.setting import Variable
from derive.audit.extract.doubt import NOT_BY_ROWS, Doubt
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import ONE, TWO, Kind, Node, function, power, symbol, total

_DESIGNS = ("X", "Z")
_RESPONSES = ("y", "Y", "t", "1")
_ROW = symbol("i")


def as_row_sums(tree: Node) -> Node:
    """A tree without a design matrix stays as it is."""
    has_design = any(
        factor.is_letter and name_of(factor) in _DESIGNS and after.is_letter
        for product in tree.find(Kind.MULTIPLY)
        for factor, after in zip(product.args, product.args[1:], strict=False)
    )
    return _outer(tree) if has_design else tree


def _has_rows(node: Node) -> bool:
    return any(
        part.is_letter and name_of(part) in (*_DESIGNS, *_RESPONSES)
        for part in node.find(Kind.SYMBOL)
    )


def _outer(node: Node) -> Node:
    if node.kind is Kind.ELEMENT and len(node.args) == 2:
        return _entry(node.args[0], node.args[1])
    if not _has_rows(node):
        return node.map(_outer) if node.name != "det" else _determinant(node)
    if node.kind is Kind.MULTIPLY and any(
        factor.kind is Kind.TRANSPOSE and _has_rows(factor) for factor in node.args
    ):
        return total(_entry(node, _ROW), _ROW)
    if node.kind is Kind.FUNCTION and node.name == "norm":
        return function("sqrt", total(power(_entry(node.args[0], _ROW), TWO), _ROW))
    if node.kind is Kind.FUNCTION and node.name == "multinormal":
        value, *parameters = (_entry(part, _ROW) for part in node.args)
        density = standard("normal", tuple(parameters), "variance")[0][1].density
        return total(density.replace({Variable.VALUE: value}), _ROW, Kind.PRODUCT)
    if node.kind is Kind.POWER and node.args[0].name == "norm" and node.args[1] == TWO:
        return _outer(node.args[0]).args[0]
    return node.map(_outer)


def _determinant(node: Node) -> Node:
    return total(_entry(node.args[0], _ROW), _ROW, Kind.PRODUCT)


def _entry(node: Node, row: Node) -> Node:
    """One row of a column, of a diagonal matrix, or of the design."""
    if node.kind is Kind.TRANSPOSE:
        return _entry(node.args[0], row)
    if node.kind is Kind.FUNCTION and node.name == "identity":
        return ONE
    if node.kind is not Kind.SYMBOL:
        return node.map(lambda part: _entry(part, row))
    name = name_of(node)
    if node.args:
        return node
    if name in _DESIGNS:
        return symbol(rf"\mathbf{{{name}}}", row)
    if name in _RESPONSES:
        return ONE if name == "1" else symbol(name, row)
    if name == "I":
        return ONE
    if name.lstrip("\\")[0].isupper() and name != "N":
        raise Doubt(f"the matrix {quote(node)} may tie the rows together. {NOT_BY_ROWS}")
    return node
