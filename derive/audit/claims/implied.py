"""Meanings that the text leaves to its model, or to the conventions of the field."""

import re
from collections.abc import Iterator, Sequence

from derive.audit.bind.definitions import Definition, plain_names
from derive.audit.bind.laws import variable_of
from derive.audit.bind.names import LIKELIHOODS, LOG_LIKELIHOODS, is_greek, name_of, symbols_in
from derive.audit.bind.symbols import Symbols
from derive.audit.bind.usage import subject_of
from derive.audit.claims.likelihoods import loglik_for, title_of
from derive.audit.model.lifetimes import function_of
from derive.audit.model.models import StatedModel
from derive.audit.parse.chains import Chain
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import (
    ONE,
    UNSAID,
    Kind,
    Node,
    add,
    derivative,
    factors_of,
    function,
    head_of,
    subtract,
    symbol,
    total,
    transpose,
    unsigned,
)

_LIFETIMES = {
    "f": "density",
    "F": "cdf",
    "S": "survival",
    "h": "hazard",
    "H": "cumulative hazard",
}
# The inverse link of each kind of regression.
_LINKS = {
    r"log[ -]link|log-?linear|poisson regression": "exp",
    r"logi(t|stic)[ -](link|regression|model)": "expit",
    r"probit[ -](link|regression|model)": "normal_cdf",
}
_COUNT = re.compile(
    r"⟨(\d+)⟩ (?:is|be|denotes?|represents) the (?:total )?"
    r"(?:number of ([a-z -]{3,30})|sample size)"
)
_GLOSS = 100  # characters after a formula, in which its symbols are explained
_EVENTS = re.compile(r"uncensored|events|deaths|failures|successes")
_ROWS = re.compile(r"(observations|samples|(data )?points|(training )?examples|subjects|rows)\b")
_LIKELIHOODS = re.compile(r"[pP]|\\mathrm\{(?i:lik)\w*\}")
_OBJECTIVES = re.compile(
    r"([CEFJLQRSfl]|\\(ell|mathcal\{[A-Z]\}|mathrm\{[\w -]+\}|bullet))(_\{[a-z]{3,}\})?"
)


def implied_names(
    symbols: Symbols, model: StatedModel | None, chain: Chain
) -> dict[str, Definition]:
    """For the names that the text uses without having defined them."""
    is_current = model is not None and model.start <= chain.start < model.end
    found = [*_regression(symbols, chain), *_slopes(symbols, chain)]
    if model and is_current:
        found += [*_likelihoods(symbols, model, chain), *_objective(symbols, model, chain)]
        found += _counts(symbols, model, chain)
    return {name_of(made.head): made for made in (*found, *_lifetimes(symbols, chain))}


def _function_of(model: StatedModel, name: str) -> Node:
    return Node(Kind.CALL, "," * (len(model.parameters) - 1), (symbol(name), *model.parameters))


def _likelihoods(symbols: Symbols, model: StatedModel, chain: Chain) -> Iterator[Definition]:
    """ℓ and L, and what words call the log-likelihood."""
    if model.is_loss:
        return
    loglik = loglik_for(symbols, model, chain.members[-1].tree, chain)
    bodies = dict.fromkeys(LOG_LIKELIHOODS, loglik)
    bodies |= dict.fromkeys(LIKELIHOODS, function("exp", loglik))
    for name in {name_of(node).rstrip("'") for node in symbols_in(chain.trees[0])}:
        if "log-likelihood" in symbols.declarations.properties.holding(name, chain.start):
            bodies[name] = loglik
    bodies.pop(name_of(model.definition.head) if model.definition else "", None)
    yield from (Definition(_function_of(model, name), body) for name, body in bodies.items())


def _objective(symbols: Symbols, model: StatedModel, chain: Chain) -> Iterator[Definition]:
    """A derivative by the model's parameter, of a name that means nothing else, is the model's."""
    first, *others = chain.trees
    slope = unsigned(first)
    if slope.kind not in (Kind.DERIVATIVE, Kind.GRADIENT):
        return
    is_logged = slope.args[0].name == "log" and slope.args[0].kind is Kind.FUNCTION
    subject = slope.args[0].args[0] if is_logged else slope.args[0]
    name, pattern = name_of(subject), _LIKELIHOODS if is_logged else _OBJECTIVES
    if subject.kind not in (Kind.SYMBOL, Kind.CALL) or not pattern.fullmatch(name):
        return
    if is_logged and (model.is_loss or set(subject.args[1:2]) & set(model.parameters)):
        return
    is_known = name in symbols.definitions.names or (name in LOG_LIKELIHOODS and not model.is_loss)
    is_chained = any(
        name_of(subject_of(node.args[0])) == name
        for tree in others
        for node in tree.find(Kind.DERIVATIVE, Kind.GRADIENT)
    )
    variables = {name_of(node) for by in slope.args[1:] for node in symbols_in(by)}
    shown = plain_names(model.expanded) | {
        name for p in model.parameters for name in plain_names(p)
    }
    shown |= plain_names(model.definition.body()) if model.definition else set()
    written = add(*others)
    if is_known or is_chained or name in shown | plain_names(written) or not variables <= shown:
        return
    if name in LIKELIHOODS and not model.is_loss and written.kinds & {Kind.PRODUCT, Kind.POWER}:
        powers = [node.args[1] for node in written.find(Kind.POWER)]
        if Kind.PRODUCT in written.kinds or any(exponent.names for exponent in powers):
            return  # It has the form of a likelihood's derivative, and not of its logarithm's.
    body = model.objective if model.is_loss else loglik_for(symbols, model, written, chain)
    what = "objective" if model.definition else "log-likelihood"
    said = "it" if subject == UNSAID else quote(slope.args[0])
    head = subject if is_logged and subject.kind is Kind.CALL else _function_of(model, name)
    body = function("exp", body) if is_logged else body
    yield Definition(head, body, assumes=f"{said} is the {what} of {title_of(model, symbols)}")


