"""An error that is carried on is reported once, where it enters."""

from collections.abc import Iterator

from derive.audit.judging.context import Context, Result
from derive.audit.latex.tree import Kind, Node, at, derivative, multiply
from derive.audit.meaning.definitions import Scope, key_of


def carried_from(context: Context, left: Node, right: Node, scope: Scope) -> Result | None:
    """The earlier slip, if any, from which a step follows."""
    for slip in reversed(context.slips):
        for pair in _believing(slip.subject.tree, slip.stated.tree, left, right, scope):
            if context.comparer.compare(*pair, scope, readings=2).holds:
                return slip
    return None


def _believing(
    subject: Node, stated: Node, left: Node, right: Node, scope: Scope
) -> Iterator[tuple[Node, Node]]:
    """The step as it would be if `subject = stated` were true."""
    replaced = left.replace({subject: stated}), right.replace({subject: stated})
    if replaced != (left, right):
        yield replaced
    if left.kind is not Kind.DERIVATIVE or subject.kind is not Kind.DERIVATIVE:
        return
    body, *variables = left.args
    function, *done = subject.args
    if _name(body) == _name(function) and all(variables.count(v) >= done.count(v) for v in done):
        for variable in done:
            variables.remove(variable)
        believed = derivative(stated, *variables) if variables else stated
        for formal, actual in zip(function.args[1:], body.args[1:], strict=False):
            if body.kind is Kind.CALL and formal.is_letter and formal != actual:
                believed = at(believed, formal, actual)
        yield believed, right
    elif len(variables) == len(done) == 1 and function in body.find(function.kind):
        # By the chain rule, the result is then off by the same factor.
        keys = (Kind.CALL, done[0].name, 0), (Kind.SYMBOL, done[0].name, 1), key_of(done[0])
        if variables == done or any(map(scope.lookup, keys)):
            yield multiply(left, stated), multiply(right, subject)


def _name(tree: Node) -> Node:
    return tree.args[0] if tree.kind is Kind.CALL else tree
