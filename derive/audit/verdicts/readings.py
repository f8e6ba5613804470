"""The other readings of a failed claim. None can make it right but by a stated assumption."""

import re
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from derive.audit.bind.choice import distant
from derive.audit.bind.definitions import Definition
from derive.audit.bind.names import index_letters, name_of, plain, symbols_in, without_hat
from derive.audit.bind.randomness import independence
from derive.audit.bind.reading import Reading
from derive.audit.bind.site import Options
from derive.audit.bind.usage import subject_of
from derive.audit.claims.claim import Claim
from derive.audit.parse.chains import Member, encloses
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import Kind, add, head_of, terms_of, unsigned
from derive.audit.parse.vocabulary import stem
from derive.audit.verdicts.outcome import Past

_TABLES = frozenset([*"aAbBcCdDHKQSVw", r"\sigma", r"\Sigma", r"\rho", r"\omega"])
_OFTEN_SYMMETRIC = frozenset([*"CDHIKPQRSVW", r"\Lambda", r"\Psi", r"\Phi", r"\Gamma"])
_USUAL_LAYOUT = re.compile(r"denominator|\bentr(y|ies)\b|\belements?\b|same (shape|size)|gradient")
_CASE = re.compile(r"\b(if|when|for|case|otherwise|\w*censored)\b")
_FREE = re.compile(r"\bfree\b|\bfixed\b|reparam|\bhold|\btreat")
_EXCLUSIVE = ("case", "apart", "one row", "turned")
_ITERATIVE = re.compile(r"\b[em][ -]step|\bem\b|iteration|current (value|estimate)|held fixed")
_RESPONSIBILITIES = frozenset([*"qrwzT", r"\gamma", r"\tau", r"\omega"])
_SIDE_BY_SIDE = 2000  # characters
_LINK_REACH = 2500  # characters
_LINK_WORDS = {
    "logit|logistic": ("the logit", "the inverse logit"),
    r"log(arithm\w*)?[ -]link|log-?linear": ("the logarithm", "the exponential"),
    "probit": ("the probit", "the inverse probit"),
}
_DOUBTS = {
    "reach": "an operator without brackets may reach further, or less far",
    "call": "{} before a bracket may be a function or a factor",
    "long sum": "a sum without brackets may take in the terms after it",
    "bracket": "the bracket that is never closed is one too many",
    "pairs": "the sum may run over one index or over pairs",
    "mixed number": "a number before a fraction may be added to it",
}


class Consequence(Enum):
    """What it means if the claim holds under the reading."""

    ASSUMED = auto()  # right, on an assumption that the text leaves open
    CARRIED = auto()  # wrong only because an earlier line is
    MENDED = auto()  # right, once an earlier slip is mended
    DOUBTED = auto()  # unread, since two readings disagree


class Other(NamedTuple):
    effect: Consequence
    options: Options
    description: str
    member: Member | None = None


def _flagged(options: Options, flag: str) -> Options:
    return replace(options, flags=options.flags | {flag})


def other_readings(reading: Reading, claim: Claim, past: Past) -> Iterator[Other]:
    options = reading.options
    open_ = [*_assumptions(reading, claim), *_narrowings(reading, claim)]
    yield from open_
    yield from _all_at_once(options, open_)
    yield from _named_links(reading)
    used = {made.member for made in reading.used}
    if mended := tuple(pair for pair in past.mended if pair[0] in used):
        yield Other(Consequence.MENDED, replace(options, mended=mended), "", mended[-1][0])
    names = {name_of(made.head) for made in reading.used} | {
        plain(name) for tree in reading.trees for name in tree.names
    }
    symbols, start = reading.expansion.expander.symbols, claim.written.span.start
    slips = [
        slip
        for slip in past.slips
        if name_of(subject_of(slip[0].tree.args[0])) in names
        and start < symbols.examples.end(symbols.outline.place(slip[0].span.start).section)
    ]
    if Kind.DERIVATIVE in reading.trees[0].kinds:
        for slip in slips[:-3:-1]:
            yield Other(
                Consequence.CARRIED, replace(options, given=(*options.given, slip)), "", slip[1]
            )
    members = [side for side in (claim.written, claim.expected) if isinstance(side, Member)]
    for choice in dict.fromkeys(
        doubt
        for member in (*members, *filter(None, (made.member for made in reading.used)))
        for doubt in member.doubts
    ):
        description = _DOUBTS.get(choice.kind, _DOUBTS["reach"]).format(choice.subject)
        yield Other(Consequence.DOUBTED, replace(options, departure=choice), description)
    yield from _other_definitions(reading, claim)
    yield from _doubts(reading)