def _lifetimes(symbols: Symbols, chain: Chain) -> Iterator[Definition]:
    """S, H and the others, from the one function of a lifetime that the text writes out."""
    for said in symbols.distributions_before(chain.start)[:1]:
        law, source = said.value, said.value.source
        if not source or chain.start >= said.end or name_of(source.head) not in _LIFETIMES:
            continue
        time = variable_of(source.head)
        if law.readings[0].is_discrete:
            continue
        is_lifetime = re.search("hazard|surviv", symbols.usage.prose)
        for name, role in _LIFETIMES.items():
            is_used = name in symbols.usage.calls or (name == "F" and name in symbols.usage.slopes)
            if name not in symbols.definitions.names and is_used and (is_lifetime or name == "F"):
                head = source.head.with_args(symbol(name), *source.head.args[1:])
                body = function_of(law, law.readings[0], role, time)
                yield Definition(head, body, assumes=f"{name} is the {role} function")


def _regression(symbols: Symbols, chain: Chain) -> Iterator[Definition]:
    """The predictor, the mean and the variance function of a generalised linear model."""
    names, usage = symbols.definitions.names, symbols.usage
    is_slope = Kind.DERIVATIVE in chain.trees[0].kinds
    natural = names.latest(r"\theta", chain.start)
    if natural and natural.template.kind is Kind.CALL and "'^{-1}" in name_of(natural.template):
        cumulant = name_of(natural.template).removesuffix("'^{-1}")
        inverse = Node(Kind.CALL, "", (symbol(cumulant + "'^{-1}"), symbol("m")))
        body = Node(Kind.CALL, "", (symbol(cumulant + "''"), inverse))
        yield Definition(parse_latex("V(m)"), body, assumes="V is the variance function")
    if "q" not in usage.variables and "q" not in usage.calls and is_slope:
        chance = next((n for n in symbols_in(chain.trees[-1]) if name_of(n) == "p"), None)
        if chance:
            head, body = symbol("q", *chance.args), subtract(ONE, chance)
            yield Definition(head, body, assumes=f"{quote(head)} = {quote(body)}")
    slopes = chain.trees[0].find(Kind.DERIVATIVE, Kind.GRADIENT)
    if not any(name_of(by) == r"\beta" for slope in slopes for by in slope.args[1:]):
        return
    if usage.ties.keys() & {r"\eta", r"\mu", r"\pi", "p", r"\lambda"} or r"\mu" in names:
        return
    said = [link for cue, link in _LINKS.items() if re.search(cue, usage.prose)]
    predictor = parse_latex(r"\mathbf{x}_i^T \mathbf{\beta}")
    means = (r"\mu", r"\lambda") if said == ["exp"] else (r"\mu", r"\pi", "p")
    for name in means if len(said) == 1 else ():
        if name in usage.subscripts and name not in names:
            head, body = symbol(name, symbol("i")), function(said[0], predictor)
            yield Definition(head, body, assumes=f"{quote(head)} = {quote(body)}")


def _slopes(symbols: Symbols, chain: Chain) -> Iterator[Definition]:
    """What words call the score or the Hessian, in the derivative of another function."""
    first = unsigned(chain.trees[0])
    logliks = sorted(name for name in LOG_LIKELIHOODS if name in symbols.usage.calls)
    if first.kind is not Kind.DERIVATIVE or len(logliks) != 1:
        return
    loglik, by = symbols.usage.usual_call(logliks[0], chain.start), first.args[1]
    if not loglik or head_of(subject_of(first)) == loglik.args[0] or not by.is_letter:
        return
    for node in symbols_in(chain.trees[-1]):
        said = symbols.declarations.properties.holding(name_of(node), chain.end + _GLOSS)
        for role, variables in ("score", [by]), ("hessian", [by, transpose(by)]):
            if role in said and node.is_letter:
                body = derivative(loglik, *variables)
                yield Definition(node, body, assumes=f"{node.name} = {quote(body)}")


def _counts(symbols: Symbols, model: StatedModel, chain: Chain) -> Iterator[Definition]:
    """What words call the number of events, or of rows."""
    wanted = plain_names(chain.trees[-1]) - plain_names(model.expanded)
    sums = model.expanded.find(Kind.SUM, Kind.PRODUCT)
    if not (wanted and sums):
        return
    for sentence in symbols.outline.sentences_before(
        symbols.outline.place(chain.end + 400).sentence, 4000
    ):
        for slot, noun in _COUNT.findall(sentence.text):
            for head in sentence.mentions[int(slot)][:1]:
                count = _events(sums) if _EVENTS.search(noun) else None
                if not count and (not noun or _ROWS.match(noun)):
                    count = total(ONE, sums[0].args[1])
                if count and head.is_letter and name_of(head) in wanted:
                    yield Definition(head, count, assumes=f"{head.name} = {quote(count)}")


def _events(sums: Sequence[Node]) -> Node | None:
    """The number of terms of the one sum over a set, or else the total of the indicator."""
    partial = [node for node in sums if node.args[4]]
    if len({node.args[4] for node in partial}) == 1:
        return Node(Kind.SUM, "", (ONE, *partial[0].args[1:]))
    for node in sums:
        for product in node.find(Kind.MULTIPLY):
            first = factors_of(product)[0]
            is_flag = name_of(first) in ("d", "c") or (
                is_greek(first.name) and "delta" in first.name
            )
            if first.args == node.args[1:2] and is_flag:
                return Node(Kind.SUM, "", (first, *node.args[1:]))
    return None
