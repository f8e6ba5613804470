"""What a symbol, call or operator means when no definition says so."""

import re
from typing import TYPE_CHECKING

from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import (
    EMPTY,
    ONE,
    Kind,
    Node,
    at,
    derivative,
    divide,
    function,
    multiply,
    symbol,
    total,
)
from derive.audit.latex.vocabulary import stem
from derive.audit.limits import Unreadable
from derive.audit.meaning import moments
from derive.audit.meaning.arrays import is_matrix
from derive.audit.meaning.chains import tree_of
from derive.audit.meaning.conventions import CONVENTIONS, named_density
from derive.audit.meaning.signatures import PROBABILITY_LETTERS, Match

if TYPE_CHECKING:
    from derive.audit.meaning.expansion import Bound, Expander

_LIKELIHOODS = {"L": Kind.PRODUCT, r"\mathcal{L}": Kind.PRODUCT, r"\ell": Kind.SUM, "l": Kind.SUM}
_SHARES = r"one-hot|softmax|sums? (up )?to|multinomial|categorical|simplex|mixture|probabilities"
_NAMES = (Kind.SYMBOL, Kind.CALL)
_ROW, _SLOT = symbol("i"), symbol("#x")


def undefined_symbol(expander: "Expander", node: Node, plain: Node, bound: "Bound") -> Node:
    for infer in (
        _other_spelling,
        _function_value,
        _over_rows,
        _row_value,
        _sample_mean,
        _primed,
        _subscripted_derivative,
        _kronecker,
    ):
        if (meaning := infer(expander, node)) is not None:
            return expander.expand(meaning, bound)
    usage, choices = expander.scope.usage, expander.choices
    if usage.is_array(node):
        return _array(expander, plain)
    if hidden := _hidden_variables(expander, node.name, bound):
        return Node(Kind.NAMED, "", (plain, Node(Kind.GENERIC, node.name, (*plain.args, *hidden))))
    if node.args and usage.mentions(_SHARES) and choices.take("shares", node.name):
        index = symbol("#k")
        element = plain.with_args(*plain.args[:-1], index)
        limits = usage.rows(node.args[-1].name, node.name)
        choices.take("same sizes")
        return divide(plain, Node(Kind.SUM, "", (element, index, *limits, EMPTY)))
    return plain


def _array(expander: "Expander", plain: Node) -> Node:
    expander.doubt(f"the shape of {to_latex(plain)} is not stated")
    shape = "vector"
    if stem(plain.name) == "I":
        shape = "identity"
    elif is_matrix(plain) != expander.choices.take("shape", plain.name):
        is_usual = stem(plain.name) in (r"\Sigma", r"\Lambda", r"\Omega", "V")
        is_design = stem(plain.name) in ("X", "Z")
        is_symmetric = is_usual or (
            not is_design and expander.choices.take("symmetric", plain.name)
        )
        shape = "symmetric" if is_symmetric else "matrix"
    return Node(Kind.ARRAY, shape, (plain,))


def _hidden_variables(expander: "Expander", name: str, bound: "Bound") -> list[Node]:
    """What an undefined name depends on: as declared, or else all that it is differentiated by."""
    declared = expander.scope.notation.about(name)
    if declared and declared.depends_on is not None:
        variables = list(declared.depends_on)
    else:
        variables = list(expander.scope.usage.hidden.get(name, ()))
        if not variables or name in expander.resolving or expander.choices.take("constant", name):
            return []
        expander.doubt(f"{name} is never defined; give it `means` or `depends_on` in the notation")
    expander.resolving.add(name)
    try:
        return [expander.expand(variable, bound) for variable in variables]
    finally:
        expander.resolving.discard(name)


def _other_spelling(expander: "Expander", node: Node) -> Node | None:
    """A label in the other case is the same label. A label left off may be meant."""
    usual = expander.scope.usage.usual_spelling(node)
    if usual == node.name:
        return None
    is_same = usual.lower() == node.name.lower()
    if is_same or expander.choices.take("spelling", (node.name, usual)):
        return symbol(usual, *node.args)
    return None


def _function_value(expander: "Expander", node: Node) -> Node | None:
    """μ or μ_i, where μ is a defined function: its value at the usual arguments."""
    scope = expander.scope
    made = scope.lookup((Kind.CALL, node.name, 0))
    indexed = scope.lookup((Kind.CALL, node.name, len(node.args))) if node.args else []
    if indexed:
        return indexed[0].head.with_args(node, *indexed[0].head.args[1:])
    if not made or len(node.args) > 1 or expander.is_open(made[0]):
        return None
    is_parameter = node.name in scope.definitions.formals or node.name in PROBABILITY_LETTERS
    if is_parameter != expander.choices.take("value of function", node.name):
        return None
    head = made[0].head
    usual = scope.usage.usual_call(head)
    if not node.args:
        return usual
    indices = [index for part in usual.args[1].find(Kind.SYMBOL) for index in part.args]
    letters = [leaf for index in indices for leaf in index.find(Kind.SYMBOL) if leaf.is_letter]
    if not letters or node.args[0].kind is Kind.NUMBER:
        return None
    return usual if letters[0] == node.args[0] else at(usual, letters[0], node.args[0])


