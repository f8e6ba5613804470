"""The role that the words before a formula give to the name on its left."""

import re
from typing import NamedTuple

from derive.audit.parse.chains import Chain
from derive.audit.parse.tree import Node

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
