"""Look for the one small change that makes a failed claim hold."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice, pairwise

from derive.audit.bind.isolation import HOLE
from derive.audit.judge.trial import Result, Trial
from derive.audit.limits import MAX_EDITS, MISHAPS, OverBudget
from derive.audit.parse.chains import Member
from derive.audit.parse.nesting import nest
from derive.audit.parse.tokens import tokenize
from derive.audit.parse.tree import ZERO, Kind, Node
from derive.audit.records import Patch
from derive.audit.repair.editing import EVERYWHERE, Changes, Edit, edits_of
from derive.audit.repair.patches import patch_for

_OWN_BUDGETS = 3  # The first kinds of edit each have all of MAX_OPERATIONS, and the rest share.


@dataclass(frozen=True)
class Repair:
    """`patch` makes the edit in the text. It `is_sure` if no other edit of its kind would do.

    `rival` mends the other side instead, where nothing tells which is at fault.
    """

    member: Member
    edit: Edit
    patch: Patch | None
    is_sure: bool
    rival: "Repair | None" = None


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
        return result.holds and not result.witness and (sides[0] == ZERO or not result.is_void)

    def find(
        self,
        kinds: Iterable[Changes],
        admits: Callable[[Edit], bool] = lambda edit: True,
        accepts: Callable[[Edit], bool] = lambda edit: True,
    ) -> Repair | None:
        """`admits` is asked before an edit is tried, and `accepts` once it has mended the claim."""
        budget = MAX_EDITS * 40 // max(40, self.trial.reading.trees[1].size // 4)
        seen: set[Node] = set()

        def is_new(edit: Edit) -> bool:
            return edit.tree not in seen and admits(edit)

        for place, kind in enumerate(kinds):
            if place < _OWN_BUDGETS:
                self.trial.refill()
            tried = list(islice(filter(is_new, edits_of(self.member.placed, kind)), budget))
            seen.update(edit.tree for edit in tried)
            budget -= len(tried)
            found: list[Edit] = []
            try:
                for edit in islice(filter(accepts, filter(self._is_repair, tried)), 3):
                    found += [edit]
            except OverBudget:
                if found:  # Another edit may do as well, so this one is not sure.
                    return Repair(self.member, found[0], None, False)
                if place >= _OWN_BUDGETS - 1:
                    return None
            if found:
                self.trial.refill()
                return self._smallest(found)
        return None

    def _is_repair(self, edit: Edit) -> bool:
        """An edit that only makes its term vanish is not what it says it is."""
        if not self.mends(edit.tree):
            return False
        is_dropping = edit.description.startswith("extra term")
        terms = [part for parent, part in pairwise(edit.path) if parent.kind is Kind.ADD]
        return is_dropping or not any(
            self.mends(_without(edit.path, part)) for part in {*terms[-1:], *edit.path[1:][-1:]}
        )

    def _smallest(self, found: list[Edit]) -> Repair:
        document = self.trial.reading.expansion.expander.symbols.outline.document
        patched = [
            (edit, patch)
            for edit in found
            if not edit.description.endswith(EVERYWHERE)
            and (patch := patch_for(edit, document.text))
            and self._reads_right(patch)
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


def _without(path: tuple[Node, ...], part: Node) -> Node:
    """The tree at the start of the path, with 0 for one part on it."""
    if path[0] is part:
        return ZERO
    return path[0].map(lambda child: _without(path[1:], part) if child is path[1] else child)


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
