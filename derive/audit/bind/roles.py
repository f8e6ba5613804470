"""The role that the words before a formula give to the name on its left."""

import re
from typing import NamedTuple

from derive.audit.bind.names import is_greek, name_of
from derive.audit.bind.usage import Usage
from derive.audit.parse.chains import Chain
from derive.audit.parse.tree import Kind, Node, head_of
from derive.audit.parse.vocabulary import stem

# Where two cues overlap, the one listed first counts.
_CUES = {
    "loss": (
        r"negative log[ -]*(?:partial )?likelihood|\bloss\b|\bcost\b|objective|\brisk\b(?! set)"
        r"|sum of squares|minimi[sz]es?\b|deviance|cross[ -]entropy"
    ),
    "estimator": (
        r"maximum[ -]likelihood(?: estimat\w+)?|\bmles?\b|\bml estimat\w+"
        r"|least[ -]squares estimat\w+|m(?:ax|in)imi[sz]er|vanishes (?:at|when)"
        r"|m(?:ax|in)imi[sz]ed (?:at|by)|(?:maximum|minimum) (?:is |occurs "
        r"|lies )?(?:attained )?at|peaks at|(?:small|larg|great|low|high)est (?:at|when)"
    ),
    "log-likelihood": r"log[ -]*(?:partial )?likelihood|logarithm of the likelihood",
    "likelihood": r"likelihood(?! ratio| equation)",
    "log-density": r"log[ -](?:density|pdf|pmf|mass)",
    "observed information": r"observed (?:fisher )?information",
    "expected information": r"(?:fisher(?:'s)?|expected) information",
    "information": r"\binformation\b",
    "score": r"\bscores?\b(?! (?:equation|test|statistic))",
    "hessian": r"hessian|second (?:partial )?derivatives?|curvature",
    "gradient": r"gradient(?! (?:desc|asc))|(?:first )?derivative",
    "cumulative hazard": r"(?:cumulative|integrated) hazard",
    "hazard": r"hazard(?! ratio)|failure rate",
    "survival": r"surviv(?:al|or) (?:function|probability)|reliability function",
    "quantile": r"quantile|inverse (?:cdf|distribution function)",
    "cdf": (
        r"(?<!probability )distribution function|\bcdf\b|c\.d\.f"
        r"|cumulative (?:distribution|density)"
    ),
    "posterior": r"posterior(?! (?:mean|mode|variance|precision))(?: density)?",
    "prior": r"\bprior(?: density)?",
    "density": (
        r"densit(?:y|ies)|\bpdf\b|\bpmf\b|p\.[dm]\.f|mass function|probability function"
        r"|\bnormali[sz]ed(?=,| it\b)"
    ),
    "mgf": r"moment[ -]generating function|\bmgf\b",
    "mean": (
        r"(?<!sample )(?<!posterior )\bmean\b(?! squared?| function)|expected value|expectation"
    ),
    "variance": r"(?<!sample )(?<!asymptotic )(?<!posterior )\bvariance\b(?! function)",
    "median": r"\bmedian\b",
    "mode": r"\bmode\b",
}
OBJECTIVES = ("log-likelihood", "likelihood", "loss")
_ANY = re.compile("|".join(f"({cue})" for cue in _CUES.values()))
_ROLES = list(_CUES)
_OBJECT = re.compile(
    r"\b(?<!component )(?<!components )(?<!entry )(?<!entries )(?<!element )(?<!block )"
    r"(?:of|from|for|in|into|to|under|using|with respect to|differentiating|integrating"
    r"|maximi[sz]ing|minimi[sz]ing|setting|taking)"
    r" (?:the|a|an|its|this|that|these|each|our)? ?(?:[a-z'-]+ ){0,2}$"
)
_NAMES_SYMBOL = re.compile(r"\s*(?:function|parameter|vector|matrix)?\s*⟨\d+⟩")
SAMPLE = re.compile(r"\bi\.?i\.?d\b|independent|\bsample\b|observations")
_LETTERS = {
    "f": "density",
    "p": "density",
    "F": "cdf",
    "S": "survival",
    "R": "survival",
    "h": "hazard",
    "H": "cumulative hazard",
}
_REACH = 220  # characters


