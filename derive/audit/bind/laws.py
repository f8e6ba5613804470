"""Random variables: their laws, as the text names or writes them, and their stated moments."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import sympy

from derive.audit.bind import domains
from derive.audit.bind.definitions import Definition, Definitions, plain_names
from derive.audit.bind.domains import Domain, numeric, oriented
from derive.audit.bind.names import is_greek, name_of, symbols_in
from derive.audit.bind.roles import SAMPLE
from derive.audit.bind.scopes import Examples, Said, Scoped
from derive.audit.bind.setting import Variable
from derive.audit.bind.substitution import substitute
from derive.audit.parse import tree as trees
from derive.audit.parse.chains import Chain, Sentence
from derive.audit.parse.outline import Outline
from derive.audit.parse.tree import EMPTY, INFINITY, ONE, TWO, ZERO, Kind, Node, symbol
from derive.symbolic import laws as table

_WORDS = {
    "mean": "mean|expectation",
    "variance": "variance",
    "sd": "standard deviation",
    "scale": "scale",
    "rate": "rate",
    "shape": "shape",
    "location": "location|centre|center|median",
    "probability": "probability",
    "minimum": "minimum|threshold",
}
_LAW_NAMES = sorted({law.name for law in table.LAWS} | {"gaussian"}, key=len, reverse=True)
_NAMED = re.compile(
    r"(?<![\w-])(?<!truncated )(?<!inflated )(?<!generali.ed )(?<!shifted )"
    rf"({'|'.join(_LAW_NAMES)})(?:ly)?\b(?! function| family| process)"
)
_PARAMETER = re.compile(
    rf"\b({'|'.join(_WORDS.values())}|parameter)(?: parameter)?s? (?:of success )?⟨(\d+)⟩"
)
_CENTRES = ("mean", "location")
LIFETIME_ROLES = ("hazard", "cumulative hazard", "survival", "cdf")
NOT_WHOLE = re.compile(
    r"unnormali[sz]|normali[sz](ing|ation)|proportional|kernel|up to|improper|joint"
)


@dataclass(frozen=True)
class Distribution:
    """What is said of one variable. `readings` are its parameterisations, the likeliest first.

    `source` is the definition that writes it out, if one does.
    """

    subject: Node
    readings: tuple[Variable, ...]
    start: int
    name: str = ""
    parameters: tuple[Node, ...] = ()
    bounds: tuple[tuple[Node, Domain], ...] = ()
    is_sample: bool = False
    source: Definition | None = None


def from_sympy(expression: sympy.Expr, names: Mapping[sympy.Symbol, Node]) -> Node:
    """A formula of the table, as a tree."""
    if expression.is_Symbol:
        return names[expression]
    if expression.is_Number:
        if expression < 0:
            return trees.negate(from_sympy(-expression, names))
        if expression is sympy.oo or expression.is_Integer:
            return INFINITY if expression is sympy.oo else trees.number(int(expression))
        return trees.divide(trees.number(expression.p), trees.number(expression.q))
    parts = [from_sympy(part, names) for part in expression.args]
    if expression.is_Add or expression.is_Mul or expression.is_Pow:
        return (
            trees.add if expression.is_Add else trees.multiply if expression.is_Mul else trees.power
        )(*parts)
    return trees.function(type(expression).__name__.lower(), *parts)


def standard(
    name: str, arguments: tuple[Node, ...], words: str = ""
) -> list[tuple[table.Law, Variable]]:
    """The parameterisations that fit the arguments, with those that the words name alone."""
    laws = [law for law in table.laws_named(name) if len(law.parameters) == len(arguments)]
    if laws and laws[0].name in ("normal", "lognormal"):
        is_deviation = (
            arguments[1].is_letter and arguments[1].name == r"\sigma" and "variance" not in words
        )
        laws = [
            laws[
                is_deviation or ("standard deviation" in words and arguments[1].kind is Kind.SYMBOL)
            ]
        ]
    if "failures" in words:
        laws = [law for law in laws if law.support[0] == 0]
    scores = [
        sum(bool(re.search(_WORDS.get(p.name, "^$"), words)) for p in law.parameters)
        for law in laws
    ]
    laws = [law for law, score in zip(laws, scores, strict=True) if score == max(scores)]
    return [(law, _variable(law, arguments)) for law in laws]


@cache
def _pattern(law: table.Law) -> tuple[Node, ...]:
    names = {table.x: Variable.VALUE} | {p: symbol(f"#{k}") for k, p in enumerate(law.parameters)}
    return tuple(from_sympy(part, names) for part in (law.density, *law.support))


def _variable(law: table.Law, arguments: tuple[Node, ...]) -> Variable:
    values = {symbol(f"#{k}"): argument for k, argument in enumerate(arguments)}
    density, lower, upper = (part.replace(values) for part in _pattern(law))
    variable = Variable((), density, lower, upper, law.is_discrete)
    if law.name != "normal":
        return variable
    spread = (
        arguments[1] if law.parameters[1].name == "variance" else trees.power(arguments[1], TWO)
    )
    return replace(variable, mean=arguments[0], variance=spread, is_normal=True)


def distributions_of(
    outline: Outline, definitions: Definitions, examples: Examples
) -> list[Said[Distribution]]:
    found = [
        (law.sentence, _named(subject, call.args[0].name, call.args[1:], law.sentence, law.start))
        for law in outline.laws
        for subject, call in [law.tree.args]
    ]
    found += [(sentence, law) for sentence in outline.sentences for law in _in_words(sentence)]
    found += [
        (sentence, law)
        for sentence, noise in list(found)
        if noise
        for law in _through_noise(noise, definitions)
    ]
    latest = [law for _, law in found if law]
    for chain, (made, *_) in definitions.made.items():
        if made.role.name in ("density", "log-density", "prior", *LIFETIME_ROLES):
            earlier = max(
                (law for law in latest[-40:] if law.start <= chain.start),
                key=lambda law: law.start,
                default=None,
            )
            if not (earlier and _only_describes(made, earlier, examples, outline)) and (
                law := written_law(made, chain, outline)
            ):
                found.append((chain.sentence, law))
                latest.append(law)
    found += [(chain.sentence, law) for chain in outline.chains for law in _moments(chain)]
    return sorted(
        (Said(law.start, examples.end(sentence.section), law) for sentence, law in found if law),
        key=lambda said: said.start,
    )


def _only_describes(
    made: Definition, law: Distribution, examples: Examples, outline: Outline
) -> bool:
    """Whether it gives one more function of a law that is already there."""
    if made.start >= examples.end(outline.place(law.start).section):
        return False
    if law.source is None:
        return made.role.name in LIFETIME_ROLES and all(
            part.names <= made.body().names for part in law.parameters
        )
    own, its = (plain_names(one.body()) - plain_names(one.head) for one in (made, law.source))
    return (
        made.role.name != law.source.role.name
        and made.role.name != "prior"
        and own - {"e", name_of(law.source.head)} <= its | plain_names(law.source.head)
    )


def cumulative_hazard(made: Definition) -> Node:
    """At `Variable.VALUE`, from a hazard, a survival function or a distribution function."""
    value, dummy = variable_of(made.head), symbol("#time")
    if made.role.name == "hazard":
        return trees.integral(substitute(made.head, {value: dummy}), dummy, ZERO, Variable.VALUE)
    own = substitute(made.head, {value: Variable.VALUE})
    if made.role.name == "cumulative hazard":
        return own
    return trees.negate(
        trees.function("log", own if made.role.name == "survival" else trees.subtract(ONE, own))
    )


def by_variable(distributions: list[Said[Distribution]]) -> Scoped[Distribution]:
    """A variable and its observed value share a law, so the names are in lower case."""
    return Scoped((name_of(said.value.subject).lower(), said) for said in distributions)


def _letters(subject: Node) -> tuple[str, ...]:
    return tuple(
        index.name if index.is_letter and index.name not in "nNm" else "i" for index in subject.args
    )


def _named(
    subject: Node, name: str, arguments: tuple[Node, ...], sentence: Sentence, start: int
) -> Distribution | None:
    is_normal = any(law.name == "normal" for law in table.laws_named(name))
    if is_normal and subject.kind is Kind.FUNCTION and subject.name == "log":
        subject, name = subject.args[0], "lognormal"
    if subject.kind is not Kind.SYMBOL or not all(arguments):
        return None
    readings = standard(name, arguments, sentence.text)
    # B(μ, φ) has its mean for a parameter, which the usual beta law has not.
    if any(part.name == r"\mu" for part in arguments[:1]):
        readings = [one for one in readings if one[0].parameters[0].name in _CENTRES] or [
            one for one in readings if len(arguments) == 1
        ]
    if not readings:
        return None
    law, first = readings[0]
    bounds = [(subject, _support(first))]
    for parameter, argument in zip(law.parameters, arguments, strict=True):
        argument = (
            argument.args[0]
            if argument.kind is Kind.POWER and argument.args[1] == TWO
            else argument
        )
        domain = (
            domains.UNIT
            if parameter.name == "probability"
            else Domain(4, is_whole=True)
            if parameter.is_integer
            else domains.POSITIVE
            if parameter.is_positive
            else None
        )
        bounds += [(argument, domain)] if domain and argument.kind is Kind.SYMBOL else []
    variables = tuple(replace(variable, letters=_letters(subject)) for _, variable in readings)
    is_sample = bool(
        subject.args
        or (
            SAMPLE.search(sentence.text)
            and any(
                node.args and name_of(node).lower() == name_of(subject).lower()
                for node in sentence.mentioned(sentence.text)
            )
        )
    )
    return Distribution(subject, variables, start, law.name, arguments, tuple(bounds), is_sample)


def _support(variable: Variable) -> Domain:
    low, high = numeric(variable.lower), numeric(variable.upper)
    if variable.is_discrete:
        return Domain(low or 0, 3 if high is None else high, is_whole=True)
    return Domain(0 if low is None else low, domains.inf if high is None else high)


def _in_words(sentence: Sentence) -> Iterator[Distribution | None]:
    """ "Let $Y_i$ be Poisson with mean $μ_i$", or "a Poisson($λ$) sample $y_1, ..., y_n$"."""
    named = _NAMED.search(sentence.text) if sentence.mentions else None
    if not named:
        return
    rest = sentence.text[named.end() :]
    laws = table.laws_named(named[1])
    stated = [(word, sentence.mentions[int(slot)]) for word, slot in _PARAMETER.findall(rest)]
    arguments: tuple[Node, ...] = ()
    if bracket := re.match(
        r"\s*\(?\s*(⟨\d+⟩(?:\s*,\s*⟨\d+⟩)*)\s*(?:\)|distrib|law|random|sample|variable)", rest
    ):
        listed = sentence.mentioned(bracket[1])
        arguments = (
            listed[0].args if len(listed) == 1 and listed[0].kind is Kind.LIST else tuple(listed)
        )
    elif stated and all(len(nodes) == 1 for _, nodes in stated):
        arguments = next(filter(None, (_in_order(law, stated) for law in laws)), ())
    elif re.search(r"standard $", sentence.text[: named.start()]) and laws[0].name == "normal":
        arguments = ZERO, ONE
    candidates = [
        node
        for node in sentence.mentioned(sentence.text)
        if node.kind is Kind.SYMBOL and node not in arguments
    ]
    subjects = [
        node for node in candidates if re.fullmatch(r"[xyztwXYZTW]|\\(var)?epsilon", name_of(node))
    ]
    if arguments and subjects:
        yield _named(subjects[0], named[1], arguments, sentence, sentence.start)


def _in_order(law: table.Law, stated: list[tuple[str, tuple[Node, ...]]]) -> tuple[Node, ...]:
    if len(law.parameters) == len(stated) == 1 and (
        stated[0][0] == "parameter" or law.name == "poisson"
    ):
        return stated[0][1]
    found = [
        next(
            (
                nodes[0]
                for word, nodes in stated
                if re.fullmatch(_WORDS.get(parameter.name, "-"), word)
            ),
            EMPTY,
        )
        for parameter in law.parameters
    ]
    return tuple(found) if all(found) else ()


def _through_noise(noise: Distribution, definitions: Definitions) -> Iterator[Distribution]:
    """With y = m + ε and normal ε, y is normal around m."""
    before, after = definitions.names.around(name_of(noise.subject), noise.start)
    variable = noise.readings[0]
    for said in [*before[:1], *after[:1]]:
        if (
            variable.is_normal
            and said.value.member is None
            and said.value.chain
            and abs(said.start - noise.start) < 600
        ):
            response, location = said.value.template.args[0], said.value.template.args[1].args[0]
            if len(response.args) == len(noise.subject.args):
                arguments = (
                    location
                    if variable.mean == ZERO or variable.mean.name.startswith(r"\mathbf{0")
                    else trees.add(location, variable.mean),
                    variable.variance,
                )
                moved = replace(
                    standard("normal", arguments, "variance")[0][1], letters=_letters(response)
                )
                yield Distribution(
                    response,
                    (moved,),
                    max(noise.start, said.start),
                    "normal",
                    arguments,
                    (),
                    bool(response.args),
                )


def variable_of(head: Node) -> Node:
    """The variable of a density: x in f(x; θ), and k in P(X = k)."""
    first = head.args[1] if head.kind is Kind.CALL else EMPTY
    first = first.args[1] if first.kind is Kind.RELATION and first.name == "=" else first
    return first if first.kind is Kind.SYMBOL else EMPTY


def stated_support(value: Node, chain: Chain, outline: Outline) -> tuple[Node, Node, bool] | None:
    """The ends that the sentence gives a variable, and whether it is a count."""
    lower = upper = EMPTY
    for bound in outline.bounds_in(chain.sentence):
        sign, other = oriented(bound, value) or oriented(bound, symbol(value.name)) or ("", EMPTY)
        if sign == r"\in" and other.kind is Kind.LIST:
            last = INFINITY if other.args[-1].kind is Kind.DOTS else other.args[-1]
            return other.args[0], last, other.name.startswith(r"\{")
        if sign == r"\in" and other.name in ("#R", "#R+"):
            return trees.negate(INFINITY) if other.name == "#R" else ZERO, INFINITY, False
        lower = other if sign in (">", r"\ge") else lower
        upper = other if sign in ("<", r"\le") else upper
    return (lower or trees.negate(INFINITY), upper or INFINITY, False) if lower or upper else None


def written_law(made: Definition, chain: Chain, outline: Outline) -> Distribution | None:
    value = variable_of(made.head)
    is_density = made.role.name not in LIFETIME_ROLES
    if not value or made.is_proportional or (is_density and NOT_WHOLE.search(chain.before)):
        return None
    body = (
        trees.function("exp", made.head)
        if made.role.name == "log-density" and made.template.kind is not Kind.FUNCTION
        else made.head
    )
    event = made.head.args[1]
    label = re.fullmatch(r".*_\{([A-Z])\}", made.head.args[0].name)
    mentioned = [
        node
        for node in chain.sentence.mentioned(chain.sentence.text)
        if node.kind is Kind.SYMBOL and re.fullmatch("[TW-Z]", name_of(node))
    ]
    subject = (
        event.args[0]
        if event.kind is Kind.RELATION
        else symbol(label[1], *value.args)
        if label
        else value
    )
    if (
        mentioned
        and subject is value
        and not is_greek(value.name)
        and name_of(value).upper() not in map(name_of, mentioned)
    ):
        subject = mentioned[0]
    is_count = (
        bool(re.search(r"mass|pmf|p\.m\.f|probability function", chain.before))
        or event.kind is Kind.RELATION
    )
    supports = (
        [stated]
        if (stated := stated_support(value, chain, outline))
        else usual_supports(made.body(), value, is_count)
    )
    density = substitute(body, {value: Variable.VALUE})
    if not is_density:
        survival = trees.function("exp", trees.negate(cumulative_hazard(made)))
        density = trees.negate(trees.derivative(survival, Variable.VALUE))
        supports = supports if stated else [(ZERO, INFINITY, False)]
    readings = tuple(
        Variable(_letters(subject), density, lower, upper, is_discrete)
        for lower, upper, is_whole in supports
        # "Mass function" is said of densities too, so bounds alone leave it open.
        for is_discrete in dict.fromkeys([is_whole or is_count, is_whole])
    )
    parameters = tuple(part for part in made.formals[1:] if part.kind is not Kind.DOTS)
    is_sample = bool(subject.args) or any(
        node.args and name_of(node).lower() == name_of(subject).lower()
        for node in chain.sentence.mentioned(chain.sentence.text)
    )
    return Distribution(subject, readings, chain.end, "", parameters, (), is_sample, made)


def usual_supports(body: Node, value: Node, is_count: bool) -> list[tuple[Node, Node, bool]]:
    """The supports on which a density may live, the likeliest by its form first."""
    calls = [part for part in body.find(Kind.FUNCTION) if value.name in part.free]
    counts = [(ZERO, INFINITY, True), (ONE, INFINITY, True), (ZERO, ONE, True)]
    if is_count or any(call.name in ("factorial", "binomial") for call in calls):
        return counts
    powers = [
        part for part in body.find(Kind.POWER) if part.args[0] == value and part.args[1] != TWO
    ]
    is_positive = powers or any(
        call.name in ("log", "sqrt") and call.args[0] == value for call in calls
    )
    is_even = any(call.name == "abs" for call in calls) or any(
        part.args[1] == TWO and value.name in part.free for part in body.find(Kind.POWER)
    )
    line, half, unit = (
        (trees.negate(INFINITY), INFINITY, False),
        (ZERO, INFINITY, False),
        (ZERO, ONE, False),
    )
    first = (
        unit
        if value in domains.shares_in(body)
        else line
        if is_even and not is_positive and value not in trees.factors_of(body)
        else half
    )
    others = [
        (other, INFINITY, False)
        for other in symbols_in(body)
        if other != value and other.name not in ("e", r"\pi")
    ][:3]
    return list(
        dict.fromkeys(
            [
                first,
                line,
                half,
                unit,
                (ONE, INFINITY, False),
                *counts,
                *others,
                *((ZERO, other[0], False) for other in others),
            ]
        )
    )


def moment_in(tree: Node) -> tuple[str, Node] | None:
    """The kind and the variable of E[X] or Var(X | z)."""
    tree = tree.args[0] if tree.kind is Kind.MOMENT and tree.name == "given" else tree
    is_plain = tree.kind is Kind.MOMENT and len(tree.args) == 1 and tree.args[0].kind is Kind.SYMBOL
    return (tree.name, tree.args[0]) if is_plain else None


def _moments(chain: Chain) -> Iterator[Distribution]:
    found = next(filter(None, map(moment_in, chain.trees)), None)
    values = [
        tree
        for tree in chain.trees
        if tree and not tree.kinds & {Kind.MOMENT, Kind.INTEGRAL, Kind.OPAQUE}
    ]
    if found and values and not chain.is_fragment and found[1].name not in values[-1].names:
        name, subject = found
        variable = (
            Variable(_letters(subject), mean=values[-1])
            if name == "E"
            else Variable(_letters(subject), variance=values[-1])
        )
        yield Distribution(subject, (variable,), chain.end)
