"""Find the definition that a use of a name refers to, and the values of its arguments."""

from functools import lru_cache
from typing import NamedTuple

from derive.audit.bind.definitions import Definition
from derive.audit.bind.names import (
    LIKELIHOODS,
    LOG_LIKELIHOODS,
    OVERLOADED,
    index_letters,
    is_bold,
    is_greek,
    name_of,
    plain,
    symbols_in,
    without_hat,
)
from derive.audit.bind.site import Site
from derive.audit.bind.substitution import match_indices
from derive.audit.bind.symbols import Symbols
from derive.audit.parse.tree import TWO, Kind, Node, add, function, head_of
from derive.audit.parse.vocabulary import USUAL_INDICES, stem

_TWINS = {"l": r"\ell", r"\ell": "l", "L": r"\mathcal{L}", r"\mathcal{L}": "L"}
_REACH = 60  # definitions of one name
_MOST_RIVALS = 24


class Match(NamedTuple):
    """`indices` replace letters in subscripts, and `arguments` replace formal arguments."""

    definition: Definition
    indices: dict[Node, Node]
    arguments: dict[Node, Node]


def find(
    symbols: Symbols, site: Site, use: Node, anchor: Definition | None
) -> tuple[Match | None, list[Match]]:
    """The definition in force, and the others that fit."""
    if anchor and anchor.start <= site.chain.start < anchor.end:
        anchor = None
    if (use, anchor) not in site.found:
        site.found[use, anchor] = _find(symbols, site, use, anchor)
    return site.found[use, anchor]


def _find(
    symbols: Symbols, site: Site, use: Node, anchor: Definition | None
) -> tuple[Match | None, list[Match]]:
    name, table, offset = name_of(use), symbols.definitions.names, site.chain.start
    if name not in table and name in _TWINS and not head_of(use).args and name not in site.implied:
        name = _TWINS[name]
    if name not in table and use.kind is Kind.CALL and stem(name) not in OVERLOADED | {"f"}:
        name += r"_{\theta}"  # h(x) for h_θ(x)
    if name not in table:
        return None, []
    if anchor and anchor.chain and not anchor.start <= offset < anchor.end:
        # The text returns to an example, or states a result before its proof.
        offset = max(anchor.chain.end, min(anchor.end - 1, offset))  # type: ignore[assignment]
    before, after = table.around(name, offset, _REACH)
    holding: list[Match] = []
    others: list[Match] = []
    for said in (*before, *after[:4]):
        made = said.value
        is_own_slope = (
            made.chain is site.chain
            and made.head.kind is Kind.CALL
            and made.head.args[0].name + "'" in add(*site.chain.trees).names
        )
        is_open = made.chain is not site.chain or is_own_slope or made.is_abbreviation
        if is_open and (found := match(made, use)):
            is_current = (
                (said.start <= offset < said.end or _is_gloss(made, use, site))
                and made.member not in site.faulty
                and made.member not in site.echoes
            )
            (holding if is_current else others).append(found)
    holding.sort(
        key=lambda found: (
            (bool(found.arguments) and len(found.definition.formals) > 1)
            or _is_other_function(found.definition, use),
            _rank(found.definition, use),
        )
    )
    exact = [
        found
        for found in others
        if found.definition.formals == use.args[1:] != () and found.definition.start < offset
    ]
    if (
        exact
        and use.kind is Kind.CALL
        and (not holding or _is_other_function(holding[0].definition, use))
    ):
        holding.insert(0, exact[0])
    faulty = [
        found
        for found in others
        if found.definition.member in site.faulty
        and found.definition.start <= offset < found.definition.end
    ]
    chosen = next(iter(holding or faulty), None)
    return chosen, [found for found in holding + others if found is not chosen][:_MOST_RIVALS]


def _is_gloss(made: Definition, use: Node, site: Site) -> bool:
    """Whether it explains the name later in the same display, as in `f = a₀, a₀ = ...`."""
    return (
        made.chain is not None
        and made.chain.block == site.chain.block
        and made.head == use
        and bool(use.args)
        and not use.args[0].names
        and not made.chain.lead
    )


