"""Names that a listing uses and never binds, found by reading alone."""

import ast
import builtins
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from typing import NamedTuple

from derive.audit.listings.program import Function, Program
from derive.audit.records import Finding

# `k_param` is still k, whereas `k_grad` is another quantity.
_SAME_THING = {
    *("", "param", "params", "par", "parameter", "parameters", "arg", "val", "vals", "value"),
    *("values", "vec", "vector", "arr", "array", "mat", "matrix", "list", "in", "input"),
}
_OTHER_THING = re.compile(
    r"d|grad|hess|mean|sum|std|sd|var|new|old|prev|next|prior|post|max|min|sq|squared|bar|true"
    r"|train|test|log|inv|init|idx|index|grid|iter|steps|samples|obs|features|pred|tmp|\w?\d*"
)
_ARRAY_ATTRIBUTES = {"T", "shape", "size", "sum", "mean", "dot", "reshape", "squeeze", "ravel"}
_ALWAYS_BOUND = {*dir(builtins), "__file__", "display", "get_ipython"}
_MAX_NAMES = 200


class Twin(NamedTuple):
    """An undefined `name` of a function, and the variable that is `meant` by it."""

    function: Function
    name: str
    meant: str
    certain: bool


def find_twins(program: Program) -> list[Twin]:
    known = _global_names(program)
    twins = []
    for function in program.functions():
        bound = bound_names([function])
        for name, uses in list(_free_uses(function, {*known, *bound}).items())[:_MAX_NAMES]:
            if twin := _twin(function, name, min(use.lineno for use in uses), bound):
                twins.append(twin)
    return twins


def name_findings(program: Program, twins: list[Twin]) -> Iterator[Finding]:
    """One finding for each line that uses a twin's name."""
    for twin in twins:
        for row in sorted({use.lineno for use in _uses(twin.function, twin.name)}):
            span = program.span(row, row)
            line = program.document.text[span.start : span.end].strip()
            yield Finding.at(
                program.document,
                span,
                "error" if twin.certain else "warning",
                "undefined-name",
                f"`{twin.name}` is not defined; the variable of {twin.function.name} "
                f"is `{twin.meant}`",
                correction=re.sub(rf"(?<![\w.]){twin.name}\b", twin.meant, line),
            )


def rename(twins: Iterable[Twin]) -> None:
    """Put the meant names into the functions, so that the faults behind them can show."""
    for twin in twins:
        for use in _uses(twin.function, twin.name):
            use.id = twin.meant


def bound_names(nodes: Iterable[ast.AST]) -> dict[str, int]:
    """Each name that is bound anywhere within the nodes, with its first row."""
    rows: dict[str, int] = {}
    for node in (inner for outer in nodes for inner in ast.walk(outer)):
        if name := _bound_by(node):
            row = getattr(node, "lineno", 0)
            rows[name] = min(row, rows.get(name, row))
    return rows


def free_names(node: ast.AST) -> set[str]:
    """The names that the node reads and does not bind."""
    return set(_free_uses(node, {*_ALWAYS_BOUND, *bound_names([node])}))


def _bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
            return name
        case ast.alias():
            return node.asname or node.name.partition(".")[0]
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            return node.name
        case ast.ExceptHandler() | ast.MatchAs() | ast.MatchStar():
            return node.name
    return None


def _global_names(program: Program) -> set[str]:
    names = set(_ALWAYS_BOUND)
    pending: list[ast.AST] = list(program.statements)
    while pending:
        node = pending.pop()
        names.add(_bound_by(node) or "")
        if isinstance(node, Function):
            declared = (inner for inner in ast.walk(node) if isinstance(inner, ast.Global))
            names.update(name for statement in declared for name in statement.names)
        else:
            pending += ast.iter_child_nodes(node)
    return names


def _free_uses(node: ast.AST, known: set[str]) -> dict[str, list[ast.Name]]:
    uses = defaultdict(list)
    for inner in ast.walk(node):
        if isinstance(inner, ast.Name) and inner.id not in known:
            uses[inner.id].append(inner)
    return uses


def _uses(node: ast.AST, name: str) -> list[ast.Name]:
    return [use for use in ast.walk(node) if isinstance(use, ast.Name) and use.id == name]


def _twin(function: Function, name: str, first_use: int, bound: dict[str, int]) -> Twin | None:
    # A variable that is bound later, or from this name, is a new quantity and no misspelling.
    earlier = [other for other, row in bound.items() if row < first_use or row == function.lineno]
    scored = [
        (closeness, other)
        for other in earlier[:_MAX_NAMES]
        if other != function.name and (closeness := _closeness(name, other))
    ]
    if not scored or _is_module_or_function(function, name):
        return None
    closeness, meant = max(scored, key=lambda pair: pair[0])
    if any(_uses(value, name) for value in _values_of(function, meant)):
        return None
    # A variable that is never read was surely meant to be read here.
    is_unused = not any(isinstance(use.ctx, ast.Load) for use in _uses(function, meant))
    return Twin(function, name, meant, certain=closeness == 2 or is_unused)


def _closeness(name: str, other: str) -> int:
    """2 for two spellings of one name, 1 if they may be, and 0 for different names."""
    if name.startswith("_"):  # By custom, that is a module's own.
        return 0
    for short, long in (name, other), (other, name):
        affix = None
        if long.startswith(f"{short}_"):
            affix = long[len(short) + 1 :]
        elif long.endswith(f"_{short}"):
            affix = long[: -len(short) - 1]
        if affix in _SAME_THING:
            return 2
        if affix is not None:
            return int(short == name and not _OTHER_THING.fullmatch(affix))
        if long == f"{short}s" and len(short) > 1:
            return 2 if short == name else 1
    return 2 if _is_typo(name, other) else 0


def _is_typo(name: str, other: str) -> bool:
    """A letter lost, doubled or swapped inside a long name: `simga`, but not `y_train`."""
    if min(len(name), len(other)) < 4 or name[0] != other[0] or abs(len(name) - len(other)) > 1:
        return False
    if re.findall(r"\d+|_[a-zA-Z]\b", name) != re.findall(r"\d+|_[a-zA-Z]\b", other):
        return False
    shared = sum(block.size for block in SequenceMatcher(None, name, other).get_matching_blocks())
    if len(name) == len(other):
        return sorted(name) == sorted(other) and shared >= len(name) - 1
    return shared == min(len(name), len(other)) and name[-1] == other[-1]


def _is_module_or_function(function: Function, name: str) -> bool:
    for node in ast.walk(function):
        match node:
            case ast.Call(func=ast.Name(id=called)) if called == name:
                return True
            case ast.Attribute(value=ast.Name(id=owner)) if owner == name:
                if node.attr not in _ARRAY_ATTRIBUTES or name in ("np", "jnp", "torch"):
                    return True
    return False


def _values_of(function: Function, name: str) -> Iterator[ast.AST]:
    """What the variable is first computed from."""
    for node in ast.walk(function):
        if isinstance(node, ast.Assign) and name in bound_names(node.targets):
            yield node.value
            return
        if isinstance(node, ast.For | ast.comprehension) and name in bound_names([node.target]):
            yield node.iter
            return
