"""What a name means by the conventions of the field, where the document does not define it."""

import re
from contextlib import suppress

from derive.audit.bind.laws import standard
from derive.audit.bind.names import is_bold, is_capital, name_of, plain
from derive.audit.bind.notation import FUNCTIONS
from derive.audit.bind.setting import Variable
from derive.audit.bind.symbols import Symbols
from derive.audit.limits import Unreadable
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    TWO,
    ZERO,
    Kind,
    Node,
    divide,
    function,
    symbol,
    total,
)

# By name and number of arguments: the function, and what the text must mention for it to apply.
_FUNCTIONS = {
    (r"\Gamma", 1): ("gamma", ""),
    ("B", 2): ("beta", ""),
    (r"\mathrm{Beta}", 2): ("beta", ""),
    (r"\psi", 1): ("digamma", r"\Gamma"),
    (r"\Psi", 1): ("digamma", r"\Gamma"),
    (r"\Phi", 1): ("normal_cdf", ""),
    (r"\Phi^{-1}", 1): ("normal_quantile", ""),
    (r"\phi", 1): ("normal_pdf", r"\Phi"),
    (r"\varphi", 1): ("normal_pdf", r"\Phi"),
    (r"\sigma", 1): ("expit", ""),
    (r"\Lambda", 1): ("expit", "logistic|logit"),
}
_SPOKEN = {r"\Gamma": "gamma", r"\Phi": "standard normal|standard gaussian"}


def standard_call(call: Node, symbols: Symbols) -> Node | None:
    head, *arguments = call.args
    name = plain(head.name)
    if (entry := symbols.notation.about(name)) and entry.function:
        return function(entry.function, *arguments)
    said = [word for word in symbols.declarations.properties.everywhere(name) if word in FUNCTIONS]
    if said and len(arguments) == 1 and not head.args and (name, 1) not in _FUNCTIONS:
        return function(said[0], *arguments)
    if name in (r"\Phi", r"\phi") and head.args == (TWO,) and len(arguments) == 3:
        return function("binormal_cdf" if name == r"\Phi" else "binormal_pdf", *arguments)
    order = head.args[0] if head.args else symbol(name[3:-1])
    is_bessel = re.fullmatch(r"[IK](_\{.*\})?", name) and "bessel" in symbols.usage.prose
    if is_bessel and order.name and len(arguments) == 1:
        return function("bessel" + name[0].lower(), order, *arguments)
    known, cue = _FUNCTIONS.get((name, len(arguments)), ("", ""))
    if known and (
        not cue
        or symbols.usage.counts[cue]
        or re.search(_SPOKEN.get(cue, cue), symbols.usage.prose)
    ):
        if not head.args or (known == "digamma" and head.args == (ZERO,)):
            return function(known, *arguments)
        return (
            function("trigamma", *arguments) if (known, head.args) == ("digamma", (ONE,)) else None
        )
    if call.name[:1] in (";", "|") and (name == "N" or name.startswith(r"\math")) and not head.args:
        value, *parameters = arguments
        if readings := standard(re.sub(r"\\math[a-z]+", "", name), tuple(parameters)):
            return density_at(readings[0][1], value)
    return None


def density_at(variable: Variable, value: Node) -> Node:
    if variable.is_normal and is_covariance(variable.variance):
        return function("multinormal", value, variable.mean, variable.variance)
    return variable.density.replace({Variable.VALUE: value})


def is_covariance(node: Node) -> bool:
    return any(is_capital(name) and name not in "NT" for name in node.names)


def standard_symbol(
    node: Node, symbols: Symbols, offset: int, *, among_arrays: bool
) -> Node | None:
    name, usage = plain(node.name), symbols.usage
    if (
        name == "e"
        and not node.args
        and not is_bold(node.name)
        and ("e", 0) not in usage.arrays
        and "e" not in usage.variables
    ):
        return function("exp", ONE)
    if (
        node.name == r"\pi"
        and not node.args
        and name not in usage.variables
        and name not in usage.subscripts
    ):
        return function("pi")
    if not node.args and "ones" in symbols.declarations.properties.holding(name, offset):
        return symbol(r"\mathbf{1}")
    if name == "0":
        return ZERO
    if name == r"\delta" and len(node.args) == 2:
        return function("indicator", Node(Kind.RELATION, "=", node.args))
    is_identity = re.fullmatch(r"(I|\\mathbb\{I\})(_\{\w\})?", name) and name not in usage.inverted
    if is_identity and (among_arrays or is_bold(node.name)):
        size = node.args[0] if node.args else symbol(name[-2]) if "_" in name else EMPTY
        if not size or (size.is_letter and size.name not in usage.indices | {"i", "j"}):
            return function("identity", *filter(None, [size]))
    return _mean(node, symbols) if name.startswith(r"\bar{") else None


def _mean(node: Node, symbols: Symbols) -> Node | None:
    """x̄ is the mean of the x_i, and so for any formula under the bar."""
    if node.args and node.args[0].name not in "nN":
        return None
    with suppress(Unreadable):
        inner = parse_latex(
            re.sub(
                r"^\\bar\{(.*)\}$|^\\mathbf\{\\bar\{(.*)\}\}$",
                lambda m: m[1] or rf"\mathbf{{{m[2]}}}",
                node.name,
            )
        )
        data = [part for part in inner.find(Kind.SYMBOL) if not part.args]
        known = [symbols.usage.subscripts.get(name_of(part), ()) for part in data]
        if not data or any(len(indices) > 1 for indices in known):
            return None
        if not all(
            indices or re.fullmatch("[txyTXY]", name_of(part))
            for indices, part in zip(known, data, strict=True)
        ):
            return None
        row = next(
            (
                indices[0]
                for indices in known
                if indices and indices[0].name in symbols.usage.ranges
            ),
            symbol("i"),
        )
        rows = inner.replace({part: symbol(part.name, row) for part in data})
        return divide(total(rows, row), total(ONE, row))
    return None
