"""With no notation file: pair a listing's functions with formulas, by the names in the code.

Names leave much open: the sign, the order of the parameters, σ or σ². So each function gets
several readings, and is right if one of them agrees.
"""

import ast
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

from derive.audit.listings.arguments import is_data, slot_of, slots_in
from derive.audit.listings.expected import Slot, Values, draw_points, entries, python_name
from derive.audit.listings.job import Call, CallComparison
from derive.audit.listings.names import free_names
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.model.functions import Function as Formula
    from derive.audit.model.functions import Functions

_SECOND = re.compile(r"hess|^d2|^dd[a-z]$|second_?deriv|double_?prime")
_FIRST = re.compile(r"grad|score|jac|deriv|prime|^d[a-z]$|^d[a-z]{0,6}_?d[a-z]")
_OBJECTIVE = re.compile(r"lik|^n?ll$|^ell$|loss|cost|objective")
_DENSITY = re.compile(r"(?<!log)(?<!log_)(?:pdf|pmf|density)")
_NEGATED = re.compile(r"neg|nll|loss|cost|objective|minus")
_NOT_COMPARABLE = re.compile(r"num|approx|check|test|plot|fit|step|update|scent")
_DISCRETE = re.compile(r"[=!]=|> 0|\bif\b|pmf|factorial|comb|bool|\bint\b|where|~")
_DEVIATIONS = (r"\sigma", r"\tau", "s")


def readings(
    function: ast.FunctionDef, functions: "Functions", line: int, negate: bool
) -> Iterator[CallComparison]:
    """The likelier readings come first. With `negate`, the code may compute minus the formula."""
    signs = (1,) if not negate else (-1, 1) if suggests_negation(function) else (1, -1)
    names = [name for name in functions.names if _may_compute(function, name)]
    formulas = [formula for name in names if (formula := functions.function(name, line=line))]
    for formula in sorted(formulas, key=lambda formula: (not formula.variables, -formula.line)):
        yield from _readings(function, formula, signs)


def orders_of(function: ast.FunctionDef) -> tuple[int, ...]:
    """The derivatives that the function's name promises: (0, 1) for `loglik_and_grad`."""
    parts = function.name.lower().split("_and_")
    if _NOT_COMPARABLE.search(function.name.lower()):
        return ()
    return tuple(2 if _SECOND.search(part) else 1 if _FIRST.search(part) else 0 for part in parts)


def suggests_negation(function: ast.FunctionDef) -> bool:
    return bool(_NEGATED.search(function.name.lower()))


def _may_compute(function: ast.FunctionDef, name: str) -> bool:
    orders, own_name = orders_of(function), function.name.lower()
    is_density = _DENSITY.search(own_name) and python_name(name) in ("f", "p")
    is_namesake = function.name == python_name(name)
    return bool(
        orders and (any(orders) or _OBJECTIVE.search(own_name) or is_density or is_namesake)
    )


def _readings(
    function: ast.FunctionDef, formula: "Formula", signs: tuple[int, ...]
) -> Iterator[CallComparison]:
    parameters = [argument.arg for argument in function.args.args]
    required = parameters[: len(parameters) - len(function.args.defaults)]
    arguments = {name: slots for name in parameters if (slots := slots_in(name, function, formula))}
    if not arguments.keys() >= set(required):
        return
    outer = {name: [s] for name in sorted(free_names(function)) if (s := slot_of(name, formula))}
    names = {name: _expression(slots) for name, slots in outer.items()}
    names |= {f"_{name}": _expression(slots) for name, slots in arguments.items()}
    call = f"{function.name}({', '.join(f'{name}=_{name}' for name in arguments)})"
    try:
        drawn = draw_points(formula)
    except InputError:
        return
    given = [slot for slots in arguments.values() for slot in slots]
    free = [slot for slot in given if _is_parameter(slot, formula, drawn[0])]
    orders = orders_of(function)
    choices = _parameter_lists(function, formula, free) if any(orders) else [[]]
    for points, by, sign in product(_samples(function, formula, drawn), choices, signs):
        with suppress(InputError):
            expected = tuple(
                sum((entries(formula, point, by, order, sign) for order in orders), ())
                for point in points
            )
            yield CallComparison(tuple(points), names, (Call(call, expected),))
            if orders == (0,) and free and _OBJECTIVE.search(function.name.lower()):
                # A log-likelihood may drop what is free of the parameters.
                pair = points[0], _changed(points[0], [s.symbol for s in free], lambda x: 0.9 * x)
                expected = tuple(entries(formula, point, [], 0, sign) for point in pair)
                yield CallComparison(pair, names, (Call(call, expected),), centred=True)


def _is_parameter(slot: Slot, formula: "Formula", point: Values) -> bool:
    is_whole_sample = slot.index is None and is_data(slot.symbol, formula)
    return not is_whole_sample and not isinstance(point[slot.symbol], int)


def _parameter_lists(
    function: ast.FunctionDef, formula: "Formula", free: list[Slot]
) -> list[list[Slot]]:
    """What the derivatives may be taken by, in order."""
    words = [slot_of(word, formula) for word in re.split(r"_d?|(?<=.)d", function.name)[1:]]
    words += [slot_of(word, formula) for word in function.name.split("_")[1:]]
    lists = [
        [slot for slot in free if slot in words],
        free,
        [slot for name in formula.variables for slot in free if slot.symbol == name],
        [slot for slot in free if slot.symbol.startswith("\\")],
    ]
    lists += [
        [replace(s, scale="square") if s.symbol in _DEVIATIONS else s for s in by] for by in lists
    ]
    return [list(by) for by in dict.fromkeys(map(tuple, lists)) if by]


def _samples(
    function: ast.FunctionDef, formula: "Formula", points: list[Values]
) -> Iterator[list[Values]]:
    """The points and, for code that may need them, the same with indicators or counts as data."""
    yield points
    if _DISCRETE.search(ast.unparse(function)):
        for symbol in (symbol for symbol in formula.symbols if is_data(symbol, formula)):
            for whole in (lambda x: float(round(x * 1000) % 2), lambda x: float(math.ceil(5 * x))):
                yield [_changed(point, [symbol], whole) for point in points]


def _changed(point: Values, symbols: list[str], change: Callable[[float], float]) -> Values:
    def changed(value: float | Mapping[int, float]) -> float | Mapping[int, float]:
        if isinstance(value, Mapping):
            return {index: change(element) for index, element in value.items()}
        return change(value)

    return point | {symbol: changed(point[symbol]) for symbol in symbols}


def _expression(slots: list[Slot]) -> str:
    parts = ", ".join(slot.expression for slot in slots)
    return parts if len(slots) == 1 else f"np.hstack([{parts}])"
