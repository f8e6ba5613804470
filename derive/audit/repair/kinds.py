"""Which kinds of edit are tried on a failed claim, the likeliest first."""

from collections import Counter
from collections.abc import Iterator

from derive.audit.bind.names import index_letters, plain, symbols_in
from derive.audit.judge.trial import Trial
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import ONE, Kind, Node, add, function, symbol, terms_of, unsigned
from derive.audit.repair import edits
from derive.audit.repair.editing import Changes
from derive.audit.repair.search import Search


def atoms_of(trial: Trial) -> list[Node]:
    """The symbols of a claim, as the author wrote them or as the definitions have them."""
    claim, reading = trial.claim, trial.reading
    written = [side.tree for side in (claim.written, claim.expected) if isinstance(side, Member)]
    trees = written + [made.body() for made in reading.used[-3:]] + reading.trees[:1]
    heads = {call.args[0] for tree in trees for call in tree.find(Kind.CALL, Kind.GENERIC)}
    heads |= {tree.args[0] for tree in trees if tree.kind is Kind.DERIVATIVE}
    letters = set().union(*map(index_letters, trees)) - (reading.setting.shapes.limits or {}).keys()
    found = [
        node
        for tree in trees
        for node in tree.find(Kind.SYMBOL)
        if node not in heads
        and node.name[0] != "#"
        and (node.args or node.name not in letters | {"e"})
    ]
    return list(dict.fromkeys(found))[:12]


def slight_kinds(search: Search) -> list[Changes]:
    kinds = [*edits.SLIGHT, edits.sizes(_sizes(search.trial)), edits.circles, edits.repeated]
    terms = [unsigned(term) for term in terms_of(search.member.tree)]
    if len(set(terms)) < len(terms):  # A term was copied, and its index not changed.
        kinds.append(edits.indices([]))
    is_estimator = search.trial.claim.rule == "solution" and search.trial.claim.variables
    return kinds + [edits.reciprocals, edits.complements] * bool(is_estimator)


def telling_kinds(search: Search) -> Iterator[Changes]:
    trial, tree = search.trial, search.member.tree
    reading, usage = trial.reading, trial.reading.expansion.expander.usage
    if not reading.expansion.strangers:
        yield from edits.TELLING[:1]
        yield from [edits.matrices] * bool(reading.setting.shapes.forms)
        yield from edits.TELLING[1:]
        yield edits.sizes(_sizes(trial))
        yield edits.repeated
        yield from [edits.magnitudes] * search.result.is_partial
        yield edits.echoes(tree)
    elif not reading.expansion.lost or Kind.DERIVATIVE in reading.trees[0].kinds:
        yield from (*edits.SLIGHT[:3], edits.reciprocals)  # What one side lacks may cancel.
    # A symbol that stands nowhere else, or only here while its side keeps it too, is a slip of the
    # pen. Replacing the last one of its kind could instead be an assumption, such as s₁ = s₂.
    counts = Counter(tree.find(Kind.SYMBOL))
    others = set(symbols_in(reading.trees[0])) | set(symbols_in(reading.trees[1]))
    strangers = reading.expansion.strangers

    def is_suspect(node: Node) -> bool:
        name = plain(node.name)
        return node.kind is Kind.SYMBOL and (
            usage.counts[name] == 1
            if name in strangers
            else search.member is trial.claim.written
            and (counts[node] > 1 or node in symbols_in(reading.trees[0]))
        )

    letters = sorted(index_letters(add(*reading.trees[:2])) | index_letters(tree))[:4]
    wrong_index = edits.indices([letter for letter in letters if letter[0] != "#"])
    yield (
        lambda node, parent: (
            wrong_index(node, parent)
            if node.kind is Kind.SYMBOL
            and (is_suspect(node) or all(index.names for index in node.args))
            else iter(())
        )
    )
    yield edits.letters(
        is_suspect,
        [atom for atom in atoms_of(trial) if not atom.args or atom in others or atom in counts],
    )


def definition_kinds(search: Search) -> Iterator[Changes]:
    """For a definition that a failed claim draws on."""
    tree = search.member.tree
    yield from edits.TELLING
    yield edits.indices(sorted(index_letters(tree))[:4])
    yield edits.sizes(_sizes(search.trial))


def _sizes(trial: Trial) -> list[Node]:
    return [symbol(name) for name in trial.reading.setting.shapes.limits or () if name[0] != "#"]


def other_kinds(search: Search, derived: Node | None) -> Iterator[Changes]:
    """Changes that mend a fault, but do not show that there is one."""
    trial = search.trial
    atoms = atoms_of(trial)
    barred = [
        node.args[0]
        for made in [trial.claim.expected, *(m.member for m in trial.reading.used)]
        if isinstance(made, Member)
        for node in made.tree.find(Kind.FUNCTION)
        if node.name == "abs"
    ]
    atoms = list(dict.fromkeys([*_sizes(trial), *atoms]))
    yield from [edits.magnitudes] * search.result.is_partial
    yield edits.covariances
    yield edits.parts([*(function("sign", node) for node in barred[:2]), *atoms])
    yield edits.letters(lambda node: node == ONE or node.kind is Kind.SYMBOL, atoms)
    expected = trial.claim.expected
    known = [
        *(
            expected.tree.args
            if isinstance(expected, Member) and expected.tree.kind is Kind.ADD
            else ()
        ),
        *(terms_of(derived) if derived else ()),
    ]
    yield edits.terms(
        [
            Node(term.kind, term.name, term.args)
            for term in known
            if Kind.DERIVATIVE not in term.kinds
        ]
    )
