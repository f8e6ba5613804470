"""The `[listing]` table of a notation file: how to call the code, and what it should compute."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.audit.listings.expected import ORDERS, Slot, draw_points, entries
from derive.audit.listings.job import Call, CallComparison
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.model.functions import Functions

_KEYS = ("of", "by", *ORDERS, "names")


@dataclass(frozen=True)
class Declaration:
    of: str
    by: tuple[str, ...]
    calls: Mapping[str, str]
    names: Mapping[str, str]


def read_declaration(table: Mapping[str, Any], path: Path | None) -> Declaration:
    def refuse(problem: str) -> InputError:
        return InputError(f"{path}: [listing] {problem}")

    if unknown := [key for key in table if key not in _KEYS]:
        raise refuse(f"has no key '{unknown[0]}'. Its keys are {', '.join(_KEYS)}")
    of, by, names = table.get("of"), table.get("by", []), table.get("names", {})
    calls = {kind: table[kind] for kind in ORDERS if kind in table}
    if not isinstance(of, str):
        raise refuse(r"needs the function that the code computes, such as: of = '\ell'")
    if not calls:
        raise refuse('needs a value, a gradient or a hessian, such as: value = "loglik(mu, x)"')
    is_symbols = isinstance(by, list) and all(isinstance(symbol, str) for symbol in by)
    if not is_symbols or (not by and calls.keys() != {"value"}):
        raise refuse(r"needs the parameters in the code's order, such as: by = ['\mu', '\sigma']")
    if not isinstance(names, dict):
        raise refuse("names must be a table: write [listing.names] on a line of its own")
    for key, expression in [*calls.items(), *names.items()]:
        try:
            ast.parse(expression, mode="eval")
        except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
            raise refuse(f"'{key}' must be a Python expression in quotes") from None
    return Declaration(of, tuple(by), calls, names)


def declared_comparison(
    declaration: Declaration, functions: "Functions", line: int
) -> CallComparison:
    """Raises InputError if the formula cannot be evaluated."""
    formula = functions.function(declaration.of, line=line)
    if formula is None:
        raise InputError(f"the audit has read no definition of {declaration.of}")
    if missing := [symbol for symbol in declaration.by if symbol not in formula.symbols]:
        symbols = ", ".join(formula.symbols)
        raise InputError(f"{declaration.of} does not depend on {missing[0]}, only on {symbols}")
    points, by = draw_points(formula), list(map(Slot, declaration.by))
    calls = tuple(
        Call(call, tuple(entries(formula, at, by, ORDERS[kind]) for at in points))
        for kind, call in declaration.calls.items()
    )
    return CallComparison(tuple(points), declaration.names, calls)
