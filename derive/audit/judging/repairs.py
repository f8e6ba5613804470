"""Look for the one small change that makes a failed step hold."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain

from derive.audit.evaluation.numbers import Meter, OutsideDomain, OverBudget, entries
from derive.audit.judging import edits
from derive.audit.judging.edits import Edit, edited
from derive.audit.judging.trial import Site, Trial
from derive.audit.latex.tree import Kind, Node, add, derivative, terms_of
from derive.audit.limits import Unreadable
from derive.audit.meaning.chains import tree_of


def candidates(written: Node, other: Node, *, only_telling: bool = False) -> Iterator[Edit]:
    """Edits of a tree, the likeliest first. `other` lends the letters that it may have lost."""
    symbols = written.find(Kind.SYMBOL) + other.find(Kind.SYMBOL)
    letters = sorted({name for node in symbols for index in node.args for name in index.names})
    kinds = [edits.signs, edits.numbers, edits.exponents, edits.constants, edits.complements]
    kinds += [edits.reciprocals, edits.cross_terms, edits.indices(letters[:4])]
    if not only_telling:
        calls = [call for tree in (written, other) for call in tree.find(Kind.CALL)]
        heads = {call.args[0] for call in calls}
        atoms = [node for node in symbols if node not in heads and node.name not in letters]
        kinds.append(edits.parts(list(dict.fromkeys(atoms + calls))[:10]))
    return chain.from_iterable(edited(written, kind) for kind in kinds)


def find_repair(
    trial: Trial, side: int, *, only_telling: bool = False, sites: list[Site] | None = None
) -> Edit | None:
    """An edit of one side that makes it agree with the other at every point tried."""
    sites = sites or trial.failures + trial.agreements
    written, other = trial.written[side], trial.written[1 - side]
    meter = Meter()
    for site in sites:
        site.evaluator.meter = meter
    found = chain(
        _constant_factor(trial, side, sites[0]),
        candidates(written, other, only_telling=only_telling),
        () if only_telling else _missing_terms(trial, written, other),
    )
    for edit in found:
        try:
            meter.spend(20)
            tree, target = trial.expand(edit.new), trial.trees[1 - side]
            if all(trial.agree(site(target), site(tree)) for site in sites):
                return edit if any(any(entries(site(tree))) for site in sites) else None
        except OverBudget:
            return None
        except (Unreadable, OutsideDomain):
            continue
    return None


def _constant_factor(trial: Trial, side: int, site: Site) -> Iterator[Edit]:
    with suppress(Unreadable, OutsideDomain, ZeroDivisionError, OverflowError, ValueError):
        written, expected = (entries(site(trial.trees[place]))[0] for place in (side, 1 - side))
        ratio = Fraction(float(expected / written)).limit_denominator(12)
        if ratio and ratio != 1 and abs(ratio.numerator) <= 12:
            description = "wrong sign" if ratio == -1 else f"missing factor {ratio}"
            tree = trial.written[side]
            new = (
                edits.opposite(tree)
                if ratio == -1
                else edits.scaled(tree, *ratio.as_integer_ratio())
            )
            yield Edit(new, description)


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
        yield Edit(add(*terms_of(written), term), f"{noun} {edits.quote(lost)}", False)
