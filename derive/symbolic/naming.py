"""Making a block of single operations readable: inline what is used once, and name the rest."""

from collections import Counter
from collections.abc import Mapping

from sympy import Add, Expr, Mul, Pow, Symbol, exp, preorder_traversal

from derive.symbolic.program import Assignment, CodeBlock, Names

_POWERS = {2: "{}_squared", 3: "{}_cubed", -1: "inverse_{}", 0.5: "sqrt_{}"}


def with_names(
    block: CodeBlock, labels: Mapping[Symbol, Symbol], stems: Mapping[Expr, str], names: Names
) -> CodeBlock:
    expressions = [*(value for _, value in block.assignments), *block.outputs]
    uses = Counter(node for e in expressions for node in preorder_traversal(e) if node.is_Symbol)
    # A cube is printed as x**2 * x.
    uses.update(node.base for e in expressions for node in e.atoms(Pow) if node.exp == 3)
    written: dict[Symbol, Expr] = {}
    kept = []
    for targets, operation in block.assignments:
        value, target = _substituted(operation, written), targets[0]
        if len(targets) > 1:
            kept.append(Assignment(targets, value))
        elif target not in labels and (value.is_Atom or uses[target] == 1):
            written[target] = value
        else:
            stem = _stem(value) or stems.get(target)
            written[target] = labels.get(target) or names.fresh(stem or "x", numbered=not stem)
            kept.append(Assignment((written[target],), value))
    return CodeBlock(tuple(kept), tuple(_substituted(output, written) for output in block.outputs))


def _substituted(node: Expr, written: Mapping[Symbol, Expr]) -> Expr:
    """Unevaluated, or SymPy would multiply sums out and fuse products back into powers."""
    if not node.args or node.is_number:
        return written.get(node, node)
    arguments = [_substituted(argument, written) for argument in node.args]
    if node.is_Mul:
        return _flat_product(arguments)
    if node.is_Add:
        terms = [term for argument in arguments for term in Add.make_args(argument)]
        return Add(*terms, evaluate=False)
    return node.func(*arguments, evaluate=False)


def _flat_product(arguments: list[Expr]) -> Expr:
    factors = [factor for argument in arguments for factor in Mul.make_args(argument)]
    constant = Mul(*(factor for factor in factors if factor.is_number))
    rest = [factor for factor in factors if not factor.is_number]
    if constant == -1 and len(rest) == 1 and rest[0].is_Add:
        return Add(*(_flat_product([constant, term]) for term in rest[0].args), evaluate=False)
    return Mul(*([] if constant == 1 else [constant]), *rest, evaluate=False)


def _stem(value: Expr) -> str | None:
    """A name that says what the value is, if it is that simple."""
    if value.is_Pow and value.base.is_Symbol and value.exp.is_Rational:
        pattern = _POWERS.get(float(value.exp))
        return pattern.format(value.base) if pattern else None
    if value.is_Function and len(value.args) == 1:
        sign, argument = value.args[0].as_coeff_Mul()
        if argument.is_Symbol and abs(sign) == 1:
            if isinstance(value, exp) and argument.name.startswith("log_"):
                return ("" if sign > 0 else "inverse_") + argument.name.removeprefix("log_")
            return f"{value.func.__name__.lower()}_{'' if sign > 0 else 'minus_'}{argument}"
    return None
