"""Which of a document's statements is its model."""

from collections.abc import Sequence
from typing import NamedTuple

from sympy.core.function import AppliedUndef

from derive.audit.bind.definitions import Definition
from derive.audit.bind.laws import Distribution
from derive.audit.bind.names import NOISE, name_of
from derive.audit.bind.symbols import Symbols
from derive.audit.extract.censoring import censoring_flag
from derive.audit.extract.declaration import family_of, kind_in_words
from derive.audit.extract.doubt import Doubt, UndefinedFunction, notation_hint
from derive.audit.extract.probing import Probe
from derive.audit.extract.response import FLAGS
from derive.audit.extract.term import RowTerm, term_of
from derive.audit.limits import MISHAPS, describe_mishap
from derive.audit.model.models import StatedModel, unannounced_densities
from derive.audit.parse.tree import ZERO
from derive.audit.records import Finding
from derive.errors import InputError
from derive.symbolic.clock import AttemptOutOfTime, time_limit
from derive.symbolic.family import DocumentFamily

MAX_STATEMENTS = 200
_SECONDS_TO_READ = 2
_SECONDS_TO_CHECK = 20
_MOST_LISTED = 20


class Candidate(NamedTuple):
    """A statement of a model. Its `term` is None where it could not be read at all."""

    model: StatedModel
    line: int
    term: RowTerm | None
    doubt: Doubt | None


def chosen_family(
    symbols: Symbols, models: Sequence[StatedModel], errors: Sequence[Finding], line: int | None
) -> DocumentFamily:
    """The document's one model, or that in the given line. Any doubt raises `InputError`."""
    path = symbols.outline.document.path
    if len(models) > MAX_STATEMENTS:
        raise InputError(f"{path} states more than {MAX_STATEMENTS} models. Give a part of it.")
    faults = _faults(symbols, errors)
    everything = [_read(symbols, model, set(faults)) for model in models]
    if all(isinstance(each.doubt, UndefinedFunction) for each in everything):
        everything += (
            _read(symbols, model, set(faults)) for model in unannounced_densities(symbols)
        )
    groups = _distinct(_specific(everything))
    if not groups:
        raise InputError(
            f"{path}: no model was found. Introduce a formula as the log-likelihood, likelihood, "
            "loss, density or hazard, with its parameters, as in \\ell(\\beta) = ..."
        )
    if line is None and len(groups) > 1:
        raise InputError(f"{path} has {len(groups)} models. {_listing(symbols, groups)}")
    chosen = groups[0][0] if line is None else _at(symbols, everything, groups, line)
    place = sum(group[0].model.start <= chosen.model.start for group in groups[1:]) + 1
    _refuse_faults(symbols, chosen, faults)
    try:
        if chosen.doubt or chosen.term is None:
            raise chosen.doubt or Doubt()
        with time_limit(_SECONDS_TO_CHECK, attempt=True):
            suffix = f"_{place}" if len(groups) > 1 else ""
            return family_of(symbols, chosen.term, suffix, _event(everything, chosen))
    except AttemptOutOfTime:
        problem = f"checking it takes more than {_SECONDS_TO_CHECK} s. State its response's range"
    except Doubt as doubt:
        problem = str(doubt)
    except InputError:
        raise
    except MISHAPS as error:
        problem = describe_mishap(error)
    raise InputError(f"{path}:{chosen.line}: this model cannot become code: {problem}.")


def _read(symbols: Symbols, model: StatedModel, faulty: set[Definition]) -> Candidate:
    line, term = symbols.outline.document.position(model.start).line, None
    try:
        with time_limit(_SECONDS_TO_READ, attempt=True):
            term = term_of(symbols, model, faulty)
            _require_defined(term)
    except AttemptOutOfTime:
        return Candidate(model, line, None, Doubt("it is too large to read. Simplify it"))
    except Doubt as doubt:
        return Candidate(model, line, term, doubt)
    except MISHAPS as error:
        return Candidate(model, line, None, Doubt(describe_mishap(error)))
    return Candidate(model, line, term, None)


def _require_defined(term: RowTerm) -> None:
    if calls := sorted(term.whole.atoms(AppliedUndef), key=str):
        name = calls[0].func.__name__.replace("_inverse", "^{-1}")
        hint = notation_hint(f"{name}(u)", "means", "'...'")
        raise UndefinedFunction(f"the function {name} is defined nowhere. Define it, or, {hint}")