def _all_at_once(options: Options, others: list[Other]) -> Iterator[Other]:
    """The assumptions that exclude no other, together."""
    assumed = [
        other
        for other in others
        if other.effect is Consequence.ASSUMED
        and not any(flag.startswith(_EXCLUSIVE) for flag in other.options.flags - options.flags)
    ]
    if len(assumed) > 1:
        flags = options.flags.union(*(other.options.flags for other in assumed))
        picks = tuple(dict.fromkeys(pick for other in assumed for pick in other.options.picks))
        description = ", and ".join(other.description for other in assumed)
        yield Other(Consequence.ASSUMED, replace(options, flags=flags, picks=picks), description)


def _assumptions(reading: Reading, claim: Claim) -> Iterator[Other]:
    options, setting, expander = reading.options, reading.setting, reading.expansion.expander
    symbols, chain = expander.symbols, expander.site.chain
    inner = [node.args[0] for tree in reading.trees[:2] for node in tree.find(Kind.TRANSPOSE)]
    inner = [node.args[0] if node.kind is Kind.POWER else node for node in inner]
    turned = {
        setting.shapes.base(head_of(unsigned(term)).name)
        for node in inner
        for term in terms_of(node)
    }
    general = {
        name
        for name in setting.square
        if "general" in symbols.declarations.properties.holding(name, chain.start)
    }
    has_form = any(form in ("column", "row") for form in setting.shapes.forms.values()) or any(
        node.name in ("det", "abs", "tr")
        for tree in reading.trees
        for node in tree.find(Kind.FUNCTION)
    )
    if (open_ := sorted(setting.square - setting.symmetric - general)) and (
        has_form or "symmetr" in symbols.usage.prose
    ):
        # An author who writes Aᵀ, or calls A only square, does not take it to be symmetric.
        quadratic = {setting.shapes.base(name) for name in _in_quadratic_forms(reading)}
        likely = [
            name
            for name in open_
            if name not in turned
            and (
                stem(name) in _OFTEN_SYMMETRIC
                or name in quadratic
                or "symmetr" in symbols.usage.prose
            )
            and "square" not in symbols.declarations.properties.holding(name, chain.start)
        ]
        for effect, names in (
            (Consequence.ASSUMED, likely),
            (
                Consequence.DOUBTED,
                open_ * (open_ != likely and "symmetr" in symbols.usage.prose and not general),
            ),
        ):
            if names:
                flags = options.flags | {f"symmetric {name}" for name in names}
                yield Other(
                    effect, replace(options, flags=flags), f"{', '.join(names)} is symmetric"
                )
    tables = {
        plain(node.name)
        for tree in reading.trees[:2]
        for node in symbols_in(tree)
        if len(node.args) == 2 and plain(node.name) in _TABLES
    }
    if tables := tables - setting.symmetric:
        is_told = re.search("s[iy]m?m[eé]tr", symbols.usage.prose)
        yield Other(
            Consequence.ASSUMED if is_told else Consequence.DOUBTED,
            replace(options, flags=options.flags | {f"symmetric {name}" for name in tables}),
            f"{', '.join(sorted(tables))} is symmetric",
        )
    shown = {plain(name) for name in reading.trees[0].names | reading.trees[1].names}
    if weights := sorted(shown & symbols.usage.weights - setting.domains.keys()):
        yield Other(
            Consequence.ASSUMED, _flagged(options, "binary"), f"{', '.join(weights)} is 0 or 1"
        )
    if Kind.SUM in reading.trees[0].kinds | reading.trees[1].kinds and any(
        node.args and plain(node.name) in ("y", "t", "p", "q", r"\pi")
        for tree in reading.trees[:2]
        for node in symbols_in(tree)
    ):
        is_labels = (
            any(node.name == "exp" for node in reading.trees[0].find(Kind.FUNCTION))
            and Kind.DERIVATIVE in reading.trees[0].kinds
        )
        yield Other(
            Consequence.ASSUMED if is_labels else Consequence.DOUBTED,
            _flagged(options, "simplex"),
            "the weights of the classes sum to 1",
        )
    letters = sorted(setting.shapes.index_letters & (reading.trees[0].free | reading.trees[1].free))
    if len(letters) > 1 and not setting.conditions:
        if _has_diagonal_case(reading, claim):
            yield Other(Consequence.ASSUMED, _flagged(options, "apart"), " ≠ ".join(letters[-2:]))
        has_delta = any(node.name == "indicator" for node in reading.trees[1].find(Kind.FUNCTION))
        if reading.trees[0].free.issuperset(letters) and not has_delta:
            yield Other(Consequence.DOUBTED, _flagged(options, "together"), "its indices are equal")
    if reading.is_by_matrix:
        prose = symbols.usage.prose
        is_open = "numerator" in prose or not _USUAL_LAYOUT.search(prose)
        effect = Consequence.ASSUMED if "numerator" in prose else Consequence.DOUBTED
        if is_open and Kind.GRADIENT not in chain.trees[0].kinds:
            yield Other(effect, _flagged(options, "turned"), "a derivative is laid out transposed")


