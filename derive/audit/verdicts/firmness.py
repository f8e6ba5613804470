"""When a failure is a fault though no telling edit mends it: nothing unstated could explain it."""

import re
from dataclasses import replace

from derive.audit.bind.choice import distant
from derive.audit.bind.definitions import Definition
from derive.audit.bind.names import name_of, plain, symbols_in
from derive.audit.bind.randomness import independence
from derive.audit.bind.reading import Reading
from derive.audit.bind.site import tree_of
from derive.audit.claims.claim import Claim, Relation, Standing
from derive.audit.judge.trial import Status, Trial
from derive.audit.model.models import bare
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import ZERO, Kind, Node, at, factors_of, unsigned
from derive.audit.verdicts.attempts import Attempt, Court

_NEAR = 5000  # characters
_AT_A_POINT = re.compile(r"\bat\b|evaluat|when|origin")


def is_firm(court: Court, attempt: Attempt, *, is_calculation: bool) -> bool:
    """`is_calculation` says that the claim goes on from a derivative or a model, confirmed."""
    trial, result = attempt
    claim, reading, expansion = trial.claim, trial.reading, trial.reading.expansion
    if result.status is not Status.FAILS or not _is_read_surely(court, trial):
        return False
    conditions = [node.name for node in reading.trees[0].find(Kind.RELATION)]
    if r"\ne" in conditions and not reading.setting.conditions and len(trial.plans[0][1]) > 1:
        return False  # The indices that a sum leaves out may be left out of the claim too.
    if reading.setting.shapes.forms and any(
        by.args == (ZERO,) for by in variables_of(reading.trees[0])
    ):
        return False  # An intercept's covariate is 1, whether or not the text says so.
    if expansion.variables:
        return _is_firm_moment(court, trial)
    if claim.relation is Relation.FOLLOWS:
        return claim.standing is Standing.NAMED
    if claim.standing is Standing.NAMED:
        return not _may_be_a_kernel(claim, reading.trees[0])
    if claim.relation is not Relation.EQUAL:
        return is_calculation or not expansion.lost or bool(claim.variables and not claim.variants)
    left = reading.trees[0]
    is_operation = unsigned(tree_of(claim.expected)).kind in (Kind.DERIVATIVE, Kind.GRADIENT) or (
        Kind.DERIVATIVE in left.kinds
        and (
            unsigned(left).kind in (Kind.DERIVATIVE, Kind.AT)
            or (Kind.DERIVATIVE not in reading.trees[1].kinds and not expansion.lost)
        )
    )
    if is_operation:
        return not _holds_at_zero(court, trial)
    has_kink = any(node.name in ("abs", "sqrt", "sign") for node in left.find(Kind.FUNCTION))
    return not expansion.lost and (
        is_calculation
        or (left.kind is Kind.INTEGRAL and Kind.GENERIC not in left.kinds)
        or (result.is_partial and has_kink and bool(reading.setting.domains))
    )


def needs_no_repair(court: Court, trial: Trial) -> bool:
    """Whether a firm failure is a fault even where no edit at all is found that mends it."""
    reading, claim = trial.reading, trial.claim
    known = reading.trees[-2 if claim.premises else 0]
    is_calculus = Kind.DERIVATIVE in known.kinds or claim.rule == "density"
    is_stated = claim.rule == "step" and (
        Kind.MOMENT in reading.trees[0].kinds
        or (reading.trees[0].kind is Kind.INTEGRAL and Kind.MOMENT not in reading.trees[1].kinds)
        or claim.relation is Relation.SHIFTED
    )
    unknowns = {plain(variable.name) for variable in claim.variables}
    if claim.relation is Relation.FOLLOWS and not reading.expansion.lost <= unknowns:
        return False
    unknown = [node for tree in reading.trees for node in tree.find(Kind.GENERIC)]
    letters = reading.setting.shapes.index_letters
    sets = [node for tree in reading.trees for node in tree.find(Kind.RELATION)]
    return (
        (is_calculus or is_stated)
        and claim.rule != "distribution"
        and all(court.symbols.notation.about(name_of(node)) for node in unknown)
        and not any(node.args[1].name.startswith("#") for node in sets)
        and reading.setting.shapes.misfit < 2
        and not (reading.setting.shapes.forms and reading.trees[1].free & letters - known.free)
        and not distant(reading.expansion)
        and reading.expansion.lost.isdisjoint(_weights_of_rows(known))
    )


