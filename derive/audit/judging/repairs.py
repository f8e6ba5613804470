"""Look for the one small change that makes a failed step hold."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from derive.audit.evaluation.numbers import Meter, OutsideDomain, OverBudget, entries, magnitude
from derive.audit.judging import edits
from derive.audit.judging.edits import Edit, edited
from derive.audit.judging.trial import Site, Trial
from derive.audit.latex.tree import Kind, Node, add, derivative, symbol, terms_of
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import tree_of


def find_repair(
    trial: Trial, side: int, *, telling: bool, meter: Meter | None = None
) -> Edit | None:
    """An edit of one side that makes it agree with the other at every point tried."""
    sites = trial.failures + trial.agreements
    meter, target = meter or Meter(), trial.trees[1 - side]
    for site in sites:
        site.evaluator.meter = meter
    for edit in (_telling_edits if telling else _other_edits)(trial, side):
        try:
            meter.spend(20)
            tree = trial.expand(edit.new)
            if all(trial.agree(site(target), site(tree)) for site in sites):
                # That an edit makes a side vanish says nothing, unless it is set to zero.
                is_void = all(magnitude(site(tree)) < 1e-20 for site in sites)
                if not is_void or len(trial.trees) > 2:
                    return edit
        except OverBudget:
            return None
        except (Unreadable, OutsideDomain):
            continue
    return None


def _index_letters(trial: Trial) -> list[str]:
    symbols = [node for tree in trial.written[:2] for node in tree.find(Kind.SYMBOL)]
    return sorted({name for node in symbols for index in node.args for name in index.names})


def _telling_edits(trial: Trial, side: int) -> Iterator[Edit]:
    """The likeliest slips first."""
    yield from _constant_factor(trial, side, trial.failures[0])

    def exponents(node: Node, parent: Node | None) -> Iterator[Edit]:
        base = node.args[0] if node.kind is Kind.POWER else node
        if not trial.scope.usage.is_array(base):  # a matrix may well be its own square
            yield from edits.exponents(node, parent)

    letters, parts = _index_letters(trial)[:4], trial.scope.usage.parts
    lone_indices = edits.indices(letters, lambda node: parts[node] <= 1)
    other_indices = edits.indices(letters, lambda node: parts[node] > 1)
    kinds = [
        edits.signs,
        lone_indices,
        edits.numbers,
        exponents,
        edits.constants,
        edits.complements,
    ]
    kinds += [
        edits.reciprocals,
        edits.cross_terms,
        other_indices,
        edits.ones,
    ]
    for kind in kinds:
        yield from edited(trial.written[side], kind)


def _other_edits(trial: Trial, side: int) -> Iterator[Edit]:
    written, other = trial.written[side], trial.written[1 - side]
    calls = written.find(Kind.CALL) + other.find(Kind.CALL)
    unfit = {*(call.args[0].name for call in calls), *_index_letters(trial)}
    symbols = written.find(Kind.SYMBOL) + other.find(Kind.SYMBOL)
    atoms = list(
        dict.fromkeys([node for node in symbols if node.args or node.name not in unfit] + calls)
    )
    sizes = [symbol(name) for name in sorted(trial.domains) if trial.kind_of(name) == "size"]
    yield from edited(written, edits.parts(list(dict.fromkeys(atoms[:10] + sizes))))
    yield from _missing_terms(trial, written, other)


def _constant_factor(trial: Trial, side: int, site: Site) -> Iterator[Edit]:
    with suppress(Unreadable, OutsideDomain, ZeroDivisionError, OverflowError, ValueError):
        written, expected = (entries(site(trial.trees[place]))[0] for place in (side, 1 - side))
        ratio = Fraction(float(expected / written)).limit_denominator(12)
        is_general = bool(trial.trees[0].names | trial.trees[1].names)
        if is_general and ratio and ratio != 1 and abs(ratio.numerator) <= 12:
            description = "wrong sign" if ratio == -1 else f"missing factor {ratio}"
            tree = trial.written[side]
            new = (
                edits.opposite(tree)
                if ratio == -1
                else edits.scaled(tree, *ratio.as_integer_ratio())
            )
            yield Edit(new, description, is_overall=True)


def _missing_terms(trial: Trial, written: Node, other: Node) -> Iterator[Edit]:
    """A term of the other side, or the derivative of a term of the function, left out."""
    terms = list(terms_of(other)) if other.kind is Kind.ADD else []
    if other.kind is Kind.DERIVATIVE:
        body = other.args[0]
        if match := trial.expander.find(body):
            body = tree_of(match.definition.body)
        terms = [derivative(term, *other.args[1:]) for term in terms_of(body)]
    for term in terms:
        lost = term.args[0] if term.kind is Kind.DERIVATIVE else term
        noun = "missing derivative of" if term.kind is Kind.DERIVATIVE else "missing term"
        description = f"{noun} {edits.quote(lost)}"
        yield Edit(add(*terms_of(written), term), description)
        if term.kind is Kind.DERIVATIVE:
            yield Edit(add(edits.opposite(written), term), f"wrong sign, and {description}")
