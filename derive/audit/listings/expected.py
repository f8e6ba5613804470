"""What a listing should return: a formula's value and derivatives at seeded points."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

from derive.audit.listings.job import Entry, Point
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.judging.model import Function as Formula

ORDERS = {"value": 0, "gradient": 1, "hessian": 2}
MAX_PARAMETERS = 40
_POINTS = 3
_DRAWS = 12

Values = dict[str, Any]
Variable = str | tuple[str, Any]


def draw_points(formula: "Formula") -> list[Values]:
    """Points of the formula's domain, with exactly the subscripts that it reads."""
    points: list[Values] = []
    for seed in range(_DRAWS):
        try:
            points.append(_as_read(formula, formula.draw(seed)))
        except InputError:
            if seed == _DRAWS - 1 and not points:
                raise
        if len(points) == _POINTS:
            break
    return points


def entries(
    formula: "Formula", values: Values, by: Sequence[str], order: int, sign: int = 1
) -> tuple[Entry, ...]:
    """The value (order 0), the gradient (1) or the Hessian (2), row by row."""
    if order == 0:
        return (Entry("", "the value", sign * formula.value(values)),)
    variables: list[Variable] = []
    for name in by:
        is_indexed = isinstance(values[name], Mapping)
        variables += [(name, index) for index in sorted(values[name])] if is_indexed else [name]
    if len(variables) > MAX_PARAMETERS:
        raise InputError(f"it has more than {MAX_PARAMETERS} parameters")
    known: dict[tuple[int, ...], Entry] = {}
    result = []
    for positions in product(range(len(variables)), repeat=order):
        upper = tuple(sorted(positions))
        if upper not in known:
            chosen = [variables[position] for position in upper]
            known[upper] = _entry(chosen, sign * formula.derivative(values, *chosen))
        result.append(known[upper])
    return tuple(result)


def in_python(values: Values) -> Point:
    return {python_name(symbol): value for symbol, value in values.items()}


def python_name(symbol: str) -> str:
    r"""`eta` for `\eta`, `hat_mu` for `\hat{\mu}`, and `lambda_` for `\lambda`."""
    name = "_".join(re.findall(r"[A-Za-z0-9]+", re.sub(r"\\math[a-z]+", "", symbol)))
    return f"{name}_" if keyword.iskeyword(name) else name


def plain_name(symbol: str) -> str:
    r"""`η` for `\eta`."""
    name = python_name(symbol).rstrip("_").replace("ambda", "amda")
    case = "SMALL" if name.islower() else "CAPITAL"
    with suppress(KeyError):
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper()}")
    return python_name(symbol)


def describe_point(values: Values) -> dict[str, str]:
    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"({', '.join(text(value[index]) for index in sorted(value))})"
        return f"{value:.6g}"

    def label(symbol: str, value: Any) -> str:
        is_row = isinstance(value, Mapping) and value and isinstance(min(value), int)
        return plain_name(symbol) + (f"[{min(value)}..{max(value)}]" if is_row else "")

    return {label(symbol, value): text(value) for symbol, value in values.items()}


def _as_read(formula: "Formula", drawn: Mapping[str, Any]) -> Values:
    values: Values = {}

    def recording(symbol: str) -> Callable[..., float]:
        source, seen = drawn[symbol], values.setdefault(symbol, {})

        def read(*indices: Any) -> float:
            index = indices[0] if len(indices) == 1 else indices
            seen[index] = _rounded(source(*indices) if callable(source) else source[index])
            return seen[index]

        return read

    scalars = {name: _rounded(drawn[name]) for name, rank in formula.symbols.items() if not rank}
    values |= scalars
    formula.value(scalars | {name: recording(name) for name in formula.symbols.keys() - scalars})
    return {name: values[name] for name in formula.symbols}


def _rounded(number: Any) -> float:
    """Short enough to print whole, so that a counterexample can be typed in again."""
    return number if isinstance(number, int) else float(f"{float(number):.3g}")


def _entry(variables: list[Variable], expected: float) -> Entry:
    bases = [plain_name(each if isinstance(each, str) else each[0]) for each in variables]
    names = [
        base if isinstance(each, str) else f"{base}_{each[1]}"
        for base, each in zip(bases, variables, strict=True)
    ]
    if len(variables) == 1:
        return Entry(f"∂/∂{names[0]}", f"the {bases[0]} part of the gradient", expected)
    return Entry(f"∂²/∂{' ∂'.join(names)}", f"the {'-'.join(bases)} block of the Hessian", expected)
