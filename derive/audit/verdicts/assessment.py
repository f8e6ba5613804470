"""Judge one claim: a pure function of the claim, its site and the past."""

import re
from dataclasses import replace
from itertools import islice

from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import CONSTANT, name_of, plain
from derive.audit.bind.site import tree_of
from derive.audit.claims.claim import Claim, Relation, Standing
from derive.audit.judge.trial import Status, Trial
from derive.audit.limits import (
    MAX_EXPANDED_NODES,
    MAX_READINGS,
    MISHAPS,
    Unreadable,
    describe_mishap,
)
from derive.audit.parse.tree import Kind, Node, terms_of, unsigned
from derive.audit.rederive.expected import rederive
from derive.audit.rederive.proof import proves
from derive.audit.repair import edits
from derive.audit.repair.kinds import other_kinds
from derive.audit.repair.search import Repair, search_written
from derive.audit.verdicts.attempts import Attempt, Court
from derive.audit.verdicts.firmness import is_firm, needs_no_repair, variables_of
from derive.audit.verdicts.outcome import Outcome
from derive.audit.verdicts.provisos import proviso
from derive.audit.verdicts.readings import Consequence, Other, other_readings
from derive.audit.verdicts.reasons import UNSTATED, gap_in, is_open
from derive.audit.verdicts.slips import foreign_variable, telling_repair

_UP_TO = re.compile(r"up to|ignor|omit|drop|constant|proportional|apart from|kernel")
_SCALED = re.compile(r"up to|proportional|ignoring|absorb|constant factor")
_CALCULUS = frozenset({Kind.DERIVATIVE, Kind.MOMENT, Kind.INTEGRAL})


def assess(
    court: Court, claim: Claim, *, is_calculation: bool = False, is_left_sure: bool = False
) -> Outcome:
    """`is_calculation` says that the claim goes on from a derivative or a model, confirmed."""
    failures, problem = [], ""
    try:
        for one in (claim, *claim.equivalents):
            try:
                attempt = court.attempt(one)
            except Unreadable as error:
                problem = problem or str(error)
                continue
            if attempt.result.holds:
                return held(court, attempt)
            failures.append(attempt)
        if not failures:
            return Outcome("unread", problem)
        return _failed(court, claim, failures, is_calculation, is_left_sure)
    except MISHAPS as error:
        return Outcome("unread", describe_mishap(error))


def convicted(attempt: Attempt, repair: Repair | None, rule: str = "") -> Outcome:
    trial, result = attempt
    culprit = repair.member if repair else trial.claim.written
    return Outcome("wrong", trial=trial, result=result, culprit=culprit, repair=repair, rule=rule)


def any_repair(attempt: Attempt) -> Repair | None:
    search = search_written(*attempt)
    return search.find(other_kinds(search, derived(attempt.trial)))


def derived(trial: Trial) -> Node | None:
    """SymPy's form of the expected side, where that has a derivative or comes from the model."""
    claim, reading = trial.claim, trial.reading
    is_equation = claim.relation is Relation.FOLLOWS
    tree = reading.trees[2 if is_equation else 0]
    is_modelled = not is_equation and (claim.rule != "step" or tree.name == "log")
    if claim.frame == HOLE and (Kind.DERIVATIVE in tree.kinds or is_modelled):
        return rederive(tree, reading.setting.shapes)
    return None


def held(court: Court, attempt: Attempt, *assumed: str) -> Outcome:
    trial, result = attempt
    claim, reading = trial.claim, trial.reading
    if attempt.is_empty:
        return Outcome("unread", gap_in(trial))
    if result.witness and (repair := search_written(trial, result).find([edits.magnitudes])):
        return convicted(attempt, repair)
    assumes = [claim.assumes, *assumed, *reading.assumes, *result.assumes]
    is_loose = claim.relation in (Relation.SHIFTED, Relation.PROPORTIONAL)
    if claim.rule == "model" and is_loose and r"\propto" not in court.site.chain.signs:
        exact = court.tried(replace(claim, relation=Relation.EQUAL))
        if exact and not exact.result.holds:
            if doubt := _wrong_constant(court, exact, claim.relation):
                return doubt
            assumes.append("terms that are free of the parameters are left out")
    is_plain = claim.relation is Relation.EQUAL and not (
        reading.options.given or assumed or claim.assumes
    )
    is_proved = is_plain and proves(reading.trees[0], reading.trees[1], reading.setting.shapes)
    is_evident = claim.standing is Standing.WRITTEN and claim.relation is not Relation.FOLLOWS
    return Outcome(
        "proved" if is_proved else "checked",
        "" if is_evident else f"it agrees with {claim.against}",
        tuple(filter(None, assumes)),
        trial,
        result,
        remarks=reading.remarks,
    )


