"""Whether SymPy reduces the difference of two sides to zero. It is tried on small steps only."""

import sympy

from derive.audit.bind.shapes import Shapes
from derive.audit.limits import MAX_PROOF_NODES
from derive.audit.parse.tree import ONE, Kind, Node, subtract
from derive.audit.rederive.rows import Beyond, SymPyForms

_HIGHEST_POWER = 6


def proves(left: Node, right: Node, shapes: Shapes) -> bool:
    """Logarithms and roots are split as for positive values, so the points must agree first."""
    if left.size + right.size > MAX_PROOF_NODES or shapes.forms:
        return left == right
    if any(
        node.args[1].name.isdigit() and int(node.args[1].name) > _HIGHEST_POWER
        for side in (left, right)
        for node in side.find(Kind.POWER)
    ):
        return False
    if any(
        variable.args
        for side in (left, right)
        for node in side.find(Kind.DERIVATIVE)
        for variable in node.args[1:]
        if variable.kind is Kind.SYMBOL and variable.names != {variable.name}
    ):
        return False  # whether θ_j is θ_k is not a matter of algebra
    translation = SymPyForms(shapes)
    try:
        rows = translation.rows(subtract(left, right))
    except (Beyond, TypeError):  # SymPy raises that one where it compares a NaN.
        return False
    outside = rows.pop((), sympy.S.Zero)
    for sums, row in rows.items():
        row = sympy.expand(row, force=True)
        over = sums[0]
        if len(sums) == 1 and over.args[2] == ONE and over.args[3].is_letter and not over.args[4]:
            own = [s for s in row.free_symbols if over.args[1].name in translation.trees[s].free]
            constant, row = row.as_independent(*own, as_Add=True)
            outside += translation.symbol(over.args[3]) * constant
        if not _is_zero(row):
            return False
    return _is_zero(outside)


def _is_zero(expression: sympy.Expr) -> bool:
    return (
        expression == 0
        or sympy.expand(
            sympy.together(sympy.expand_log(expression, force=True)).as_numer_denom()[0], force=True
        )
        == 0
    )
