"""Bind the formulas of a claim: one reading, chosen by names and types alone."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from derive.audit.bind.definitions import Definition
from derive.audit.bind.domains import BINARY, REAL, Domain, shares_in
from derive.audit.bind.expansion import Expander
from derive.audit.bind.harmony import aliases_of, harmonise, summing
from derive.audit.bind.laws import Distribution
from derive.audit.bind.names import (
    CONSTANT,
    index_letters,
    name_of,
    other_case,
    plain,
    symbols_in,
    without_hat,
)
from derive.audit.bind.priors import Priors
from derive.audit.bind.randomness import independence, random_variables
from derive.audit.bind.setting import Given, Setting, Variable
from derive.audit.bind.shapes import Shapes, infer_shapes
from derive.audit.bind.site import Formula, Options, Site, tree_of
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import subject_of
from derive.audit.limits import Unreadable
from derive.audit.parse.chains import Member, encloses
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import EMPTY, ONE, SLOT, ZERO, Kind, Node, add, at, divide, symbol

_MOST_PICKS = 10
_NEAR = 2500  # characters
_COVARIANCES = re.compile(r"(\\hat\{)?\\(Sigma|Omega)\b.*")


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
        letters |= {
            name
            for tree in self.trees
            for node in tree.find(Kind.FUNCTION)
            if node.name == "identity"
            for name in node.names
        }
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
        return [
            variable
            for node in self.trees[0].find(Kind.DERIVATIVE)[:1]
            for variable in node.args[1:]
            if variable != SLOT
            and {
                plain(s.name).lower() if s.args else plain(s.name) for s in symbols_in(variable)
            }.isdisjoint(
                name
                for s in node.args[0].find(Kind.SYMBOL)
                for name in (
                    plain(s.name),
                    plain(s.name).lower()
                    if s.args or any(v.args for v in symbols_in(variable))
                    else "",
                )
            )
        ]

    @cached_property
    def mismatch(self) -> float:
        missing = 0 if self.trees[1] == ZERO else len(self.missing)
        weight = 0.05 if self.pair[0].kinds & {Kind.DERIVATIVE, Kind.MOMENT, Kind.INTEGRAL} else 0.5
        return (
            2 * missing + len(self.strangers) + len(self.lost_functions) + weight * len(self.lost)
        )


@dataclass(frozen=True, eq=False)
class Reading:
    """`trees` are the claim's formulas, bound. `polish` does to a formula what was done to them.

    `doubts` say what the reading had to guess. `remarks` name loose notation, by rule.
    """

    expansion: Expansion
    trees: list[Node]
    setting: Setting
    polish: Callable[[Node], Node]
    doubts: frozenset[str]
    remarks: tuple[tuple[str, str], ...]

    def rebind(self, tree: Node) -> Node:
        """Bind an edit of one of the formulas alike."""
        expander = self.expansion.expander
        return self.polish(_with_values(expander(tree), expander))

    def mending(self, member: Member, tree: Node) -> tuple[Node, Node]:
        """The two sides, if a definition that they draw on had the tree for its member."""
        old, options = self.expansion.expander, self.options
        options = replace(options, mended=(*options.mended, (member, tree)))
        new = Expander(old.symbols, old.site, options, old.written)
        left, right = (self.polish(_with_values(new(side), new)) for side in old.written[:2])
        return left, right

    @property
    def options(self) -> Options:
        return self.expansion.options

    @property
    def used(self) -> list[Definition]:
        return list(self.expansion.expander.used)

    @property
    def assumes(self) -> list[str]:
        """The values that it takes from another sentence."""
        sentence = self.expansion.expander.site.chain.sentence
        return [
            f"{quote(value.head)} = {quote(value.body())}"
            for value in self.options.values
            if value.chain and value.chain.sentence is not sentence
        ]

    @property
    def is_by_matrix(self) -> bool:
        """Whether the left side differentiates by a matrix."""
        form = self.setting.shapes.form
        slopes = self.trees[0].find(Kind.DERIVATIVE)
        return any(form(by) == "matrix" for slope in slopes for by in slope.args[1:])

    @property
    def unbound(self) -> set[str]:
        """Row indices that only the right side has, and that no sum binds."""
        left, right = self.trees[:2]
        summed = {node.args[1].name for node in left.find(Kind.SUM, Kind.PRODUCT)}
        return set(self.setting.shapes.index_letters & right.free - left.free & summed)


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
    trees = [_with_values(expander(tree), expander) for tree in written]
    anchor = site.anchor
    offset = (
        site.chain.start
        if not anchor or anchor.start <= site.chain.start < anchor.end
        else min(anchor.end - 1, max(site.chain.start, anchor.start + 2000))
    )
    variables, laws = random_variables(symbols, site, int(offset), trees, expander, options.law)
    if any(
        site.supports.get(law.start) == -1 or (law.source and law.source.member in site.faulty)
        for law in laws
    ):
        expander.doubts.add("its density is not known to be one")
    return Expansion(options, expander, trees, variables, laws)


def _with_values(tree: Node, expander: Expander) -> Node:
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
            if value.chain is not site.chain and is_before and not value.head.args:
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
        candidates += _with_fewer(best)
        if best.missing and not best.options.depends:
            candidates.append(replace(best.options, depends=tuple(best.expander.variables)))
        current = best
        for options in candidates:
            if (key := options.picks[-1:], options.depends) in tried or len(tried) >= _MOST_PICKS:
                continue
            tried.add(key)
            try:
                other = _expand(symbols, site, formulas, options)
            except Unreadable:
                continue
            if other.mismatch < best.mismatch - 0.3 and len(other.strangers) <= len(
                current.strangers
            ):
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


def _rivals(expansion: Expansion) -> Iterator[tuple[str, Definition | None]]:
    rivals, picked = expansion.expander.rivals, dict(expansion.options.picks)
    for rank in range(4):
        yield from (
            (name, found[rank])
            for name, found in rivals.items()
            if rank < len(found) and name not in picked
        )


def settle(expansion: Expansion) -> Reading:
    """Give the expanded formulas their shapes, domains and laws."""
    symbols, site = expansion.expander.symbols, expansion.expander.site
    options, expander, offset = expansion.options, expansion.expander, site.chain.start
    aliases, remarks = aliases_of(expansion.sides, symbols.usage)
    given = [
        Given(expander(tree_of(left)), expander(tree_of(right))) for left, right in options.given
    ]
    extra = [
        [tree]
        for variable in expansion.variables.values()
        for tree in variable.formulas
        if not variable.is_normal or tree is not variable.density
    ]
    extra += [
        [symbol(name, *map(symbol, v.letters)), v.mean]
        for name, v in expansion.variables.items()
        if v.mean and not v.letters
    ]
    among_arrays = expander.among_arrays or any(
        tree.kinds & {Kind.TRANSPOSE, Kind.ELEMENT}
        or "multinormal" in {n.name for n in tree.find(Kind.FUNCTION)}
        for tree in expansion.trees
    )

    def typed(trees: list[Node]) -> Shapes:
        groups = (
            [trees[place : place + 2] for place in range(0, len(trees), 2)]
            + [list(pair) for pair in given]
            + extra
        )
        key = tuple(map(tuple, groups)), among_arrays, options.layout, tuple(aliases.items())
        if key not in site.typings:
            everything = [tree for group in groups for tree in group]
            priors = Priors(symbols, offset, everything, among_arrays=among_arrays)
            site.typings[key] = infer_shapes(groups, priors, priors.sizes, aliases, options.layout)
        return site.typings[key]

    shapes = typed(expansion.trees)
    known, claimed = expansion.pair
    laws = [tree for variable in expansion.variables.values() for tree in variable.formulas]
    harmony = harmonise(
        add(known, *laws),
        claimed,
        shapes,
        expander.range_of,
        same_rows="same rows" in options.flags,
    )
    simplex = _simplex(symbols, offset, expansion)
    left, right = map(harmony.apply, expansion.trees[:2])
    total = summing(
        shapes.index_letters & right.free - left.free if "summed" in options.flags else set(),
        expander.range_of,
    )

    def polish(tree: Node) -> Node:
        return total(simplex(harmony.apply(tree)))

    trees = list(map(polish, expansion.trees))
    if trees != expansion.trees:
        given = [Given(*map(harmony.apply, pair)) for pair in given]
        shapes = typed(trees)
    setting = _setting(symbols, site, expansion, trees, shapes, tuple(given))
    if harmony and setting.variables:
        variables = {name: v.changed(harmony.apply) for name, v in setting.variables.items()}
        setting = replace(setting, variables=variables)
    doubts = set(expander.doubts)
    doubts |= {
        f"it takes {name_of(made.head)} from line "
        f"{symbols.outline.document.lines(made.member.span)[0]}"
        for _, made in options.picks
        if made
        and made.member
        and not made.start <= offset < made.end
        and made.chain
        and made.chain.block != site.chain.block
        and not _is_explained_later(made, expander)
    }
    doubts |= {
        f"{name_of(made.head)} is known only up to a factor"
        for made in expander.used
        if made.is_proportional
    }
    if "opaque" in options.flags:
        doubts.add(f"the definition of {options.picks[-1][0]} cannot be evaluated")
    if shapes.misfit >= 3:
        doubts.add("the shapes of its vectors and matrices are in doubt")
    return Reading(
        expansion,
        trees,
        setting,
        polish,
        frozenset(doubts),
        (*remarks, *harmony.remarks),
    )


def _is_explained_later(made: Definition, expander: Expander) -> bool:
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


def _simplex(symbols: Symbols, offset: int, expansion: Expansion) -> Callable[[Node], Node]:
    """Labels that are one-hot, and so sum to 1 over their last index."""
    nodes = [node for side in expansion.sides for node in side if node.args]
    is_assumed = "simplex" in expansion.options.flags
    is_spoken = "one-hot" in symbols.usage.prose or "one hot" in symbols.usage.prose
    bound = (
        {
            (plain(part.name), len(part.args)): (series, part.args.index(series.args[1]))
            for tree in expansion.trees
            for series in tree.find(Kind.SUM)
            for part in series.args[0].find(Kind.SYMBOL)
            if series.args[1] in part.args
            and series.args[1].name != "n"
            and (part.args[-1] == series.args[1])
            and (
                len(part.args) > 1
                or series.args[1].name != "i"
                or "softmax" in symbols.usage.prose
                or "one-hot" in symbols.declarations.properties.holding(name_of(part), offset)
            )
        }
        if nodes
        and (
            is_assumed
            or is_spoken
            or any(plain(n.name) in symbols.declarations.properties for n in nodes)
        )
        else {}
    )
    chosen = {
        key: found
        for key, found in bound.items()
        if "one-hot" in symbols.declarations.properties.holding(key[0], offset)
        or (key[0] in "yt" and is_spoken)
        or (is_assumed and key[0] in ("y", "t", "p", "q", r"\pi"))
    }

    def normalised(node: Node) -> Node:
        if node.kind is not Kind.SYMBOL:
            return (
                node.map(normalised)
                if node.kind is not Kind.DERIVATIVE
                else node.with_args(normalised(node.args[0]), *node.args[1:])
            )
        if (key := (plain(node.name), len(node.args))) not in chosen:
            if (entries := chosen.get((key[0], key[1] + 1))) is None:
                return node
            entry = normalised(symbol(node.name, *node.args, index := symbol("#entry")))
            return Node(Kind.VECTOR, "", (entry, index, *entries[0].args[2:4], EMPTY))
        series, letter = chosen[key][0], symbol("#class")
        return divide(
            node,
            Node(
                Kind.SUM,
                "",
                (symbol(node.name, *node.args[:-1], letter), letter, *series.args[2:4], EMPTY),
            ),
        )

    return normalised if chosen else lambda node: node


def _setting(
    symbols: Symbols,
    site: Site,
    expansion: Expansion,
    trees: list[Node],
    shapes: Shapes,
    given: tuple[Given, ...],
) -> Setting:
    offset, flags = site.chain.start, expansion.options.flags
    formulas = trees + [
        tree for variable in expansion.variables.values() for tree in variable.formulas
    ]
    names = {plain(node.name) for tree in formulas for node in tree.find(Kind.SYMBOL)}
    properties = {name: symbols.declarations.properties.holding(name, offset) for name in names}
    matrices = {shapes.base(name) for (name, _), form in shapes.forms.items() if form == "matrix"}
    elements = {
        shapes.base(n.name)
        for side in expansion.sides
        for n in side
        if len(n.args) == 1 and shapes.form(n) == "scalar"
    }
    covariances = {plain(name) for v in expansion.variables.values() for name in v.variance.names}
    covariances |= {
        plain(name)
        for tree in trees
        for n in tree.find(Kind.FUNCTION)
        if n.name == "multinormal"
        for name in n.args[2].names
    }
    symmetric = {
        shapes.base(name)
        for name in names
        if "general" not in properties[name]
        and (
            "symmetric" in properties[name]
            or _COVARIANCES.fullmatch(name)
            or name in covariances
            or f"symmetric {shapes.base(name)}" in flags
        )
    }
    return Setting(
        shapes,
        {
            shapes.base(name): domain
            for name in sorted(names)
            if (domain := _domain(symbols, offset, name, trees, flags))
        },
        frozenset(shapes.base(share.name) for tree in formulas for share in shares_in(tree)),
        shapes.square | {name for name in symmetric if f"symmetric {name}" in flags},
        frozenset(symmetric),
        frozenset(shapes.base(name) for name in names if "diagonal" in properties[name])
        | (matrices & elements),
        {shapes.base(name): variable for name, variable in expansion.variables.items()},
        "independent" in flags or bool(expansion.variables and independence(symbols, site.chain)),
        _index_conditions(symbols, site, shapes),
        given,
        "holds fixed" in flags or len(expansion.expander.variables) > 2,
    )


def _domain(
    symbols: Symbols, offset: int, name: str, trees: list[Node], flags: frozenset[str]
) -> Domain | None:
    if "binary" in flags and name.lower() in symbols.usage.weights | {"y", r"\delta", "d"}:
        return BINARY
    tested = [
        int(node.args[1].name)
        for tree in trees
        for node in tree.find(Kind.RELATION)
        if node.name in ("=", r"\ne")
        and name_of(node.args[0]) == name
        and node.args[1].name.isdigit()
    ]
    if tested:  # What is compared with a whole number takes that value.
        return Domain(values=tuple(sorted({0, 1, *tested})))
    estimated = without_hat(name)
    stated = symbols.declarations.domain(estimated, offset)
    for law in symbols.laws_about(estimated, offset):
        for subject, domain in law.bounds:
            if name_of(subject) == estimated or (
                subject is law.subject
                and other_case(name_of(subject)) == name
                and name not in "nkp"
            ):
                return domain.meet(stated) if stated and stated != REAL else domain
    # A symbol whose sign or absolute value is taken is meant to have both signs.
    is_signed = any(
        node.name in ("abs", "sign", "norm1") and name_of(node.args[0]) == name
        for tree in trees
        for node in tree.find(Kind.FUNCTION)
    )
    return stated or (REAL if is_signed else None)


def _index_conditions(symbols: Symbols, site: Site, shapes: Shapes) -> tuple[Node, ...]:
    """Such as j ≠ k, in the statement or in its sentence."""
    chain, outline = site.chain, symbols.outline
    others = [other for other in outline.chains_in(chain.sentence) if other.end <= chain.start][-1:]
    others += [
        other
        for other in outline.chains_in(chain.sentence)
        if other.start >= chain.end and re.search(r"(if|when|for)\s*$", other.before)
    ][:1]
    near = [
        Node(Kind.RELATION, "=", tuple(other.trees))
        for other in others
        if len(other.trees) == 2 and not other.is_display
    ]
    near += [bound for bound in outline.bounds_in(chain.sentence) if bound.name == r"\ne"]
    for found in chain.conditions, near[:1]:
        if fitting := tuple(
            c for c in found if c.names and c.names <= shapes.index_letters and c.name != r"\in"
        ):
            return fitting
    return ()
