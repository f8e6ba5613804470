"""Expressions as NumPy code."""

import keyword
from collections.abc import Collection

from sympy import (
    Add,
    And,
    Expr,
    Mul,
    Not,
    Or,
    Pow,
    S,
    Symbol,
    default_sort_key,
    gamma,
    log,
    loggamma,
)
from sympy.core.relational import Relational

from derive.symbolic.functions import FUNCTIONS

_RESERVED = {"np", "special", "Array", "ArrayLike", "Derivatives"}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def identifier(symbol: Symbol) -> str:
    name = symbol.name
    return f"{name}_" if keyword.iskeyword(name) or name in _RESERVED else name


class Printer:
    """Prints numbers before arrays, so that Python combines the numbers first."""

    def __init__(self, arrays: Collection[Symbol] = ()) -> None:
        self._arrays = set(arrays)

    def __call__(self, expression: Expr) -> str:
        return self._print(expression)[0]

    def _inside(self, expression: Expr, level: int) -> str:
        text, binding = self._print(expression)
        return text if binding >= level else f"({text})"

    def _is_array(self, expression: Expr) -> bool:
        return bool(expression.free_symbols & self._arrays)

    def _print(self, node: Expr) -> tuple[str, int]:
        if node.is_Symbol:
            return identifier(node), _ATOM
        if isinstance(node, Relational):
            return f"{self(node.lhs)} {node.rel_op} {self(node.rhs)}", _SUM
        if isinstance(node, And | Or):
            tests = (f"({self(test)})" for test in sorted(node.args, key=default_sort_key))
            return (" & " if isinstance(node, And) else " | ").join(tests), _SUM
        if isinstance(node, Not):
            return f"np.logical_not({self(node.args[0])})", _ATOM
        if node.is_number:
            text = _number(node)
            return text, _SUM if text.startswith("-") else _ATOM
        if node.is_Add:
            return self._sum(node), _SUM
        if node.is_Mul or (node.is_Pow and node.exp.is_negative and node.exp.is_number):
            text = self._product(node)
            return text, _SUM if text.startswith("-") else _PRODUCT
        if node.is_Pow:
            return self._power(node)
        if isinstance(node, log) and isinstance(node.args[0], gamma):
            # SymPy writes log Γ of an integer so, and Γ overflows at 172.
            node = loggamma(*node.args[0].args, evaluate=False)
        known = FUNCTIONS.get(type(node))
        name = known.code if known else f"_{node.func.__name__}"
        return f"{name}({', '.join(map(self, node.args))})", _ATOM

    def _power(self, node: Expr) -> tuple[str, int]:
        if node.exp == S.Half:
            return f"np.sqrt({self(node.base)})", _ATOM
        base, power = self._inside(node.base, _ATOM), self._inside(node.exp, _ATOM)
        if node.exp == 3:
            return f"{base}**2 * {base}", _PRODUCT
        tight = node.base.is_Atom and node.exp.is_Atom
        return f"{base}**{power}" if tight else f"{base} ** {power}", _POWER

    def _sum(self, node: Add) -> str:
        constant = Add(*(term for term in node.args if term.is_number))
        terms = sorted((term for term in node.args if not term.is_number), key=default_sort_key)
        terms += [constant] if constant != 0 else []
        arrays = [self(term) for term in terms if self._is_array(term)]
        scalars = [self(term) for term in terms if not self._is_array(term)]
        if arrays and len(scalars) > 1:
            scalars = [f"({_join(scalars)})"]
        return _join(arrays + scalars)

    def _product(self, node: Expr) -> str:
        constant = Mul(*(f for f in Mul.make_args(node) if f.is_number))
        factors = sorted((f for f in Mul.make_args(node) if not f.is_number), key=default_sort_key)
        steps = []
        for f in factors:
            divides = bool(f.is_Pow and f.exp.is_number and f.exp.is_negative)
            text = self._inside(_reciprocal(f), _POWER) if divides else self._inside(f, _PRODUCT)
            steps.append((self._is_array(f), divides, text))
        steps.sort(key=lambda step: step[:2])
        lone_divisor = steps[0][1] and sum(not is_array for is_array, _, _ in steps) <= 1
        if abs(constant) == 1 and lone_divisor:
            steps.sort(key=lambda step: step[1])  # x / s, not 1 / s * x
        text = _number(abs(constant))
        for _, divides, factor in steps:
            text += f" {'/' if divides else '*'} {factor}"
        return ("-" if constant < 0 else "") + text.removeprefix("1 * ")


def _reciprocal(power: Expr) -> Expr:
    return power.base if power.exp == -1 else Pow(power.base, -power.exp, evaluate=False)


def _join(terms: list[str]) -> str:
    first, *rest = sorted(terms, key=lambda term: term.startswith("-"))
    return first + "".join(f" - {t[1:]}" if t.startswith("-") else f" + {t}" for t in rest)


def _number(value: Expr) -> str:
    if value is S.NaN or value.is_infinite:
        return {S.Infinity: "np.inf", S.NegativeInfinity: "-np.inf"}.get(value, "np.nan")
    return str(value) if value.is_Integer and abs(value) < 2**53 else repr(float(value.n(30)))
