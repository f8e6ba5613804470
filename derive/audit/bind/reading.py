"""Bind the formulas of a claim: one reading, chosen by names and types alone."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

from derive.audit.bind.choice import Expansion, is_explained_later, with_values
from derive.audit.bind.definitions import Definition
from derive.audit.bind.domains import BINARY, REAL, Domain, shares_in
from derive.audit.bind.expansion import Expander
from derive.audit.bind.harmony import aliases_of, harmonise, summing
from derive.audit.bind.inference import infer_shapes
from derive.audit.bind.names import (
    name_of,
    other_case,
    plain,
    without_hat,
)
from derive.audit.bind.numbers import as_numbers
from derive.audit.bind.priors import Priors
from derive.audit.bind.randomness import independence
from derive.audit.bind.setting import Given, Setting
from derive.audit.bind.shapes import FORMS, Shapes
from derive.audit.bind.site import Options, Site, tree_of
from derive.audit.bind.symbols import Symbols
from derive.audit.parse.chains import Member
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import EMPTY, Kind, Node, add, divide, symbol

_ONLY_NUMBERS = dict.fromkeys(FORMS, inf) | {"scalar": 0.0}
_COVARIANCES = re.compile(r"(\\hat\{)?\\(Sigma|Omega)\b.*")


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
        return self.polish(with_values(expander(tree), expander))

    def mending(self, member: Member, tree: Node) -> tuple[Node, Node]:
        """The two sides, if a definition that they draw on had the tree for its member."""
        old, options = self.expansion.expander, self.options
        options = replace(options, mended=(*options.mended, (member, tree)))
        new = Expander(old.symbols, old.site, options, old.written)
        left, right = (self.polish(with_values(new(side), new)) for side in old.written[:2])
        return left, right

    @property
    def options(self) -> Options:
        return self.expansion.options

    @property
    def used(self) -> list[Definition]:
        return list(self.expansion.expander.used)

    @property
    def assumes(self) -> list[str]:
        """The values that it takes from another sentence, and the meanings from convention."""
        sentence = self.expansion.expander.site.chain.sentence
        return [
            f"{quote(value.head)} = {quote(value.body())}"
            for value in self.options.values
            if value.chain and value.chain.sentence is not sentence
        ] + [made.assumes for made in self.used if made.assumes]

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

    if "numbers" in options.flags:
        return _in_numbers(expansion, as_numbers(expansion.trees, aliases))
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

    region = _region(expansion, shapes)

    def polish(tree: Node) -> Node:
        tree = total(simplex(harmony.apply(tree)))
        return Node(Kind.CASES, "", (tree, region)) if region else tree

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
        and not is_explained_later(made, expander)
    }
    doubts |= {
        f"{name_of(made.head)} is not given exactly"
        for made in expander.used
        if made.is_proportional
    }
    doubts |= {f"it is only a guess that {made.assumes}" for made in expander.used if made.assumes}
    if harmony.ranges and Kind.DERIVATIVE not in trees[0].kinds:
        doubts.add("its sums have different limits")
    if "shallow" in options.flags:
        doubts.add("it may need the definitions of its names")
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
        (*remarks, *expander.remarks, *harmony.remarks),
    )


def _in_numbers(expansion: Expansion, shrunk: Callable[[Node], Node]) -> Reading:
    expander, trees = expansion.expander, list(map(shrunk, expansion.trees))
    shapes = infer_shapes([trees], lambda *_: _ONLY_NUMBERS, lambda _: (), {})
    setting = _setting(expander.symbols, expander.site, expansion, trees, shapes, ())
    doubts = frozenset({*expander.doubts, "its shapes are not read"})
    return Reading(expansion, trees, setting, shrunk, doubts, ())


def _region(expansion: Expansion, shapes: Shapes) -> Node:
    """The statement's own condition, such as |r| > δ, where a formula has several branches."""
    trees, expander = expansion.trees, expansion.expander
    has_branches = any(Kind.CASES in tree.kinds for tree in trees) or any(
        node.name in ("abs", "max", "min", "relu", "sign", "indicator")
        for tree in trees
        for node in tree.find(Kind.FUNCTION)
    )
    conditions = [
        expander(condition)
        for condition in expander.site.chain.conditions
        if has_branches
        and condition.name in ("<", ">", r"\le", r"\ge")
        and not condition.names <= shapes.index_letters | (shapes.limits or {}).keys()
    ]
    return Node(Kind.ALL, "", tuple(conditions)) if conditions and not trees[2:] else EMPTY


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
    tables = {
        shapes.base(node.name)
        for side in expansion.sides
        for node in side
        if len(node.args) == 2 and "symmetric" in properties.get(plain(node.name), ())
    }
    return Setting(
        shapes,
        {
            shapes.base(name): domain
            for name in sorted(names)
            if (domain := _domain(symbols, offset, name, trees, flags))
        },
        frozenset(shapes.base(share.name) for tree in formulas for share in shares_in(tree)),
        shapes.square | {name for name in symmetric if f"symmetric {name}" in flags} | tables,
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