class Role(NamedTuple):
    """`subjects` are the symbols in "the score for $b$", and `words` those from the cue on."""

    name: str = ""
    subjects: tuple[Node, ...] = ()
    words: str = ""


def role_of(chain: Chain) -> Role:
    """The last cue before the formula that is not the object of another: "the X of the Y is"."""
    words = chain.before[-_REACH:]
    if not re.search("[a-z]", chain.sentence.text) and chain.section:
        words = chain.section[-1].text
    for cue in reversed(list(_ANY.finditer(words))):
        name, rest = _ROLES[(cue.lastindex or 1) - 1], words[cue.end() :]
        is_parameter = name in ("mean", "variance", "median", "mode") and _NAMES_SYMBOL.match(rest)
        is_object = _OBJECT.search(words[: cue.start()]) and not re.fullmatch(
            r"\W*(function)?\W*", rest
        )
        if not is_parameter and not (
            is_object
            and (
                name not in ("likelihood", "log-likelihood", "density")
                or _ANY.search(words[: cue.start()])
                or re.search(r"ing\b", words[: cue.start()])
            )
        ):
            subjects = re.search(
                r"\b(?:for|of|to|in|about) ((?:[a-z]+ ){0,2}⟨\d+⟩(?:\s*(?:,|and)\s*⟨\d+⟩)*)", rest
            )
            mentioned = chain.sentence.mentioned(subjects[1]) if subjects else []
            return Role(name, tuple(mentioned), words[cue.start() :])
    return Role()


def role_by_name(head: Node, body: Node, own: Role, shared: Role, usage: Usage) -> Role:
    """Among the functions of a distribution, the usual letter tells which one the words mean.

    With no words, p(y | θ), f(x; θ) and f_X(x) are densities, and so is f(x) for a sample x_i.
    """
    letter = stem(head_of(head).name)
    event = head.args[1] if head.kind is Kind.CALL else head
    if shared.name in _LETTERS.values() and event.kind is Kind.RELATION and event.name == "=":
        return shared._replace(name="density")
    if (
        shared.name in _LETTERS.values()
        and letter in _LETTERS
        and head.kind is Kind.CALL
        and head_of(head).name.partition("_")[0] == letter
        and "^" not in head_of(head).name
    ):
        return shared._replace(name=_LETTERS[letter])
    if own.name:
        return own
    if letter == "P" and event.name == "=" and event.args[1].is_letter:
        return Role("density" * any(n.name == "factorial" for n in body.find(Kind.FUNCTION)))
    if head.kind is not Kind.CALL or letter not in ("p", "f"):
        return Role()
    value = name_of(head.args[1])
    is_sampled = (
        not head.args[1].args
        and value in usage.samples
        and any(map(is_greek, body.free - {r"\pi"}))
        and bool(SAMPLE.search(usage.prose))
    )
    is_normalised = any(
        (node.name == "sqrt" and r"\pi" in node.names)
        or (node.name, node.args) == ("factorial", head.args[1:2])
        for node in body.find(Kind.FUNCTION)
    ) and "'" not in name_of(head)
    is_conditional = (
        is_normalised
        or name_of(head) == f"{letter}_{{{value.upper()}}}"
        or (
            name_of(head) == letter
            and (
                head.name[:1] in ("|", ";") or (letter == "f" and "F" in usage.calls) or is_sampled
            )
        )
    )
    has_power = any(
        node.name == "exp" or node.kind is Kind.POWER
        for node in body.find(Kind.FUNCTION, Kind.POWER)
    )
    return (
        Role("density")
        if is_conditional and has_power and Kind.PRODUCT not in body.kinds
        else Role()
    )