def _over_rows(expander: "Expander", node: Node) -> Node | None:
    """L, where only L_i is defined: the likelihood of all rows."""
    if node.args or node.name not in _LIKELIHOODS:
        return None
    keys = [(kind, node.name, 1) for kind in (Kind.SYMBOL, Kind.CALL)]
    if not any(map(expander.scope.lookup, keys)):
        return None
    expander.doubt(f"{node.name} is never defined; give it `means` in the notation")
    is_sum = (_LIKELIHOODS[node.name] is Kind.SUM) != expander.choices.take("total", node.name)
    return total(symbol(node.name, _ROW), _ROW, Kind.SUM if is_sum else Kind.PRODUCT)


def _row_value(expander: "Expander", node: Node) -> Node | None:
    """μ, where only μ_i is defined: its value in the row at hand."""
    made = [] if node.args else expander.scope.lookup((Kind.SYMBOL, node.name, 1))
    if not made or not made[0].head.args[0].is_letter or expander.is_open(made[0]):
        return None
    scope = expander.scope
    is_likely = node.name in scope.usage.variables and node.name not in scope.definitions.formals
    return made[0].head if is_likely != expander.choices.take("row value", node.name) else None


def _sample_mean(expander: "Expander", node: Node) -> Node | None:
    match = re.fullmatch(r"\\bar\{([^{}]+)\}", node.name)
    usage = expander.scope.usage
    if not match or node.args not in ((), (symbol("n"),)) or not usage.spellings[match[1], 1]:
        return None
    limits = (_ROW, *usage.rows("i", match[1]), EMPTY)
    expander.choices.take("same sizes")
    rows = (Node(Kind.SUM, "", (body, *limits)) for body in (symbol(match[1], _ROW), ONE))
    return divide(*rows)


def _primed(expander: "Expander", node: Node) -> Node | None:
    name = node.name.rstrip("'")
    order = len(node.name) - len(name)
    if not order or name in "ijklmn":
        return None
    unprimed = symbol(name, *node.args)
    if made := expander.scope.lookup((Kind.CALL, name, len(node.args))):
        return made[0].head.with_args(node, *made[0].head.args[1:])
    if match := expander.find(unprimed):
        parts = tree_of(match.definition.body).find(Kind.SYMBOL)
        variables = {part for part in parts if part.name not in ("e", r"\pi", *"ijk")}
        if len(variables) == 1 and not match.bindings:
            expander.doubt(f"{to_latex(node)} is taken for a derivative")
            return derivative(unprimed, *list(variables) * order)
    raise Unreadable(f"{to_latex(node)} is never defined; give it `means` in the notation")


def _subscripted_derivative(expander: "Expander", node: Node) -> Node | None:
    """ℓ_{αβ}, where ℓ(α, β) is defined."""
    match = re.fullmatch(r"(.+?)_\{(.+)\}", node.name)
    made = expander.scope.lookup((Kind.CALL, match[1], 0)) if match and not node.args else []
    if not match or not made or expander.is_open(made[0]):
        return None
    variables = [symbol(name) for name in re.findall(r"\\[a-zA-Z]+|[^\s,]", match[2])]
    if len(variables) > 2 or not set(variables) <= set(made[0].head.args[1:]):
        return None
    expander.doubt(f"{node.name} is taken for a derivative")
    return derivative(made[0].head, *variables)


def _kronecker(expander: "Expander", node: Node) -> Node | None:
    if node.name != r"\delta" or len(node.args) != 2 or expander.choices.take("plain", node.name):
        return None
    return function("indicator", Node(Kind.RELATION, "=", node.args))


def named_call(head: Node, body: Node) -> Node:
    """The value of a function, under a name that a number of the same letter cannot have."""
    return Node(Kind.NAMED, "call", (symbol(f"{head.name}()", *head.args), body))