def _rank(made: Definition, use: Node) -> int:
    """A name with as many indices as its use comes first."""
    is_other_kind = (
        use.kind is Kind.SYMBOL
        and bool(made.formals)
        and name_of(use) not in LOG_LIKELIHOODS | LIKELIHOODS
    )
    return int(len(head_of(made.head).args) != len(head_of(use).args)) + 2 * is_other_kind


def _is_other_function(made: Definition, use: Node) -> bool:
    """ℓ(p) is not the ℓ(μ, σ) of another example."""
    if (
        use.kind is not Kind.CALL
        or not made.formals
        or name_of(use) not in LOG_LIKELIHOODS | LIKELIHOODS
    ):
        return False
    own = {stem(name) for formal in made.formals for name in formal.names}
    used = {stem(name) for argument in use.args[1:] for name in argument.names}
    return bool(used) and (
        own.isdisjoint(used)
        or (not any(map(is_greek, own & used)) and any(map(is_greek, used - {r"\theta"})))
    )


@lru_cache(maxsize=2048)
def match(made: Definition, use: Node) -> Match | None:
    patterns, indices = head_of(made.head).args, head_of(use).args
    found = match_indices(patterns, indices)
    is_numbered = any(not pattern.is_letter for pattern in patterns[len(indices) :])
    if found is None or is_numbered or _is_labelled(made, found):
        return None
    # A recursion gives the present value, and leaves the earlier ones unknown.
    if made.is_recursion and not (indices and all(index.is_letter for index in indices)):
        return None
    if use.kind is not Kind.CALL:
        # Where p_t is defined by p, that p is another thing.
        body = made.body()
        is_its_own = (
            len(indices) < len(patterns)
            and use in symbols_in(body)
            and all(call.args[0] != use for call in body.find(Kind.CALL))
        )
        return None if is_its_own else Match(made, found, {})
    actuals = [part for part in use.args[1:] if part.kind is not Kind.DOTS]
    if made.head.kind is not Kind.CALL:
        if any(
            part.kind not in (Kind.SYMBOL, Kind.POWER, Kind.LIST, Kind.OPAQUE) for part in actuals
        ):
            return None
        if len(patterns) > len(indices) and actuals:  # μ(z_i) for μ_i
            if not all(index.is_letter for index in actuals[0].args):
                return None
            found |= match_indices(patterns, actuals[0].args) or {}
        return Match(made, found, _estimates(actuals))
    if patterns and not indices and name_of(use) in LOG_LIKELIHOODS:
        # ℓ(μ_i) is one row of ℓ_i(μ_i), and ℓ(β) is their total.
        rows = next((part.args for part in actuals if part in made.formals and part.args), ())
        is_plain = all(part.kind in (Kind.SYMBOL, Kind.POWER) for part in actuals)
        found = match_indices(patterns, rows) or {}
        return Match(made, found, _estimates(actuals)) if is_plain else None
    if len(patterns) != len(indices) or not _is_same_function(made, use):
        return None
    formals = [part for part in made.formals if part.kind is not Kind.DOTS]
    is_by_name = len(actuals) != len(formals) or bool(set(use.name + made.head.name) - {","})
    arguments: dict[Node, Node] = {}
    for place, actual in enumerate(actuals):
        twin = (
            next((f for f in formals if _spelling(f) == _spelling(actual)), None)
            or next((f for f in formals if _is_row_of(actual, f)), None)
            if is_by_name
            else None
        )
        is_in_place = place < len(formals) and (
            len(actuals) == len(formals)
            or (
                not place
                and not is_greek(_spelling(actual)[0])
                and not is_greek(_spelling(formals[0])[0])
            )
        )
        formal = twin or (formals[place] if is_in_place else None)
        if (
            formal is not None
            and not place
            and formal.kind is Kind.POWER
            and "|" in made.head.name
            and actual.kind is not Kind.POWER
            and formal.args[0].args
        ):
            return None
        if formal is not None and not _pair(formal, actual, found, arguments):
            return None
    return Match(made, found, arguments)


