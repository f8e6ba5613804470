"""Which symbols under an expectation are random, and what is known of them."""

import re
from collections.abc import Callable
from dataclasses import replace

from derive.audit.bind.laws import Distribution
from derive.audit.bind.names import NOISE, is_greek, name_of, plain, symbols_in, without_hat
from derive.audit.bind.setting import Variable
from derive.audit.bind.site import Site
from derive.audit.bind.symbols import Symbols
from derive.audit.parse.chains import Chain
from derive.audit.parse.tree import Kind, Node, symbol

_DEPENDENCE = re.compile(
    r"(?P<no>(?:not|necessarily|n't)(?: be)? (?:independent|uncorrelated)|(?<!un)correlated"
    r"|(?<!in)dependent\b(?! on| variable is))"
    r"|independen(?:t(?:ly)?\b(?! of ⟨| variable)|ce)|uncorrelated|\bi\.?i\.?d|random sample"
)
_REACH = 6000  # characters


def independence(symbols: Symbols, chain: Chain) -> bool | None:
    """What the nearest words on it say, in this example. None if there are none."""
    for sentence in symbols.outline.sentences_before(chain.sentence, _REACH):
        if chain.start < symbols.examples.end(sentence.section):
            title = sentence.section[-1].text if sentence.section else ""
            for text in sentence.text, title:
                if cues := list(_DEPENDENCE.finditer(text)):
                    return not cues[-1]["no"]
    return None


def known_of(
    symbols: Symbols, name: str, offset: int, variant: int = 0
) -> tuple[Variable, Distribution] | None:
    """The latest law of a variable, or else its stated moments."""
    found = symbols.laws.holding(name.lower(), offset)
    laws = [law for law in found if law.readings[0].has_law]
    if laws:
        # A density that is written out settles the parameterisation of the law that it follows.
        return laws[0].readings[min(variant, len(laws[0].readings) - 1)], laws[0]
    if not found:
        return None
    variable = found[0].readings[0]
    for other in (law.readings[0] for law in found):
        variable = replace(
            variable, mean=variable.mean or other.mean, variance=variable.variance or other.variance
        )
    return replace(
        variable, mean=variable.mean or symbol(f"#mean {name}", *map(symbol, variable.letters))
    ), found[0]


def random_variables(
    symbols: Symbols,
    site: Site,
    offset: int,
    trees: list[Node],
    expand: Callable[[Node], Node],
    variant: int,
) -> tuple[dict[str, Variable], list[Distribution]]:
    moments = [node for tree in trees for node in tree.find(Kind.MOMENT)]
    if not moments:
        return {}, []
    outside = {plain(node.name) for tree in trees for node in _outside(tree)}
    everywhere = {plain(name) for tree in trees for name in tree.free}
    variables: dict[str, Variable] = {}
    laws = []
    for node in moments:
        names = list(dict.fromkeys(plain(part.name) for part in symbols_in(node)))
        for name in names:
            known = known_of(symbols, name, offset, variant)
            declared = name_of(known[1].subject) if known else ""
            is_twin = (
                known
                and declared != name
                and (declared in everywhere or is_greek(name) or name in "nNpPkK")
            )
            if known and not is_twin and name not in variables:
                variable = (
                    known[1].readings[site.supports[known[1].start]]
                    if site.supports.get(known[1].start, -1) > 0
                    else known[0]
                )
                use = next(part for part in symbols_in(node) if plain(part.name) == name)
                letters = variable.letters or tuple(i.name for i in use.args if i.is_letter)
                variable = variable.changed(expand)
                if any(_is_circular(tree, name) for tree in variable.formulas):
                    variable = Variable()
                variables[name] = replace(variable, letters=letters)
                laws.append(known[1])
        properties = {name: symbols.declarations.properties.holding(name, offset) for name in names}
        free = [
            name
            for name in names
            if name not in variables and name not in outside and "constant" not in properties[name]
        ]
        alone = [plain(part.name) for part in node.args if part.kind is Kind.SYMBOL]
        has_known = any(name in variables for name in names)
        chosen = [
            name
            for name in free
            if name in alone
            or "random" in properties[name]
            or name in NOISE
            or (without_hat(name) != name)
            or (re.fullmatch("[S-Z]", name[:1]) and not has_known)
        ]
        if not chosen and not has_known:
            chosen = (
                [name for name in free if name in "xyz"]
                or [name for name in free if name in "estuvw"]
                or free
            )
        variables |= {name: Variable() for name in chosen}
    return variables, laws


def _is_circular(tree: Node, name: str) -> bool:
    """Whether a law is given by moments, or by the variable's own past."""
    return Kind.MOMENT in tree.kinds or name in map(plain, tree.free)


def _outside(tree: Node) -> list[Node]:
    if tree.kind is Kind.MOMENT:
        return []
    if Kind.MOMENT not in tree.kinds:
        return list(symbols_in(tree))
    return [node for part in tree.args for node in _outside(part)]
