"""Sharing subexpressions across all the outputs of a block."""

from collections import Counter
from collections.abc import Iterator
from itertools import count

from sympy import Expr, Pow, Symbol, cse, exp, ordered, preorder_traversal, sqrt

from derive.symbolic.program import Assignment, Block, Names

_POWER_NAMES = {2: "squared", 3: "cubed"}


def share(block: Block, names: Names) -> Block:
    """The same outputs, with nothing computed twice or in vain."""
    block = _needed(block)
    named = {target for targets, _ in block.assignments for target in targets}
    block = _common(_powers_as_products(block))
    return _with_names(_inline_temporaries(_needed(block), named), named, names)


def _expressions(block: Block) -> list[Expr]:
    return [*(value for _, value in block.assignments), *block.outputs]


def _rebuilt(block: Block, expressions: list[Expr], extra: dict[Symbol, Expr]) -> Block:
    kept = (Assignment(a.targets, e) for a, e in zip(block.assignments, expressions, strict=False))
    added = (Assignment((symbol,), value) for symbol, value in extra.items())
    return Block((*kept, *added), tuple(expressions[len(block.assignments) :]))


def _temporaries(stem: str) -> Iterator[Symbol]:
    return (Symbol(f"_{stem}{number:04}", real=True) for number in count())


def _powers_as_products(block: Block) -> Block:
    """NumPy's power is slow but for squares, so each power is built on a lower one."""
    symbols = _temporaries("power")
    made: dict[Expr, Symbol] = {}

    def temporary(value: Expr) -> Symbol:
        if value not in made:
            made[value] = next(symbols)
        return made[value]

    def power(base: Expr, n: int) -> Expr:
        if n == 1:
            return base
        if n % 2:
            return temporary(power(base, n - 1) * base)
        return temporary(power(base, n // 2) ** 2)

    def lowered(node: Expr) -> Expr:
        if not node.args or node.is_number:
            return node
        node = node.func(*map(lowered, node.args))
        if isinstance(node, exp):
            n, x = node.args[0].as_coeff_Mul()
            if n.is_Integer and x.is_Symbol:
                return power(temporary(exp(x if n > 0 else -x)), abs(int(n)))
            return temporary(node)
        if not (isinstance(node, Pow) and (2 * node.exp).is_Integer and abs(node.exp) <= 16):
            return node
        base = node.base if node.base.is_Atom else temporary(node.base)
        if not node.exp.is_Integer:
            base = temporary(sqrt(base))
        return power(base if node.exp > 0 else temporary(1 / base), abs(node.exp.p))

    expressions = [lowered(expression) for expression in _expressions(block)]
    return _rebuilt(block, expressions, {symbol: value for value, symbol in made.items()})


def _common(block: Block) -> Block:
    shared, reduced = cse(_expressions(block), symbols=_temporaries("shared"))
    return _rebuilt(block, reduced, dict(shared))


def _needed(block: Block) -> Block:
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
    return Block(tuple(kept), block.outputs)


def _inline_temporaries(block: Block, named: set[Symbol]) -> Block:
    """Drop the unnamed temporaries that are used once, or that only rename a value."""
    uses = Counter(n for e in _expressions(block) for n in preorder_traversal(e) if n.is_Symbol)
    replaced: dict[Symbol, Expr] = {}
    for (target, *others), value in block.assignments:
        if not others and target in named and value.is_Symbol and value not in named:
            if any(value in targets for targets, _ in block.assignments) and value not in replaced:
                replaced[value] = target
    kept = []
    for targets, original in block.assignments:
        value, target = original.xreplace(replaced), targets[0]
        if target in replaced:
            kept.append(Assignment((replaced[target],), value))
        elif len(targets) == 1 and value == target:
            continue
        elif target not in named and _fits_inline(value, uses[target]):
            replaced[target] = value
        else:
            kept.append(Assignment(targets, value))
    return Block(tuple(kept), tuple(output.xreplace(replaced) for output in block.outputs))


def _fits_inline(value: Expr, uses: int) -> bool:
    if value.is_Atom or (-value).is_Atom:
        return True
    # SymPy would fuse an inlined power with its neighbours, back into a slow one.
    return uses == 1 and not any(n.is_Pow and n.exp != -1 for n in (value, *value.args))


def _with_names(block: Block, named: set[Symbol], names: Names) -> Block:
    renamed: dict[Symbol, Expr] = {}
    powers: dict[Expr, tuple[Expr, int]] = {}
    assignments = []
    for targets, original in block.assignments:
        value = original.xreplace(renamed)
        if targets[0] not in named:
            stem, power = _stem(value, powers)
            renamed[targets[0]] = symbol = names.fresh(stem or "x", numbered=not stem)
            powers[symbol] = power or (symbol, 1)
        assignments.append(Assignment(tuple(renamed.get(t, t) for t in targets), value))
    return Block(tuple(assignments), tuple(output.xreplace(renamed) for output in block.outputs))


def _stem(
    value: Expr, powers: dict[Expr, tuple[Expr, int]]
) -> tuple[str | None, tuple[Expr, int] | None]:
    """A name that says what the value is, and the power of a symbol that it equals, if any."""
    base, n = value.xreplace({s: b**n for s, (b, n) in powers.items()}).as_base_exp()
    if base.is_Symbol and n.is_Integer and n > 1:
        return f"{base}_{_POWER_NAMES.get(n, f'to_{n}')}", (base, int(n))
    if value.is_Pow and value.base.is_Symbol:
        prefix = {-1: "inverse", 0.5: "sqrt"}.get(float(value.exp) if value.exp.is_number else 0)
        return prefix and f"{prefix}_{value.base}", None
    if value.is_Function and len(value.args) == 1:
        sign, argument = value.args[0].as_coeff_Mul()
        if argument.is_Symbol and abs(sign) == 1:
            if isinstance(value, exp) and argument.name.startswith("log_"):
                return ("" if sign > 0 else "inverse_") + argument.name.removeprefix("log_"), None
            return f"{value.func.__name__.lower()}_{'' if sign > 0 else 'minus_'}{argument}", None
    return None, None
