"""The models as a report shows them."""

from collections.abc import Sequence
from contextlib import suppress

from derive.audit.bind.shapes import Shapes
from derive.audit.bind.symbols import Symbols
from derive.audit.limits import MISHAPS
from derive.audit.model.models import StatedModel, distinct
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import Kind, Node, function, unsigned
from derive.audit.records import ModelSummary
from derive.audit.rederive.expected import rederive


def summaries_of(symbols: Symbols, models: Sequence[StatedModel]) -> list[ModelSummary]:
    summaries = []
    for model in distinct(models):
        with suppress(*MISHAPS):
            summaries.append(_summary(symbols, model))
    return summaries


def _summary(symbols: Symbols, model: StatedModel) -> ModelSummary:
    return ModelSummary(
        symbols.outline.document.position(model.start).line,
        tuple(map(to_latex, model.parameters)),
        tuple(map(to_latex, model.data)),
        to_latex(_tidied(model)),
    )


def _tidied(model: StatedModel) -> Node:
    """The author's own formula stays as it is. That of a named law is SymPy's."""
    tree = model.expanded
    if tree.kind is Kind.NEGATE and tree.args[0].kind is Kind.NEGATE:
        tree = unsigned(tree.args[0])
    is_named = (
        model.law is not None and model.law.source is None and Kind.TRANSPOSE not in tree.kinds
    )
    return (rederive(tree, Shapes({}, {})) if is_named else None) or _logged(tree)


def _logged(tree: Node) -> Node:
    """The logarithm of a likelihood, taken through its product over the rows."""
    if tree.kind is not Kind.FUNCTION or tree.name != "log":
        return tree
    inner = tree.args[0]
    if inner.kind is Kind.PRODUCT:
        return Node(
            Kind.SUM, inner.name, (_logged(function("log", inner.args[0])), *inner.args[1:])
        )
    return inner.args[0] if inner.kind is Kind.FUNCTION and inner.name == "exp" else tree
