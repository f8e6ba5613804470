"""Print a syntax tree as LaTeX, for corrections and messages."""

from collections.abc import Callable
from itertools import groupby

from derive.audit.parse.commands import words
from derive.audit.parse.tree import EMPTY, RAISED_INDEX, Kind, Node

_OPERATORS = (Kind.SUM, Kind.PRODUCT, Kind.LIMIT, Kind.GRADIENT, Kind.INTEGRAL)
_QUOTED = 56  # characters
_LOOSE = (Kind.ADD, Kind.NEGATE)
_TEMPLATES = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left|%s\right|",
    "norm": r"\left\|%s\right\|",
    "floor": r"\lfloor %s \rfloor",
    "ceil": r"\lceil %s \rceil",
    "indicator": r"\mathbb{1}\left(%s\right)",
    "gamma": r"\Gamma\left(%s\right)",
    "digamma": r"\psi\left(%s\right)",
    "trigamma": r"\psi'\left(%s\right)",
    "beta": r"B\left(%s\right)",
    "normal_cdf": r"\Phi\left(%s\right)",
    "normal_pdf": r"\phi\left(%s\right)",
    "pi": r"\pi%s",
    "identity": "I%.0s",
}
_COMMANDS = frozenset(words("exp log sin cos tan cot sec csc sinh cosh tanh coth max min det"))


def to_latex(node: Node) -> str:
    return _PRINTERS.get(node.kind, lambda other: other.name)(node)


def quote(node: Node) -> str:
    """The tree as a message shows it: short, and with plain brackets."""
    text = to_latex(node).replace(r"\left", "").replace(r"\right", "")
    return text if len(text) <= _QUOTED else text[: _QUOTED - 3] + "..."


def _bracketed(node: Node, *kinds: Kind) -> str:
    return rf"\left({to_latex(node)}\right)" if node.kind in kinds else to_latex(node)


def _listed(nodes: tuple[Node, ...], separator: str = ", ") -> str:
    return separator.join(map(to_latex, nodes))


def _symbol(node: Node) -> str:
    name, indices = node.name.lstrip("#").replace("#", "'"), node.args  # Binding marks with #.
    name = rf"\mathrm{{{name}}}" if name.isalpha() and len(name) > 1 else name
    if RAISED_INDEX in name:
        name, indices = name.replace(RAISED_INDEX, f"^{{({to_latex(indices[0])})}}"), indices[1:]
    if not indices:
        return name
    if "_{" in name:
        return name.replace("_{", f"_{{{_listed(indices, ',')},", 1)
    return f"{name}_{{{_listed(indices, ',')}}}"


def _add(node: Node) -> str:
    first, *rest = (_bracketed(term, Kind.ADD) for term in node.args)
    return first + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)


def _multiply(node: Node) -> str:
    text = ""
    for place, factor in enumerate(node.args):
        is_last = place == len(node.args) - 1
        part = _bracketed(factor, *_LOOSE, Kind.MULTIPLY, *(() if is_last else _OPERATORS))
        could_be_call = place and node.args[place - 1].kind is Kind.SYMBOL and part[:6] == r"\left("
        text += r" \cdot " if place and (part[0].isdigit() or could_be_call) else " "
        text += part
    return text[1:]


def _power(node: Node) -> str:
    base, exponent = node.args
    if base.kind in (Kind.SYMBOL, Kind.NUMBER, Kind.CALL):
        text = to_latex(base)
        is_raised = base.kind is Kind.SYMBOL and ("^" in base.name or "'" in base.name)
        return (
            f"{{{text}}}^{{{to_latex(exponent)}}}"
            if is_raised
            else f"{text}^{{{to_latex(exponent)}}}"
        )
    return rf"\left({to_latex(base)}\right)^{{{to_latex(exponent)}}}"


def _function(node: Node) -> str:
    parts = tuple(map(to_latex, node.args))
    if node.name.startswith("bessel"):
        return rf"{node.name[-1].upper()}_{{{parts[0]}}}\left({parts[1]}\right)"
    if node.name == "binomial":
        return r"\binom{%s}{%s}" % parts  # noqa: UP031
    if node.name == "betainc":
        return rf"I_{{{parts[2]}}}({parts[0]}, {parts[1]})"
    if node.name == "factorial":
        return f"{parts[0]}!" if node.args[0].kind is Kind.SYMBOL else rf"\left({parts[0]}\right)!"
    if node.name in _TEMPLATES:
        return _TEMPLATES[node.name] % ", ".join(parts)
    name = f"arc{node.name[1:]}" if node.name in ("asin", "acos", "atan", "atanh") else node.name
    command = f"\\{name}" if name in _COMMANDS else rf"\operatorname{{{name}}}"
    return rf"{command}\left({', '.join(parts)}\right)"


def _call(node: Node) -> str:
    head, first, *rest = map(to_latex, node.args)
    separators = (r" \mid " if sign == "|" else f"{sign} " for sign in node.name)
    listed = first + "".join(sign + text for sign, text in zip(separators, rest, strict=False))
    return rf"{head}\left({listed}\right)" if r"\frac" in listed else f"{head}({listed})"


