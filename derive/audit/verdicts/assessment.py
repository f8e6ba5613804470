"""Judge one claim: a pure function of the claim, its site and the past."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from derive.audit.bind.definitions import HOLE
from derive.audit.bind.expansion import UNKNOWN_OPERATOR
from derive.audit.bind.names import CONSTANT, name_of, plain, symbols_in
from derive.audit.bind.randomness import independence
from derive.audit.bind.reading import Reading, distant, expand, settle
from derive.audit.bind.site import Options, Site, tree_of
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import subject_of
from derive.audit.claims.claim import Claim, Relation, Standing
from derive.audit.judge.trial import Bench, Result, Status, Trial
from derive.audit.limits import MAX_READINGS, MISHAPS, OverBudget, Unreadable, describe_mishap
from derive.audit.parse.chains import Member
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import ZERO, Kind, Node, at, terms_of, unsigned
from derive.audit.rederive.expected import rederive
from derive.audit.rederive.proof import proves
from derive.audit.repair import edits
from derive.audit.repair.edits import Change, Edit
from derive.audit.repair.search import (
    Repair,
    Search,
    other_kinds,
    search_expected,
    search_written,
    telling_kinds,
)
from derive.audit.verdicts.outcome import Outcome, Past
from derive.audit.verdicts.readings import Effect, other_readings

_MOST_STRANGERS = 4  # names that only the written side has
_SMALLEST = 9  # parts. A shorter equation is one edit from an identity by chance.
_UP_TO = re.compile(r"up to|ignor|omit|drop|constant|proportional|apart from|kernel")
_SCALED = re.compile(r"up to|proportional|ignoring|absorb|constant factor")


class Assessor:
    def __init__(self, symbols: Symbols, site: Site, past: Past, bench: Bench) -> None:
        self.symbols, self.site, self.past, self.bench = symbols, site, past, bench

    def attempt(
        self, claim: Claim, options: Options | None = None, rival: Reading | None = None
    ) -> tuple[Trial, Result]:
        """A reading with options must fit the names as well as its `rival`, and differ from it."""
        site = replace(
            self.site,
            anchor=claim.anchor or self.site.anchor,
            solving=claim.relation is Relation.FOLLOWS,
        )
        written = (
            claim.written
            if claim.frame == HOLE
            else claim.frame.replace(
                {HOLE: tree_of(claim.written, options.departure if options else None)}
            )
        )
        if claim.written.problem:
            raise Unreadable(claim.written.problem)
        formulas = [
            claim.expected,
            written,
            *(side for premise in claim.premises for side in premise),
        ]
        expansion = expand(self.symbols, site, formulas, options)
        if (
            rival
            and options
            and options.flags == rival.options.flags
            and options.given == rival.options.given
            and options.layout == rival.options.layout
        ):
            is_same = (
                expansion.trees == rival.expansion.trees
                and expansion.variables == rival.expansion.variables
            )
            if (
                is_same
                or len(expansion.strangers) > len(rival.expansion.strangers)
                or len(expansion.missing) > len(rival.expansion.missing)
            ):
                raise Unreadable("this reading does not survive binding")
        is_equation = claim.relation is Relation.FOLLOWS
        if len(expansion.strangers) > (0 if is_equation else _MOST_STRANGERS) or (
            is_equation and expansion.lost_functions
        ):
            raise Unreadable(_lone(expansion.strangers or expansion.lost_functions))
        if (
            expansion.strangers
            and expansion.lost_functions
            and Kind.DERIVATIVE not in expansion.trees[0].kinds
        ):
            raise Unreadable(_lone(expansion.strangers | expansion.lost_functions))
        reading = settle(expansion)
        unknown = {
            name_of(node)
            for tree in reading.trees[:2]
            for d in tree.find(Kind.DERIVATIVE)
            for node in d.args[0].find(Kind.GENERIC)
        }
        stated = tuple(
            pair
            for pair in self.past.stated
            if name_of(subject_of(pair[0].tree.args[0])) in unknown
        )
        if options is not None:
            return self._compared(Trial(reading, claim, self.bench))
        try:
            trial, result = self._compared(Trial(reading, claim, self.bench))
        except OverBudget:
            raise
        except Unreadable:
            # A name whose definition cannot be evaluated is still a name for something.
            for made in sorted(reading.used, key=lambda made: made.start)[:3]:
                picks = (*reading.options.picks, (name_of(made.head), None))
                if found := self.holds(claim, replace(reading.options, picks=picks)):
                    return found
            raise
        if stated and not result.holds:
            return self.tried(claim, replace(reading.options, given=stated[-6:])) or (trial, result)
        return trial, result

    def _compared(self, trial: Trial) -> tuple[Trial, Result]:
        return trial, trial.compare(*trial.reading.trees[:2])

    def tried(
        self, claim: Claim, options: Options | None = None, rival: Reading | None = None
    ) -> tuple[Trial, Result] | None:
        try:
            return self.attempt(claim, options, rival)
        except MISHAPS:
            return None

    def holds(self, claim: Claim, options: Options | None = None) -> tuple[Trial, Result] | None:
        found = self.tried(claim, options)
        is_void = (
            found
            and found[1].is_void
            and found[0].reading.expansion.missing
            and (claim.written.tree != ZERO or not found[0].reading.used)
        )
        return found if found and found[1].holds and not found[1].witness and not is_void else None

    def assess(
        self, claim: Claim, *, is_calculation: bool = False, is_left_sure: bool = False
    ) -> Outcome:
        """`is_calculation` says that the claim goes on from a derivative or a model, confirmed."""
        try:
            attempts, problem = [], ""
            for one in (claim, *claim.equivalents):
                try:
                    attempts.append(self.attempt(one))
                except Unreadable as error:
                    problem = problem or str(error)
                    continue
                if attempts[-1][1].holds:
                    return self._held(*attempts[-1])
            if not attempts:
                return Outcome("unread", problem)
            return self._failed(claim, attempts, is_calculation, is_left_sure)
        except MISHAPS as error:
            return Outcome("unread", describe_mishap(error))

    def _held(self, trial: Trial, result: Result, *assumed: str) -> Outcome:
        claim, reading = trial.claim, trial.reading
        left, right = reading.trees[:2]
        if result.is_void and reading.expansion.missing and (right != ZERO or not reading.used):
            return Outcome("unread", _gap(trial))
        if result.witness and (repair := search_written(trial, result).find([edits.magnitudes])):
            return Outcome(
                "wrong", trial=trial, result=result, culprit=claim.written, repair=repair
            )
        assumes = tuple(filter(None, (claim.assumes, *assumed, *result.assumes)))
        if (
            claim.rule == "model"
            and claim.relation in (Relation.SHIFTED, Relation.PROPORTIONAL)
            and r"\propto" not in self.site.chain.signs
        ):
            exact = self.tried(replace(claim, relation=Relation.EQUAL))
            if exact and not exact[1].holds:
                if doubt := self._constant_terms(*exact):
                    return doubt
                assumes += ("terms that are free of the parameters are left out",)
        is_plain = claim.relation is Relation.EQUAL and not reading.options.given and not assumed
        verdict = (
            "proved" if is_plain and proves(left, right, reading.setting.shapes) else "checked"
        )
        reason = (
            ""
            if claim.standing is Standing.WRITTEN and claim.relation is not Relation.FOLLOWS
            else f"it agrees with {claim.against}"
        )
        return Outcome(verdict, reason, assumes, trial, result, remarks=reading.remarks)  # type: ignore[arg-type]

    def _constant_terms(self, trial: Trial, result: Result) -> Outcome | None:
        """A likelihood may drop its constants, but one that it keeps must be right."""
        claim, chain = trial.claim, self.site.chain
        if _UP_TO.search(chain.before + chain.after[:120]) or any(
            CONSTANT.fullmatch(name) for name in claim.written.tree.names
        ):
            return None
        if repair := search_written(trial, result).find(
            [*edits.SLIGHT, edits.ones], lambda edit: not edit.is_overall
        ):
            return Outcome(
                "wrong", trial=trial, result=result, culprit=claim.written, repair=repair
            )
        parameters = {plain(name) for variable in claim.variables for name in variable.names}
        body = unsigned(claim.written.tree)
        terms = terms_of(body.args[0] if body.kind is Kind.SUM else claim.written.tree)
        if claim.relation is Relation.SHIFTED and any(
            parameters.isdisjoint(map(plain, trial.reading.rebind(term).names)) for term in terms
        ):
            return Outcome(
                "unread",
                f"its terms that are free of the parameters are not those of {claim.against}",
                trial=trial,
            )
        return None

    def _failed(
        self,
        claim: Claim,
        attempts: list[tuple[Trial, Result]],
        is_calculation: bool,
        is_left_sure: bool,
    ) -> Outcome:
        trial, result = attempts[0]
        reading, expansion = trial.reading, trial.reading.expansion
        unread = Outcome(
            "unread", _gap(trial) or result.problem or _UNSTATED, trial=trial, result=result
        )
        gaps = len(expansion.strangers) + 2 * len(expansion.missing)
        if foreign := self._foreign_variable(trial, result):
            return foreign
        if gaps > 2 or is_open(trial) or (gaps and expansion.lost_functions):
            return unread
        if unread_scale := self._scaled(trial):
            return replace(unread, reason=unread_scale)
        for variant in claim.variants:
            if self.holds(variant):
                is_clause = " is " in variant.assumes or " varies" in variant.assumes
                return replace(
                    unread,
                    reason=f"it has two readings: it is not {claim.against}, but it holds "
                    f"{'if' if is_clause else 'with'} {variant.assumes}",
                    result=None,
                )
        assumed: list[tuple[Trial, Result]] = []
        for other in islice(other_readings(reading, trial.claim, self.past), MAX_READINGS):
            found = self.tried(trial.claim, other.options, reading)
            if (
                found
                and not found[1].holds
                and "same rows" in other.options.flags
                and found[0].reading.remarks
            ):
                attempts = [found, *attempts]
            elif (
                found
                and not found[1].holds
                and other.effect is Effect.ASSUMED
                and not found[0].reading.expansion.strangers
            ):
                assumed.append(found)
            if (
                found
                and found[1].holds
                and not found[1].witness
                and not (
                    found[1].is_void
                    and other.effect is Effect.ASSUMED
                    and "apart" not in other.options.flags
                )
            ):
                if other.effect is Effect.CARRIED:
                    return Outcome("wrong", trial=trial, result=result, carried=other.member)
                if other.effect is Effect.MENDED and other.member:
                    return self._held(*found, f"line {self.line(other.member)} is mended")
                if other.effect is Effect.ASSUMED:
                    return self._held(*found, other.description)
                remarks = [("unbound-index", other.description)] * (
                    "summed" in other.options.flags
                ) + list(found[0].reading.remarks) * ("same rows" in other.options.flags)
                return replace(
                    unread,
                    reason="it has two readings: it fails as written, "
                    f"and holds if {other.description}",
                    result=None,
                    remarks=tuple(remarks),
                )
        # A small edit leaves the names as they are, so it cannot mend sides with unlike names.
        is_calculus = (
            bool(reading.trees[0].kinds & {Kind.DERIVATIVE, Kind.MOMENT, Kind.INTEGRAL})
            or claim.relation is not Relation.EQUAL
        )
        if len(expansion.lost_functions) > is_calculus or len(expansion.lost) > (
            99 if is_calculus else 1 + is_left_sure
        ):
            return unread
        for place, (trial, result) in enumerate([*attempts[:3], *assumed[:2]]):
            if repair := self._telling_repair(
                trial, result, is_left_sure or place > 0, is_doubtful=place > 0
            ):
                return Outcome(
                    "wrong", trial=trial, result=result, culprit=repair.member, repair=repair
                )
        trial, result = attempts[0]
        if not self._is_firm(trial, result, is_calculation) or self._holds_at_a_point(trial):
            return unread
        repair = self.any_repair(trial, result)
        if repair is None and not _is_plain_calculus(trial):
            return unread
        return Outcome("wrong", trial=trial, result=result, culprit=claim.written, repair=repair)

    def _foreign_variable(self, trial: Trial, result: Result) -> Outcome | None:
        """A derivative by a symbol that stands nowhere else, and right for one of the model's."""
        claim, expansion = trial.claim, trial.reading.expansion
        left = claim.expected
        if (
            not isinstance(left, Member)
            or left.tree.kind is not Kind.DERIVATIVE
            or len(expansion.missing) != 1
            or expansion.strangers
            or trial.doubts
        ):
            return None
        [stray] = expansion.missing
        if (
            not stray.is_letter
            or stray.name in claim.written.tree.names
            or self.symbols.usage.counts[plain(stray.name)] > 1
        ):
            return None
        letters = [node for node in symbols_in(trial.reading.trees[0].args[0]) if node.is_letter]

        def variables(node: Node, parent: Node | None) -> Iterator[Change]:
            for letter in letters if parent is None else ():
                yield Change(
                    node.replace({stray: letter}),
                    f"the model has no {stray.name}; {letter.name} is meant",
                )

        repair = search_expected(trial, result, left).find([variables])
        if repair is None:
            return None
        return Outcome(
            "wrong",
            trial=trial,
            result=result,
            culprit=left,
            repair=repair,
            rule="foreign-variable",
        )

    def _scaled(self, trial: Trial) -> str:
        """Where the words say "up to a factor", and a factor is indeed all that differs."""
        claim, chain = trial.claim, self.site.chain
        if claim.relation is Relation.EQUAL and _SCALED.search(
            chain.before[-120:] + chain.after[:80]
        ):
            for relation in Relation.PROPORTIONAL, Relation.SHIFTED:
                variables = tuple(_variables(trial.reading.trees[0]))
                if (relation is Relation.PROPORTIONAL or not variables) and self.holds(
                    replace(claim, relation=relation, variables=variables)
                ):
                    return "it holds only up to a constant, as the words say"
        return ""

    def line(self, member: Member) -> int:
        return self.symbols.outline.document.lines(member.span)[0]

    def any_repair(self, trial: Trial, result: Result) -> Repair | None:
        search = search_written(trial, result)
        return search.find(other_kinds(search, derived(trial)))

    def _telling_repair(
        self, trial: Trial, result: Result, is_left_sure: bool, *, is_doubtful: bool
    ) -> Repair | None:
        claim, chain = trial.claim, self.site.chain
        left, right = tree_of(claim.expected), claim.written.tree
        has_operator = bool(
            trial.reading.trees[0].kinds & {Kind.DERIVATIVE, Kind.INTEGRAL, Kind.MOMENT, Kind.SUM}
        )
        is_small = (
            claim.standing is Standing.WRITTEN
            and claim.relation is not Relation.FOLLOWS
            and not has_operator
            and sum(tree.size for tree in trial.reading.trees) < _SMALLEST
        )
        if (
            is_small
            or not (left.names | right.names)
            or (right == ZERO and claim.relation is not Relation.FOLLOWS)
        ):
            return None
        is_unknown = any(Kind.GENERIC in tree.kinds for tree in trial.reading.trees)
        if (
            any(doubt.startswith(UNKNOWN_OPERATOR) for doubt in trial.doubts)
            or trial.reading.expansion.missing
            or (result.status is Status.MISSHAPEN and is_unknown)
        ):
            return None
        is_doubtful |= (
            bool(trial.doubts or trial.reading.expansion.lost_functions)
            or claim.standing is Standing.IMPLIED
        )
        if claim.relation is Relation.FOLLOWS and not claim.variables:
            if is_unknown:
                return None
            is_doubtful = True

        def admits(edit: Edit) -> bool:
            is_scaled = edit.is_overall and claim.standing is Standing.IMPLIED
            # x = -x is no slip, but says something of x.
            is_copy = edit.tree in (left, right) or (
                edit.tree.size < 8
                and Kind.MOMENT in left.kinds
                and Kind.MOMENT in right.kinds
                and left.names == right.names
                and left.size < 8
                and right.size < 8
                and Kind.ADD not in left.kinds
            )
            return not is_scaled and not is_copy

        def first(search: Callable[[], Search]) -> Repair | None:
            found = search()
            if is_doubtful and trial.reading.expansion.strangers and trial.doubts:
                return None
            return found.find(
                [edits.matrices]
                if result.status is Status.MISSHAPEN
                else edits.SLIGHT
                if is_doubtful
                else telling_kinds(found),
                admits,
            )

        repair = first(lambda: search_written(trial, result))
        if (
            is_left_sure
            or not isinstance(claim.expected, Member)
            or (
                left.kind in (Kind.DERIVATIVE, Kind.GRADIENT, Kind.SYMBOL, Kind.CALL, Kind.MOMENT)
                and left.size < 12
            )
            or (repair and left.kind is Kind.DERIVATIVE)
        ):
            return repair
        other = first(lambda: search_expected(trial, result, claim.expected))  # type: ignore[arg-type]
        # Where either side could be mended, the text does not say which is meant.
        return (
            replace(repair, is_sure=False)
            if repair
            and other
            and left.size > right.size / 2
            and not has_operator
            and len(chain.members) > 2
            else repair or other
        )

    def _is_firm(self, trial: Trial, result: Result, is_calculation: bool) -> bool:
        """Whether nothing is left that an unstated fact could explain."""
        claim, reading, chain = trial.claim, trial.reading, self.site.chain
        left, expansion = reading.trees[0], reading.expansion
        if (
            result.status is not Status.FAILS
            or trial.doubts
            or expansion.strangers
            or expansion.missing
            or expansion.lost_functions
            or reading.options.given
        ):
            return False
        if claim.standing is Standing.IMPLIED or (
            claim.rule == "density"
            and not isinstance(claim.expected, Member)
            and not left.names
            and (claim.equivalents or _has_free_factor(claim))
        ):
            return False
        if reading.unbound and len(chain.members) > 2:
            return False
        if expansion.variables:
            is_lawless = not any(v.has_law or v.mean for v in expansion.variables.values())
            if is_lawless:
                return independence(self.symbols, chain) is False and bool(
                    self.holds(claim, replace(reading.options, flags=frozenset({"independent"})))
                )
            return all(v.has_law for v in expansion.variables.values()) and (
                len(expansion.variables) == 1 or reading.setting.independent
            )
        if claim.relation is Relation.FOLLOWS:
            return claim.standing is Standing.NAMED and not expansion.lost - {
                plain(v.name) for v in claim.variables
            }
        if claim.relation is not Relation.EQUAL:
            return (
                claim.standing is Standing.NAMED
                or is_calculation
                or not expansion.lost
                or bool(claim.variables and not claim.variants)
            )
        has_kink = any(node.name in ("abs", "sqrt", "sign") for node in left.find(Kind.FUNCTION))
        if result.is_partial and has_kink and reading.setting.domains and not expansion.lost:
            return True
        is_operation = unsigned(tree_of(claim.expected)).kind in (
            Kind.DERIVATIVE,
            Kind.GRADIENT,
        ) or (unsigned(left).kind in (Kind.DERIVATIVE, Kind.AT) and Kind.DERIVATIVE in left.kinds)
        is_integral = (
            left.kind is Kind.INTEGRAL and Kind.GENERIC not in left.kinds and not expansion.lost
        )
        return (
            claim.standing is Standing.NAMED
            or is_operation
            or is_integral
            or (is_calculation and not expansion.lost)
        )

    def _holds_at_a_point(self, trial: Trial) -> bool:
        """Whether it is the derivative at 0, or at 1: the written side then lacks the variable."""
        claim, left = trial.claim, trial.reading.trees[0]
        return any(
            self.holds(replace(claim, expected=at(tree_of(claim.expected), variable, value)))
            for variable in _variables(left)
            if plain(variable.name) in trial.reading.expansion.lost
            for value in (ZERO,)
            if re.search(
                r"\bat\b|evaluat|when|origin", self.site.chain.before + self.site.chain.after[:80]
            )
        )