def _is_labelled(made: Definition, indices: dict[Node, Node]) -> bool:
    """The quantile x_p, a formula in the number p, says nothing of the datum x_i."""
    body = made.body()
    return any(
        index != letter
        and letter.name not in index_letters(body) | USUAL_INDICES
        and (letter.name in body.free or is_greek(letter.name))
        for letter, index in indices.items()
    )


def _spelling(node: Node) -> tuple[str, tuple[str, ...]]:
    """The name, and its indices with the letters left blank: θ_i is θ_j, but θ_1 is not θ_2."""
    node = node.args[0] if node.kind is Kind.POWER else node
    numbers = tuple(index.name if index.kind is Kind.NUMBER else "" for index in node.args)
    return without_hat(plain(node.name)), numbers


def _is_row_of(actual: Node, formal: Node) -> bool:
    """As x_1 is of x_i."""
    (name, numbers), (its, blanks) = _spelling(actual), _spelling(formal)
    return name == its and len(numbers) == len(blanks) and not any(blanks)


def _estimates(actuals: list[Node]) -> dict[Node, Node]:
    return {
        Node(Kind.SYMBOL, without_hat(part.name), part.args): part
        for part in actuals
        if part.kind is Kind.SYMBOL and without_hat(part.name) != part.name
    }


def _pair(
    formal: Node, actual: Node, indices: dict[Node, Node], arguments: dict[Node, Node]
) -> bool:
    if formal == actual or formal.kind in (Kind.LIST, Kind.OPAQUE) or actual.kind is Kind.OPAQUE:
        return True
    if Kind.RELATION in (formal.kind, actual.kind) or Kind.ALL in (formal.kind, actual.kind):
        if formal.kind is not actual.kind or formal.name != actual.name:
            return False
        is_same = name_of(formal.args[0]) == name_of(actual.args[0])
        indices |= match_indices(formal.args[0].args, actual.args[0].args) or {}
        return (
            is_same
            and (formal.args[1].kind is Kind.SYMBOL or formal.args[1] == actual.args[1])
            and _pair(formal.args[1], actual.args[1], indices, arguments)
        )
    if formal.kind is Kind.POWER:
        is_square = actual.kind is Kind.POWER and actual.args[1] == TWO
        return _pair(
            formal.args[0],
            actual.args[0] if is_square else function("sqrt", actual),
            indices,
            arguments,
        )
    if (
        actual.kind is Kind.SYMBOL
        and plain(actual.name) == plain(formal.name)
        and len(actual.args) == len(formal.args)
        and (found := match_indices(formal.args, actual.args)) is not None
    ):
        indices |= found
        return True
    if actual.kind is Kind.SYMBOL and formal.args and len(actual.args) == len(formal.args):
        indices |= match_indices(formal.args, actual.args) or {}
    arguments[formal] = actual
    return True


def _is_same_function(made: Definition, use: Node) -> bool:
    """Densities share a letter, and their arguments tell them apart."""
    head = made.head
    name, formal, actual = stem(name_of(head)), head.args[1], use.args[1]
    if name not in OVERLOADED and name != "f":
        return True
    if "|" in use.name and len(head.args) == 2:  # p(v | y) is not p(v), unless y is its parameter.
        own = {stem(name) for name in made.body().names} - {"e"}
        if own.isdisjoint(stem(name) for part in use.args[2:] for name in part.names):
            return False
    if "|" in head.name + use.name or name != "f":
        width = [
            len(separators.split("|")[0].split(";")[0]) for separators in (head.name, use.name)
        ]
        if (width[0] != width[1] and "|" in head.name + use.name) or (
            len(use.args) > len(head.args) and "|" in use.name and is_greek(actual.name)
        ):
            return False
    if formal.kind is not Kind.SYMBOL or actual.kind is not Kind.SYMBOL or actual.name[0] == "#":
        return True
    if plain(formal.name).lower() == plain(actual.name).lower():
        is_whole = not actual.args and (
            bool(formal.args) or is_bold(actual.name) > is_bold(formal.name)
        )
        return not is_whole
    if is_greek(formal.name) != is_greek(actual.name) and (
        name != "f" or "|" in head.name + use.name
    ):
        return False
    return (
        name == "f"
        or name == "P"
        or stem(formal.name) == stem(actual.name)
        or stem(actual.name) in "tuvs"
    )