def _wrong_constant(court: Court, exact: Attempt, relation: Relation) -> Outcome | None:
    """A likelihood may drop its constants, but one that it keeps must be right."""
    trial, chain = exact.trial, court.site.chain
    claim, written = trial.claim, trial.claim.written.tree
    if _UP_TO.search(chain.before + chain.after[:120]) or any(
        map(CONSTANT.fullmatch, written.names)
    ):
        return None
    kinds = [*edits.SLIGHT, edits.ones]
    if repair := search_written(*exact).find(kinds, lambda edit: not edit.is_overall):
        return convicted(exact, repair)
    parameters = {plain(name) for variable in claim.variables for name in variable.names}
    body = unsigned(written)
    terms = terms_of(body.args[0] if body.kind is Kind.SUM else written)
    has_constants = any(
        parameters.isdisjoint(map(plain, trial.reading.rebind(term).names)) for term in terms
    )
    if relation is Relation.SHIFTED and has_constants:
        reason = f"its terms that are free of the parameters are not those of {claim.against}"
        return Outcome("unread", reason, trial=trial)
    return None


def _failed(
    court: Court, claim: Claim, failures: list[Attempt], is_calculation: bool, is_left_sure: bool
) -> Outcome:
    first = failures[0]
    trial, result = first
    expansion = trial.reading.expansion
    reason = gap_in(trial) or result.problem or UNSTATED
    unread = Outcome("unread", reason, trial=trial, result=result)
    if repair := foreign_variable(first):
        return convicted(first, repair, "foreign-variable")
    gaps = len(expansion.strangers) + 2 * len(expansion.missing)
    is_vague = bool(expansion.lost_functions) or claim.standing is Standing.IMPLIED
    if gaps > 2 or is_open(trial) or (gaps and is_vague) or _only_drops_slopes(claim):
        return unread
    if excuse := _beyond_the_points(trial) or _other_convention(court, claim, trial):
        return Outcome("unread", excuse, trial=trial)
    # A small edit leaves the names as they are, so it cannot mend sides with unlike names.
    is_calculus = claim.relation is not Relation.EQUAL or bool(
        trial.reading.trees[0].kinds & _CALCULUS
    )
    is_apart = not is_calculus and len(expansion.lost) > 1 + is_left_sure
    is_mistyped = trial.reading.setting.shapes.misfit >= 3 and result.status is Status.FAILS
    is_beyond_repair = is_apart or is_mistyped or len(expansion.lost_functions) > is_calculus
    assumed: list[Attempt] = []
    others = list(islice(other_readings(trial.reading, trial.claim, court.past), MAX_READINGS))
    if is_beyond_repair and trial.doubts:
        others = [other for other in others if other.effect is not Consequence.DOUBTED]
    if len(others) * sum(tree.size for tree in trial.reading.trees) > MAX_EXPANDED_NODES:
        return unread  # It is not wrong until they have all been tried.
    for other in others:
        found = court.tried(trial.claim, other.options, trial.reading)
        if found and (outcome := _explained(court, first, other, found)):
            return outcome
        if found and not found.result.holds:
            if "same rows" in other.options.flags and found.trial.reading.remarks:
                failures = [found, *failures]
            elif (
                other.effect is Consequence.ASSUMED and not found.trial.reading.expansion.strangers
            ):
                assumed.append(found)
    if is_beyond_repair:
        return unread
    for place, attempt in enumerate([*failures[:3], *assumed[:2]]):
        is_other = place > 0
        if repair := telling_repair(
            attempt, is_left_sure=is_left_sure or is_other, is_doubtful=is_other
        ):
            return convicted(attempt, repair)
    if not is_firm(court, failures[0], is_calculation=is_calculation):
        return unread
    if claim.rule == "step" and (words := proviso(court.symbols.outline, court.site.chain)):
        return replace(
            unread, reason=f'its sides differ, but "{words}" in the text may explain that'
        )
    is_fault = needs_no_repair(court, failures[0].trial)
    is_slow = is_fault and {Kind.INTEGRAL, Kind.DERIVATIVE} <= trial.reading.trees[0].kinds
    repair = None if is_slow else any_repair(failures[0])
    if repair and not is_fault and any(Kind.GENERIC in tree.kinds for tree in trial.reading.trees):
        is_dropping = repair.edit.description.startswith("extra term")
        repair = None if is_dropping else repair  # An unknown function may be constant.
    return convicted(failures[0], repair) if is_fault or repair else unread