def undefined_call(expander: "Expander", call: Node, bound: "Bound") -> Node:
    head, first, *rest = call.args
    if head.name.endswith("'"):
        inner = call.with_args(symbol(head.name[:-1], *head.args), _SLOT, *rest)
        return expander.expand(at(derivative(inner, _SLOT), _SLOT, first), bound)
    if head.name.endswith("^{-1}"):
        if head.name == r"\Phi^{-1}":
            return function("normal_quantile", expander.expand(first, bound))
        raise Unreadable(f"the inverse function {head.name} is not read")
    if (standard := _standard(expander, call)) is not None:
        return expander.expand(standard, bound)
    if (match := expander.find(head, bound)) and _lists_variables(call, match):
        changed = {symbol(stem(part.name), *part.args): part for part in call.args[1:] if part.name}
        match.bindings |= {old: new for old, new in changed.items() if r"\hat" in new.name}
        return Node(Kind.NAMED, "", (head, expander.apply(match, bound)))
    if (rows := _over_rows(expander, head)) is not None:
        return expander.expand(rows, bound)
    return _generic(expander, call, bound)


def _lists_variables(call: Node, match: Match) -> bool:
    """Whether `L(a, b)` is the defined symbol `L`, with a reminder of what it depends on."""
    kinds = (Kind.SYMBOL, Kind.DOTS, Kind.OPAQUE, Kind.POWER)
    is_listed = all(argument.kind in kinds for argument in call.args[1:])
    return is_listed and call.args[0].name not in PROBABILITY_LETTERS


def _standard(expander: "Expander", call: Node) -> Node | None:
    head = call.args[0]
    arguments = (*head.args, *call.args[1:])
    declared = expander.scope.notation.about(head.name)
    if declared and declared.function:
        return function(declared.function, *arguments)
    if (density := named_density(call)) is not None:
        is_normal = density.name == "normal_density"
        if density.name == "gamma_density" or (is_normal and arguments[-1].kind is not Kind.POWER):
            expander.doubt(f"the parameters of {head.name} differ from text to text")
        return density
    convention = CONVENTIONS.get((head.name, len(arguments)))
    if not convention or (declared and declared.depends_on is not None):
        return None
    if head.args and (convention.function != "polygamma" or head.args[0].kind is not Kind.NUMBER):
        return None
    if not head.args and convention.function == "polygamma":
        return None
    is_evident = expander.scope.usage.mentions(convention.evidence)
    if not is_evident:
        expander.doubt(f"{head.name} is never defined; give it a `function` in the notation")
    if expander.choices.take("plain", head.name):
        return None
    return function(convention.function, *arguments)


def _generic(expander: "Expander", call: Node, bound: "Bound") -> Node:
    """A function that is never defined stands for any smooth function."""
    head = call.args[0]
    declared = expander.scope.notation.about(head.name)
    if not declared or declared.depends_on is None:
        expander.doubt(f"{head.name} is never defined; give it `means` in the notation")
    hidden = _hidden_variables(expander, head.name, bound)
    indices = [expander.expand(index, bound) for index in head.args]

    def of(arguments: list[Node], name: str) -> Node:
        unread = [to_latex(part) for part in arguments if part.kind in (Kind.OPAQUE, Kind.DOTS)]
        parts = [part for part in arguments if part.kind not in (Kind.OPAQUE, Kind.DOTS)]
        values = [expander.expand(part, bound) for part in parts]
        return Node(Kind.GENERIC, name + "".join(unread), (*indices, *values, *hidden))

    if head.name not in PROBABILITY_LETTERS:
        return of(list(call.args[1:]), head.name)

    def joint(arguments: tuple[Node, ...]) -> Node:
        ordered = sorted(arguments, key=lambda part: stem(part.name))
        return of(ordered, f"{head.name}({','.join(stem(part.name) for part in ordered)})")

    # As a ratio of joint densities, a conditional one obeys Bayes' rule and the chain rule.
    given = call.args[call.name.index("|") + 2 :] if "|" in call.name else ()
    return divide(joint(call.args[1:]), joint(given)) if given else joint(call.args[1:])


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
        elif len(variables) == 1 and (marked := written.replace({variable: _SLOT})) != written:
            return expander.expand(at(derivative(marked, _SLOT), _SLOT, variable), bound)
        else:
            raise Unreadable(f"the derivative by {to_latex(variable)} is not read")
    return body


def _by_symbol(expander: "Expander", body: Node, variable: Node, bound: "Bound") -> Node:
    name = expander.scope.usage.usual_spelling(variable, is_strict=True)
    plain = symbol(name, *(expander.expand(index, bound) for index in variable.args))
    if f"{name}()" in body.names and f"{name}()" in expander.expand(variable, bound).names:
        if variable.args and any(s.args[1] in variable.args for s in body.find(Kind.SUM)):
            expander.doubt(f"the derivative by {to_latex(variable)} may pick one row, or all")
        return derivative(body, symbol(f"{name}()"))
    if expander.scope.usage.is_array(variable):
        return derivative(body, _array(expander, plain))
    if not variable.args and name in body.names and not _has_letter(body, name):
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
