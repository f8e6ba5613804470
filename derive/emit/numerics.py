"""Copying into a kernel the numerical code that it calls, so that it runs alone."""

import ast
import re
from functools import cache
from importlib.resources import files

# In an order that defines each constant before its use.
_MODULES = ("rows", "exponential", "normal", "jet", "gamma", "beta")
_DECLARED_BY_TEMPLATE = {"Array"}


def numerics_for(code: str) -> list[str]:
    """The private copies of the definitions that `code` needs, directly or through each other."""
    definitions = _definitions()
    needed: set[str] = set()
    pending = [code]
    while pending:
        found = set(re.findall(r"\b_\w+", pending.pop())) & definitions.keys() - needed
        needed |= found
        pending += [definitions[name] for name in found]
    return [source for name, source in definitions.items() if name in needed]


@cache
def _definitions() -> dict[str, str]:
    statements = {}
    for module in _MODULES:
        source = files("derive.symbolic.numerics").joinpath(f"{module}.py").read_text("utf-8")
        for node in ast.parse(source).body:
            name = (
                ast.unparse(node.targets[0])
                if isinstance(node, ast.Assign)
                else getattr(node, "name", None)
            )
            if name and name not in _DECLARED_BY_TEMPLATE:
                statements[name] = (source, node)
    return {
        f"_{name}": _made_private(source, node, set(statements))
        for name, (source, node) in statements.items()
    }


def _made_private(source: str, node: ast.stmt, names: set[str]) -> str:
    lines = source.splitlines()
    first = node.lineno - 1
    while lines[first - 1].startswith("#"):
        first -= 1
    # Columns count bytes, and later ones go first so that the earlier ones stay valid.
    uses = [n for n in ast.walk(node) if isinstance(n, ast.Name) and n.id in names]
    for use in sorted(uses, key=lambda n: -n.col_offset):
        line = lines[use.lineno - 1].encode()
        lines[use.lineno - 1] = (line[: use.col_offset] + b"_" + line[use.col_offset :]).decode()
    text = "\n".join(lines[first : node.end_lineno])
    return re.sub(r"^(def|class) ", r"\1 _", text, count=1, flags=re.MULTILINE)
