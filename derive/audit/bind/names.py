"""What the spelling of a name tells, by the conventions of the field."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest

from derive.audit.parse.commands import GREEK, words
from derive.audit.parse.tree import BINDERS, EMPTY, RAISED_INDEX, Kind, Node, head_of, per_node
from derive.audit.parse.vocabulary import stem

LOG_LIKELIHOODS = frozenset(words(r"\ell l \mathrm{LL} \mathrm{ll} \mathrm{loglik}"))
LIKELIHOODS = frozenset(words(r"L \mathcal{L} \mathrm{Lik} \mathrm{lik}"))
LOSSES = frozenset(
    ["J", "Q"]
    + [rf"\mathrm{{{name}}}" for name in words("RSS SSE MSE NLL nLL nll loss Loss cost Cost")]
)
OBJECTIVE = r"\mathrm{objective}"  # the name of one that the text leaves without
# These name a different function for each list of arguments: p(y | θ) is not p(θ).
OVERLOADED = frozenset(words(r"p P \pi q"))
NOISE = frozenset(words(r"\epsilon \varepsilon"))
CONSTANT = re.compile(r"\\mathrm\{(?i:const\w*|cst|cte)\.?\}|[Cc]'*(_\{\w+\})?|K")
_BOLD = re.compile(r"\\(?:mathbf|vec|underline)\{((?:[^{}]|\{[^{}]*\})*)\}")
_TURNED = re.compile(r"\^\{('|T|\\top)\}|'")
_HAT = re.compile(
    r"\\hat\{((?:[^{}]|\{[^{}]*\})*)\}(?:[_^]\{(?i:mle?|o?ls|mv|ridge|map)\})?|(.*)\^\{\*\}"
)


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without bold type, and with a label of several letters in lower case."""
    name = _BOLD.sub(r"\1", name).replace(RAISED_INDEX, "")
    return re.sub(r"(?<=\^\{)[A-Za-z]{2,}(?=\})", lambda label: label[0].lower(), name)


def name_of(node: Node) -> str:
    return plain(head_of(node).name)


@lru_cache(maxsize=4096)
def is_bold(name: str) -> bool:
    return _BOLD.search(re.split(r"[_^]", name)[0]) is not None


@lru_cache(maxsize=4096)
def is_greek(name: str) -> bool:
    return stem(name) in GREEK - {r"\ell"}


@lru_cache(maxsize=4096)
def is_capital(name: str) -> bool:
    return re.fullmatch(r"\\?[A-Z][a-z]*", stem(name)) is not None


@lru_cache(maxsize=4096)
def other_case(name: str) -> str:
    if re.fullmatch(r"[A-Za-z]", name):
        return name.swapcase()
    return "\\" + name[1].swapcase() + name[2:] if name in GREEK else name


@lru_cache(maxsize=4096)
def without_hat(name: str) -> str:
    r"""What an estimate estimates: `\beta` for `\hat{\beta}_{OLS}` or `\beta^{*}`."""
    return _HAT.sub(lambda match: match[1] or match[2], name)


def are_numbered_apart(one: Node, other: Node) -> bool:
    """Whether numbers tell two symbols of one name apart, as they do d_1, d_2 and d."""
    pairs = zip_longest(head_of(one).args, head_of(other).args, fillvalue=EMPTY)
    return any(a != b and {a.kind, b.kind} <= {Kind.NUMBER, Kind.EMPTY} for a, b in pairs)


def layer_of(node: Node) -> int | None:
    """How far a symbol such as a^{(l-1)} lies from the layer l."""
    head = head_of(node)
    if RAISED_INDEX not in head.name or not head.args[0].names & {"l", r"\ell", "L"}:
        return None
    return _offset(head.args[0])


def _offset(index: Node) -> int:
    if index.kind in (Kind.ADD, Kind.NEGATE):
        return sum(map(_offset, index.args)) * (1 if index.kind is Kind.ADD else -1)
    return int(index.name) if index.name.isdigit() else 0


def lower_label(name: str) -> tuple[str, list[str]]:
    r"""`g` and [`u`, `\theta`] for `g_{u\theta}`."""
    match = re.fullmatch(r"([^_]+)_\{(.*)\}", plain(name))
    if not match:
        return name, []
    return match[1], re.findall(r"\\[A-Za-z]+(?:\^\{2\})?|[^\s,]", _TURNED.sub("", match[2]))


@per_node
def symbols_in(node: Node) -> Sequence[Node]:
    """The free symbols and undefined functions, without those that are only subscripts."""
    if node.kind is Kind.SYMBOL:
        return [node]
    parts = node.args[:1] if node.kind is Kind.ELEMENT else node.args
    found = dict.fromkeys(symbol for part in parts for symbol in symbols_in(part))
    return (
        [symbol for symbol in found if symbol.name in node.free]
        if node.kind in BINDERS
        else list(found)
    )


@per_node
def index_letters(node: Node) -> frozenset[str]:
    """The letters in the subscripts, bound or free."""
    subscripts = (
        node.args
        if node.kind is Kind.SYMBOL
        else node.args[1:]
        if node.kind is Kind.ELEMENT
        else ()
    )
    own = frozenset(
        letter.name for index in subscripts for letter in index.find(Kind.SYMBOL) if not letter.args
    )
    return own.union(*map(index_letters, node.args))