_UNSTATED = "its sides differ, but a fact that is given in words may explain that"


def _variables(tree: Node) -> Iterator[Node]:
    return (
        v for node in tree.find(Kind.DERIVATIVE)[:1] for v in node.args[1:] if v.kind is Kind.SYMBOL
    )


def _is_plain_calculus(trial: Trial) -> bool:
    """Whether a failure is a fault even where no edit is found that mends it."""
    reading, claim = trial.reading, trial.claim
    notation = reading.expansion.expander.symbols.notation
    is_known = all(
        notation.about(name_of(node)) for tree in reading.trees for node in tree.find(Kind.GENERIC)
    )
    is_derivative = (
        Kind.DERIVATIVE in reading.trees[-2 if claim.premises else 0].kinds
        or claim.rule == "density"
    )
    is_stated = claim.rule == "step" and (
        Kind.MOMENT in reading.trees[0].kinds or claim.relation is Relation.SHIFTED
    )
    return (
        is_known
        and (is_derivative or is_stated)
        and reading.setting.shapes.misfit < 2
        and not distant(reading.expansion)
        and claim.rule != "distribution"
    )


def _has_free_factor(claim: Claim) -> bool:
    """Whether a symbol stands once, as a normalising constant does."""
    names = [node.name for node in claim.written.tree.find(Kind.SYMBOL)]
    return (
        any(names.count(name) == 1 and name in "cCZKkA" for name in names)
        or Kind.CALL in claim.written.tree.kinds
    )