def _beyond_the_points(trial: Trial) -> str:
    """Why a failure at real points says nothing of the claim."""
    reading = trial.reading
    calls = [node for tree in reading.trees for node in tree.find(Kind.FUNCTION)]
    if any(node.name in ("floor", "ceil") for node in calls):
        return "it rounds, and may hold only for whole numbers"
    unknown = {name_of(node)[:2] for tree in reading.trees for node in tree.find(Kind.GENERIC)}
    if unknown & {"P", "P|", "P<", "P>", "P\\"} and Kind.DERIVATIVE not in reading.trees[0].kinds:
        return "the rules of probability are not read"
    is_datum = not trial.claim.written.tree.names and _CALCULUS.isdisjoint(reading.trees[0].kinds)
    if (reading.assumes or is_datum) and not reading.expansion.expander.site.chain.is_display:
        return "its values may be those of another example"
    is_imaginary = "i" not in reading.setting.shapes.index_letters and any(
        node.name == "exp" and "i" in node.free for node in calls
    )
    return "complex numbers are not read" if is_imaginary else ""


def _only_drops_slopes(claim: Claim) -> bool:
    """Whether it just leaves out terms with a derivative, which the text may say is zero."""
    before, after = (set(terms_of(side)) for side in (tree_of(claim.expected), claim.written.tree))
    return after < before and all(Kind.DERIVATIVE in term.kinds for term in before - after)


def _other_convention(court: Court, claim: Claim, trial: Trial) -> str:
    """Why the claim is unread, if it holds in another sense that its words allow."""
    chain = court.site.chain
    if claim.relation is Relation.EQUAL and _SCALED.search(chain.before[-120:] + chain.after[:80]):
        variables = variables_of(trial.reading.trees[0])
        for relation in [Relation.PROPORTIONAL, Relation.SHIFTED][: 1 if variables else 2]:
            if court.holds(replace(claim, relation=relation, variables=variables)):
                return "it holds only up to a constant, as the words say"
    for variant in filter(court.holds, claim.variants):
        return f"it has two readings: it is not {claim.against}, but holds if {variant.assumes}"
    return ""


def _explained(court: Court, failure: Attempt, other: Other, found: Attempt) -> Outcome | None:
    """The outcome of a failed claim that holds under another reading."""
    flags = other.options.flags
    is_trivial = (
        found.result.is_void and other.effect is Consequence.ASSUMED and "apart" not in flags
    )
    if not found.result.holds or found.result.witness or is_trivial:
        return None
    if other.effect is Consequence.CARRIED:
        return Outcome("wrong", trial=failure.trial, result=failure.result, carried=other.member)
    if other.effect is Consequence.MENDED and other.member:
        return held(court, found, f"line {court.line(other.member)} is mended")
    if other.effect is Consequence.ASSUMED:
        return held(court, found, other.description)
    remarks = found.trial.reading.remarks if "same rows" in flags else ()
    return Outcome(
        "unread",
        f"it has two readings: it fails as written, and holds if {other.description}",
        trial=failure.trial,
        remarks=(("unbound-index", other.description),) if "summed" in flags else remarks,
    )
