"""Choose the definitions that a claim draws on, by the names that its sides then share."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from derive.audit.bind.definitions import Definition
from derive.audit.bind.expansion import Expander
from derive.audit.bind.harmony import aliases_of
from derive.audit.bind.laws import Distribution
from derive.audit.bind.names import (
    CONSTANT,
    index_letters,
    name_of,
    plain,
    symbols_in,
    without_hat,
)
from derive.audit.bind.randomness import random_variables
from derive.audit.bind.setting import Variable
from derive.audit.bind.site import Formula, Options, Site, tree_of
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import subject_of
from derive.audit.limits import Unreadable
from derive.audit.parse.chains import Member, encloses
from derive.audit.parse.tree import ONE, SLOT, ZERO, Kind, Node, add, at

_MOST_PICKS = 10
_BORROWING = 0.6  # in names that only one side has
_NEAR = 2500  # characters


@dataclass(frozen=True, eq=False)
class Expansion:
    """The formulas with their definitions put in, and the names that each side has alone."""

    options: Options
    expander: Expander
    trees: list[Node]
    variables: dict[str, Variable]
    laws: list[Distribution]

    @cached_property
    def pair(self) -> list[Node]:
        """What is known and what is claimed: the two sides, or the premises and the equation."""
        return [add(*self.trees[2:]), add(*self.trees[:2])] if self.trees[2:] else self.trees

    @cached_property
    def sides(self) -> list[list[Node]]:
        sides = []
        for tree in self.pair:
            found = list(symbols_in(tree))
            inside = {
                plain(name) for node in tree.find(Kind.MOMENT) for name in node.free
            } & self.variables.keys()
            found += [
                s
                for name in sorted(inside)
                for part in self.variables[name].formulas
                for s in symbols_in(part)
            ]
            sides.append(found)
        return sides

    @cached_property
    def names(self) -> list[set[str]]:
        aliases = aliases_of(self.sides, self.expander.usage)[0]
        letters = set().union(*map(index_letters, self.trees))
        letters |= {
            name
            for tree in self.trees
            for node in tree.find(Kind.SUM, Kind.PRODUCT)
            for name in node.args[3].names
        }
        functions = [node for tree in self.trees for node in tree.find(Kind.FUNCTION)]
        letters |= {name for node in functions if node.name == "identity" for name in node.names}
        if any(node.name == "multinormal" for node in functions):  # its dimension, in (2π)ⁿ
            powers = [node.args for tree in self.trees for node in tree.find(Kind.POWER)]
            letters |= {name for base, up in powers if not base.names for name in up.names}
        return [
            {
                aliases.get(name, name)
                for node in side
                if (name := plain(node.name))[0] not in "#1"
                and (node.args or node.name not in letters)
            }
            for side in self.sides
        ]

    @cached_property
    def strangers(self) -> set[str]:
        if self.pair[0] == ONE:
            return set()
        frame = self.expander.site.frame
        framing = set(map(plain, self.expander(frame).free)) if frame.args else set()
        return {
            name
            for name in self.names[1] - self.names[0] - framing
            if not CONSTANT.fullmatch(name) or name in "cK"
        }

    @property
    def lost(self) -> set[str]:
        return (
            self.names[0]
            - self.names[1]
            - {name for name, v in self.variables.items() if v.has_law or v.mean}
        )

    @cached_property
    def lost_functions(self) -> set[str]:
        """Undefined functions that only the known side has."""
        known = self.pair[0]
        unknown = known.find(Kind.GENERIC)
        if known.kind is Kind.DERIVATIVE:  # One that is constant in a variable may drop out.
            wanted = [set(map(plain, variable.free)) for variable in known.args[1:]]
            unknown = [
                node
                for node in unknown
                if all(not names.isdisjoint(map(plain, node.names)) for names in wanted)
            ]
        return {name_of(node) for node in unknown} - self.names[1]

    @cached_property
    def missing(self) -> list[Node]:
        """Variables of differentiation that their formula lacks."""
        laws = [tree for variable in self.variables.values() for tree in variable.formulas]
        return [
            variable
            for node in self.trees[0].find(Kind.DERIVATIVE)[:1]
            for variable in node.args[1:]
            if variable != SLOT
            and {
                plain(s.name).lower() if s.args else plain(s.name) for s in symbols_in(variable)
            }.isdisjoint(
                name
                for part in (node.args[0], *laws)
                for s in part.find(Kind.SYMBOL)
                for name in (
                    plain(s.name),
                    plain(s.name).lower()
                    if s.args or any(v.args for v in symbols_in(variable))
                    else "",
                )
            )
        ]

    @property
    def has_estimates(self) -> bool:
        """Whether a derivative has θ on one side and only θ̂ on the other, or in its formula."""
        estimated = {without_hat(name) for name in self.names[0] if without_hat(name) != name}
        return bool(self.expander.variables) and bool(
            self.names[0] & set(map(without_hat, self.strangers))
            or estimated & set(map(name_of, self.missing))
        )

    @cached_property
    def mismatch(self) -> float:
        missing = 0 if self.trees[1] == ZERO else len(self.missing)
        weight = 0.05 if self.pair[0].kinds & {Kind.DERIVATIVE, Kind.MOMENT, Kind.INTEGRAL} else 0.5
        return (
            2 * missing + len(self.strangers) + len(self.lost_functions) + weight * len(self.lost)
        )


def expand(
    symbols: Symbols, site: Site, formulas: Sequence[Formula], options: Options | None = None
) -> Expansion:
    """The first two formulas are the sides. With no options, binding chooses."""
    return (
        _expand(symbols, site, formulas, options) if options else _choose(symbols, site, formulas)
    )


def _expand(
    symbols: Symbols, site: Site, formulas: Sequence[Formula], options: Options
) -> Expansion:
    for formula in formulas:
        if isinstance(formula, Member) and formula.problem:
            raise Unreadable(formula.problem)
    written = [tree_of(formula, options.departure) for formula in formulas]
    given = [tree_of(formula) for pair in options.given for formula in pair]
    expander = Expander(symbols, site, options, written + given)
    trees = [with_values(expander(tree), expander) for tree in written]
    members = [*formulas, *(made.member for made in expander.used)]
    if any(isinstance(member, Member) and member.has_strays for member in members):
        expander.doubts.add("a bracket is never closed")
    anchor = site.anchor
    offset = (
        site.chain.start
        if not anchor or anchor.start <= site.chain.start < anchor.end
        else min(anchor.end - 1, max(site.chain.start, anchor.start + 2000))
    )
    variables, laws = random_variables(symbols, site, int(offset), trees, expander, options.law)
    if any(
        site.supports.get(law.start, -_has_cases(law)) == -1
        or (law.source and law.source.member in site.faulty)
        for law in laws
    ):
        expander.doubts.add("its density is not known to be one")
    return Expansion(options, expander, trees, variables, laws)


def _has_cases(law: Distribution) -> bool:
    return law.source is not None and Kind.CASES in law.source.body().kinds


def with_values(tree: Node, expander: Expander) -> Node:
    for value in expander.options.values:
        if plain(value.head.name) in map(plain, tree.free):
            tree = at(tree, value.head, expander(value.body()))
    return tree


def _values(symbols: Symbols, site: Site, names: set[str]) -> Iterator[Definition]:
    for name in sorted(names):
        for value in symbols.definitions.values.holding(name, site.chain.end + 80)[:1]:
            is_before = value.start < site.chain.start or (
                value.chain
                and value.chain.sentence is site.chain.sentence
                and value.chain.lead in ("at", "when", "for", "if")
            )
            is_here = value.chain and encloses(value.chain.section, site.chain.section)
            is_update = bool(value.body().names) and not is_here
            if value.chain is not site.chain and is_before and not (value.head.args or is_update):
                yield value


def _choose(symbols: Symbols, site: Site, formulas: Sequence[Formula]) -> Expansion:
    """Start from the definitions in force; take another if the sides then share more names."""
    best = _expand(symbols, site, formulas, Options())
    best = _without_distant(symbols, site, formulas, best)
    tried: set[object] = set()
    while len(tried) < _MOST_PICKS and best.mismatch > 0.4:
        candidates = [
            replace(best.options, picks=(*best.options.picks, pick)) for pick in _rivals(best)
        ]
        candidates[2:2] = _with_fewer(best)
        if best.missing and not best.options.depends:
            candidates.append(replace(best.options, depends=tuple(best.expander.variables)))
        if best.has_estimates:
            candidates.insert(0, replace(best.options, flags=frozenset({"at estimates"})))
        current = best
        for options in candidates:
            if (key := (options.picks[-1:], options.depends, options.flags)) in tried or len(
                tried
            ) >= _MOST_PICKS:
                continue
            tried.add(key)
            try:
                other = _expand(symbols, site, formulas, options)
            except Unreadable:
                continue
            if _cost(other) < _cost(best) - 0.3 and len(other.strangers) <= len(current.strangers):
                best = other
        if best is current:
            break
    # A value holds in its own sentence, and later only where one side does without the name.
    lone = best.names[0] ^ best.names[1]
    values = tuple(
        value
        for value in _values(symbols, site, best.names[0] | best.names[1])
        if (
            value.chain
            and value.chain.sentence is site.chain.sentence
            and value.chain.is_display <= (name_of(value.head) in lone)
        )
        or (name_of(value.head) in lone and not site.solving)
    )
    # Values that are set together hold together, or not at all.
    general = {
        value.chain.sentence
        for value in _values(symbols, site, best.names[0] & best.names[1])
        if value.chain and value not in values
    }
    values = tuple(one for one in values if one.chain and one.chain.sentence not in general)
    return (
        _expand(symbols, site, formulas, replace(best.options, values=values)) if values else best
    )


def _cost(expansion: Expansion) -> float:
    """A definition from another example must explain more than one of this example does."""
    start = expansion.expander.site.chain.start
    picked = [made for _, made in expansion.options.picks if made]
    foreign = sum(
        made.end <= start
        or (made.start > start and not is_explained_later(made, expansion.expander))
        for made in picked
    )
    return expansion.mismatch + _BORROWING * foreign


def _without_distant(
    symbols: Symbols, site: Site, formulas: Sequence[Formula], best: Expansion
) -> Expansion:
    """A definition from another part of the text counts only if the claim needs its names."""
    for made in distant(best)[:4]:
        if made in best.expander.used:
            with suppress(Unreadable):
                other = _expand(
                    symbols,
                    site,
                    formulas,
                    replace(best.options, picks=(*best.options.picks, (name_of(made.head), None))),
                )
                best = (
                    other
                    if other.mismatch <= best.mismatch + 0.01
                    and len(other.missing) <= len(best.missing)
                    else best
                )
    return best


def distant(expansion: Expansion) -> list[Definition]:
    """The definitions in use that are near neither the claim nor the one that it starts from."""
    used, chain = (
        [made for made in expansion.expander.used if made.chain],
        expansion.expander.site.chain,
    )
    first = {name_of(subject_of(tree)) for tree in chain.trees[:1]}
    homes = [
        chain,
        *(
            made.chain
            for made in used
            if made.chain
            and (name_of(made.head) in first or made is expansion.expander.site.anchor)
        ),
    ]
    return [
        made
        for made in reversed(used)
        if made.chain
        and not any(
            abs(home.start - made.start) < _NEAR
            or (encloses(made.chain.section, home.section) and len(made.chain.section) > 0)
            for home in homes
        )
    ]


def _with_fewer(expansion: Expansion) -> Iterator[Options]:
    """Without a definition of another section, or without all those that a chain rule names."""
    options, expander = expansion.options, expansion.expander
    section = expander.site.chain.section
    for made in (
        list(expander.used)[::-1][:4] if expansion.lost_functions or expansion.strangers else ()
    ):
        if made.chain and not encloses(made.chain.section, section):
            yield options.picking(name_of(made.head), None)
    slopes = expander.written[1].find(Kind.DERIVATIVE)
    if expansion.missing and len(slopes) > 1:
        names = {name_of(part) for slope in slopes for part in slope.args}
        picks = ((name, None) for name in sorted(names) if name)
        yield replace(options, picks=(*options.picks, *picks))
    # What is differentiated by a variable that its definition lacks is an unknown function of it.
    varying = {name_of(head) for head in expander.varying} & {
        name_of(m.head) for m in expander.used
    }
    varying -= {name_of(subject_of(expander.written[0]))} - {
        name_of(h) for h in expander.varying[1:]
    }
    if expansion.missing and varying:
        yield replace(options, picks=(*options.picks, *((name, None) for name in sorted(varying))))


def _rivals(expansion: Expansion) -> Iterator[tuple[str, Definition | None]]:
    """The nearest first, but before them those that have the names which the claim is left with."""
    picked, wanted = (
        dict(expansion.options.picks),
        expansion.strangers | {name_of(variable) for variable in expansion.missing},
    )
    rivals = {
        name: sorted(found, key=lambda made: -len(wanted & set(map(plain, made.body().names))))
        for name, found in expansion.expander.rivals.items()
    }
    for rank in range(4):
        yield from (
            (name, found[rank])
            for name, found in rivals.items()
            if rank < len(found) and name not in picked
        )


def shallow(expansion: Expansion) -> Options | None:
    """Without the definitions that the claim has no need of. What holds so holds with them too.

    Those are of the names that it shows, and that are constant or have their derivative shown.
    """
    expander = expansion.expander
    shown = {name_of(node) for node in symbols_in(expander.written[1])}
    variables = {name_of(variable) for variable in expander.variables}
    varying = {
        name_of(subject_of(node.args[0]))
        for node in expander.written[1].find(Kind.DERIVATIVE, Kind.GRADIENT)
    }
    subject = name_of(subject_of(expander.written[0])) if variables else ""
    if not variables:
        shown &= {name_of(node).rstrip("'") for node in symbols_in(expander.written[0])}
    needless = {
        name
        for made in list(expander.used)
        if (name := name_of(made.head)) in shown - {subject} - variables
        and (name in varying or variables.isdisjoint(expander.names_within(made)))
    }
    picks = (*expansion.options.picks, *((name, None) for name in sorted(needless)))
    return (
        replace(expansion.options, picks=picks, flags=expansion.options.flags | {"shallow"})
        if needless
        else None
    )


def is_explained_later(made: Definition, expander: Expander) -> bool:
    """Whether it is the name's only definition, and follows shortly in the same section."""
    chain, name = expander.site.chain, name_of(made.head)
    return (
        made.chain is not None
        and made.chain.section == chain.section
        and 0 < made.start - chain.end < _NEAR
        and all(other.chain is made.chain for other in expander.rivals.get(name, ()))
        and not expander.symbols.definitions.names.holding(name, chain.start)
    )


def borrowed(expansion: Expansion) -> list[Definition]:
    """The definitions in use whose own example has ended."""
    site = expansion.expander.site
    return [
        made
        for _, made in expansion.options.picks
        if made and made.end <= site.chain.start and made in expansion.expander.used
    ]
