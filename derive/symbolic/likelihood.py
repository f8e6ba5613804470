"""A family, completed, stabilised and verified: what both code and derivations start from."""

from dataclasses import dataclass
from functools import cache

from sympy import Expr, Piecewise, Symbol, exp, piecewise_fold

from derive.symbolic.complete import Textbook, complete
from derive.symbolic.family import Family, inline
from derive.symbolic.stabilise import Stabiliser
from derive.symbolic.verify import require_same, verify_textbook


@dataclass(frozen=True)
class Likelihood:
    family: Family
    textbook: dict[str, Expr]  # f, S and F under the names of their logs: logpdf, logsf, logcdf
    terms: dict[str, Expr]  # those logs, over the primitives
    where: dict[Symbol, Expr]


@cache
def likelihood_of(family: Family) -> Likelihood:
    forms = complete(family)
    if forms.survival is not None:
        verify_textbook(family, *forms)
    stabiliser = Stabiliser(family)
    terms = _stable_terms(family, forms, stabiliser)
    where = {symbol: stabiliser.value(value) for symbol, value in family.where.items()}
    textbook = dict(zip(terms, forms, strict=False))
    for (name, term), role in zip(terms.items(), ("density", "survival", "cdf"), strict=False):
        problem = f"`log_{role}` is not the log of the {role}"
        if getattr(family, f"log_{role}") is None:
            problem = f"no stable form of the {role} was found; give `log_{role}`"
        require_same(family, problem, exp(inline(term, where), evaluate=False), textbook[name])
    return Likelihood(family, textbook, _with_outer_cases(terms, where), where)


def _stable_terms(family: Family, forms: Textbook, stabiliser: Stabiliser) -> dict[str, Expr]:
    def stable(given: Expr | None, other_tail: Expr | None, form: Expr) -> Expr:
        if given is not None:
            return given
        if other_tail is not None:
            return stabiliser.log_complement(other_tail)
        return stabiliser.log(piecewise_fold(form))

    terms = {"logpdf": stable(family.log_density, None, forms.density)}
    if forms.survival is not None:
        # A tail that is only known as 1 less the other comes from the other's stable form.
        from_cdf = family.cdf is not None and family.survival is None
        terms["logsf"] = stable(
            family.log_survival, family.log_cdf if from_cdf else None, forms.survival
        )
        terms["logcdf"] = stable(
            family.log_cdf, family.log_survival if family.cdf is None else None, forms.cdf
        )
    return terms


def _with_outer_cases(terms: dict[str, Expr], where: dict[Symbol, Expr]) -> dict[str, Expr]:
    """Each term with its cases outermost, so that each can run on its own rows."""
    if any(value.has(Piecewise) for value in where.values()):
        terms = {name: inline(term, where) for name, term in terms.items()}
    return {name: piecewise_fold(term) for name, term in terms.items()}
