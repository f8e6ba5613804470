"""Expressions, symbols and derivatives in LaTeX, as a reader writes them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import combinations_with_replacement

from sympy import Dummy, Expr, Symbol, count_ops, latex, ordered, preorder_traversal
from sympy.printing.latex import LatexPrinter

from derive.symbolic.primitives import Primitive
from derive.symbolic.program import CodeBlock

Labels = Mapping[Symbol, str]


class _Printer(LatexPrinter):
    """Special functions as a reader writes them."""

    def _call(self, name: str, argument: Expr, exp: str | None) -> str:
        text = rf"{name}\left({self._print(argument)}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_loggamma(self, call: Expr, exp: str | None = None) -> str:
        return self._call(r"\ln\Gamma", call.args[0], exp)

    def _print_polygamma(self, call: Expr, exp: str | None = None) -> str:
        order, argument = call.args
        mark = "'" * int(order) if order in (0, 1, 2) else f"^{{({self._print(order)})}}"
        return self._call(rf"\psi{mark}", argument, exp)

    def _print_log1p(self, call: Expr, exp: str | None = None) -> str:
        return self._call(r"\ln", 1 + call.args[0], exp)


def tex(expression: Expr, labels: Labels | None = None) -> str:
    names = {s: symbol_tex(s) for s in expression.free_symbols} | dict(labels or {})
    return _Printer({"symbol_names": names, "ln_notation": True}).doprint(expression)


def symbol_tex(symbol: Symbol) -> str:
    """A letter as it is, and a word upright, so that it does not read as a product."""
    if "_{" in symbol.name:
        return symbol.name
    if made := re.fullmatch(r"(inner|total)(\d*)", symbol.name):  # named by the chain rule
        return rf"\mathsf{{{'u' if made[1] == 'inner' else 's'}}}_{{{made[2] or 1}}}"
    if symbol.name in ("tau2", "sigma2"):  # variances
        return rf"{{\{symbol.name[:-1]}^2}}"
    if len(symbol.name) == 1 or latex(symbol).startswith("\\"):
        return latex(symbol)
    return r"\mathrm{" + symbol.name.replace("_", r"\_") + "}"


def partial_tex(of: str, order: Sequence[Symbol]) -> str:
    if not order:
        return of
    by = [rf"\partial {symbol_tex(symbol)}" for symbol in order]
    if len(order) == 1:
        return rf"\frac{{\partial {of}}}{{{by[0]}}}"
    twice = f"{by[0]}^2"
    return rf"\frac{{\partial^2 {of}}}{{{twice if by[0] == by[1] else ' '.join(by)}}}"


def block_labels(block: CodeBlock) -> dict[Symbol, str]:
    """How to write the members of jets and the named derivatives."""
    labels: dict[Symbol, str] = {}
    for targets, call in block.assignments:
        if len(targets) > 1:
            name = call.func.__name__.removesuffix("_jet")
            axes = "123"[: len(call.args)]
            orders = [*axes, *map("".join, combinations_with_replacement(axes, 2))]
            marks = ["", "'", "''"] if len(axes) == 1 else ["", *(f"_{{{o}}}" for o in orders)]
            arguments = [tex(argument, labels) for argument in call.args]
            for target, mark in zip(targets, marks, strict=True):
                labels[target] = Primitive.written(name, mark, arguments)
        elif (target := targets[0]) in block.origins:
            order: list[Symbol] = []
            while target in block.origins:
                target, by = block.origins[target]
                order.insert(0, by)
            labels[targets[0]] = rf"\left({partial_tex(tex(target, labels), order)}\right)"
    return labels


def with_named_parts(lines: Sequence[Expr], longest: int) -> tuple[dict[Symbol, Expr], list[Expr]]:
    """Name the parts that repeat most, until no line has more than `longest` operations."""
    parts: dict[Symbol, Expr] = {}
    lines = list(lines)
    while max(map(count_ops, lines)) > longest:
        nodes = (node for line in (*lines, *parts.values()) for node in preorder_traversal(line))
        counts = Counter(node for node in nodes if node.is_Add or node.is_Function)
        savings = {x: (counts[x] - 1) * (count_ops(x) - 1) for x in ordered(counts)}
        best = max(savings, key=savings.__getitem__, default=None)
        if best is None or savings[best] < 2:
            break
        name = {best: Dummy(real=True)}
        lines = [line.xreplace(name) for line in lines]
        parts = {s: part.xreplace(name) for s, part in parts.items()} | {name[best]: best}
    # Each is numbered after those that it uses.
    needs = {s: [other for other in parts if part.has(other)] for s, part in parts.items()}
    order = TopologicalSorter(needs).static_order()
    names = {s: Symbol(rf"\mathsf{{w}}_{{{k}}}", real=True) for k, s in enumerate(order, 1)}
    return {n: parts[s].xreplace(names) for s, n in names.items()}, [
        x.xreplace(names) for x in lines
    ]