def _narrowings(reading: Reading, claim: Claim) -> Iterator[Other]:
    """That a derivative is given for one case or one row, or with other things constant."""
    options, expander = reading.options, reading.expansion.expander
    chain, (left, right) = expander.site.chain, expander.written[:2]
    if Kind.DERIVATIVE not in reading.trees[0].kinds:
        return
    tables = [node for made in reading.used for node in made.body().find(Kind.CASES)]
    if tables and Kind.CASES not in right.kinds:
        is_told = chain.conditions or _CASE.search(chain.sentence.text)
        for k, condition in enumerate(tables[0].args[1::2][:3]):
            case = quote(condition) if condition else "the last case holds"
            yield Other(
                Consequence.ASSUMED if is_told else Consequence.DOUBTED,
                _flagged(options, f"case {k}"),
                case,
            )
    rows = [node.args[1].name for made in reading.used for node in made.body().find(Kind.SUM)]
    has_rows = Kind.SUM in right.kinds or any(stem(name) in "nNmXY" for name in right.names)
    if rows and not has_rows and not index_letters(add(left, right)) & {rows[-1], "i"}:
        yield Other(Consequence.ASSUMED, _flagged(options, "one row"), "there is one row")
    varying = set(map(name_of, expander.varying))
    bare = {name_of(node) for tree in (left, right) for node in symbols_in(tree)} - {
        name_of(call) for tree in (left, right) for call in tree.find(Kind.CALL)
    }
    borrowed = bare & {name_of(node) for node in reading.trees[0].find(Kind.GENERIC)} - varying
    if borrowed:
        yield Other(
            Consequence.ASSUMED,
            _flagged(options, "constant"),
            f"{', '.join(sorted(borrowed))} is constant",
        )
    defined = {name_of(made.head) for made in reading.used}
    shown = defined & {name_of(node) for node in symbols_in(right) if node.args} - varying
    weights = {name for name in shown if stem(name) in _RESPONSIBILITIES}
    if weights and _ITERATIVE.search(expander.usage.prose):
        picks = (*options.picks, *((name, None) for name in sorted(weights)))
        said = f"{', '.join(sorted(weights))} is held fixed"
        yield Other(Consequence.ASSUMED, replace(options, picks=picks), said)
    bare_names = {name_of(node) for node in symbols_in(right)}
    for name in sorted(
        name for name in defined & bare_names - varying if without_hat(name) != name
    )[:1]:
        yield Other(Consequence.DOUBTED, options.picking(name, None), f"{name} is held fixed")
    if free := sorted(defined & set(map(name_of, expander.variables))):
        picks = (*options.picks, *((name, None) for name in free))
        yield Other(
            Consequence.ASSUMED, replace(options, picks=picks), f"{', '.join(free)} varies freely"
        )