def _series(node: Node) -> str:
    body, index, lower, upper, condition = node.args
    first = condition.args[0] if condition.kind is Kind.ALL else condition
    if upper.name.startswith("#") or (first.name == r"\in" and first.args[0] == index):
        lower = upper = EMPTY  # The text gave no limits.
    if not lower and first.args[:1] == (index,) and not node.name:
        index, condition = condition, EMPTY
    below = to_latex(index) + (f"={to_latex(lower)}" if lower else "")
    below += (rf" \in {node.name}" if node.name else "") + (
        f"; {to_latex(condition)}" if condition else ""
    )
    above = f"^{{{to_latex(upper)}}}" if upper else ""
    sign = r"\sum" if node.kind is Kind.SUM else r"\prod"
    return f"{sign}_{{{below}}}{above} {_bracketed(body, *_LOOSE)}"


def _integral(node: Node) -> str:
    body, variable, lower, upper = node.args
    limits = f"_{{{to_latex(lower)}}}^{{{to_latex(upper)}}}" if upper else ""
    return rf"\int{limits} {_bracketed(body, *_LOOSE)} \, d{to_latex(variable)}"


def _derivative(node: Node) -> str:
    body, *variables = node.args
    below = []
    for variable, repeats in groupby(variables):
        count = len(list(repeats))
        text = to_latex(variable) if variable.kind is Kind.SYMBOL else f"({to_latex(variable)})"
        below.append(rf"\partial {text}" + f"^{{{count}}}" * (count > 1))
    top = r"\partial" + f"^{{{len(variables)}}}" * (len(variables) > 1)
    if body.kind in (Kind.SYMBOL, Kind.CALL, Kind.FUNCTION):
        return rf"\frac{{{top} {to_latex(body)}}}{{{' '.join(below)}}}"
    return rf"\frac{{{top}}}{{{' '.join(below)}}}\left({to_latex(body)}\right)"


def _gradient(node: Node) -> str:
    body, variable = node.args
    scripts = f"_{{{to_latex(variable)}}}" * bool(variable) + f"^{node.name}" * (node.name != "1")
    return rf"\nabla{scripts} {_bracketed(body, *_LOOSE)}"


def _cases(node: Node) -> str:
    rows = (
        f"{to_latex(value)} & " + (to_latex(condition) if condition else r"\text{otherwise}")
        for value, condition in zip(node.args[::2], node.args[1::2], strict=True)
    )
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"


def _matrix(node: Node) -> str:
    rows = r" \\ ".join(_listed(row.args, " & ") for row in node.args)
    return rf"\begin{{bmatrix}} {rows} \end{{bmatrix}}"


def _moment(node: Node) -> str:
    inner, *given = node.args if node.name == "given" else (node,)
    condition = rf" \mid {_listed(tuple(given))}" if given else ""
    return rf"\mathrm{{{inner.name}}}\left[{_listed(inner.args)}{condition}\right]"


def _list(node: Node) -> str:
    opener, closer = (node.name or "( )").split()
    return rf"\left{opener} {_listed(node.args)} \right{closer}"


_PRINTERS: dict[Kind, Callable[[Node], str]] = {
    Kind.NUMBER: lambda node: r"\infty" if node.name == "inf" else node.name,
    Kind.SYMBOL: _symbol,
    Kind.ADD: _add,
    Kind.NEGATE: lambda node: "-" + _bracketed(node.args[0], *_LOOSE),
    Kind.MULTIPLY: _multiply,
    Kind.DIVIDE: lambda node: rf"\frac{{{_listed(node.args, '}{')}}}",
    Kind.POWER: _power,
    Kind.FUNCTION: _function,
    Kind.CALL: _call,
    Kind.SUM: _series,
    Kind.PRODUCT: _series,
    Kind.INTEGRAL: _integral,
    Kind.DERIVATIVE: _derivative,
    Kind.GRADIENT: _gradient,
    Kind.LIMIT: lambda node: (
        rf"\lim_{{{to_latex(node.args[1])} \to {to_latex(node.args[2])}}} "
        + _bracketed(node.args[0], *_LOOSE)
    ),
    Kind.AT: lambda node: (
        rf"\left. {to_latex(node.args[0])} \right|_{{{_listed(node.args[1:], '=')}}}"
    ),
    Kind.CASES: _cases,
    Kind.RELATION: lambda node: _listed(node.args, f" {node.name} "),
    Kind.ALL: lambda node: _listed(node.args),
    Kind.LIST: _list,
    Kind.MATRIX: _matrix,
    Kind.TRANSPOSE: lambda node: (
        _bracketed(node.args[0], *(set(Kind) - {Kind.SYMBOL, Kind.MATRIX, Kind.LIST})) + r"^{\top}"
    ),
    Kind.MOMENT: _moment,
    Kind.DOTS: lambda node: r"\cdots",
    Kind.GENERIC: lambda node: f"{to_latex(node.args[0])}({_listed(node.args[1:])})",
    Kind.VECTOR: lambda node: rf"\left({to_latex(node.args[0])}\right)_{{{node.args[1].name}}}",
    Kind.ELEMENT: lambda node: (
        rf"\left({to_latex(node.args[0])}\right)_{{{_listed(node.args[1:], ',')}}}"
    ),
}
