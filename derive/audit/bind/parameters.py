"""Which arguments of a function are its parameters."""

import re

from derive.audit.bind.names import (
    is_greek,
    lower_label,
    name_of,
)
from derive.audit.parse.tree import (
    Kind,
    Node,
    symbol,
)


def parameters_of(call: Node) -> list[Node]:
    """The arguments that are parameters: those on the side of `;` or `|` that has them."""
    groups: list[list[Node]] = [[]]
    for separator, argument in zip("," + call.name, call.args[1:], strict=False):
        groups += [[]] * (separator != ",") and [[]]
        parts = argument.args if argument.kind is Kind.LIST else (argument,)
        groups[-1] += [part for part in parts if part.kind in (Kind.SYMBOL, Kind.POWER)]
    letters = [symbol(letter) for letter in lower_label(call.args[0].name)[1] if is_greek(letter)]

    def is_data(group: list[Node]) -> bool:
        return not group or all(
            re.fullmatch(
                r"[t-zT-Z]|D|\\mathcal\{D\}|\\mathrm\{data\}",
                name_of(bare_variable(part)).split("_")[0],
            )
            and name_of(part) != "w"
            for part in group
        )

    others = [group for group in groups if not is_data(group)]
    others.sort(key=lambda group: not any(is_greek(bare_variable(part).name) for part in group))
    chosen = letters or [*others, groups[0]][0]
    return [part for part in chosen if not is_data([part])] or chosen


def bare_variable(variable: Node) -> Node:
    """σ for σ², log σ or σᵀ."""
    while variable.kind in (Kind.POWER, Kind.TRANSPOSE, Kind.FUNCTION) and variable.args:
        variable = variable.args[0]
    return variable
