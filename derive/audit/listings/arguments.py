"""Which of a formula's symbols a name in the code stands for."""

import ast
import re
from typing import TYPE_CHECKING

from derive.audit.listings.expected import Slot, python_name

if TYPE_CHECKING:
    from derive.audit.model.functions import Function as Formula

_DATA = {"data", "obs", "sample", "samples", "observations"}
_SUFFIX = re.compile(r"_(?:params?|vals?|values?|vec|arr|hat|i)$|_$")
_SPELLINGS = {
    **dict.fromkeys(("lam", "lamb", "lambd", "lmbda", "lamda", "lmb"), "lambda"),
    **dict.fromkeys(("var", "variance", "sigmasq", "sigmasquared", "sig2"), "sigma2"),
    "sig": "sigma",
}


def slots_in(parameter: str, function: ast.FunctionDef, formula: "Formula") -> list[Slot]:
    """What a parameter holds: the symbols that it is unpacked into, or else its namesake."""
    parts: dict[int, Slot | None] = {}
    for node in ast.walk(function):
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Name(id=source)):
                pairs = list(enumerate(targets)) if source == parameter else []
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
                pairs = _picked(parameter, targets, values)
            case ast.Assign(targets=[target], value=value):
                pairs = _picked(parameter, [target], [value])
            case _:
                continue
        parts |= {index: slot_of(getattr(name, "id", ""), formula) for index, name in pairs}
    unpacked = [parts.get(index) for index in range(len(parts))]
    if unpacked and all(unpacked):
        return [slot for slot in unpacked if slot]
    return [slot] if (slot := slot_of(parameter, formula)) else []


def slot_of(name: str, formula: "Formula") -> Slot | None:
    """`mu` is μ, `beta_1` is β₁, `sigma2` is σ², and `log_sigma` is log σ."""
    spelled = {python_name(symbol).replace("_", ""): symbol for symbol in formula.symbols}
    stem = _SUFFIX.sub("", name).replace("_", "")
    stem = _SPELLINGS.get(stem, stem)
    for candidate in stem, stem.removesuffix("s"), stem.lower():
        if candidate in spelled:
            return Slot(spelled[candidate])
    if stem[-1:].isdigit() and (symbol := spelled.get(stem[:-1])):
        if formula.symbols[symbol] == 1:
            return Slot(symbol, index=int(stem[-1]))
        return Slot(symbol, scale="square") if stem[-1] == "2" else None
    if stem.startswith("log") and (symbol := spelled.get(_SPELLINGS.get(stem[3:], stem[3:]))):
        return None if formula.symbols[symbol] else Slot(symbol, scale="log")
    data = [symbol for symbol in formula.symbols if is_data(symbol, formula)]
    return Slot(data[0]) if name in _DATA and len(data) == 1 else None


def is_data(symbol: str, formula: "Formula") -> bool:
    return formula.symbols[symbol] > 0 and symbol not in formula.variables


def _picked(
    parameter: str, targets: list[ast.expr], values: list[ast.expr]
) -> list[tuple[int, ast.expr]]:
    """The targets that are set to `parameter[index]`, each with its index."""
    pairs = []
    for target, value in zip(targets, values, strict=False):
        match value:
            case ast.Subscript(ast.Name(id=source), ast.Constant(value=int(index))):
                pairs += [(index, target)] if source == parameter else []
    return pairs