def _named_links(reading: Reading) -> Iterator[Other]:
    """That a function which is never defined is the link that the words before the claim name."""
    expander = reading.expansion.expander
    unknown = {name_of(node) for node in reading.trees[0].find(Kind.GENERIC)} & set("ghFG")
    if len(unknown) != 1:
        return
    sentences = expander.symbols.outline.sentences_before(expander.site.chain.sentence, _LINK_REACH)
    words = " ".join(sentence.text for sentence in sentences)
    for cue, links in _LINK_WORDS.items():
        for link in links if re.search(cue, words) else ():
            said = f"{min(unknown)} is {link}"
            yield Other(Consequence.ASSUMED, _flagged(reading.options, said), said)


def _in_quadratic_forms(reading: Reading) -> Iterator[str]:
    for node in (node for tree in reading.trees[:2] for node in tree.find(Kind.MULTIPLY)):
        for place, factor in enumerate(node.args):
            if factor.kind is Kind.TRANSPOSE and factor.args[0] in node.args[place + 1 :]:
                yield from node.names


def _has_diagonal_case(reading: Reading, claim: Claim) -> bool:
    """Whether the text nearby sets the indices apart, or treats equal ones by themselves."""
    outline, chain = (
        reading.expansion.expander.symbols.outline,
        reading.expansion.expander.site.chain,
    )
    if re.search(
        r"\\neq?\b|≠|(?i:off[ -](the )?diagonal)|\b[i-l] ?= ?[i-l]\b",
        outline.document.text[max(chain.start - 600, 0) : chain.end + 400],
    ):
        return True
    own = chain.trees[0]
    return own.kind is Kind.DERIVATIVE and any(
        other.trees[0].kind is Kind.DERIVATIVE
        and other.trees[0].args[0].names & own.args[0].names
        and len(other.trees[0].args) == len(own.args)
        and {v.name for v in other.trees[0].args[1:]} == {v.name for v in own.args[1:]}
        and len(index_letters(other.trees[0])) < len(index_letters(own))
        for other in outline.chains_near(chain, 3)
    )


def _are_cases(one: Definition, other: Definition) -> bool:
    """Whether two definitions stand close together, each for rows or a model of its own."""
    return abs(one.start - other.start) < _SIDE_BY_SIDE and all(
        made.chain and (made.chain.conditions or _CASE.search(made.chain.sentence.text))
        for made in (one, other)
    )


