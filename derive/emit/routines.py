"""Programs as Python functions."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sympy import Symbol

from derive.emit.layout import INDENT, signature, statement, tuple_of
from derive.emit.printer import Printer, identifier
from derive.symbolic.compile import Inputs, Routine
from derive.symbolic.program import (
    Branch,
    CodeBlock,
    Names,
    Program,
    count_operations,
    result_stems,
    row_dependent,
)

_LONGEST_TARGETS = 64  # characters that leave room for a call on the same line


class FunctionText(NamedTuple):
    head: list[str]
    doc: str
    body: list[str]


def term_functions(name: str, program: Program, inputs: Inputs) -> Iterator[FunctionText]:
    """The function for a row term or its derivatives, and one for each of its cases."""
    arguments = (*inputs.data, *inputs.parameters)
    if isinstance(program, Branch):
        cases = f"{name}_if", f"{name}_else"
        call = ", ".join((Printer()(program.condition), *cases, *map(identifier, arguments)))
        head = _head(name, arguments, _returns(program.chosen))
        body = statement("return ", f"_by_rows({call})")
        yield FunctionText(head, "Each case on its own rows.", body)
        for case, part in zip(cases, program[1:], strict=True):
            yield from term_functions(case, part, inputs)
        return
    body = _assignments(program, inputs.rows) + _term_results(program, inputs)
    operations = count_operations(program, inputs.rows)
    doc = f"{operations} array operations, with covariates on {inputs.location}."
    yield FunctionText(_head(name, arguments, _returns(program)), doc, body)


def plain_function(name: str, routine: Routine, doc: str) -> FunctionText:
    """A function that returns its outputs as a tuple."""
    arguments, block = routine
    results = tuple_of([Printer()(output) for output in block.outputs])
    body = _assignments(block, ()) + statement("return ", results)
    return FunctionText(_head(name, arguments, "tuple[Array | float, ...]"), doc, body)


def _head(name: str, arguments: Sequence[Symbol], returns: str) -> list[str]:
    return signature(name, [f"{identifier(a)}: Array" for a in arguments], returns)


def _returns(block: CodeBlock) -> str:
    return "Array" if len(block.outputs) == 1 else "Derivatives"


def _assignments(block: CodeBlock, rows: Collection[Symbol]) -> list[str]:
    code = Printer(row_dependent(block.assignments, rows))
    lines = []
    for targets, value in block.assignments:
        head = ", ".join(map(identifier, targets))
        if len(head) > _LONGEST_TARGETS:
            lines += [f"{INDENT}(", *(f"{INDENT * 2}{identifier(t)}," for t in targets)]
            head = ")"
        lines += statement(f"{head} = ", code(value))
    return lines


def _term_results(block: CodeBlock, inputs: Inputs) -> list[str]:
    data, parameters, _ = inputs
    code = Printer(row_dependent(block.assignments, inputs.rows))
    value, *derivatives = map(code, block.outputs)
    if not block.outputs[0].free_symbols & row_dependent(block.assignments, data):
        value = f"np.zeros_like({identifier(data[0])}) + ({value})"
    if not derivatives:
        return statement("return ", value)
    names = Names((*data, *parameters, *(t for targets, _ in block.assignments for t in targets)))
    results, lines = [], []
    for stem, text in zip(result_stems(parameters), (value, *derivatives), strict=True):
        results.append(stem if text == stem else names.fresh(stem).name)
        lines += [] if text == stem else statement(f"{results[-1]} = ", text)
    split = 1 + len(parameters)
    returned = f"{results[0]}, {tuple_of(results[1:split])}, {tuple_of(results[split:])}"
    return lines + statement("return ", returned)