def _weights_of_rows(tree: Node) -> set[str]:
    """The symbols that multiply a whole term of a sum. Words may say that they are 0 or 1."""
    terms = (node.args[0] for node in tree.find(Kind.SUM))
    tops = (term.args[0] if term.kind is Kind.DIVIDE else term for term in terms)
    return {name_of(one) for top in tops for one in factors_of(top) if one.kind is Kind.SYMBOL}


def _is_read_surely(court: Court, trial: Trial) -> bool:
    reading, expansion, chain = trial.reading, trial.reading.expansion, court.site.chain

    def is_sure(made: Definition) -> bool:
        is_near = made.chain is None or abs(made.start - chain.start) < _NEAR
        return is_near or made in court.past.confirmed

    return not (
        trial.claim.standing is Standing.IMPLIED
        or trial.doubts
        or expansion.strangers
        or expansion.missing
        or expansion.lost_functions
        or reading.options.given
        or (reading.unbound and len(chain.members) > 2)
        or _has_stray_row(reading)
        or not all(map(is_sure, reading.used))
        or _hides_a_dependence(court, trial)
    )


def _has_stray_row(reading: Reading) -> bool:
    """Whether a definition brought in an index that the claim itself does not leave free."""
    written = set().union(*(tree.free for tree in reading.expansion.expander.written))
    letters = reading.setting.shapes.index_letters & reading.trees[0].free - written
    return not letters <= reading.trees[1].free


def _hides_a_dependence(court: Court, trial: Trial) -> bool:
    """Whether a symbol that the derivative holds fixed is elsewhere a function of its variable."""
    usage, left = court.symbols.usage, trial.reading.trees[0]
    variables = {name_of(bare(node)) for node in variables_of(left)} - {""}
    inside = {plain(name) for node in variables_of(left) for name in node.names}
    functions = {name_of(node) for node in left.find(Kind.GENERIC)}
    fixed = {name_of(node) for node in symbols_in(left)} - inside - functions
    return bool(variables) and any(
        name in usage.slopes or variables & usage.ties.get(name, frozenset())
        for name in fixed - (trial.reading.setting.shapes.limits or {}).keys()
    )


def _is_firm_moment(court: Court, trial: Trial) -> bool:
    reading, variables = trial.reading, trial.reading.expansion.variables.values()
    if not any(variable.has_law or variable.mean for variable in variables):
        options = replace(reading.options, flags=frozenset({"independent"}))
        is_dependent = independence(court.symbols, court.site.chain) is False
        return is_dependent and bool(court.holds(trial.claim, options))
    formulas = [tree for variable in variables for tree in variable.formulas]
    return (
        all(variable.has_law for variable in variables)
        and (len(variables) == 1 or reading.setting.independent)
        and not any(Kind.GENERIC in tree.kinds for tree in formulas)
    )


def _may_be_a_kernel(claim: Claim, total: Node) -> bool:
    """Whether a density of no stated support, or with a factor of its own, need not total 1."""
    if claim.rule != "density" or isinstance(claim.expected, Member) or total.names:
        return False
    names = [node.name for node in claim.written.tree.find(Kind.SYMBOL)]
    has_factor = any(names.count(name) == 1 and name in "cCZKkA" for name in names)
    return bool(claim.equivalents) or has_factor or Kind.CALL in claim.written.tree.kinds


def _holds_at_zero(court: Court, trial: Trial) -> bool:
    """Whether it is the derivative at 0, as the words say. It then lacks the variable."""
    claim, chain = trial.claim, court.site.chain
    return bool(_AT_A_POINT.search(chain.before + chain.after[:80])) and any(
        court.holds(replace(claim, expected=at(tree_of(claim.expected), variable, ZERO)))
        for variable in variables_of(trial.reading.trees[0])
        if variable.kind is Kind.SYMBOL and plain(variable.name) in trial.reading.expansion.lost
    )


def variables_of(tree: Node) -> tuple[Node, ...]:
    """What its first derivative is taken by."""
    return next((node.args[1:] for node in tree.find(Kind.DERIVATIVE)), ())