def _other_definitions(reading: Reading, claim: Claim) -> Iterator[Other]:
    options, expander = reading.options, reading.expansion.expander
    document, start = expander.symbols.outline.document, expander.site.chain.start
    picked = dict(options.picks)
    used = {name_of(made.head): made for made in reading.used}
    for name, rivals in expander.rivals.items():
        for made in rivals[:3]:
            is_near = (
                made.start <= start < made.end
                or name not in used
                or (made.chain and made.chain.section == expander.site.chain.section)
            )
            is_near = is_near or (
                made.start < start
                and not any(
                    one.chain and encloses(one.chain.section, expander.site.chain.section)
                    for one in [used[name]]
                )
            )
            if (
                made is picked.get(name)
                or not made.member
                or (made.member in expander.site.echoes and name in used)
                or not is_near
                or (name in used and made.body() == used[name].body())
            ):
                continue
            pick = replace(options, picks=(*options.picks, (name, made)))
            if made.member in expander.site.faulty:
                yield Other(Consequence.CARRIED, pick, "", made.member)
            else:
                line = document.lines(made.member.span)[0]
                is_form = name in used and (
                    made.chain is used[name].chain or _are_cases(made, used[name])
                )
                yield Other(
                    Consequence.ASSUMED if is_form or name not in used else Consequence.DOUBTED,
                    pick,
                    f"{name} is as line {line} has it",
                )
    for made in distant(reading.expansion)[:2]:
        name = name_of(made.head)
        yield Other(
            Consequence.DOUBTED,
            replace(options, picks=(*options.picks, (name, None))),
            f"{name} is not what an earlier section defines",
        )
    # Where the text differentiates by λ and by σ, and λ is defined by σ, both may be free.
    subject = name_of(subject_of(expander.site.chain.trees[0]))
    siblings = {name_of(by) for _, by in expander.usage.slopes.get(subject, ())}
    own = {plain(name) for variable in expander.variables for name in variable.names}
    for name in sorted(siblings & used.keys() - own)[:2]:
        effect = (
            Consequence.ASSUMED if _FREE.search(expander.site.chain.before) else Consequence.DOUBTED
        )
        yield Other(effect, options.picking(name, None), f"{name} is held fixed")
    # What holds for any function holds for the one that is defined.
    shown = {name_of(call) for call in claim.written.tree.find(Kind.CALL)}
    if arbitrary := tuple(
        (name, None) for name, made in used.items() if made.formals and name in shown
    ):
        yield Other(Consequence.ASSUMED, replace(options, picks=(*options.picks, *arbitrary)), "")


def _doubts(reading: Reading) -> Iterator[Other]:
    options, setting, expansion = reading.options, reading.setting, reading.expansion
    symbols, chain = expansion.expander.symbols, expansion.expander.site.chain
    if reading.unbound:
        yield Other(
            Consequence.DOUBTED,
            _flagged(options, "summed"),
            f"a sum over {', '.join(sorted(reading.unbound))} is meant",
        )
    if len({node.args[2:4] for tree in reading.trees[:2] for node in tree.find(Kind.SUM)}) > 1:
        yield Other(
            Consequence.DOUBTED,
            _flagged(options, "same rows"),
            "its sums run over the same rows, though their limits differ",
        )
    if any(len(law.readings) > 1 and not law.source for law in expansion.laws):
        for variant in range(1, max(len(law.readings) for law in expansion.laws)):
            yield Other(
                Consequence.DOUBTED,
                replace(options, law=variant),
                "the law has another parameterisation",
            )
    if (
        len(expansion.variables)
        and not setting.independent
        and independence(symbols, chain) is None
        and re.search("independen|uncorrelated|i.?i.?d", symbols.usage.prose)
    ):
        yield Other(
            Consequence.DOUBTED, _flagged(options, "independent"), "the variables are independent"
        )
    variables = [
        v
        for tree in reading.trees[:2]
        for node in tree.find(Kind.DERIVATIVE)
        for v in node.args[1:]
    ]
    if any(v.kind not in (Kind.SYMBOL, Kind.TRANSPOSE) for v in variables) and len(variables) > 1:
        yield Other(
            Consequence.DOUBTED,
            _flagged(options, "holds fixed"),
            "a partial derivative holds other things fixed",
        )
    if (
        sum(Kind.DERIVATIVE in tree.kinds for tree in reading.trees[:2]) == 2
        and setting.shapes.forms
    ):
        yield Other(
            Consequence.ASSUMED,
            replace(options, layout=not setting.shapes.numerator),
            "the other layout of derivatives",
        )