def is_open(trial: Trial) -> bool:
    """Whether it gives the derivative of a function that is never defined."""
    left, right = trial.reading.trees[:2]
    subject = subject_of(left)
    is_bare = unsigned(left).kind is Kind.DERIVATIVE and subject.kind is Kind.GENERIC
    known = {name_of(subject_of(given.derivative)) for given in trial.reading.setting.given}
    return is_bare and name_of(subject) not in known | {
        name_of(node) for node in right.find(Kind.GENERIC)
    }


def derived(trial: Trial) -> Node | None:
    """SymPy's form of the expected side, where that has a derivative or comes from the model."""
    claim, reading = trial.claim, trial.reading
    if claim.relation is Relation.FOLLOWS:
        premise = reading.trees[2]
        return (
            rederive(premise, reading.setting.shapes) if Kind.DERIVATIVE in premise.kinds else None
        )
    left = reading.trees[0]
    if claim.frame != HOLE or not (
        Kind.DERIVATIVE in left.kinds or claim.rule != "step" or left.name == "log"
    ):
        return None
    return rederive(left, reading.setting.shapes)


def _lone(names: set[str]) -> str:
    return (
        f"only one side has {', '.join(sorted(names)[:4])}; "
        "if the text defines it, give it `means` in the notation"
    )


def _gap(trial: Trial) -> str:
    """Which names keep the sides from being compared, and what would help."""
    expansion = trial.reading.expansion
    if is_open(trial):
        return (
            f"{name_of(subject_of(trial.reading.trees[0]))} is not defined, "
            "so its derivative cannot be checked"
        )
    if expansion.missing:
        return (
            f"nothing says how it depends on {quote(expansion.missing[0])}; "
            "say so by `means` or `depends_on` in the notation"
        )
    lone = (
        expansion.strangers
        or expansion.lost_functions
        or (set() if Kind.DERIVATIVE in trial.reading.trees[0].kinds else expansion.lost)
    )
    lone = {
        name
        for name in lone
        if name in map(plain, (s.name for tree in trial.reading.trees for s in symbols_in(tree)))
    } or lone
    if lone:
        return _lone(lone)
    return next((f"its sides differ, but {doubt}" for doubt in sorted(trial.doubts)), "")
