"""Claims about a distribution: its density, the functions that follow from it, and its moments."""

import re
from dataclasses import replace

from derive.audit.bind.definitions import Definition, plain_names
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.laws import LIFETIME_ROLES, Distribution, from_sympy, variable_of
from derive.audit.bind.names import is_greek, lower_label, name_of
from derive.audit.bind.setting import Variable
from derive.audit.bind.substitution import substitute
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import OTHER_PARAMETERS, Claim, Relation, Standing
from derive.audit.model.lifetimes import function_of
from derive.audit.model.models import StatedModel, bare
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.tree import (
    EMPTY,
    ONE,
    TWO,
    ZERO,
    Kind,
    Node,
    at,
    derivative,
    divide,
    function,
    integral,
    moment,
    multiply,
    symbol,
)

_BY_NAME = {
    "F": "cdf",
    "S": "survival",
    "h": "hazard",
    "H": "cumulative hazard",
    "F^{-1}": "quantile",
    "M": "mgf",
}
_FUNCTIONS = (*LIFETIME_ROLES, "density", "log-density")


def _law_for(symbols: Symbols, chain: Chain, made: Definition) -> Distribution | None:
    """The latest law in force whose parameters the formula has, but not one that it states."""
    own = plain_names(made.body())
    said = symbols.distributions_before(chain.end if made.role.name == "density" else chain.start)
    laws = [
        s.value
        for s in said
        if chain.start < s.end
        and s.value.readings[0].has_law
        and not (s.value.source and s.value.source.chain is chain)
    ]
    value = variable_of(made.head)
    for law in laws:
        names = {name for part in law.parameters for name in plain_names(part)} or (
            plain_names(law.source.body()) if law.source else set()
        )
        is_its = (
            not value
            or made.role.name in ("mgf", "quantile")
            or is_greek(value.name) == is_greek(law.subject.name)
        )
        label = re.search(r"_\{([A-Z])\}", made.head.args[0].name) if made.formals else None
        is_its &= not (
            law.source
            and made.formals
            and (
                made.head.args[0].args != law.source.head.args[0].args
                or lower_label(made.head.args[0].name)[1]
                != lower_label(law.source.head.args[0].name)[1]
            )
        )
        if (
            is_its
            and (names & own or not names)
            and (not label or label[1].lower() == name_of(law.subject).lower())
        ):
            return law
    return None


def distribution_claim(
    symbols: Symbols, made: Definition, written: Member, variant: dict[int, int]
) -> Claim | None:
    """That a function or a moment is that of the law in force."""
    chain = made.chain
    assert chain is not None
    role = made.role.name or (
        _BY_NAME.get(re.sub(r"_\{\w\}", "", name_of(made.head)), "") if made.formals else ""
    )
    law = _law_for(symbols, chain, made)
    if law is None or (law.source and law.source.role.name == role):
        return None
    value, subject = variable_of(made.head), law.subject
    line = symbols.outline.document.position(law.source.start if law.source else law.start).line

    def claim(variable: Variable) -> Claim | None:
        frame = HOLE
        if role in _FUNCTIONS and value:
            expected = function_of(
                law, variable, "density" if made.template.name == "exp" else role, value
            )
            expected = function("log", expected) if made.template.name == "exp" else expected
        elif role == "mgf" and value:
            expected = moment("E", function("exp", multiply(value, subject)))
        elif (
            role in ("mean", "variance")
            and not made.head.args
            and made.role.words
            and name_of(made.head) not in {n for p in law.parameters for n in plain_names(p)}
        ):
            expected = moment("E" if role == "mean" else "Var", subject)
        elif (role == "quantile" and value) or (role == "median" and not variable.is_discrete):
            expected, frame = (
                value if role == "quantile" else divide(ONE, TWO),
                at(function_of(law, variable, "cdf", Variable.VALUE), Variable.VALUE, HOLE),
            )
        elif role == "mode" and not variable.is_discrete:
            expected, frame = (
                ZERO,
                at(
                    derivative(function("log", variable.density), Variable.VALUE),
                    Variable.VALUE,
                    HOLE,
                ),
            )
        else:
            return None
        what = {
            "cdf": "distribution function",
            "survival": "survival function",
            "mgf": "moment generating function",
        }.get(role, role)
        return Claim(
            expected,
            written,
            f"the {what} of the {law.name + ' ' if law.name else ''}law in line {line}",
            Relation.PROPORTIONAL if made.is_proportional else Relation.EQUAL,
            Standing.NAMED if made.role.words else Standing.IMPLIED,
            (value,) if value else (),
            frame=frame,
            rule="density" if "density" in role else "distribution",
        )

    if law.source:
        return claim(law.readings[max(variant.get(law.start, 0), 0)])
    first, *others = map(claim, law.readings)
    rest = tuple(replace(other, assumes=OTHER_PARAMETERS) for other in others if other)
    # A density that is written out is what tells the parameterisation.
    return first and (
        replace(first, equivalents=rest) if role == "density" else replace(first, variants=rest)
    )


