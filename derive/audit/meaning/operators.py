"""Expand derivatives, gradients and expectations."""

import re
from typing import TYPE_CHECKING

from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import (
    SLOT,
    Kind,
    Node,
    at,
    derivative,
    divide,
    multiply,
    symbol,
)
from derive.audit.latex.vocabulary import stem
from derive.audit.limits import Unreadable
from derive.audit.meaning import moments
from derive.audit.meaning.chains import tree_of
from derive.audit.meaning.symbols import as_array

if TYPE_CHECKING:
    from derive.audit.meaning.expansion import Bound, Expander

_NAMES = (Kind.SYMBOL, Kind.CALL)


def differentiated(expander: "Expander", node: Node, bound: "Bound") -> Node:
    written, *variables = node.args
    for variable in variables:
        if (moved := _at_argument(expander, node, variable)) is not None:
            return expander.expand(moved, bound)
    body = expander.expand(written, bound)
    is_name = (written.args[0] if written.name == "log" else written).kind in _NAMES
    for name in {stem(part.name) for v in variables for part in v.find(Kind.SYMBOL)[:1]}:
        is_absent = not any(stem(other).removesuffix("()") == name for other in body.names)
        if is_absent and (is_name or (Kind.NAMED not in body.kinds and written.size > 6)):
            expander.doubt(f"nothing in it is said to depend on {name}")
    for variable in variables:
        letters = [part for part in variable.find(Kind.SYMBOL) if part.name in variable.free]
        if variable.kind is Kind.SYMBOL:
            body = _by_symbol(expander, body, variable, bound)
        elif letters and variable.free == letters[0].free and Kind.CALL not in variable.kinds:
            # By σ² or log σ: the chain rule, through σ.
            inner = _by_symbol(expander, expander.expand(variable, bound), letters[0], bound)
            body = divide(_by_symbol(expander, body, letters[0], bound), inner)
        elif len(variables) == 1 and (marked := written.replace({variable: SLOT})) != written:
            return expander.expand(at(derivative(marked, SLOT), SLOT, variable), bound)
        else:
            raise Unreadable(f"the derivative by {to_latex(variable)} is not read")
    return _with_others_fixed(expander, body, variables)


def _with_others_fixed(expander: "Expander", node: Node, variables: list[Node]) -> Node:
    """A partial derivative may hold fixed the defined quantities that its function is made of."""
    outer, *inner = node.find(Kind.NAMED) or [node]
    held = {
        named.args[0]: named
        for named in inner
        if named.args[0].is_letter
        and not named.name
        and named.args[0] not in (*variables, outer.args[0])
    }
    if held and expander.choices.take("hold fixed"):
        for letter, value in held.items():
            node = at(node, letter, value)
    return node


def _by_symbol(expander: "Expander", body: Node, variable: Node, bound: "Bound") -> Node:
    name = expander.scope.usage.usual_spelling(variable, is_strict=True)
    plain = symbol(name, *(expander.expand(index, bound) for index in variable.args))
    if f"{name}()" in body.names and f"{name}()" in expander.expand(variable, bound).names:
        if variable.args and any(s.args[1] in variable.args for s in body.find(Kind.SUM)):
            expander.doubt(f"the derivative by {to_latex(variable)} may pick one row, or all")
        return derivative(body, symbol(f"{name}()"))
    is_listed = not variable.args and name in body.names and not _has_letter(body, name)
    if expander.is_array(variable) or (is_listed and expander.scope.usage.is_array(variable)):
        return derivative(body, as_array(expander, plain))
    if is_listed:
        raise Unreadable(f"the derivative by the vector {name} is not read")
    return derivative(body, plain)


def _has_letter(body: Node, name: str) -> bool:
    named = {node.args[0].name for node in body.find(Kind.NAMED)}
    return name in named or any(node.is_letter and node.name == name for node in body.walk())


