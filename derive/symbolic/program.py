"""Straight-line programs: what differentiation makes, and what the emitter prints."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from sympy import Expr, Function, Symbol, ordered, preorder_traversal


class Assignment(NamedTuple):
    targets: tuple[Symbol, ...]  # several where the value is a primitive's jet
    value: Expr


class CodeBlock(NamedTuple):
    assignments: tuple[Assignment, ...]
    outputs: tuple[Expr, ...]
    # For each target that is a derivative: of which symbol, and by which.
    origins: Mapping[Symbol, tuple[Symbol, Symbol]] = {}


class Branch(NamedTuple):
    """One program for the rows where the condition holds, and one for the others."""

    condition: Expr
    chosen: CodeBlock
    otherwise: "CodeBlock | Branch"


Program = CodeBlock | Branch


class Names:
    """Hands out real symbols whose names clash with nothing."""

    def __init__(self, taken: Iterable[Symbol]) -> None:
        self._taken = {symbol.name for symbol in taken}

    def fresh(self, stem: str, *, numbered: bool = False) -> Symbol:
        number = 1
        while (name := f"{stem}{number}" if numbered or number > 1 else stem) in self._taken:
            number += 1
        self._taken.add(name)
        return Symbol(name, real=True)


def result_stems(parameters: Sequence[Symbol]) -> list[str]:
    """What generated code calls the value, the gradient's entries and the Hessian's."""
    pairs = combinations_with_replacement(parameters, 2)
    return ["value", *(f"g_{p}" for p in parameters), *(f"h_{p}_{q}" for p, q in pairs)]


def jet_call(primitive: Expr) -> Expr:
    return Function(f"{primitive.func.__name__}_jet")(*primitive.args)


def pruned(block: CodeBlock) -> CodeBlock:
    """The assignments that the outputs need, each before its first use."""
    source = {target: step for step in block.assignments for target in step.targets}
    kept: dict[Assignment, None] = {}

    def visit(expression: Expr) -> None:
        for symbol in ordered(expression.free_symbols & source.keys()):
            if source[symbol] not in kept:
                visit(source[symbol].value)
                kept[source[symbol]] = None

    for output in block.outputs:
        visit(output)
    return block._replace(assignments=tuple(kept))


def row_dependent(assignments: Iterable[Assignment], rows: Iterable[Symbol]) -> set[Symbol]:
    """The symbols that are arrays, given that `rows` are and the other inputs are numbers."""
    arrays = set(rows)
    for targets, value in assignments:
        if value.free_symbols & arrays:
            arrays.update(targets)
    return arrays


def count_operations(program: Program, rows: Iterable[Symbol]) -> int:
    """Array operations on the dearest branch. A call of a primitive counts as one."""
    if isinstance(program, Branch):
        return max(count_operations(part, rows) for part in program[1:])
    arrays = row_dependent(program.assignments, rows)
    count = 0
    for expression in (*(value for _, value in program.assignments), *program.outputs):
        for node in preorder_traversal(expression):
            operands = [bool(argument.free_symbols & arrays) for argument in node.args]
            if node.is_Add or node.is_Mul:
                scalars = [a for a in node.args if not a.free_symbols & arrays]
                free = all(operands) or (node.is_Mul and scalars == [-1] and node != expression)
                count += max(sum(operands) - free, 0)
            elif any(operands) and not (node.is_Pow and node.exp == -1 and node != expression):
                count += 1
    return count