def mass_claim(law: Distribution, written: Member) -> Claim:
    """That a density integrates to 1 on its support, or on one that it may have."""
    assert law.source is not None
    value = variable_of(law.source.head)
    body = (
        law.source.template
        if law.source.role.name != "log-density" or law.source.template != HOLE
        else function("exp", HOLE)
    )

    def claim(variable: Variable) -> Claim:
        dummy = symbol("#dummy")
        inner = at(body, value, dummy)
        if not variable.is_discrete:
            frame = integral(inner, dummy, variable.lower, variable.upper)
        else:
            frame = Node(Kind.SUM, "", (inner, dummy, variable.lower, variable.upper, EMPTY))
        standing = Standing.NAMED if law.source and law.source.role.words else Standing.IMPLIED
        return Claim(
            ONE,
            written,
            "a density, whose total is 1",
            standing=standing,
            frame=frame,
            rule="density",
        )

    first, *others = map(claim, law.readings)
    return replace(first, equivalents=tuple(others))


def family_claim(symbols: Symbols, made: Definition, written: Member) -> Claim | None:
    """That a density is the shipped family which the notation file says it is."""
    assert made.chain is not None
    titles = [re.sub(r"[\W_]", "", title.text) for title in made.chain.section]
    for entry in symbols.notation.densities:
        is_here = entry.section is None or re.sub(r"[\W_]", "", entry.section.lower()) in titles
        if entry.name == name_of(made.head) and is_here and (value := variable_of(made.head)):
            # Imported here, since declaring the families takes longer than most audits.
            from derive.models import FAMILIES
            from derive.symbolic.complete import complete
            from derive.symbolic.primitives import Primitive

            family = FAMILIES[entry.family]
            names = {
                p: parse_latex(entry.parameters[str(p)], symbols.outline.vocabulary)
                for p in family.parameters
            }
            formula = family._inline(complete(family).density)
            while formula.has(Primitive):
                formula = formula.replace(
                    lambda part: isinstance(part, Primitive), lambda part: part.definition()
                )
            expected = from_sympy(formula, names | {family.variable: value})
            return Claim(
                expected,
                written,
                f"the {entry.family} density, which it claims to be",
                standing=Standing.NAMED,
                rule="density",
            )
    return None


def posterior_claim(
    symbols: Symbols, model: StatedModel, loglik: Node, made: Definition, written: Member
) -> Claim | None:
    """That a posterior is the prior times the likelihood."""
    assert made.chain is not None
    value = variable_of(made.head)
    if not value or name_of(value) not in (
        name_of(bare(parameter)) for parameter in model.parameters
    ):
        return None
    law = symbols.laws.latest(name_of(value).lower(), made.start)
    priors = [
        other.head
        for other in symbols.definitions.names.holding(name_of(made.head), made.start - 1)
        if other.formals == (value,)
    ]
    readings = law.readings if law and law.readings[0].has_law else ()
    if not priors and not readings:
        return None
    densities = priors[:1] or [
        substitute(variable.density, {Variable.VALUE: value}) for variable in readings
    ]
    first, *others = (
        Claim(
            multiply(prior, function("exp", loglik)),
            written,
            "the prior times the likelihood",
            Relation.PROPORTIONAL,
            Standing.NAMED,
            (value,),
            rule="model",
        )
        for prior in densities
    )
    return replace(
        first,
        variants=tuple(replace(other, assumes=OTHER_PARAMETERS) for other in others),
    )
