"""A distribution function that does not belong to its density, or an inverse that is none."""

from collections.abc import Iterator
from dataclasses import replace

from derive.audit.judging.context import Context
from derive.audit.judging.cues import says
from derive.audit.judging.edits import Edit, quote
from derive.audit.judging.repairs import find_repair
from derive.audit.judging.trial import Status, Trial
from derive.audit.latex.printer import to_latex
from derive.audit.latex.tree import Kind, Node, derivative, symbol
from derive.audit.meaning.chains import Chain, Member
from derive.audit.meaning.definitions import Definition, Scope, key_of
from derive.audit.records import Finding


def check(context: Context) -> Iterator[Finding]:
    blamed = {finding.span for finding in context.findings}
    for made in context.definitions.made:
        chain, body, head = made.chain, made.body, made.head
        if not (chain and chain.is_display and isinstance(body, Member) and head.kind is Kind.CALL):
            continue
        if not head.args[1].is_letter or body.span in blamed or len(chain.members) > 2:
            continue
        scope = replace(context.scopes[chain], count=made.number)
        for test in (_against_density, _against_inverse):
            if found := test(context, made, body, chain, scope):
                trial, repair, claim = found
                yield context.finding(
                    body.span,
                    "error",
                    "distribution",
                    f"{repair.description}; as written, {claim}",
                    counterexample=trial.counterexample(),
                    correction=to_latex(repair.new),
                )


def _partner(head: Node, name: str, chain: Chain, scope: Scope, context: Context) -> Node | None:
    """Another function of the same section and parameters, which has not been faulted."""
    wanted = head.with_args(symbol(name, *head.args[0].args), *head.args[1:])
    for made in scope.lookup(key_of(wanted))[:1]:
        is_faulty = isinstance(made.body, Member) and any(
            f.span == made.body.span for f in context.findings
        )
        is_near = made.chain is not None and made.chain.section == chain.section
        if is_near and made.head.args[2:] == head.args[2:] and not is_faulty:
            return made.head
    return None


def _repair(
    context: Context, expected: Node, written: Node, scope: Scope
) -> tuple[Trial, Edit] | None:
    outcome = context.comparer.compare(expected, written, scope)
    if outcome.status is not Status.FAILS:
        return None
    repair = find_repair(outcome.trial, 1, telling=True)
    return (outcome.trial, repair) if repair else None


def _against_density(
    context: Context, made: Definition, body: Member, chain: Chain, scope: Scope
) -> tuple[Trial, Edit, str] | None:
    name, variable = made.head.args[0].name, made.head.args[1]
    if name[0] != "F" or "^" in name or not scope.usage.mentions(r"distribution|\bcdf"):
        return None
    density = _partner(made.head, "f" + name[1:], chain, scope, context)
    if density is None or density.args[1] != variable or says(chain.sentence, r"surviv|tail"):
        return None
    found = _repair(context, density, derivative(body.tree, variable), scope)
    if found is None or found[1].is_overall:  # F may be the upper tail, or f a kernel
        return None
    trial, repair = found
    claim = f"its derivative is not the density {quote(density)}"
    return trial, repair._replace(new=repair.new.args[0]), claim


def _against_inverse(
    context: Context, made: Definition, body: Member, chain: Chain, scope: Scope
) -> tuple[Trial, Edit, str] | None:
    name, variable = made.head.args[0].name, made.head.args[1]
    if name.endswith("^{-1}"):
        name = name.removesuffix("^{-1}")
    elif name[0] in "QG" and variable.name in ("p", "q", "u"):
        name = "F" + name[1:]
    else:
        return None
    function = _partner(made.head, name, chain, scope, context)
    if function is None or variable.name in function.names:
        return None
    composed = function.with_args(function.args[0], body.tree, *function.args[2:])
    found = _repair(context, variable, composed, scope)
    if found is None or found[1].new.args[2:] != composed.args[2:] or found[1].is_overall:
        return None
    trial, repair = found
    return trial, repair._replace(new=repair.new.args[1]), f"it is not the inverse of {name}"
