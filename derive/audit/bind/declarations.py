"""What comparisons and words declare about a symbol: its shape, its domain, its properties."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from derive.audit.bind import domains
from derive.audit.bind.domains import Domain, domain_in
from derive.audit.bind.names import name_of, plain
from derive.audit.bind.notation import FUNCTIONS, Notation
from derive.audit.bind.scopes import Examples, Said, Scoped
from derive.audit.parse.chains import Sentence
from derive.audit.parse.ellipses import as_vector
from derive.audit.parse.outline import Outline
from derive.audit.parse.tree import Kind, Node, entries_of, head_of

_NAMES = r"⟨\d+⟩(?:\s*(?:,|and|, and)\s*⟨\d+⟩)*"
_FILLER = (
    r"(?:(?!\b(?:of|and|with|where|for|to|in|by|from|on|if|that|than"
    r"|between)\b)[a-z-]+,?\s+|⟨\d+⟩[\s-]*)"
)
_VERB = (
    r"(?:\s*,)?\s+(?:(?:may|can|must) )?(?:is|are|be|denotes?|represents?|takes?|remains?"
    r"|an?|the)\b"
)
_SINGULAR = re.compile(r"\s+(is|denotes|represents|takes)\b")
_ONES = r"(?: (?:all )?(?:ones|1s))?"
# "the symmetric matrix $A$", and "$A$ is an $n × n$ symmetric matrix".
_BEFORE = re.compile(
    rf"(?P<words>{_FILLER}{{0,4}}?(?:(?!of |and )[a-z-]+\s+){{1,3}})(?P<names>{_NAMES})"
)
_AFTER = re.compile(rf"(?P<names>{_NAMES})(?={_VERB}\s*(?P<words>{_FILLER}{{0,7}}[a-z-]*{_ONES}))")

# "a matrix $A$, not necessarily symmetric".
_ASIDE = re.compile(
    rf"(?P<names>{_NAMES})\s*[,(]\s*(?:which (?:is|are) |assumed )?"
    r"(?P<words>(?:not |need not be )?(?:necessarily )?(?:symmetric|diagonal|positive)[a-z -]*)"
)

_FORMS = {
    "column": r"column[ -]vector",
    "row": r"row[ -]vector",
    "vector": r"\bvectors?\b",
    "matrix": r"\bmatri(x|ces)\b",
    "scalar": r"\bscalars?\b",
}
_DENIED = r"\b(?:not|non|none|neither|necessarily)(?:[a-z ]{0,20}[ -])?"
_PROPERTIES = {
    "general": rf"{_DENIED}symmetric|asymmetric|arbitrary|general|\bany\b",
    "symmetric": (
        rf"^(?!.*{_DENIED}symmetric).*\bsymmetric|covariance|definite|precision|correlation"
    ),
    "ones": r"\bof (all )?(ones|1s)|all[ -]ones",
    "log-likelihood": r"(?<!negative )log[ -]?likelihood( function)?$",
    "score": r"^(the )?(score|gradient)( (vector|function))?\b",
    "hessian": r"^(the )?hessian\b",
    "normal_cdf": r"(normal|gaussian) (cdf|cumulative|distribution function)|(?<!log-)normal cdf",
    "normal_pdf": r"standard (normal|gaussian) (pdf|(probability )?density)",
    "expit": r"(sigmoid|logistic|inverse[ -]logit) (activation|function)|sigmoid$",
    "digamma": r"\bdigamma",
    "trigamma": r"\btrigamma",
    "diagonal": r"(?<!block )(?<!block-)\bdiagonal",
    "one-hot": r"one[ -]hot|one-of-|sums? to (one|1)",
    "constant": r"\b(constants?|fixed|known|non-?random)\b",
    "random": r"(?<!non-)\brandom\b",
}
_DOMAINS = (
    (r"positive or negative|negative or positive|(either|any|both) signs?|\breal\b", domains.REAL),
    (r"^(also )?negative( too)?\W*$", domains.REAL),
    (r"(positive|non-?negative)(?![ -](semi|def))", domains.POSITIVE),
    (r"\b(indicators?|binary)\b", domains.BINARY),
)


class Shape(NamedTuple):
    """`form` is one of `_FORMS`. `indices` counts those of the symbol that has it."""

    form: str
    indices: int
    sizes: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Declarations:
    shapes: Scoped[Shape]
    domains: Scoped[Domain]
    properties: Scoped[str]

    def domain(self, name: str, offset: float) -> Domain | None:
        found = None
        for domain in reversed(self.domains.holding(name, offset)):
            found = found.meet(domain) if found else domain
        return found


def declarations_of(outline: Outline, notation: Notation, examples: Examples) -> Declarations:
    facts = [(sentence, *fact) for sentence in outline.sentences for fact in _in_words(sentence)]
    facts += [(bound.sentence, *fact) for bound in outline.bounds for fact in _in_signs(bound.tree)]
    facts += [(chain.sentence, *fact) for chain in outline.chains for fact in _listed(chain.trees)]
    # A sentence's declarations hold for all of it: "... for x > 0" comes last.
    said = [
        (name_of(subject), Said(sentence.start, examples.end(sentence.section), fact))
        for sentence, subject, fact in facts
    ]
    said += [
        (name_of(entry.head), Said(-1, inf, domains.NAMED[entry.domain]))
        for entry in notation.symbols
        if entry.domain
    ]
    shapes, bounded, properties = (
        Scoped(entry for entry in said if isinstance(entry[1].value, kind))
        for kind in (Shape, Domain, str)
    )
    return Declarations(shapes, bounded, properties)  # type: ignore[arg-type]


Fact = tuple[Node, Shape | Domain | str]


def _in_signs(relation: Node) -> Iterator[Fact]:
    if found := domain_in(relation):
        yield found
    subject, space = relation.args
    if relation.name == r"\in" and subject.kind is Kind.SYMBOL and space.name.startswith("#"):
        sizes = tuple(size for size in space.args if size.name != "1")
        form = ("scalar", "vector", "matrix")[min(len(sizes), 2)]
        if len(space.args) == 2 and len(sizes) == 1:
            form = "row" if space.args[0].name == "1" else "column"
        if space.name == "#S":
            form, sizes = "matrix", sizes * 2
            yield subject, "symmetric"
        yield subject, Shape(form, len(subject.args), sizes)


def _listed(trees: list[Node]) -> Iterator[Fact]:
    r"""`\beta = (\beta_1, \dots, \beta_p)^T` declares a vector, and `a_{ij} = a_{ji}` symmetry."""
    if trees[1:] and trees[0].kind is Kind.SYMBOL and len(set(trees[0].args)) == 2:
        yield from [(trees[0], "symmetric")] * (
            trees[1] == trees[0].with_args(*trees[0].args[::-1])
        )
    if len(trees) > 1 and trees[0].kind is Kind.SYMBOL and (vector := own_elements(*trees[:2])):
        is_row = vector.args[0].kind is Kind.TRANSPOSE
        sizes = (vector.args[3],) if vector.args[2].name == "1" else ()
        if not is_row and not trees[0].name.lstrip("\\mathbf{")[:1].isupper():
            yield trees[0], Shape("listed", len(trees[0].args), sizes)


def own_elements(name: Node, body: Node) -> Node | None:
    """The vector, if the body only lists the elements of the name."""
    body = body.args[0] if body.kind is Kind.TRANSPOSE else body
    vector = as_vector(entries_of(body))
    if vector is None:
        return None
    entry = vector.args[0].args[0] if vector.args[0].kind is Kind.TRANSPOSE else vector.args[0]
    return (
        vector
        if entry.kind is Kind.SYMBOL and name_of(entry).lower() == plain(name.name).lower()
        else None
    )


def _in_words(sentence: Sentence) -> Iterator[Fact]:
    if not sentence.mentions:
        return
    for pattern in _BEFORE, _AFTER, _ASIDE:
        for match in pattern.finditer(sentence.text):
            words = match["words"].strip()
            if pattern is _BEFORE and not re.search(
                r"(vectors?|matri(x|ces)|scalars?|constants?|variables?|indicators?|labels?|numbers?"
                r"|real|positive|covariance|likelihood|function|cdf|score|gradient|hessian)$",
                words,
            ):
                continue
            sizes = next((n.args for n in sentence.mentioned(words) if n.name == r"\times"), ())
            names = match["names"]
            if pattern is _AFTER and _SINGULAR.match(sentence.text, match.end()):
                names = names[names.rindex("⟨") :]
            subjects = [head_of(node) for node in sentence.mentioned(names)]
            yield from (
                (subject, fact)
                for subject in subjects
                if subject.kind is Kind.SYMBOL
                for fact in _described(words, subject, sizes)
                if len(subjects) == 1 or fact not in FUNCTIONS
            )


def _described(
    words: str, subject: Node, sizes: tuple[Node, ...]
) -> Iterator[Shape | Domain | str]:
    form = next((name for name, cue in _FORMS.items() if re.search(cue, words)), "")
    if sizes:
        ones = [size.name == "1" for size in sizes]
        form = "column" if ones[1] else "row" if ones[0] else "matrix"
        sizes = tuple(size for size in sizes if size.name != "1")
    elif form == "matrix" and "square" in words:
        yield "square"
    if form:
        yield Shape(form, len(subject.args), sizes)
    yield from (name for name, cue in _PROPERTIES.items() if re.search(cue, words))
    if form != "matrix":
        found = [domain for cue, domain in _DOMAINS if re.search(cue, words)]
        yield from found[-1:] if "positive real" in words else found[:1]
