"""What a listing should return: a formula's value and derivatives at seeded points."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

from derive.audit.listings.job import Entry
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.audit.model.functions import Function as Formula

ORDERS = {"value": 0, "gradient": 1, "hessian": 2}
MAX_PARAMETERS = 40
_POINTS = 3
_DRAWS = 12

Values = dict[str, Any]

# For a symbol x that the code holds as z: how z is written, dx/dz and d²x/dz².
_SCALES: dict[str, tuple[str, Callable[[float], float], Callable[[float], float]]] = {
    "plain": ("{}", lambda x: 1, lambda x: 0),
    "square": ("{}**2", lambda x: 1 / (2 * x), lambda x: -1 / (4 * x**3)),
    "log": ("np.log({})", lambda x: x, lambda x: x),
}


@dataclass(frozen=True)
class Slot:
    """What a variable of the code holds: a symbol or one element of it, on some scale."""

    symbol: str
    index: Any = None
    scale: str = "plain"

    @property
    def expression(self) -> str:
        subscript = "" if self.index is None else f"[{self.index}]"
        return _SCALES[self.scale][0].format(python_name(self.symbol) + subscript)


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
    formula: "Formula", values: Values, by: Sequence[Slot], order: int, sign: int = 1
) -> tuple[Entry, ...]:
    """The value (order 0), the gradient (1) or the Hessian (2), row by row."""
    if order == 0:
        return (Entry("", "the value", sign * formula.value(values)),)
    slots: list[Slot] = []
    for slot in by:
        value = values[slot.symbol]
        is_whole = isinstance(value, Mapping) and slot.index is None
        slots += [replace(slot, index=index) for index in sorted(value)] if is_whole else [slot]
    if len(slots) > MAX_PARAMETERS:
        raise InputError(f"it has more than {MAX_PARAMETERS} parameters")
    known: dict[tuple[int, ...], Entry] = {}
    result = []
    for positions in product(range(len(slots)), repeat=order):
        upper = tuple(sorted(positions))
        if upper not in known:
            chosen = [slots[position] for position in upper]
            known[upper] = _entry(chosen, sign * _derivative(formula, values, chosen))
        result.append(known[upper])
    return tuple(result)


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


def describe_point(values: Mapping[str, Any]) -> dict[str, str]:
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


def _derivative(formula: "Formula", values: Values, slots: list[Slot]) -> float:
    variables = [s.symbol if s.index is None else (s.symbol, s.index) for s in slots]
    result = formula.derivative(values, *variables)
    scaled = [slot for slot in slots if slot.scale != "plain" and slot.index is None]
    for slot in scaled:
        result *= _SCALES[slot.scale][1](values[slot.symbol])
    if len(scaled) == 2 and scaled[0] == scaled[1]:
        curvature = _SCALES[scaled[0].scale][2](values[scaled[0].symbol])
        result += curvature * formula.derivative(values, variables[0])
    return result


def _entry(slots: list[Slot], expected: float) -> Entry:
    spelling = {"plain": "{}", "square": "{}²", "log": "log {}"}
    bases = [spelling[slot.scale].format(plain_name(slot.symbol)) for slot in slots]
    names = [
        base if slot.index is None else f"{base}_{slot.index}"
        for base, slot in zip(bases, slots, strict=True)
    ]
    if len(slots) == 1:
        return Entry(f"∂/∂{names[0]}", f"the {bases[0]} part of the gradient", expected)
    return Entry(f"∂²/∂{' ∂'.join(names)}", f"the {'-'.join(bases)} block of the Hessian", expected)