def _specific(everything: list[Candidate]) -> list[Candidate]:
    """Without general statements, noise, and the laws for which a likelihood is written out."""
    specific = [
        each
        for each in everything
        if not isinstance(each.doubt, UndefinedFunction)
        and (each.model.parameters or not each.doubt)
        and not (each.model.law and _is_noise(each.model.law, len(everything)))
    ]

    def is_superseded(each: Candidate) -> bool:
        law, beside = each.model.law, [other.model for other in specific if _overlap(each, other)]
        return law is not None and any(
            other.law is None
            or (
                law.source is None
                and other.law.source is not None
                and name_of(other.law.subject).lower() == name_of(law.subject).lower()
            )
            for other in beside
        )

    return [each for each in specific if not is_superseded(each)] or [
        each for each in everything if each.model.parameters or each.term
    ][-1:]


def _is_noise(law: Distribution, statements: int) -> bool:
    return name_of(law.subject) in NOISE or (law.parameters[:1] == (ZERO,) and statements > 1)


def _distinct(candidates: list[Candidate]) -> list[list[Candidate]]:
    """In groups that state the same, up to a constant. Each group's first statement is used."""
    groups: list[list[Candidate]] = []
    for each in candidates:
        if group := next((group for group in groups if _is_restated(group[0], each)), None):
            group.append(each)
        else:
            groups.append([each])
    return groups


def _is_restated(first: Candidate, other: Candidate) -> bool:
    if first.doubt or other.doubt or first.term is None or other.term is None:
        return str(first.doubt) == str(other.doubt) and other.model.start < first.model.end
    one, two = first.term, other.term
    if set(one.parameters) != set(two.parameters) or len(one.data) != len(two.data):
        return False
    names = dict(
        zip(
            *(sorted(set(a.data) - set(b.data), key=str) for a, b in ((two, one), (one, two))),
            strict=True,
        )
    )
    change = two.whole.xreplace(names) - one.whole
    return Probe(change, *one.parameters).is_free_of(*one.parameters)


def _at(
    symbols: Symbols, everything: list[Candidate], groups: list[list[Candidate]], line: int
) -> Candidate:
    document = symbols.outline.document
    for each in sorted(everything, key=lambda each: each.line != line):
        chain = each.model.anchor.chain if each.model.anchor else None
        first, last = (chain.block, chain.end) if chain else (each.model.start,) * 2
        if document.position(first).line <= line <= max(document.position(last).line, each.line):
            return each
    raise InputError(
        f"{document.path}:{line}: no model is stated there. {_listing(symbols, groups)}"
    )


def _listing(symbols: Symbols, groups: list[list[Candidate]]) -> str:
    lines = ["Choose one by its line:"]
    for first, *_ in groups[:_MOST_LISTED]:
        if first.doubt or first.term is None:
            what = f"(cannot become code: {str(first.doubt).partition('. ')[0]})"
        else:
            term = first.term
            names = (
                term.predictors[s].text if s in term.predictors else s.name for s in term.parameters
            )
            data = ", ".join(map(str, term.data))
            what = f"the {kind_in_words(term)} of {data}, in {', '.join(names)}"
        lines.append(f"  {symbols.outline.document.path}:{first.line}  {what}")
    more = len(groups) - _MOST_LISTED
    return "\n".join(lines + [f"  and {more} more, which `derive audit` lists"] * (more > 0))


def _faults(symbols: Symbols, errors: Sequence[Finding]) -> dict[Definition, Finding]:
    return {
        made: error
        for forms in symbols.definitions.made.values()
        for made in forms
        for error in errors
        if made.member and error.span.start < made.member.span.end
        if made.member.span.start < error.span.end
    }


def _refuse_faults(symbols: Symbols, chosen: Candidate, faults: dict[Definition, Finding]) -> None:
    used = chosen.term.used if chosen.term else ()
    if error := next((faults[made] for made in used if made in faults), None):
        remedy = "`derive audit --fix` does that" if error.is_fixable else "see `derive audit`"
        raise InputError(
            f"{symbols.outline.document.path}:{error.line}: the model itself has an error: "
            f"{error.message.rstrip('.')}. Correct it first; {remedy}."
        )


def _event(everything: list[Candidate], chosen: Candidate) -> str | None:
    """The flag by which a general likelihood, such as ∏ f(t)^δ S(t)^(1-δ), censors a law."""
    if chosen.model.law is None or chosen.term is None:
        return None
    for each in everything:
        made = each.model.definition
        if (
            made
            and each.term
            and isinstance(each.doubt, UndefinedFunction)
            and _overlap(each, chosen)
        ):
            if flag := censoring_flag(made):
                return flag
            if any(each.term.letters[s].name in FLAGS for s in each.term.data):
                raise Doubt(
                    f"the likelihood in line {each.line} censors it, but there {each.doubt}"
                )
    return None


def _overlap(one: Candidate, other: Candidate) -> bool:
    return one.model.start < other.model.end and other.model.start < one.model.end
