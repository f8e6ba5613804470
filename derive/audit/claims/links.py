"""The claim that one sign between two members makes, read as it stands."""

import re
from dataclasses import replace

from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import (
    CONSTANT,
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    index_letters,
    is_greek,
    name_of,
    symbols_in,
)
from derive.audit.bind.parameters import parameters_of
from derive.audit.claims.claim import Claim, Relation
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import (
    EMPTY,
    INFINITY,
    Kind,
    Node,
    derivative,
    negate,
    symbol,
    terms_of,
    unsigned,
)

_FREE_OF = re.compile(r"(?:depend|free|independent|involv|contain)[^⟨]{0,30}((?:⟨\d+⟩[^⟨]{0,8})+)")
_UP_TO = re.compile(
    r"up to (?:an? )?(?:additive |irrelevant )?constant"
    r"|(?:dropping|ignoring|omitting|apart from|discarding)[a-z ,]{0,30}(?:constant|terms)"
)


def link_claim(chain: Chain, left: Member, right: Member, line: int) -> Claim:
    first, last = chain.members.index(left), chain.members.index(right)
    against = quote(left.tree) if left.tree.size < 12 else f"the member before it (line {line})"
    claim = Claim(left, right, against)
    if (variable := _antiderivative(left.tree, right.tree)) is not None:
        return replace(
            claim,
            expected=left.tree.args[0],
            frame=derivative(HOLE, variable),
            against=f"an antiderivative of {quote(left.tree.args[0])}",
        )
    if r"\propto" in chain.signs[first:last]:
        return proportional(claim, chain)
    if (
        has_constant(left.tree, right.tree)
        or has_constant(right.tree, left.tree)
        or (_UP_TO.search(chain.before) and is_logarithm(chain.trees[0]))
    ):
        return _for_variables(replace(claim, relation=Relation.SHIFTED), chain)
    return claim


def proportional(claim: Claim, chain: Chain) -> Claim:
    """Between logarithms, ∝ mostly drops a term. Elsewhere it drops a factor."""
    relations = [Relation.PROPORTIONAL, Relation.SHIFTED][
        :: -1 if is_logarithm(chain.trees[0]) else 1
    ]
    first, second = (
        _for_variables(replace(claim, relation=relation), chain) for relation in relations
    )
    return replace(
        first, variants=(*first.variants, replace(second, assumes="∝ has its other sense"))
    )


def is_logarithm(tree: Node) -> bool:
    tree = unsigned(tree)
    return name_of(tree) in LOG_LIKELIHOODS or (tree.kind is Kind.FUNCTION and tree.name == "log")


def has_constant(tree: Node, other: Node = EMPTY) -> bool:
    """Whether the last term is an unspecified constant: `const`, or a C of this side alone."""
    return tree.kind is Kind.ADD and any(
        term.kind in (Kind.SYMBOL, Kind.CALL)
        and CONSTANT.fullmatch(name_of(term))
        and (
            len(name_of(term)) > 6
            or (term is unsigned(tree.args[-1]) and name_of(term)[0] == "C")
            or (
                name_of(term) not in other.names
                and term is tree.args[-1]
                and sum(name_of(term) in t.names for t in tree.args) == 1
            )
        )
        for term in map(unsigned, terms_of(tree))
    )


def _for_variables(claim: Claim, chain: Chain) -> Claim:
    """In what it varies: as the words or the function's arguments say, or else all the rest."""
    head = unsigned(chain.trees[0])
    head = head.args[0] if head.kind is Kind.FUNCTION and head.args else head
    if said := _FREE_OF.search(chain.after) or _FREE_OF.search(chain.before):
        return replace(claim, variables=tuple(chain.sentence.mentioned(said[1])))
    if head.kind is Kind.CALL:
        own = re.split("[|;]", head.name)[0]
        arguments = (
            parameters_of(head)
            if name_of(head) in LOG_LIKELIHOODS | LIKELIHOODS
            else head.args[1 : len(own) + 2]
        )
        others = tuple(part for part in head.args[1:] if part not in arguments)
        variant = replace(
            claim, variables=others, assumes="it is read as a function of its other arguments"
        )
        is_likelihood = not is_greek(arguments[0].name) and any(
            is_greek(name) or "likelihood" in chain.before for part in others for name in part.names
        )
        claim = replace(
            claim,
            variables=tuple(arguments),
            variants=(variant,) * is_likelihood,
        )
        if any(name in claim.written.tree.names for part in arguments for name in part.names):
            return claim
    letters = index_letters(claim.written.tree)
    names = [
        symbol(node.name)
        for node in symbols_in(claim.written.tree)
        if node.name not in letters and not CONSTANT.fullmatch(node.name)
    ]
    names = list(
        dict.fromkeys(
            [node for node in names if is_greek(node.name) and node.name != r"\pi"] or names
        )
    )
    alone = tuple(
        replace(claim, variables=(name,), assumes=f"only {name.name} varies") for name in names[:4]
    )
    return replace(claim, variables=tuple(names), variants=alone if len(names) > 1 else ())


def _antiderivative(left: Node, right: Node) -> Node | None:
    is_indefinite = left.kind is Kind.INTEGRAL and not left.args[2] and not left.name
    return (
        left.args[1]
        if is_indefinite and left.args[1].name in right.free and Kind.INTEGRAL not in right.kinds
        else None
    )


def over_the_line(claim: Claim) -> Claim:
    """An integral with no limits that equals a closed form runs over the whole line."""
    tree = claim.expected.tree if isinstance(claim.expected, Member) else claim.expected
    if Kind.INTEGRAL not in tree.kinds or Kind.INTEGRAL in claim.written.tree.kinds:
        return claim
    bare = [
        node
        for node in tree.find(Kind.INTEGRAL)
        if not node.args[2] and node.name in ("", r"\mathbb{R}")
    ]
    whole = {
        node: Node(Kind.INTEGRAL, "", (*node.args[:2], negate(INFINITY), INFINITY)) for node in bare
    }
    return (
        replace(
            claim, expected=tree.replace(whole), assumes="the integral runs over the whole line"
        )
        if bare
        else claim
    )