def _at_argument(expander: "Expander", node: Node, variable: Node) -> Node | None:
    r"""dL(\hat p)/dp and dL(p)/d\hat p are both the derivative by p, taken at \hat p."""
    written = node.args[0]
    if variable.kind is not Kind.SYMBOL or variable.name in written.names:
        return None
    plain = symbol(stem(variable.name), *variable.args)
    if variable.name.startswith(r"\hat") and plain.name in written.names:
        return at(node.replace({variable: plain}), plain, variable)
    call = written.args[0] if written.name == "log" else written
    if call.kind is not Kind.CALL:
        return None
    match = expander.find(call)
    hatted = symbol(rf"\hat{{{variable.name}}}", *variable.args)
    actual = match.bindings.get(variable) if match else hatted
    if actual is None or actual not in call.args[1:] or variable.name in actual.names:
        return None
    restored = call.with_args(*(variable if part == actual else part for part in call.args))
    return at(node.replace({call: restored}), variable, actual)


def gradient(expander: "Expander", node: Node) -> Node:
    body, variable = node.args
    variables = [variable] if variable else []
    call = body.args[0] if body.name == "log" else body
    if not variables and call.kind is Kind.CALL:
        count = len(re.match(",*", call.name)[0]) + 1  # type: ignore[index]
        variables = list(call.args[1 : 1 + count])
    if len(variables) == 1 and (match := expander.find(variables[0])):
        listed = tree_of(match.definition.body)
        listed = listed.args[0] if listed.kind is Kind.TRANSPOSE else listed
        variables = list(listed.args) if listed.kind is Kind.LIST else variables
    if not variables or any(part.kind in (Kind.DOTS, Kind.OPAQUE) for part in variables):
        raise Unreadable("it does not say by what the gradient is taken")
    expander.doubt("the variables of the gradient are inferred")
    if len(variables) == 1:
        return derivative(body, *variables * int(node.name))
    columns = [[other] for other in variables] if node.name == "2" else [[]]
    rows = (
        Node(Kind.LIST, "", tuple(derivative(body, row, *column) for column in columns))
        for row in variables
    )
    return Node(Kind.MATRIX, "", tuple(rows))


def moment(expander: "Expander", node: Node, bound: "Bound") -> Node:
    expander.doubt("the distribution behind the expectation is not known")
    if node.name != "E":
        return expander.expand(moments.in_expectations(node), bound)
    body = expander.expand(node.args[0], bound)
    usage, choices = expander.scope.usage, expander.choices
    random = sorted(body.free & usage.random or body.free & {"x", "y", "z"})
    if Kind.ARRAY in body.kinds:
        raise Unreadable("the expectation of a vector or matrix is not read")

    is_said = (
        usage.mentions(r"independen|i\.?i\.?d|uncorrelated") and not expander.scope.has_covariance
    )

    def mean_and_variance(variable: Node) -> tuple[Node, Node]:
        found = []
        for name in ("E", "Var"):
            match = expander.find(Node(Kind.MOMENT, name, (variable,)), bound)
            is_alike = bool(variable.args) and is_said != choices.take("identically distributed")
            unknown = symbol(f"{name}[{variable.name}]", *(() if is_alike else variable.args))
            found.append(expander.apply(match, bound) if match else unknown)
        return found[0], found[1]

    is_independent = (
        moments.has_products(body, random)
        and not expander.scope.has_covariance
        and is_said != choices.take("independent")
    )
    return moments.average(body, random, mean_and_variance, independent=is_independent)


def factor_inside_sum(product: Node) -> Node | None:
    """∂/∂μ (Σ ...) ∂μ/∂θ, where μ stands for each μ_i: the chain rule belongs inside the sum."""
    if len(product.args) != 2 or any(part.kind is not Kind.DERIVATIVE for part in product.args):
        return None
    outer, inner = product.args
    if outer.args[1:] != inner.args[:1]:
        return None

    def move(node: Node) -> Node | None:
        if node.kind is Kind.SUM:
            return node.with_args(
                multiply(derivative(node.args[0], outer.args[1]), inner), *node.args[1:]
            )
        if node.kind in (Kind.NEGATE, Kind.MULTIPLY) and (moved := move(node.args[-1])):
            return node.with_args(*node.args[:-1], moved)
        return None

    return move(outer.args[0])
