"""Look for the one small change that makes a failed claim hold."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from derive.audit.bind.definitions import HOLE
from derive.audit.bind.names import index_letters, plain, symbols_in
from derive.audit.judge.trial import Result, Trial
from derive.audit.limits import MAX_EDITS, MISHAPS, OverBudget
from derive.audit.parse.chains import Member
from derive.audit.parse.items import nest
from derive.audit.parse.tokens import tokenize
from derive.audit.parse.tree import ONE, Kind, Node, add, function, symbol, terms_of
from derive.audit.records import Patch
from derive.audit.repair import edits
from derive.audit.repair.edits import Changes, Edit, edits_of
from derive.audit.repair.patches import patch_for


@dataclass(frozen=True)
class Repair:
    """`patch` makes the edit in the text. It `is_sure` if no other edit of its kind would do."""

    member: Member
    edit: Edit
    patch: Patch | None
    is_sure: bool


@dataclass(frozen=True)
class Search:
    """For a member of a failed trial. `sides` gives the two bound sides for an edit of it."""

    trial: Trial
    result: Result
    member: Member
    sides: Callable[[Node], tuple[Node, Node]]

    def mends(self, tree: Node) -> bool:
        try:
            sides = self.sides(tree)
            if not self.trial.seems_to_hold(self.result, *sides):
                return False
            result = self.trial.compare(*sides)
        except OverBudget:
            raise
        except MISHAPS:
            return False
        return result.holds and not result.witness and not result.is_void

    def find(
        self, kinds: Iterable[Changes], admits: Callable[[Edit], bool] = lambda edit: True
    ) -> Repair | None:
        self.trial.refill()
        budget = MAX_EDITS * 40 // max(40, self.trial.reading.trees[1].size // 4)
        try:
            for kind in kinds:
                tried = list(islice(filter(admits, edits_of(self.member.placed, kind)), budget))
                budget -= len(tried)
                if found := list(islice((edit for edit in tried if self.mends(edit.tree)), 3)):
                    return self._smallest(found)
        except OverBudget:
            return None
        return None

    def _smallest(self, found: list[Edit]) -> Repair:
        document = self.trial.reading.expansion.expander.symbols.outline.document
        patched = [
            (edit, patch)
            for edit in found
            if (patch := patch_for(edit, document.text)) and self._reads_right(patch)
        ]
        if not patched:
            return Repair(self.member, found[0], None, False)
        sizes = [patch.span.end - patch.span.start + len(patch.text) for _, patch in patched]
        edit, patch = patched[sizes.index(min(sizes))]
        return Repair(
            self.member,
            edit,
            patch,
            len({p for (_, p), size in zip(patched, sizes, strict=True) if size == min(sizes)})
            == 1,
        )

    def _reads_right(self, patch: Patch) -> bool:
        """Whether the member holds when it is read again with the patch in it."""
        document = self.trial.reading.expansion.expander.symbols.outline.document
        start, end = self.member.span
        block = document.block_at(start)
        source = block.text[start - block.start : end - block.start]
        if len(source) != end - start or not start <= patch.span.start <= patch.span.end <= end:
            return False
        text = source[: patch.span.start - start] + patch.text + source[patch.span.end - start :]
        try:
            items = nest(tokenize(text, start, document.macros_at(start)))[0]
            tree = Member(items, self.member.vocabulary).tree
        except MISHAPS:
            return False
        return bool(tree) and self.mends(tree)


def search_written(trial: Trial, result: Result) -> Search:
    reading, claim = trial.reading, trial.claim
    return Search(
        trial,
        result,
        claim.written,
        lambda tree: (reading.trees[0], reading.rebind(claim.frame.replace({HOLE: tree}))),
    )


def search_expected(trial: Trial, result: Result, member: Member) -> Search:
    reading = trial.reading
    return Search(trial, result, member, lambda tree: (reading.rebind(tree), reading.trees[1]))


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


def telling_kinds(search: Search) -> Iterator[Changes]:
    trial, tree = search.trial, search.member.tree
    reading, usage = trial.reading, trial.reading.expansion.expander.usage
    if not reading.expansion.strangers:
        yield from edits.TELLING[:1]
        yield from [edits.matrices] * bool(reading.setting.shapes.forms)
        yield from edits.TELLING[1:]
        yield from [edits.magnitudes] * search.result.is_partial
    elif not reading.expansion.lost or Kind.DERIVATIVE in reading.trees[0].kinds:
        yield from edits.SLIGHT[:3]  # The names that one side lacks may cancel.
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
    sizes = [symbol(name) for name in trial.reading.setting.shapes.limits or () if name[0] != "#"]
    atoms = list(dict.fromkeys([*sizes, *atoms]))
    yield edits.covariances
    yield edits.parts([*(function("sign", node) for node in barred[:2]), *atoms])
    yield edits.letters(lambda node: node == ONE or node.kind is Kind.SYMBOL, atoms)
    expected = trial.claim.expected
    known = [
        *(terms_of(expected.tree) if isinstance(expected, Member) else ()),
        *(terms_of(derived) if derived else ()),
    ]
    yield edits.terms(
        [
            Node(term.kind, term.name, term.args)
            for term in known
            if Kind.DERIVATIVE not in term.kinds
        ]
    )
