"""A family, completed, stabilised and verified: what both code and derivations start from."""

from dataclasses import dataclass
from functools import cache

from sympy import Expr, Piecewise, S, Symbol, exp, oo, piecewise_fold

from derive.symbolic.cancellations import without_cancellation
from derive.symbolic.complete import Textbook, complete, with_point_masses
from derive.symbolic.family import Family, inline
from derive.symbolic.stabilise import Stabiliser
from derive.symbolic.support import support_of
from derive.symbolic.verify import require_same, verify_density, verify_textbook


@dataclass(frozen=True)
class RowFormulas:
    family: Family
    textbook: dict[str, Expr]  # f, S and F under the names of their logs: logpdf, logsf, logcdf
    terms: dict[str, Expr]  # those logs, over the primitives
    where: dict[Symbol, Expr]
    warnings: tuple[str, ...] = ()


@cache
def likelihood_of(family: Family, *, mend: bool = True) -> RowFormulas:
    """Without `mend`, terms that cancel in floats stay as a reader knows them."""
    forms = complete(family)
    warnings: tuple[str, ...] = ()
    if forms.survival is None:
        warnings = verify_density(family, forms.density)
    else:
        verify_textbook(family, *forms)
    stabiliser = Stabiliser(family, forms.density)
    where = {symbol: stabiliser.value(value) for symbol, value in family.where.items()}
    terms = _stable_terms(family, forms, stabiliser, where, mend)
    textbook = dict(zip(terms, forms, strict=False))
    for (name, term), role in zip(terms.items(), ("density", "survival", "cdf"), strict=False):
        problem = f"`log_{role}` is not the log of the {role}"
        if getattr(family, f"log_{role}") is None or family._has_only_logs:
            problem = f"no stable form of the {role} was found; give `log_{role}`"
        require_same(family, problem, exp(inline(term, where), evaluate=False), textbook[name])
    return RowFormulas(family, textbook, _with_outer_cases(terms, where), where, warnings)


def _stable_terms(
    family: Family, forms: Textbook, stabiliser: Stabiliser, where: dict[Symbol, Expr], mend: bool
) -> dict[str, Expr]:
    support = support_of(family)

    def mended(term: Expr) -> Expr:
        term = piecewise_fold(term)
        return without_cancellation(term, where, family, stabiliser.log) if mend else term

    def stable(given: Expr | None, other_tail: Expr | None, form: Expr, *limits: Expr) -> Expr:
        if given is not None:
            return support.cases(given, *limits)
        if other_tail is not None:
            return support.cases(stabiliser.log_complement(other_tail), *limits)
        return mended(stabiliser.log(piecewise_fold(form)))

    logpdf = family.log_density
    if logpdf is not None and family._has_only_logs:
        logpdf = mended(stabiliser.value(piecewise_fold(logpdf)))
    logpdf = stable(logpdf, None, forms.density, -oo, -oo)
    if family.log_density is not None:
        logpdf = with_point_masses(logpdf, family, stabiliser.log)
    terms = {"logpdf": logpdf}
    if forms.survival is not None:
        # A tail that is only known as 1 less the other comes from the other's stable form.
        from_cdf = family.cdf is not None and family.survival is None
        terms["logsf"] = stable(
            family.log_survival, family.log_cdf if from_cdf else None, forms.survival, S.Zero, -oo
        )
        terms["logcdf"] = stable(
            family.log_cdf,
            family.log_survival if family.cdf is None else None,
            forms.cdf,
            -oo,
            S.Zero,
        )
    return terms


def _with_outer_cases(terms: dict[str, Expr], where: dict[Symbol, Expr]) -> dict[str, Expr]:
    """Each term with its cases outermost, so that each can run on its own rows."""
    if any(value.has(Piecewise) for value in where.values()):
        terms = {name: inline(term, where) for name, term in terms.items()}
    return {name: piecewise_fold(term) for name, term in terms.items()}
