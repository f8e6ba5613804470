"""With no notation file: pair a listing's functions with formulas, by the names in the code."""

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from derive.audit.listings.expected import Values, draw_points, entries, in_python, python_name
from derive.audit.listings.job import Call, Comparison
from derive.audit.listings.names import free_names
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.judging.model import Function as Formula
    from derive.audit.judging.model import Model

_SECOND = re.compile(r"hess|^d2|second_?deriv")
_FIRST = re.compile(r"grad(?!ient_?(?:de|a)scent)|score|jac|deriv|^d[a-z]{0,6}_d[a-z]")
_OBJECTIVE = re.compile(r"lik|^n?ll$|^ell$|loss|cost|objective")
_DENSITY = re.compile(r"(?<!log)(?<!log_)(?:pdf|pmf|density)")
_NEGATED = re.compile(r"neg|nll|loss|cost|objective|minus")
_NOT_COMPARABLE = re.compile(r"num|approx|check|test|plot|fit|step|update|descent")
_DATA = {"data", "obs", "sample", "samples", "observations"}
_SUFFIX = re.compile(r"_(?:params?|vals?|values?|vec|arr|hat|i)$|_$")
_LAMBDA = re.compile(r"^(?:lam|lamb|lambd|lmbda|lamda|lmb)$")


class Guess(NamedTuple):
    """One reading of a function. An `excuse` can clear it, and never convicts it."""

    comparison: Comparison
    points: list[Values]
    excuse: bool


def guesses(function: ast.FunctionDef, model: "Model", line: int, negate: bool) -> Iterator[Guess]:
    """The readings of the function. With `negate`, it may compute minus the formula."""
    order = order_of(function)
    for name in model.functions if order is not None else ():
        formula = model.function(name, line=line)
        if order is not None and formula and _suits(function, order, name, formula):
            with suppress(InputError):
                yield from _readings(function, order, formula, negate)


def order_of(function: ast.FunctionDef) -> int | None:
    """Which derivative the function's name promises, or None if it promises none."""
    name = function.name.lower()
    if _NOT_COMPARABLE.search(name):
        return None
    return 2 if _SECOND.search(name) else 1 if _FIRST.search(name) else 0


def suggests_negation(function: ast.FunctionDef) -> bool:
    return bool(_NEGATED.search(function.name.lower()))


def _suits(function: ast.FunctionDef, order: int, name: str, formula: "Formula") -> bool:
    if order or _OBJECTIVE.search(function.name.lower()):
        return bool(formula.variables)
    is_density = _DENSITY.search(function.name.lower()) and python_name(name) in ("f", "p")
    return bool(is_density) or function.name == python_name(name)


def _readings(
    function: ast.FunctionDef, order: int, formula: "Formula", negate: bool
) -> Iterator[Guess]:
    parameters = [argument.arg for argument in function.args.args]
    required = parameters[: len(parameters) - len(function.args.defaults)]
    arguments = {name: _symbols_in(name, function, formula) for name in parameters}
    if not all(arguments[name] for name in required):
        return
    arguments = {name: symbols for name, symbols in arguments.items() if symbols}
    outer = {name: [s] for name in sorted(free_names(function)) if (s := _symbol(name, formula))}
    given = [symbol for symbols in (arguments | outer).values() for symbol in symbols]
    by = [symbol for symbol in dict.fromkeys(given) if symbol in formula.variables]
    if singled_out := [symbol for symbol in by if _is_named(symbol, function)]:
        by = singled_out
    points = draw_points(formula)
    if not by and order:
        return
    if order == 0 and any(
        not isinstance(points[0][s], int) for s in formula.symbols.keys() - given
    ):
        return
    names = {name: _expression(symbols) for name, symbols in outer.items()}
    names |= {f"_{name}": _expression(symbols) for name, symbols in arguments.items()}
    call = f"{function.name}({', '.join(f'{name}=_{name}' for name in arguments)})"
    signs = (1,) if not negate else (-1, 1) if suggests_negation(function) else (1, -1)
    for sign in signs:
        expected = tuple(entries(formula, point, by, order, sign) for point in points)
        comparison = Comparison(tuple(map(in_python, points)), names, (Call(call, expected),))
        yield Guess(comparison, points, excuse=False)
        if order == 0 and by:
            yield _up_to_a_constant(formula, comparison, points, by, sign)


def _up_to_a_constant(
    formula: "Formula", plain: Comparison, points: list[Values], by: list[str], sign: int
) -> Guess:
    """A log-likelihood may drop what is free of the parameters, so compare its differences."""

    def moved(value: float | Mapping[int, float]) -> float | Mapping[int, float]:
        return {i: 0.9 * v for i, v in value.items()} if isinstance(value, Mapping) else 0.9 * value

    pair = [points[0], points[0] | {symbol: moved(points[0][symbol]) for symbol in by}]
    call = Call(plain.calls[0].expression, tuple(entries(formula, at, by, 0, sign) for at in pair))
    comparison = Comparison(tuple(map(in_python, pair)), plain.names, (call,), centred=True)
    return Guess(comparison, pair, excuse=True)


def _expression(symbols: list[str]) -> str:
    names = ", ".join(map(python_name, symbols))
    return names if len(symbols) == 1 else f"np.hstack([{names}])"


def _symbols_in(parameter: str, function: ast.FunctionDef, formula: "Formula") -> list[str]:
    """The symbols that a parameter holds: those that it is unpacked into, or else its namesake."""
    parts: dict[int, str | None] = {}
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
        parts |= {index: _symbol(getattr(name, "id", ""), formula) for index, name in pairs}
    unpacked = [parts.get(index) for index in range(len(parts))]
    if len(unpacked) > 1 and all(unpacked):
        return [symbol for symbol in unpacked if symbol]
    return [symbol] if (symbol := _symbol(parameter, formula)) else []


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


def _symbol(name: str, formula: "Formula") -> str | None:
    spelled = {python_name(symbol).replace("_", ""): symbol for symbol in formula.symbols}
    stem = _LAMBDA.sub("lambda", _SUFFIX.sub("", name)).replace("_", "")
    for candidate in stem, stem.removesuffix("s"), stem.lower():
        if candidate in spelled:
            return spelled[candidate]
    data = [s for s, rank in formula.symbols.items() if rank and s not in formula.variables]
    return data[0] if name in _DATA and len(data) == 1 else None


def _is_named(symbol: str, function: ast.FunctionDef) -> bool:
    """Whether the function is such as `grad_mu` or `dl_dmu`."""
    words = {_LAMBDA.sub("lambda", word) for word in re.split(r"_d?", function.name)[1:]}
    return python_name(symbol).rstrip("_") in words
