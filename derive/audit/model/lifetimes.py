"""The functions of one distribution, each from the one that the text gives."""

from derive.audit.bind.laws import LIFETIME_ROLES, Distribution, cumulative_hazard
from derive.audit.bind.setting import Variable
from derive.audit.bind.substitution import substitute
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    Kind,
    Node,
    divide,
    function,
    integral,
    negate,
    subtract,
    symbol,
)

_DUMMY = symbol("#dummy")


def function_of(law: Distribution, variable: Variable, role: str, value: Node) -> Node:
    """The density, hazard, cumulative hazard, survival or distribution function at a value."""
    density = substitute(variable.density, {Variable.VALUE: value})
    if role in ("density", "log-density"):
        return density if role == "density" else function("log", density)
    inner = substitute(variable.density, {Variable.VALUE: _DUMMY})
    if law.source and law.source.role.name in LIFETIME_ROLES:
        survival = function(
            "exp", negate(substitute(cumulative_hazard(law.source), {Variable.VALUE: value}))
        )
    elif variable.is_discrete:
        survival = subtract(ONE, Node(Kind.SUM, "", (inner, _DUMMY, variable.lower, value, EMPTY)))
    else:
        survival = integral(inner, _DUMMY, value, variable.upper)
    return {
        "survival": survival,
        "cdf": subtract(ONE, survival),
        "hazard": divide(density, survival),
        "cumulative hazard": negate(function("log", survival)),
    }[role]
